"""Derived constraints and flat directions, checked in exact arithmetic and against forgery."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from declared import Declared
from helpers import Given, random_qcqp

from qcqpbounds import Constraint, Minimize, Quadratic, bound
from qcqpbounds.model.statement import state
from qcqpbounds.proof.certificate import CertificateError, certify
from qcqpbounds.proof.derivation import Deriver
from qcqpbounds.proof.limits import Box
from qcqpbounds.proof.record import Derivation, Factor
from qcqpbounds.proof.terms import real_problem


def exact_value(terms, form, point):
    z = [*map(Fraction, point), 1]
    return sum(value * z[j] * z[k] for (j, k), value in terms.polynomial(form).items())


@pytest.mark.parametrize("seed", range(4))
def test_the_real_terms_are_the_stated_functions(seed):
    statement = state(random_qcqp(seed + 1)[0])
    parts = np.random.default_rng(seed).standard_normal((2, statement.size))
    x, point = (
        (parts[0], parts[0]) if statement.dtype is float else ([1, 1j] @ parts, parts.ravel())
    )
    values = [statement.goal.sign * statement.goal.function(x)]
    values += [rule.sign * (rule.function(x) - rule.value) for rule in statement.constraints()]
    terms = real_problem(statement).terms
    assert [float(exact_value(terms, n, point)) for n in range(len(values))] == pytest.approx(
        values
    )


def test_limits_are_rounded_outwards():
    def write(x):
        return Minimize(x[0]), [3 * x[0] <= 1, x[0] >= -1, x[1] ** 2 <= 2, x[2] == x[0] * x[1]]

    box = Box(real_problem(state(Declared(write, 3))), np.zeros(0, int))
    assert all(box.narrow(form) for form in range(1, 5))
    assert Fraction(box.upper[0]) > Fraction(1, 3) > Fraction(np.nextafter(box.upper[0], 0))
    assert Fraction(box.upper[1]) ** 2 > 2 > Fraction(np.nextafter(box.upper[1], 0)) ** 2
    assert (box.lower[2], box.upper[2]) == (-box.upper[1], box.upper[1])


def test_every_cut_holds_exactly_at_every_corner_and_is_tight_at_one():
    low, high = np.array([0.1, -7.3, 1e4]), np.array([0.7, 2.9, 1e4 + 0.3])
    problem = real_problem(state(Declared(lambda x: (Minimize(x[0]), [x >= low, x <= high]), 3)))
    sides = (Factor.LOWER, Factor.UPPER)
    triangles = [
        list(zip(kinds, range(3), strict=True)) for kinds in itertools.product(sides, repeat=3)
    ]
    products = [[(a, 0), (b, 2)] for a in sides for b in sides] + [
        [(Factor.CONSTRAINT, 2), (Factor.UPPER, 2)]
    ]
    derivation = Derivation(np.arange(1, 7), np.array(products), np.array(triangles))
    terms = (
        Deriver(problem, np.zeros(0, int), derivation.limit_forms, derivation.narrowing)
        .extended(derivation)
        .terms
    )
    for form in range(7, 7 + derivation.count):
        values = [
            exact_value(terms, form, x) for x in itertools.product(*zip(low, high, strict=True))
        ]
        assert -1e-14 < max(values) <= 0


@pytest.fixture(scope="module")
def tightened():
    def write(x):
        pairs = x[0] * x[1] + x[1] * x[2] + x[0] * x[2]
        return Minimize(pairs + x[3] ** 2), [x[:3] >= -1, x[:3] <= 1, x @ x <= 9 + x[3] ** 2]

    result = bound(Declared(write, 4), tighten=True)
    assert result.verify().bound == pytest.approx(-1, rel=1e-4)
    return result


@pytest.mark.parametrize(
    ("product", "cause"),
    [
        ([(Factor.UNKNOWN, 0), (Factor.LOWER, 1)], "sign is not known"),
        ([(Factor.LOWER, 3), (Factor.LOWER, 1)], "limit that does not follow"),
        ([(Factor.CONSTRAINT, 7), (Factor.LOWER, 1)], "not linear"),
        ([(Factor.CONSTRAINT, 0), (Factor.LOWER, 1)], "not linear"),
        ([(Factor.CONSTRAINT, 99), (Factor.LOWER, 1)], "lacks"),
        ([(Factor.LOWER, -1), (Factor.LOWER, 1)], "lacks"),
        ([(9, 0), (Factor.LOWER, 1)], "no known kind"),
    ],
)
def test_a_forged_cut_is_rejected(tightened, product, cause):
    products = np.array([product, *tightened.derivation.products[1:]])
    check = replace(tightened, derivation=replace(tightened.derivation, products=products)).verify()
    assert not check
    assert cause in check.message


def test_other_alterations_of_a_derivation_are_rejected(tightened):
    own = tightened.derivation
    for change in (
        {"multipliers": -own.multipliers},
        {"multipliers": own.multipliers[1:]},
        {"limit_forms": own.limit_forms[1:]},
        {"triangles": own.triangles * 1.0},
        {"triangles": own.triangles[:, [0, 0, 1]]},
        {"flat": sp.csr_array(np.eye(1, 5)), "pivots": np.array([0])},
        {"flat": sp.csr_array(np.eye(1, 5, 3)), "pivots": np.array([0])},
    ):
        assert not replace(tightened, derivation=replace(own, **change)).verify(), change
    assert not replace(tightened, derivation=None).verify()


def test_a_free_unknown_must_cancel_exactly():
    def proven(rule, multiplier):
        statement = state(Given(1, Minimize(Quadratic(linear=[1])), lambda x: [rule]))
        flat = Derivation(flat=sp.csr_array([[1.0, 0]]), pivots=np.array([0]))
        return certify(statement, {"0": multiplier}, derivation=flat)

    third = proven(Constraint(Quadratic(linear=[3]), ">=", 1), 0.3333)
    assert Fraction(1, 3) - Fraction(1, 10**15) < third <= Fraction(1, 3)
    with pytest.raises(CertificateError, match="negative"):
        proven(Constraint(Quadratic(linear=[3]), "<=", 1), 0.3333)
    with pytest.raises(CertificateError, match="do not cancel"):
        proven(Constraint(Quadratic(), "<=", 1), 1.0)


def test_a_constraints_value_is_not_lost_beside_a_large_constant():
    rule = Constraint(Quadratic([[1.0]], [-2e8], 1e16), "<=", 0.25)  # (x - 1e8)² <= 1/4
    statement = state(Given(1, Minimize(Quadratic(linear=[1], constant=-1e8)), lambda x: [rule]))
    assert certify(statement, {"0": 1.0}) <= -0.5
