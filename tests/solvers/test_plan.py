import logging

import numpy as np
import pytest
from declared import Declared
from helpers import PROBLEMS, run
from maxcut import MaxCut

from qcqpbounds import Minimize, bound
from qcqpbounds.model.statement import state
from qcqpbounds.solvers.engines import METHODS
from qcqpbounds.solvers.plan import make_plan
from qcqpbounds.solvers.reductions import REDUCTIONS
from qcqpbounds.solvers.subject import Request, Subject


def planned(problem, **options):
    return make_plan(Subject(problem, state(problem)), Request(**options))


def chain(size):
    return Declared(lambda x: (Minimize(np.sum((x - 1) ** 2)), [x[1:] * x[:-1] <= 0.5]), size)


def ball(size):
    return Declared(lambda x: (Minimize(x[1:] @ x[:-1] + x[0]), [x @ x <= 1]), size)


def signs(size):
    return Declared(lambda x: (Minimize(x[1:] @ x[:-1]), [x * x == 1]), size)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (chain(20), "dense"),
        (chain(2000), "cliques"),
        (ball(2000), "sparse"),
        (signs(2000), "low-rank"),
    ],
)
def test_the_first_method_follows_from_the_sizes(problem, method):
    assert planned(problem).attempts[0].method == method


def test_a_plan_names_only_what_exists():
    waiting = list(planned(chain(20), tighten=True).attempts)
    for attempt in waiting:
        waiting += attempt.then
        assert set(attempt.reductions) <= REDUCTIONS.keys()
        assert attempt.method in (*METHODS, "local")


def test_a_solve_that_falls_short_names_a_better_method():
    result = bound(chain(1500), method="dense", time_limit=0.01)
    assert result.status != "optimal" and '"cliques" method' in result.message


def test_the_log_says_what_ran_and_why(caplog):
    with caplog.at_level(logging.INFO, "qcqpbounds"):
        bound(chain(300))
    assert "nearly a tree" in caplog.text
    assert "presolve, " in caplog.text and "cliques method, " in caplog.text


def test_verbose_prints_the_plan():
    name = f"{PROBLEMS / 'maxcut.py'}:{MaxCut.__name__}"
    assert "dense method" in run("bound", name, "--verbose").stderr
    assert "dense method" not in run("bound", name).stderr


def test_like_blocks_give_the_sum_of_their_own_optima():
    matrices = np.random.default_rng(0).normal(size=(30, 3, 3))

    def write(variable):
        x = variable("x", (30, 3))
        return Minimize(np.einsum("bi,bij,bj", x, matrices, x)), [(x * x).sum(axis=1) == 1]

    least = np.linalg.eigvalsh(matrices + matrices.mT)[:, 0].sum() / 2
    assert bound(Declared(write)).value == pytest.approx(least, rel=1e-4)
