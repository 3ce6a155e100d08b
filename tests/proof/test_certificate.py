from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from beamforming import Beamforming
from helpers import Given, disk

from qcqpbounds import Constraint, Minimize, Quadratic, bound
from qcqpbounds.model.statement import state
from qcqpbounds.proof.certificate import CertificateError, certify
from qcqpbounds.proof.definiteness import factorise


@pytest.fixture(scope="module")
def result():
    return bound(disk(8))


def test_verification_recomputes_the_value(result):
    assert result.verify().bound == pytest.approx(result.value, rel=1e-12)


@pytest.mark.parametrize(
    "alter",
    [
        lambda m: -m,
        lambda m: 1.01 * m,
        lambda m: m + 1e-3 * np.eye(len(m))[3],
        lambda m: m[1:],
        lambda m: m * np.nan,
        lambda m: m * 1e308,
    ],
)
def test_altered_multipliers_are_rejected(result, alter):
    assert not replace(result, multipliers={"power": alter(result.multipliers["power"])}).verify()


@pytest.mark.parametrize("factor", [1.0001, 0.9, np.nan])
def test_an_altered_value_is_rejected(result, factor):
    assert "but the result says" in replace(result, value=factor * result.value).verify().message


@pytest.mark.parametrize(
    "options",
    [
        {"cloak": 5 + 0.9e-3j},
        {"chi": 4.01 + 1e-3j},
        {"angles": [1]},
        {"constraints": 2},
        {"fill": "grey"},
    ],
)
def test_an_altered_problem_is_rejected(result, options):
    assert not result.verify(disk(8, **options))


def test_multipliers_of_constraints_that_the_problem_lacks_are_rejected():
    crossed = bound(disk(4, angles=[0, 60]))
    assert "cross constraints" in crossed.verify(disk(4, angles=[0, 60], cross=False)).message


def test_a_negative_multiplier_of_an_inequality_is_rejected():
    result = bound(Beamforming())
    assert (
        "negative"
        in replace(result, multipliers=result.multipliers | {"user 0": -1e-12}).verify().message
    )


def exact_pivots(matrix):
    rows = [[Fraction(value) for value in row] for row in matrix]
    for index, pivot_row in enumerate(rows):
        yield pivot_row[index]
        for row in rows[index + 1 :]:
            ratio = row[index] / pivot_row[index]
            row[:] = [a - ratio * b for a, b in zip(row, pivot_row, strict=True)]


def test_bounds_at_the_edge_of_definiteness_hold_in_exact_arithmetic():
    """Cholesky alone passes some of these matrices although they are indefinite."""
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        root = random.standard_normal((6, 5))
        matrix = root @ root.T + random.choice([-1, 1]) * 10 ** random.uniform(-17, -12) * np.eye(6)
        goal = Quadratic(matrix, 2 * root @ random.standard_normal(5))
        try:
            value = certify(state(Given(6, Minimize(goal))), {})
        except CertificateError:
            outcomes.add("refused")
            continue
        outcomes.add("certified")
        assert all(pivot > 0 for pivot in exact_pivots(goal.homogeneous(6, value)))
    assert outcomes == {"refused", "certified"}


@pytest.mark.parametrize(
    ("storage", "sharp"), [(np.array, False), (np.array, True), (sp.csr_array, False)]
)
def test_the_error_of_a_factorisation_covers_what_it_misses(storage, sharp):
    random, missed = np.random.default_rng(1), 0
    for _ in range(60):
        root = random.standard_normal((8, 7))
        matrix = root @ root.T
        matrix = (matrix + matrix.T) / 2
        factors = factorise(storage(matrix), np.ones(8), sharp)
        if factors is not None and not all(pivot > 0 for pivot in exact_pivots(matrix)):
            missed += 1
            raised = [
                [Fraction(v) + Fraction(factors.error[i]) * (i == j) for j, v in enumerate(row)]
                for i, row in enumerate(matrix)
            ]
            assert all(pivot > 0 for pivot in exact_pivots(raised))
    assert missed > 0


def test_a_singular_lagrangian_proves_nothing():
    sphere = Constraint(Quadratic(np.eye(2)), "==", 1, name="sphere")
    statement = state(Given(2, Minimize(Quadratic(np.diag([1, 2]))), lambda x: [sphere]))
    assert certify(statement, {"sphere": -0.5}) == pytest.approx(0.5)
    with pytest.raises(CertificateError, match="definite"):
        certify(statement, {"sphere": -1.0})
