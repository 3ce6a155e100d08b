import itertools
from dataclasses import replace
from functools import partial

import campaign
import campaign_of_atoms
import campaign_of_decimals
import numpy as np
import pytest
from declared import Declared
from helpers import PROBLEMS, run, run_json
from maxcut import MaxCut

from qcqpbounds import Maximize, Minimize, Projectors, bound, compare, load, save
from qcqpbounds.solvers import tightening

RING = np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0)


def test_triangles_close_the_gap_of_the_five_cycle(tmp_path):
    result = bound(MaxCut(RING), tighten=True)
    assert result.status == "optimal"
    assert 4 <= result.value <= 4.0004
    save(result, tmp_path)
    assert load(tmp_path).verify().bound == pytest.approx(result.value)


@pytest.mark.parametrize(
    "box",
    [
        lambda x: [x >= 0, x <= 1],
        lambda x: [x * (1 - x) >= 0],
        lambda x: [(2 * x - 1) ** 2 <= 1],
        lambda x: [Projectors(3 * x, x - 1, "each", relation="<=")],
        lambda x: [-0.3 * entry <= 0 for entry in x] + [7 * x + 0.1 <= 7.1],
    ],
)
def test_a_box_is_recognised_however_it_is_stated(box):
    matrix = np.random.default_rng(5).integers(-9, 10, (7, 7)) * (1 - np.eye(7))
    best = max(x @ matrix @ x for x in np.array(list(itertools.product((0, 1), repeat=7))))
    problem = Declared(lambda x: (Maximize(x @ matrix @ x), box(x)), 7)
    assert bound(problem).value > 1.01 * best
    assert best * (1 - 1e-12) <= bound(problem, tighten=True).value <= 1.0002 * best


def test_products_of_equalities_solve_an_assignment():
    flows, distances = np.random.default_rng(0).integers(0, 9, (2, 3, 3))
    cost = np.kron(flows, distances)

    def write(x):
        table = x.reshape(3, 3)
        return Minimize(x @ cost @ x), [x * x == x, table.sum(0) == 1, table.sum(1) == 1]

    points = [np.eye(3)[list(order)].ravel() for order in itertools.permutations(range(3))]
    best = min(x @ cost @ x for x in points)
    assert bound(Declared(write, 9)).value < 0.9 * best
    assert best * (1 - 2e-4) <= bound(Declared(write, 9), tighten=True).value <= best


@pytest.mark.parametrize("seed", [n for n in range(60) if n % 5 < 2])
def test_tightened_bounds_never_pass_the_enumerated_optimum(seed):
    plain, problem, weight = campaign.draw(seed)
    result = bound(problem, tighten=True)
    assert result.verify()
    assert result.certified == plain.feasible
    if plain.feasible:
        assert result.value / weight <= plain.optimum + campaign.NOISE * (1 + abs(plain.optimum))


def test_an_interrupt_keeps_the_best_round():
    plain = bound(MaxCut(nodes=25))

    def interrupt(step):
        if step.certified is not None and step.certified < 0.995 * plain.value:
            raise KeyboardInterrupt

    result = bound(MaxCut(nodes=25), tighten=True, progress=interrupt)
    assert (result.status, result.interrupted) == ("stopped", True)
    assert result.verify().bound < 0.995 * plain.value


def test_conic_solvers_check_the_same_cuts():
    table = compare(MaxCut(RING), ["clarabel"], tighten=True)
    assert table.agree
    assert table["clarabel"].value == pytest.approx(4, rel=1e-4)


def test_the_summary_suggests_tightening_only_while_it_could_help():
    name = f"{PROBLEMS / 'maxcut.py'}:MaxCut"
    assert "--tighten" in run("bound", name).stdout
    assert "--tighten" not in run("bound", name, "--tighten").stdout
    assert "--tighten" not in run("bound", name, "--set", "nodes=2").stdout
    assert run_json("bound", name, "--tighten")["derived"] > 0


def test_the_first_order_method_closes_an_assignment(tmp_path):
    flows, distances = np.random.default_rng(1).integers(0, 9, (2, 7, 7))

    def write(variable):
        x = variable("x", (7, 7), binary=True)
        cost = x.ravel() @ np.kron(flows, distances) @ x.ravel()
        return Minimize(cost), [x.sum(0) == 1, x.sum(1) == 1]

    orders = map(list, itertools.permutations(range(7)))
    best = min(np.sum(flows * distances[order][:, order]) for order in orders)
    save(result := bound(Declared(write), tighten=True), tmp_path)
    assert result.method == "first-order" and 0.999 * best <= result.value <= best
    assert load(tmp_path).verify().bound == pytest.approx(result.value)
    assert not replace(
        result, derivation=replace(result.derivation, coupling=-result.derivation.coupling)
    ).verify()


def test_general_integers_are_whole():
    def write(variable):
        n = variable("n", 2, integer=True)
        return Minimize((n[0] - 2.5) ** 2 + (n[0] + n[1] - 0.4) ** 2), []

    result = bound(Declared(write), tighten=True)
    assert result.value == pytest.approx(0.41, rel=1e-3) and result.value <= 0.41
    continuous = Declared(lambda v: write(lambda name, size, integer: v(name, size)))
    assert "whole" in result.verify(continuous).message


def pooling(variable):
    """Haverly's first problem, whose least cost is -400."""
    quality, (a, b, c, d, x, y) = (
        variable("q", lower=1, upper=3),
        variable("f", 6, lower=0, upper=300),
    )
    rules = [a + b == x + y, x + c <= 100, y + d <= 200, 3 * a + b == quality * (x + y)]
    rules += [quality * x + 2 * c <= 2.5 * (x + c), quality * y + 2 * d <= 1.5 * (y + d)]
    return Minimize(6 * a + 16 * b + 10 * (c + d) - 9 * (x + c) - 15 * (y + d)), rules


def test_narrower_limits_close_a_pooling_problem_and_cannot_be_forged(tmp_path):
    assert bound(Declared(pooling)).value < -450
    save(result := bound(Declared(pooling), tighten=True), tmp_path)
    assert result.status == "optimal" and -400.05 <= result.value <= -400
    assert load(tmp_path).verify()
    own = result.derivation.narrowing
    for change in ({"sums": -own.sums}, {"cutoff": own.cutoff - 50}, {"cutoff": np.zeros(0)}):
        forged = replace(result.derivation, narrowing=replace(own, **change))
        assert not replace(result, derivation=forged).verify()
    assert not replace(result, status="infeasible").verify()


def test_what_is_left_is_said(monkeypatch):
    monkeypatch.setattr(tightening, "_MOST_CUTS", 20)
    result = bound(MaxCut(nodes=25), tighten=True)
    assert result.status == "stopped" and "still violated" in result.message


@pytest.mark.parametrize("seed", range(10))
def test_no_point_of_a_grid_passes_a_bound_with_atoms(seed):
    assert campaign_of_atoms.judge(seed) in ("closed", "open")


@pytest.mark.parametrize("seed", [*range(12), 353])
def test_no_bound_rests_on_the_rounding_of_decimals(seed):
    assert campaign_of_decimals.judge(seed) in ("closed", "open")


@pytest.mark.parametrize(("step", "limit"), [(0.1, 0.3), (0.02, 0.14), (1.1, 3.3), (0.1, 0.7)])
def test_a_whole_number_that_rounding_cuts_off_still_counts(step, limit, tmp_path):
    def model(variable):
        x = variable("x", 2, integer=True, lower=0, upper=9)
        return Minimize(x[1] * (x[1] - 1) - 10 * x[0]), [step * x[0] + 2 * limit * x[1] <= limit]

    result, optimum = bound(Declared(model), tighten=True), -10 * round(limit / step)
    assert optimum - 0.01 <= result.value <= optimum == pytest.approx(result.point.value)
    save(result, tmp_path / "saved")
    assert load(tmp_path / "saved").verify().bound == pytest.approx(result.value, rel=1e-12)


def test_huge_multipliers_gain_nothing_from_a_rounded_equality():
    assert campaign.judge(1295, partial(bound, tighten=True)).startswith("optimal")


def test_a_relaxation_that_stays_unbounded_says_so():
    def model(variable):
        x, free = variable("x", 3, lower=0, upper=1), variable("free")
        return Minimize(x[0] * x[1] + x[2] * free), [x.sum() >= 1]

    result = bound(Declared(model), tighten=True)
    assert (result.status, result.unbounded) == ("no_bound", True)
