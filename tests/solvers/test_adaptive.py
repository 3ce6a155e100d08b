"""The adaptive method, against the dense one and against exact optima."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import METAL, Given, disk
from helpers import unchecked_bound as bound

from qcqpbounds import Constraint, Maximize, Minimize, Projectors, Quadratic
from qcqpbounds.photonics import base
from qcqpbounds.solvers import engines, plan
from qcqpbounds.solvers.adaptive.preconditioner import Preconditioner


def assert_brackets(result, exact):
    """The measured gap must cover the distance to a much tighter solve."""
    assert (result.status, result.method) == ("optimal", "adaptive")
    distance = (exact.value - result.value) * (1 if result.sense == "min" else -1)
    slack = exact.gap * abs(exact.value)
    assert -slack <= distance <= result.gap * abs(result.value) + slack


@pytest.mark.parametrize(
    "options",
    [
        {"chi": METAL},
        {"angles": [30], "bandwidth": 1e-2},
        {"fill": "grey", "angles": [0, 90], "bandwidth": 1e-3},
        {"angles": [0, 45], "cross": False},
    ],
)
def test_the_gap_of_a_cloak_is_true(options):
    result = bound(disk(7, constraints="adaptive", **options), tolerance=1e-3)
    assert_brackets(result, bound(disk(7, **options), tolerance=1e-6))


def test_it_finishes_with_no_factorised_preconditioner(monkeypatch):
    monkeypatch.setattr(Preconditioner, "strengthen", lambda self, point: False)
    result = bound(disk(7, constraints="adaptive"), tolerance=1e-3)
    assert_brackets(result, bound(disk(7), tolerance=1e-6))


@pytest.mark.parametrize("seed", range(6))
def test_the_gap_of_a_generic_problem_is_true(seed):
    random, size, dtype = np.random.default_rng(seed), 20, (float, complex)[seed % 2]

    def quadratic(density):
        matrix = sp.random_array((size, size), density=density, rng=random, dtype=dtype)
        return Quadratic(matrix + matrix.T.conj(), random.normal(size=size))

    goal, others = quadratic(0.15), [Constraint(quadratic(0.02), "<=", 1) for _ in range(4)]
    relation = "<=" if seed % 3 else "=="
    problem = Given(
        size,
        Minimize(goal),
        lambda x: [Projectors(x - 1, x + 1, "each", part="real", relation=relation), *others],
        dtype,
    )
    assert_brackets(bound(problem, method="adaptive"), bound(problem, tolerance=1e-7))


def odd_ring(nodes):
    ring = sp.eye_array(nodes, k=1) + sp.eye_array(nodes, k=1 - nodes)
    laplacian = 2 * sp.eye_array(nodes) - ring - ring.T
    return Given(
        nodes, Maximize(Quadratic(laplacian / 4)), lambda x: [Projectors(x - 1, x + 1, "each")]
    )


def test_an_odd_ring_has_its_known_relaxation():
    result = bound(odd_ring(15), method="adaptive")
    assert result.status == "optimal"
    assert 0 <= result.value / (15 * (1 + np.cos(np.pi / 15)) / 2) - 1 <= result.gap


def test_auto_takes_it_where_the_dense_method_would_not_fit(monkeypatch):
    monkeypatch.setattr(plan, "_LARGE", 10)
    monkeypatch.setattr(engines, "usable_memory", lambda: 1e4)
    assert bound(odd_ring(15)).method == "adaptive"


def test_a_large_lattice_is_solved_in_its_sparse_form(monkeypatch):
    dense = bound(disk(8, bandwidth=1e-2), tolerance=1e-6)
    monkeypatch.setattr(base, "_SPARSE_FORM_FROM", 50)
    result = bound(problem := disk(8, bandwidth=1e-2))
    assert_brackets(result, dense)
    assert result.verify()
    assert not problem.is_sparse
    assert problem.implied_fill(result) == pytest.approx(problem.implied_fill(dense), abs=0.05)
