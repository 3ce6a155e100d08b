import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import Given, disk, random_qcqp
from maxcut import MaxCut

from qcqpbounds import (
    Constraint,
    InputError,
    Maximize,
    Minimize,
    Projectors,
    Quadratic,
    TooLargeError,
    bound,
    round_relaxation,
)


def solved(problem, **options):
    result = bound(problem, **{"tolerance": 1e-7, **options})
    assert result.status == "optimal"
    assert result.verify()
    return result


def sphere(size, relation="==", radius=1.0):
    return Constraint(Quadratic(sp.eye_array(size)), relation, radius**2, name="sphere")


@pytest.mark.parametrize("dtype", [float, complex])
def test_extreme_eigenvalues_and_their_multipliers(dtype):
    parts = np.random.default_rng(1).standard_normal((2, 9, 9))
    matrix = parts[0] + 1j * parts[1]
    matrix = matrix + matrix.conj().T
    values = np.linalg.eigvalsh(matrix if dtype is complex else matrix.real)
    for sense, expected in ((Minimize, values[0]), (Maximize, values[-1])):
        result = solved(Given(9, sense(Quadratic(matrix)), lambda x: [sphere(9)], dtype))
        assert result.value == pytest.approx(expected, rel=1e-6)
        assert result.multipliers["sphere"] == pytest.approx(abs(expected), rel=1e-6)
        assert abs(result.value) >= abs(expected)


def test_the_five_cycle_has_its_published_optimum():
    weights = np.roll(np.eye(5), 1, axis=0)
    assert solved(MaxCut(weights + weights.T)).value == pytest.approx((25 + 5 * 5**0.5) / 8)


def test_lovasz_theta_of_the_five_cycle():
    edges = [np.outer(np.eye(5)[i], np.eye(5)[i - 1]) for i in range(5)]
    constraints = [sphere(5), *(Constraint(Quadratic(edge + edge.T)) for edge in edges)]
    problem = Given(5, Maximize(Quadratic(np.ones((5, 5)))), lambda x: constraints)
    assert solved(problem).value == pytest.approx(5**0.5)


def test_unit_moduli():
    linear = np.array([1 + 2j, -3, 0.5j])
    goal = Maximize(Quadratic(linear=linear))
    problem = Given(3, goal, lambda x: [Projectors(x - 1, x + 1, "each", part="real")], complex)
    assert solved(problem).value == pytest.approx(np.abs(linear).sum())


def test_complex_maps_of_real_unknowns_give_two_constraints():
    # The real part is the circle |x|² = 1, and the imaginary part the line x[0] = 0.
    def constraints(x):
        one = 0 * x[0] + 1
        return [
            Projectors(
                np.ones((3, 1)) @ one * [0, 0, 1] + np.eye(3, 2) @ x,
                np.array([[1, 0], [0, 1], [1j, 0]]) @ x - [0, 0, 1],
            )
        ]

    problem = Given(2, Maximize(Quadratic(linear=[5, 2])), constraints)
    assert solved(problem).value == pytest.approx(2, rel=1e-6)


def test_no_constraints_and_an_unknown_that_appears_nowhere():
    result = solved(Given(3, Minimize(Quadratic(np.diag([1, 2, 0]), [2, 4, 0], 1))))
    assert result.value == pytest.approx(-2)


def test_no_strictly_feasible_point():
    constraints = [sphere(3), Constraint(Quadratic(np.ones((3, 3))))]
    problem = Given(3, Maximize(Quadratic(np.diag([1, 0, 0]))), lambda x: constraints)
    assert solved(problem, tolerance=1e-5).value == pytest.approx(2 / 3, rel=2e-5)


def test_redundant_and_vanishing_constraints():
    def constraints(x):
        signs = Projectors(x - 1, x + 1, "each")
        return [
            signs,
            signs,
            sphere(4, radius=2),
            Projectors(x, x, part="imag"),
            Constraint(Quadratic()),
        ]

    assert solved(
        Given(4, Minimize(Quadratic(linear=[1, 2, 3, 4])), constraints, complex), tolerance=1e-5
    ).value == pytest.approx(-10, rel=2e-5)


@pytest.mark.parametrize(
    "goal", [Quadratic(np.eye(2)), Quadratic(), Quadratic(np.eye(2), [-1, 0], 0.25)]
)
def test_an_optimum_of_zero(goal):
    assert -1e-8 < solved(Given(2, Minimize(goal), lambda x: [sphere(2, "<=")])).value <= 0


@pytest.mark.parametrize("seed", range(30))
def test_bad_scaling_changes_nothing(seed):
    plain, (scaled, weight) = random_qcqp(seed)[0], random_qcqp(seed, scaled=True)
    expected = solved(plain, tolerance=1e-6).value
    assert solved(scaled, tolerance=1e-6).value / weight == pytest.approx(expected, rel=3e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_reported_gap_covers_the_true_one(seed):
    problem = random_qcqp(seed)[0]
    rough, exact = solved(problem, tolerance=1e-2), solved(problem, tolerance=1e-8)
    assert abs(rough.value - exact.value) <= (1.01 * rough.gap + 1e-8) * abs(rough.value)


@pytest.mark.parametrize(
    "constraints",
    [
        [Constraint(Quadratic(np.eye(2)), "<=", -1)],
        [sphere(2), Constraint(Quadratic(np.eye(2)), "==", 2)],
        [sphere(2), Constraint(Quadratic(linear=[1, 1]), ">=", 3)],
    ],
)
def test_infeasibility_is_proven(constraints):
    result = bound(Given(2, Minimize(Quadratic(linear=[1, 0])), lambda x: constraints))
    assert (result.status, result.value, result.certified) == ("infeasible", None, False)
    assert "no point is feasible" in result.verify().message


@pytest.mark.parametrize(
    "constraints", [[], [sphere(2, ">=")], [Constraint(Quadratic(np.diag([1, 0])), "==", 1)]]
)
def test_an_unbounded_relaxation_has_no_bound(constraints):
    result = bound(Given(2, Maximize(Quadratic(np.eye(2))), lambda x: constraints))
    assert (result.status, result.value, result.certified) == ("no_bound", None, False)
    assert not result.verify()


def test_runs_are_deterministic():
    first, second = bound(disk(8)), bound(disk(8))
    assert first.value == second.value
    assert np.array_equal(first.multipliers["power"], second.multipliers["power"])


@pytest.mark.parametrize("constraints", ["pixel", "adaptive"])
def test_a_time_limit_or_ctrl_c_keeps_a_certified_bound(constraints):
    def interrupt(step):
        if step.iteration == 4:
            raise KeyboardInterrupt

    best, problem = bound(disk(8)).value, disk(8, constraints=constraints)
    timed, interrupted = bound(problem, time_limit=1e-6), bound(problem, progress=interrupt)
    assert (timed.interrupted, interrupted.interrupted) == (False, True)
    for result in (timed, interrupted):
        assert result.status == "stopped"
        assert result.verify()
    assert timed.value <= interrupted.value < best


def test_a_problem_too_large_for_memory_names_what_fits():
    size = 300_000
    problem = Given(
        size,
        Minimize(Quadratic(linear=np.ones(size))),
        lambda x: [Projectors(x - 1, x + 1, "each")],
    )
    with pytest.raises(TooLargeError, match="adaptive"):
        bound(problem)


def test_rounding_is_seeded_feasible_and_between_the_limits():
    problem = MaxCut(nodes=12, seed=3)
    result = bound(problem)
    candidate = round_relaxation(result, seed=5)
    best = max(
        problem.objective().function(np.array(x)) for x in itertools.product((-1, 1), repeat=12)
    )
    assert set(candidate.x) <= {-1, 1}
    assert 0.878 * result.value <= candidate.value <= best <= result.value
    assert np.array_equal(candidate.x, round_relaxation(result, seed=5).x)
    assert np.sum(result.factor**2, axis=1) == pytest.approx(1, abs=1e-3)


def test_a_projection_that_is_not_feasible_is_refused():
    class Careless(MaxCut):
        def project(self, x):
            return 2 * np.sign(x)

    with pytest.raises(InputError, match="'sides' is violated"):
        round_relaxation(bound(Careless()))
