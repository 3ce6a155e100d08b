"""A bound and a point belong to the model that was written, whatever its numbers and its form."""

import json
from dataclasses import replace
from fractions import Fraction

import against_cvxpy
import against_highs
import against_numpy
import numpy as np
import pytest
from declared import Declared
from seeds import is_fault

from qcqpbounds import InputError, Maximize, Minimize, bound, load, round_relaxation, save
from qcqpbounds.cli.point_wording import add_feasible_point
from qcqpbounds.model.exact import accurate_sum

F = np.array([[1, 1j], [1j, 2]])


def exact(values):
    return np.frompyfunc(Fraction, 1, 1)(values)


@pytest.mark.parametrize(
    ("campaign", "count"), [(against_numpy, 6000), (against_cvxpy, 200), (against_highs, 60)]
)
def test_nothing_is_read_differently_in_silence(campaign, count):
    verdicts = [*map(campaign.judge, range(count))]
    assert not [*filter(is_fault, verdicts)]
    assert verdicts.count("same") > count / 5


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda x: F.dot(x), "cannot hold complex"),
        (lambda x: F @ np.array([x[0], x[1]]), "cannot hold complex"),
        (lambda x: np.asarray(x) * 1j, "cannot hold complex"),
        (lambda x: x * np.ma.array([1.0, 2], mask=[0, 1]), "masked"),
        (lambda x: np.ravel(np.outer(x, x).T, "K"), "order in memory"),
        (lambda x: np.concatenate([x, x], dtype=int), "dtype"),
        (lambda x: np.emath.power(x, 2), "cannot be applied"),
        (lambda x: x * np.matrix([[1.0], [2]]), "ambiguous"),
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_what_numpy_would_read_otherwise_is_refused(write, cause):
    with pytest.raises(InputError, match=cause):
        Declared(lambda x: (write(x), []), 2)


def test_a_small_imaginary_part_is_a_constraint_too():
    result = bound(Declared(lambda x: (Minimize((x[1] - 3) ** 2), [x[0] + 1e-13j * x[1] == 0]), 2))
    assert result.value == pytest.approx(9, rel=1e-3)


def test_accurate_sums_survive_cancellation():
    random = np.random.default_rng(0)
    matrix, vector = random.normal(size=(5, 40)), 1e9 * random.normal(size=40)
    high, low = accurate_sum([(matrix, vector)], offset := -matrix @ vector)
    wanted = exact(matrix) @ exact(vector) + exact(offset)
    assert (abs(exact(high) + exact(low) - wanted) < 1e-18).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_small_disk_far_from_zero(seed, tmp_path):
    random = np.random.default_rng(seed)
    centre, radius = random.normal(size=2) * 10.0 ** (4 + seed // 2), random.uniform(0.01, 1)
    distance = [
        lambda p: np.sum((p - centre) ** 2),
        lambda p: np.linalg.norm(p - centre) ** 2,
        lambda p: (centre - p) @ np.eye(2) @ (centre - p),
    ][seed % 3]
    problem = Declared(lambda p: (Maximize(p[1] - centre[1]), [distance(p) <= radius**2]), 2)
    save(bound(problem), tmp_path)
    result = load(tmp_path)
    assert Fraction(radius**2) <= Fraction(result.value) ** 2 <= 1.001 * radius**2
    assert result.verify()
    assert result.verify(problem)
    excess = np.sum((exact(result.point.x) - exact(centre)) ** 2) - Fraction(radius**2)
    assert excess <= result.point.violation + 1e-15 <= 1e-5 * radius


@pytest.mark.parametrize("start", [1_700_000_001, -(2**40) - 1, 1_700_000_000_001])
def test_an_integer_between_two_timestamps(start):
    def write(variable):
        return Minimize(variable("t", lower=start, upper=start + 1, integer=True) - (start - 1)), []

    result = bound(Declared(write))
    assert 0.999 < result.value <= 1
    assert result.values["t"] == start


def test_a_result_keeps_the_problem_that_was_bounded(tmp_path):
    problem = Declared(lambda x: (Minimize((x.sum() - 0.5) ** 2), (a * a == 1 for a in x)), 3)
    result = bound(problem)
    problem.objective = problem.constraints = lambda: pytest.fail("the problem was asked again")
    assert abs(result.point.x) == pytest.approx(1)
    assert result.verify()
    assert json.dumps(result.summary())
    save(result, tmp_path)
    assert load(tmp_path).point.value == pytest.approx(0.25)


def test_each_entry_of_a_family_is_judged_on_its_own_scale():
    problem = Declared(lambda p: (Minimize(p[1] ** 2), [p * p == [1e12, 1]]), 2)
    problem.project = lambda x: np.array([1e6, 1.01])
    with pytest.raises(InputError, match="is violated"):
        round_relaxation(bound(problem))


def test_a_point_that_passes_its_bound_is_a_fault_and_no_interval():
    result = bound(Declared(lambda x: (Minimize(x.sum()), [x * x == 1]), 3))
    data, lines = {}, ["", ""]
    add_feasible_point(replace(result, value=-2.0), 0, data, lines)
    assert "passes the certified bound" in data["fault"]
    assert "achieved" not in data
    assert not any("between" in line for line in lines)
    with pytest.warns(RuntimeWarning, match="trust neither"):
        assert replace(result, value=-2.0).point is None


def test_planes_that_meet_only_through_rounding_are_not_infeasible():
    rows = np.array([[0.1, 0.7], [0.2, 0.1 * 14 + 1e-15]])
    (a, b), (c, d) = exact(rows)
    assert a * d != b * c
    result = bound(Declared(lambda x: (Minimize(0 * x[0]), [rows @ x == [1, 3]]), 2))
    assert result.status != "infeasible"
