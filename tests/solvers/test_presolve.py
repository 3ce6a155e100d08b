"""Problems as their own fields write them, each with an answer worked out by hand."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from campaign import judge
from declared import Declared
from helpers import Given

from qcqpbounds import (
    Constraint,
    Maximize,
    Minimize,
    Mirror,
    Projectors,
    Quadratic,
    bound,
    bound_sdp,
    compare,
    load,
    read_problem,
    save,
    write_sdpa,
)
from qcqpbounds.model.statement import state
from qcqpbounds.solvers.lagrangian.lifting import lift
from qcqpbounds.solvers.lagrangian.splitting import find_blocks, split

SUM_OF_EDGES = np.array([[0.3, -0.1, -0.2], [-0.1, 0.8, -0.7], [-0.2, -0.7, 0.9]])
# name: the number of unknowns, the problem, its optimum, and whether constraints must be derived.
CASES = {
    "linear program": (
        2,
        lambda x: (Maximize(x @ [3, 2]), [x >= 0, x.sum() <= 4, x[0] <= 3]),
        11,
        0,
    ),
    "equalities alone": (2, lambda x: (Minimize(x[0]), [x.sum() == 3, x[0] - x[1] == 1]), 2, 0),
    "epigraph": (2, lambda x: (Minimize(x[1]), [(x[0] - 3) ** 2 + 2 <= x[1], x[0] <= 1]), 6, 0),
    "level of two": (
        3,
        lambda x: (Maximize(x[2]), [x[:2] @ x[:2] <= 1, x[:2] ** 2 * [1, 3] >= x[2]]),
        0.75,
        0,
    ),
    "a slack with no cost": (2, lambda x: (Minimize(x[0] ** 2 + 1), [x[0] + x[1] >= 5]), 1, 0),
    "null direction": (3, lambda x: (Minimize((x @ [1, -2, 3] - 1) ** 2 + 4), []), 4, 0),
    "anchor": (
        3,
        lambda x: (Minimize(x @ SUM_OF_EDGES @ x), [x[0] == 2, x[1] == 3]),
        0.23 / 0.9,
        None,
    ),
    "saddle in a box": (2, lambda x: (Minimize(x[0] * x[1]), [x >= -1, x <= 1]), -1, 1),
    "convex on a plane": (
        2,
        lambda x: (Minimize(x[0] ** 2 - x[1] ** 2), [x[0] == 2 * x[1] + 3]),
        -3,
        1,
    ),
    "implied limits": (3, lambda x: (Maximize(x @ x), [x >= 0, x.sum() == 2]), 4, 1),
    "a turned square": (
        2,
        lambda x: (Maximize(x @ x), [np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ x <= 1]),
        1,
        1,
    ),
    "far away": (2, lambda x: (Minimize((x - 3e4) @ (x - 3e4)), [(x - 3e4) ** 2 >= [1, 4]]), 5, 0),
    "large right-hand side": (2, lambda x: (Minimize(x @ x), [x[0] - x[1] >= 2e7]), 2e14, 0),
    "mixed units": (2, lambda x: (Maximize(x @ [1e6, 1e-7]), [x**2 <= [1e-12, 4e14]]), 3, 0),
    "a loose limit": (2, lambda x: (Minimize(x.sum()), [x >= [1, 2], x <= 1e9]), 3, 0),
    "repeated": (
        2,
        lambda x: (Minimize(x[0] * x[1]), [x**2 == 1, 0.1 * x**2 == 0.1, x @ x <= 2]),
        -1,
        0,
    ),
    "unused unknown": (3, lambda x: (Minimize((x[0] - 1) ** 2 + 7), []), 7, 0),
}


@pytest.mark.parametrize("solve", [bound, bound_sdp])
@pytest.mark.parametrize("name", CASES)
def test_ordinary_problems(name, solve, tmp_path):
    size, write, optimum, derives = CASES[name]
    result = solve(Declared(write, size))
    short = (optimum - result.value) * (1 if result.sense == "min" else -1) / abs(optimum)
    assert result.status == "optimal"
    assert -1e-12 <= short <= 1.01 * result.gap + 1e-9
    assert derives in (None, result.summary()["derived"] > 0)
    assert result.verify()
    if solve is bound:
        save(result, tmp_path)
        assert load(tmp_path).verify().bound == pytest.approx(result.value)


@pytest.mark.parametrize("seed", [*range(60), 614, 2116, 2621])
def test_a_part_of_the_campaign(seed):
    assert judge(seed) in ("optimal", "infeasible", "unbounded")


@pytest.mark.parametrize("seed", range(12))
def test_a_pinned_pose_whose_terms_all_cancel_at_the_centre(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 6))
    steps, anchor = random.integers(-3, 4, size - 1), int(seed % 2 * random.integers(-9, 9))

    def write(x):
        return Minimize(((x[1:] - x[:-1] - steps) ** 2).sum() + 2), [x[0] == anchor]

    result = bound(Declared(write, size))
    assert result.status == "optimal"
    assert 2 * (1 - 1e-4) <= result.verify().bound <= 2


def test_a_linear_program_with_many_free_unknowns():
    random = np.random.default_rng(0)
    rows, values = random.standard_normal((90, 30)), random.uniform(1, 2, 90)
    cost = -rows.T @ random.uniform(0, 1, 90)
    result = bound(Declared(lambda x: (Minimize(cost @ x), [rows @ x <= values]), 30))
    optimum = scipy.optimize.linprog(cost, rows, values, bounds=(None, None)).fun
    assert optimum * (1 + 1e-4) <= result.value <= optimum
    assert (rows @ result.factor[:-1, 0] <= values + 1e-4).all()


def test_a_penalty_does_not_hide_the_gap_and_more_accuracy_never_costs():
    def penalised(x):
        return Minimize(3e9 * x.sum() ** 2 - x[0] * x[1]), [x**2 == 1]

    results = [bound(Declared(penalised, 2), tolerance=t) for t in (1e-2, 1e-4, 1e-9, 1e-14)]
    assert [r.value for r in results] == sorted(r.value for r in results)
    assert [r.status for r in results] == ["optimal", "optimal", "stopped", "stopped"]
    assert all(0 <= 1 - r.value <= 2 * r.gap and not r.gap_is_absolute for r in results)


@pytest.mark.parametrize(("centre", "cautioned"), [(1e3 + 0.3, False), (1e7 + 0.3, True)])
def test_the_message_says_when_rounding_the_data_matters(centre, cautioned):
    square = Quadratic([[1.0]], [-2 * centre], centre**2)
    result = bound(Declared(lambda x: (Minimize(square), [x >= centre + 1]), 1))
    assert ("as stored" in result.message) == cautioned


def test_an_optimum_of_zero_has_an_absolute_gap():
    result = bound(Declared(lambda x: (Minimize((x - 1) @ (x - 1)), [x @ x == 2]), 2))
    assert (result.status, result.gap_is_absolute) == ("optimal", True)
    assert -result.gap - 1e-15 <= result.value <= 0
    assert "absolute" in repr(result)
    assert "absolute" in result.message


@pytest.mark.parametrize("solve", [bound, bound_sdp])
@pytest.mark.parametrize(
    "write",
    [
        lambda x: (Minimize(x[0]), [x.sum() >= 3, x <= 1]),
        lambda x: (Maximize(x @ x), [x[0] == 1, x[0] == 2]),
        lambda x: (Minimize(x @ x), [x[0] >= 1e5 + 2, (x[0] - 1e5) ** 2 <= 1]),
    ],
)
def test_infeasibility_comes_with_a_proof(write, solve):
    result = solve(Declared(write, 2))
    assert result.status == "infeasible"
    assert result.verify()


@pytest.mark.parametrize("solve", [bound, bound_sdp])
@pytest.mark.parametrize("goal", [lambda a, b: a + b, lambda a, b: a * b, lambda a, b: a - b * b])
def test_an_unbounded_relaxation_names_its_unknown_and_the_advice_works(goal, solve):
    def problem(**limits):
        def write(variable):
            a, b = variable("a", lower=-1, upper=1), variable("b", **limits)
            return Minimize(goal(a, b)), []

        return Declared(write)

    result = solve(problem())
    assert (result.status, result.unbounded) == ("no_bound", True)
    assert "nothing limits b." in result.message
    assert solve(problem(lower=-5, upper=5)).status == "optimal"


def test_a_failed_search_is_not_called_unbounded():
    # This matrix is singular only to rounding, so neither a bound nor a ray can be shown.
    root = np.random.default_rng(4).standard_normal((4, 2))
    table = compare(Given(4, Minimize(Quadratic(root @ root.T, root @ [1, 2]))), ["clarabel"])
    assert (table["dual"].status, table["dual"].unbounded) == ("no_bound", False)
    assert "did not show" in table["dual"].message
    assert not table.agree


def test_compare_does_not_say_that_missing_values_agree():
    verdict = compare(Declared(lambda x: (Minimize(x[0]), []), 1), ["clarabel"]).verdict
    assert "no value" in verdict
    assert "agree" not in verdict


@pytest.mark.parametrize("copies", [(2, 2), (2, 1)])
def test_a_mirror_survives_repeated_constraints(copies):
    squares = [Constraint(Quadratic(np.diag(row)), "<=", 1) for row in np.eye(2)]
    rules = [rule for rule, count in zip(squares, copies, strict=True) for _ in range(count)]
    goal = Minimize(Quadratic(linear=[1, 1]))
    result = bound(Given(2, goal, lambda x: rules, mirrors=[Mirror([1, 0])]))
    assert result.value == pytest.approx(-2, rel=1e-4)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("linear", [0, 1])
def test_independent_blocks_are_solved_apart_and_add_up(linear, dtype):
    random, sizes = np.random.default_rng(0), (45, 41, 3)
    parts = [random.standard_normal((n, n + 1, 2)) @ [1, 1j * (dtype is complex)] for n in sizes]
    parts = [(p[:, 1:] + p[:, 1:].conj().T, linear * p[:, 0]) for p in parts]

    def problem(matrix, vector):
        goal = Minimize(Quadratic(matrix, vector, 1))
        return Given(
            len(vector), goal, lambda x: [Projectors(x - 1, x + 1, "each", part="real")], dtype
        )

    matrices, vectors = zip(*parts, strict=True)
    whole = problem(sp.block_diag(matrices), np.concatenate(vectors))
    dual = lift(state(whole)).dual
    blocks = split(dual, find_blocks(dual, stacking=True)).dual
    assert sorted(pencil.order for pencil in blocks.pencils) == [4, 42, 46]
    result = bound(whole)
    assert result.status == "optimal"
    assert result.value == pytest.approx(sum(bound(problem(*p)).value for p in parts) - 2, rel=2e-4)
    assert np.sum(np.abs(result.factor) ** 2, axis=1) == pytest.approx(1, abs=1e-2)


def test_many_blocks_of_one_row():
    costs = np.arange(100.0, 0, -1)
    result = bound(Declared(lambda x: (Minimize(costs @ x**2), [x @ x == 3]), 100))
    assert result.value == pytest.approx(3, rel=1e-4)
    assert np.sum(result.factor[-2] ** 2) == pytest.approx(3, rel=1e-2)


@pytest.mark.parametrize("name", ["linear program", "level of two", "unused unknown"])
def test_an_export_with_linear_unknowns_reads_back(name, tmp_path):
    size, write, optimum, _ = CASES[name]
    write_sdpa(Declared(write, size), tmp_path / "out.dat-s")
    assert bound(read_problem(tmp_path / "out.dat-s")).value == pytest.approx(optimum, rel=1e-4)
