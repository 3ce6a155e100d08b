import itertools

import campaign
import numpy as np
import pytest
from declared import Declared
from helpers import PROBLEMS, run, run_json
from maxcut import MaxCut

from qcqpbounds import Maximize, Minimize, Projectors, bound, compare, load, save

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
