import numpy as np
import pytest
import scipy.sparse as sp
from declared import Declared

from qcqpbounds import Maximize, Minimize, bound

SIZE = 401


def test_an_odd_ring_has_its_known_relaxation():
    result = bound(
        Declared(lambda x: (Minimize(x[1:] @ x[:-1] + x[0] * x[-1]), [x * x == 1]), SIZE)
    )
    optimum = -SIZE * np.cos(np.pi / SIZE)
    assert (result.method, result.status) == ("low-rank", "optimal")
    assert optimum * (1 + result.gap) <= result.verify().bound <= optimum


@pytest.mark.parametrize(
    ("rules", "dtype"),
    [
        (lambda x: [x * x == x], float),
        (lambda x: [(x + 2) * (5 - x) >= 0], float),
        (lambda x: [abs(x) ** 2 == np.linspace(1, 4, SIZE)], complex),
        (lambda x: [x[:200] ** 2 + 3 * x[200:-1] ** 2 <= 2, x[-1] ** 2 == 1], float),
    ],
)
def test_it_agrees_with_the_dense_method(rules, dtype):
    random = np.random.default_rng(0)
    matrix = sp.random_array((SIZE, SIZE), density=0.01, rng=random, data_sampler=random.normal)
    linear = random.standard_normal(SIZE)
    problem = Declared(
        lambda x: (Maximize((x.conj() @ (matrix @ x + linear)).real), rules(x)), SIZE, dtype
    )
    result, dense = bound(problem), bound(problem, method="dense")
    assert (result.method, result.status) == ("low-rank", "optimal")
    assert result.verify()
    assert result.value == pytest.approx(dense.value, rel=1e-4)
    assert 0.8 * result.value < result.point.value <= result.value


@pytest.mark.parametrize(
    "rule", [lambda x: x.sum() == 1, lambda x: x @ x <= SIZE, lambda x: x[0] * x[1] == 1]
)
def test_any_further_constraint_leaves_it_to_the_dense_method(rule):
    problem = Declared(lambda x: (Minimize(x[1:] @ x[:-1]), [x * x == 1, rule(x)]), SIZE)
    steps = []

    def stop(step):
        steps.append(step)
        raise KeyboardInterrupt

    assert bound(problem, progress=stop).method != "low-rank"
    assert len(steps) == 1
