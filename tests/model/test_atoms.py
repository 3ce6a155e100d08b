import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from declared import Declared

from qcqpbounds import (
    InputError,
    Maximize,
    Minimize,
    bound,
    bound_sdp,
    from_cvxpy,
    load,
    save,
    write_sdpa,
)

RANDOM = np.random.default_rng(0)
A, B, POINTS = RANDOM.normal(size=(5, 3)), RANDOM.normal(size=5), RANDOM.normal(size=(4, 3))
GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 2), axis=-1).reshape(-1, 2)


def assert_closes(problem, optimum, within=1e-3, **options):
    result = bound(problem, **options)
    short = (optimum - result.value) * (1 if result.sense == "min" else -1)
    assert -1e-6 * abs(optimum) <= short <= within * abs(optimum)
    assert result.verify()
    assert result.point.value == pytest.approx(optimum, rel=within)
    return result


@pytest.mark.parametrize(
    "code",
    [
        "cp.norm(A @ x - B), []",
        "cp.norm(A @ x - B) + cp.norm1(x), []",
        "cp.norm_inf(A @ x - B), [x >= 0]",
        "sum(cp.norm(x - p) for p in POINTS), []",
        "cp.max(cp.norm(POINTS - x[None], axis=1)), []",
        "cp.sum(cp.pos(1 + A @ x)) + cp.sum_squares(x), []",
        "cp.sum(cp.square(cp.pos(1 + A @ x))) + cp.sum_squares(x), []",
        "-cp.min(A @ x + 3), [cp.norm(x) <= 1]",
        "cp.maximum(cp.sum_squares(x - 1), cp.sum_squares(A @ x)), []",
        "cp.norm1(x), [A[:2] @ x == B[:2]]",
        "x[0], [cp.norm(A[:2] @ x - 1) <= x[0] + 3, cp.abs(x[1:]) <= 2]",
        "x[0], [cp.SOC(x[0] + x[1] / 2, x[1:] - 1)]",
    ],
)
def test_convex_models_get_the_optimum_of_a_conic_solver(code):
    goal, rules = eval(code, globals() | {"x": cp.Variable(3)})
    source = cp.Problem(cp.Minimize(goal), rules)
    assert_closes(from_cvxpy(source), source.solve(solver="CLARABEL"))


@pytest.mark.parametrize("sense", [Minimize, Maximize])
@pytest.mark.parametrize(
    "spelling",
    [
        lambda x: abs(x[0] - 0.25) - 2 * abs(x[1] + x[0]) + 5,
        lambda x: np.max(A[:, :2] @ x + B) + 5,
        lambda x: np.min(np.stack([x[0] * x[1], 1 - x @ x, x[0]])) + 5,
        lambda x: np.linalg.norm(x - 2) - x[0] * x[1],
        lambda x: np.maximum(x, 0) @ [1, -2] + abs(x[0] * x[1] - 0.25) + 5,
        lambda x: np.clip(3 * x[0], -1, 2) * x[1] + 5,
        lambda x: abs(x[0] + 1j * x[1] - 2),
        lambda x: np.linalg.norm(x - 0.5, 1) + np.linalg.norm(x, np.inf) + 1,
        lambda x: (x[0] - 2 * x[1] + 4) ** 2 / (2 + x[0] * x[1]),
        lambda x: 3 - 2 * ((x @ x) / (x[0] - 3)),
        lambda x: np.linalg.norm(x - 2) / np.linalg.norm(x + 3),
        lambda x: (abs(x[0]) + 1) / (x[1] + 2),
    ],
)
def test_no_point_of_a_grid_passes_a_bound(sense, spelling):
    problem = Declared(lambda v: (sense(spelling(v("x", 2, lower=-1, upper=1))), []))
    best = min(sense.sign * spelling(x) for x in GRID)
    for result in (bound(problem), tight := bound(problem, tighten=True)):
        assert sense.sign * result.value <= best + 1e-9
        assert result.verify()
        assert result.point.x.shape == (2,) and list(result.values) == ["x"]
        assert result.point.value == pytest.approx(spelling(result.point.x))
    assert sense.sign * tight.point.value <= best + 1e-3
    assert sense.sign * tight.value >= best - 0.05 * abs(best)


def test_a_norm_as_the_objective_is_as_tight_as_its_square():
    def signs(power):
        return Declared(lambda x: (Minimize(np.linalg.norm(A @ x - B) ** power), [x * x == 1]), 3)

    assert bound(signs(1)).value == pytest.approx(bound(signs(2)).value ** 0.5, rel=1e-4)
    best = min(np.linalg.norm(A @ x - B) for x in itertools.product((1, -1), repeat=3))
    assert_closes(signs(1), best, tighten=True)


def test_atoms_mix_with_later_variables_and_complex_ones():
    def write(variable):
        z = variable("z", 2, complex)
        size = abs(z - [1, 1j]).sum()
        level = variable("level")
        return Minimize(level), [size <= level, abs(z) <= 0.25]

    assert assert_closes(Declared(write), 1.5).values.keys() == {"z", "level"}


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
@pytest.mark.parametrize(
    ("write", "optimum"),
    [
        (lambda x, u: (x[0] + 4 * x[1], [x[0] * x[1] >= u**2, x >= 0]), 4),
        (lambda x, u: (x[0], [(x[1] - 3 * u) ** 2 + 16 * u**2 <= x[0] ** 2, x[0] >= 0]), 4),
        (
            lambda x, u: (x[0] + x[1], [(x[2] - u) ** 2 <= x[0] * x[1], x[:2] >= 0, x[2] == 3 * u]),
            4,
        ),
        (lambda x, u: (-x[0], [x[1] ** 2 + u**2 == (x[0] + 3 * u) ** 2, x[0] <= -3 * u]), 4),
        (
            lambda x, u: (
                x[0] + x[1],
                [x[2] ** 2 <= (x[0] + x[1]) ** 2, x[0] + x[1] >= 0, x[2] >= 4 * u],
            ),
            4,
        ),
    ],
)
def test_a_cone_is_recognised_however_it_is_written(write, optimum, unit):
    problem = Declared(lambda x: (Minimize(write(x, unit)[0]), write(x, unit)[1]), 3)
    assert_closes(problem, optimum * unit)


def test_a_cone_without_a_sign_is_left_alone():
    rules = lambda x: [x[0] * x[1] >= 1, abs(x) <= 3]  # noqa: E731
    assert bound(Declared(lambda x: (Minimize(x.sum()), rules(x)), 2), tighten=True).value <= -6


def test_a_rayleigh_quotient_is_an_eigenvalue(tmp_path):
    H = A.T @ A + 1j * (A[:3] - A[:3].T)
    optimum = np.linalg.eigvals(np.linalg.solve(np.diag([1, 2, 3]), H)).real.max()

    def write(x):
        return Maximize(np.vdot(x, H @ x) / (abs(x) ** 2 @ [1, 2, 3])), [np.vdot(x, x) == 1]

    result = assert_closes(problem := Declared(write, 3, complex), optimum)
    assert result.status == "optimal"
    assert bound_sdp(problem).value == pytest.approx(optimum, rel=1e-3)
    save(result, tmp_path)
    loaded = load(tmp_path)
    assert loaded.verify().bound == pytest.approx(result.value) and loaded.verify(problem)
    assert loaded.point.value == pytest.approx(result.point.value)
    with pytest.raises(InputError, match="not one semidefinite"):
        write_sdpa(problem, tmp_path / "ratio.dat-s")


def test_a_ratio_with_no_constraints_is_bounded_from_the_far_side():
    result = bound(Declared(lambda x: (Maximize((x.sum() ** 2) / (1 + x @ x)), []), 2))
    assert 2 <= result.value <= 2.002 and result.verify()


def test_a_denominator_that_may_vanish_is_refused():
    with pytest.raises(InputError, match="denominator"):
        bound(Declared(lambda v: (Maximize(1 / v("x", lower=-1, upper=1)), [])))
    with pytest.raises(InputError, match="multiply both sides"):
        Declared(lambda x: (Maximize(x[0]), [x[0] / x[1] <= 1]), 2)


def test_a_ratio_is_not_verified_without_its_denominators_sign():
    result = bound(
        Declared(lambda v: (Minimize(((x := v("x", lower=1, upper=2)) ** 2 + 2) / x), []))
    )
    assert result.value == pytest.approx(8**0.5, rel=1e-4) and result.verify()
    level, sign = result.parts
    for forged in ((), (level,), (level, level), (level, replace(sign, weights=-sign.weights))):
        assert not replace(result, parts=forged).verify()


def test_saved_atoms_and_cones_verify(tmp_path):
    problem = Declared(lambda x: (Minimize(np.linalg.norm(x - 2) + np.max(x)), [x @ x <= 1]), 3)
    save(result := bound(problem, tighten=True), tmp_path)
    assert load(tmp_path).verify(problem).bound == pytest.approx(result.value)
    assert load(tmp_path).verify() and load(tmp_path).values.keys() == {"x"}


def test_a_forged_cone_is_rejected():
    def write(x):
        return Minimize(x[0]), [(x[1] - 3) ** 2 + 16 <= x[0] ** 2, x[0] >= 0]

    result = bound(Declared(write, 2))
    own = result.derivation.cones
    longer = own.weights * np.append(1, np.full(len(own.weights) - 1, 2))
    for change in ({"weights": longer}, {"rows": -own.rows}, {"sources": own.sources * [1, -1, 1]}):
        forged = replace(result.derivation, cones=replace(own, **change))
        assert not replace(result, derivation=forged).verify()
    unsigned = Declared(lambda x: (write(x)[0], [write(x)[1][0], x[0] >= -10]), 2)
    assert not result.verify(unsigned)
