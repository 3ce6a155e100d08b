"""Reduction by mirrors that do not commute, and by independent parts."""

import itertools

import numpy as np
import pytest
from helpers import Given, disk
from helpers import unchecked_bound as bound

from qcqpbounds import Constraint, Maximize, Mirror, Projectors, Quadratic
from qcqpbounds.model.statement import state
from qcqpbounds.solvers.lagrangian.lifting import lift
from qcqpbounds.solvers.lagrangian.separation import separate
from qcqpbounds.solvers.lagrangian.symmetry import by_symmetry


def reduced(problem):
    statement = state(problem)
    return by_symmetry(lift(statement), statement.symmetries())


def test_a_square_leaves_an_eighth_of_the_constraints_and_five_blocks():
    problem = disk(6, angles=range(0, 360, 90), bandwidth=1e-3)
    dual = reduced(problem).lifted.dual
    assert dual.count < 1.1 * state(problem).constraint_count() / 8
    # Four irreducible representations have one dimension, and the fifth has two.
    orders = sorted(pencil.order for pencil in dual.pencils)
    assert (len(orders), sum(orders) + orders[-1]) == (5, problem.size + 1)


@pytest.mark.parametrize("fill", ["binary", "grey"])
def test_the_whole_group_keeps_the_bound_and_the_relaxed_solution(fill):
    problem = disk(4, angles=range(0, 360, 90), bandwidth=1e-2, fill=fill)
    fast, whole = (bound(problem, symmetry=own, tolerance=1e-6) for own in (True, False))
    assert fast.value == pytest.approx(whole.value, rel=3e-6)
    assert problem.implied_fill(fast) == pytest.approx(problem.implied_fill(whole), abs=0.02)


@pytest.mark.parametrize("nodes", [3, 4, 5, 6])
@pytest.mark.parametrize("explicit", [False, True])
def test_a_complete_graph_under_all_its_swaps(nodes, explicit):
    swaps = []
    for a, b in itertools.combinations(range(nodes), 2):
        order = np.arange(nodes)
        order[[a, b]] = b, a
        swaps.append(Mirror(order))

    def constraints(x):
        if explicit:
            return [Constraint(Quadratic(np.diag(row)), "==", 1) for row in np.eye(nodes)]
        return [Projectors(x - 1, x + 1, "each")]

    laplacian = nodes * np.eye(nodes) - 1
    result = bound(Given(nodes, Maximize(Quadratic(laplacian / 4)), constraints, mirrors=swaps))
    assert result.status == "optimal"
    assert result.value == pytest.approx(nodes**2 / 4, rel=1e-4)


def test_uncrossed_angles_that_a_symmetry_relates_are_one_problem():
    problem = disk(8, angles=range(0, 360, 30), cross=False, bandwidth=1e-3)
    assert len(separate(reduced(problem).lifted).parts) == 2  # 0° and 30° stand for all twelve


@pytest.mark.parametrize("angles", [range(0, 360, 30), [10, 25, 70, 200]])
@pytest.mark.parametrize("fill", ["binary", "grey"])
def test_uncrossed_angles_give_the_mean_of_single_bounds(angles, fill):
    options = {"bandwidth": 1e-3, "relative": False, "fill": fill}
    result = bound(disk(6, angles=angles, cross=False, **options))
    folded = [min(angle % 90, -angle % 90) for angle in angles]
    singles = {angle: bound(disk(6, angles=[angle], **options)).value for angle in set(folded)}
    assert result.status == "optimal"
    assert result.value == pytest.approx(np.mean([singles[own] for own in folded]), rel=2e-4)
    assert result.verify()
