import numpy as np
import pytest
import scipy.sparse as sp
from helpers import Given

from qcqpbounds import (
    Affine,
    Constraint,
    InputError,
    Maximize,
    Minimize,
    Mirror,
    Problem,
    Projectors,
    Quadratic,
    bound,
)

X = Affine(np.eye(3))
ZERO = Minimize(Quadratic())


@pytest.mark.parametrize("storage", [np.array, sp.csr_array, sp.coo_matrix])
def test_affine_maps_follow_numpy(storage):
    random = np.random.default_rng(0)
    matrix, vector, point = random.random((4, 3)), random.random(4), random.random(3)
    built = (2 - vector * (storage(matrix) @ (X + 1j) - vector) / 3)[1:]
    assert built(point) == pytest.approx((2 - vector * (matrix @ (point + 1j) - vector) / 3)[1:])


def test_a_quadratic_follows_its_formula_in_both_storages():
    matrix, linear, x = np.diag(np.arange(40.0)), np.arange(40) * 1j, np.exp(1j * np.arange(40))
    expected = (x.conj() @ matrix @ x + linear.conj() @ x).real + 3
    for form in (Quadratic(matrix, linear, 3), Quadratic(sp.csr_matrix(matrix), linear, 3)):
        z = np.append(x, 1)
        assert form(x) == pytest.approx(expected)
        assert z.conj() @ (form.homogeneous(40) @ z) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("regions", "weights"),
    [
        ("all", [[1, 1, 1]]),
        ("each", np.eye(3)),
        (2, [[1, 1, 0], [0, 0, 1]]),
        (["b", "a", "b"], [[0, 1, 0], [1, 0, 1]]),
        ([[0.5, 2, 0]], [[0.5, 2, 0]]),
    ],
)
def test_partitions(regions, weights):
    assert np.array_equal(Projectors(X, X, regions).weights.toarray(), weights)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Quadratic([[1, 2], [0, 1]]), "not Hermitian"),
        (lambda: Quadratic([[1j]]), "not Hermitian"),
        (lambda: Quadratic(np.ones((2, 3))), "square"),
        (lambda: Quadratic([[np.nan]]), "NaN"),
        (lambda: Quadratic(sp.csr_array([[np.inf]])), "infinity"),
        (lambda: Quadratic(np.eye(2), [1, 2, 3]), "linear term has 3"),
        (lambda: Quadratic(constant=1j), "real number"),
        (lambda: Constraint(Quadratic(), "<"), "relation"),
        (lambda: Maximize(np.eye(2)), "takes a Quadratic"),
        (lambda: X + np.ones(2), "2 entries"),
        (lambda: np.eye(2) @ X, "cannot apply"),
        (lambda: X * X * X, "cubic"),
        (lambda: Projectors(X, X[:2]), "one shape"),
        (lambda: Projectors([X, X], X), "sources"),
        (lambda: Projectors(X, X, [0, 1]), "cover 2 entries"),
        (lambda: Projectors(X, X, [0.5, 1, 1]), "weights as a 2D"),
        (lambda: Mirror([1, 2, 0]), "twice"),
        (lambda: Mirror([0, 0]), "once"),
        (lambda: bound(Given(2, Minimize(Quadratic(np.eye(3))))), "objective has 3"),
        (lambda: bound(Given(2, ZERO, lambda x: [Projectors(X, X, name="a")])), "'a' has 3"),
        (
            lambda: bound(Given(3, ZERO, lambda x: [Projectors(x, x, name="a")] * 2)),
            "two constraints",
        ),
        (lambda: bound(Given(3, Quadratic())), "Minimize"),
        (lambda: bound(Given(3, ZERO), tolerance=0), "tolerance"),
        (lambda: bound(Given), "instance"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_forgotten_initialiser_is_named():
    class Forgetful(Given):
        def __init__(self):
            pass

    assert isinstance(Forgetful(), Problem)
    with pytest.raises(InputError, match=r"super\(\).__init__"):
        bound(Forgetful())


def test_data_is_copied():
    matrix = np.eye(2)
    form = Quadratic(matrix)
    matrix[0, 0] = np.nan
    assert form(np.ones(2)) == 2
