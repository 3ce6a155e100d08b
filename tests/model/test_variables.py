"""Problems written with variables and comparisons, against other statements of the same."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from declared import Declared

from qcqpbounds import (
    Constraint,
    InputError,
    Maximize,
    Minimize,
    Mirror,
    Projectors,
    Quadratic,
    bound,
    load,
    read_problem,
    save,
    write_sdpa,
)
from qcqpbounds.model.statement import state

RANDOM = np.random.default_rng(0)
A, B = RANDOM.standard_normal((8, 6)), 3 * RANDOM.standard_normal(8)
CHANNELS = RANDOM.standard_normal((5, 3, 2)) @ [1, 1j]


def value(write, *arguments):
    result = bound(Declared(write, *arguments), tolerance=1e-7)
    assert result.verify()
    return result.value


@pytest.mark.parametrize(
    "write",
    [
        lambda x: (Minimize((A @ x - B) @ (A @ x - B)), [x * x == 1]),
        lambda x: (Minimize(np.linalg.norm(B - A @ x) ** 2), abs(x) == 1),
        lambda x: (Minimize(sum((A @ x - B) ** 2)), [[entry**2 == 1 for entry in x]]),
        lambda x: (
            Minimize(Quadratic(A.T @ A) - 2 * B @ A @ x + B @ B),
            [Constraint(x[0] * x[0], "==", 1), np.diag(np.outer(x, x))[1:] == 1, sum([]) <= 1],
        ),
    ],
)
def test_spellings_of_one_problem_give_one_bound(write):
    matrices = Minimize(Quadratic(A.T @ A, -2 * A.T @ B, B @ B))
    expected = value(lambda x: (matrices, [Projectors(x - 1, x + 1, "each")]), 6)
    assert value(write, 6) == pytest.approx(expected, rel=1e-6)


def test_binary_variables_give_the_bound_of_signs():
    def write(variable):
        bits = variable("bits", (2, 3), binary=True)
        return Minimize(np.sum((A @ (2 * bits.ravel() - 1) - B) ** 2)), []

    expected = value(lambda x: (Minimize(np.sum((A @ x - B) ** 2)), [x * x == 1]), 6)
    assert value(write) == pytest.approx(expected, rel=1e-6)
    least = min(np.sum((A @ x - B) ** 2) for x in itertools.product([-1, 1], repeat=6))
    assert expected <= least


def test_limits_hold_a_convex_problem_to_its_optimum():
    lower, upper = np.array([-np.inf, 0, 0.5, -1, 0, 0]), np.array([0.1, np.inf, 0.5, 0, 1, 1])

    def declared(variable):
        return Minimize(np.sum((A @ variable("y", 6, lower=lower, upper=upper) - B) ** 2)), []

    y = cp.Variable(6, bounds=[lower, upper])
    least = cp.Problem(cp.Minimize(cp.sum_squares(A @ y - B))).solve("CLARABEL")
    assert value(declared) == pytest.approx(least, rel=1e-6)
    assert list(state(Declared(declared)).named) == ["y.fixed", "y.lower", "y.upper"]
    free = [0, 1, 3, 4, 5]

    def compared(x):
        rules = [lower[free] <= x[free], x[free] <= upper[free], x[2] == 0.5]
        return Minimize(np.sum((A @ x - B) ** 2)), rules

    assert value(compared, 6) == pytest.approx(least, rel=1e-6)


def mixed(variable):
    w, gains = variable("w", 3, complex), variable("gains", 5)
    objective = Maximize((gains @ (CHANNELS @ w)).real + gains[0] * gains[1])
    return objective, {"phases": abs(w) == 1, "signs": gains**2 == 1}


def test_real_beside_complex_gives_the_relaxation_in_real_and_imaginary_parts():
    moments = cp.Variable((11, 11), PSD=True)
    gain = cp.sum(cp.multiply(np.hstack([CHANNELS.real, -CHANNELS.imag]), moments[6:, :6]))
    own = cp.diag(moments)
    textbook = cp.Problem(
        cp.Maximize(gain + moments[6, 7]), [own[:3] + own[3:6] == 1, own[6:] == 1]
    )
    assert value(mixed) == pytest.approx(textbook.solve("CLARABEL"), rel=1e-6)


def test_only_unconjugated_products_split_complex_unknowns():
    def hermitian(z):
        return Minimize(np.vdot(z, z) + z.real.sum()), [
            abs(CHANNELS @ z) ** 2 >= 1,
            z[0].conj() == 1j,
        ]

    def squares(z):
        return Minimize(np.sum(z.real**2 + z.imag**2 + z.real)), hermitian(z)[1]

    assert state(Declared(hermitian, 3, complex)).dtype is complex
    assert state(Declared(squares, 3, complex)).dtype is float
    assert value(squares, 3, complex) == pytest.approx(value(hermitian, 3, complex), rel=1e-6)
    # With z = a + ib, the relaxation is left with 2a² - 2a + 5.
    root = value(lambda z: (Minimize(abs(z[0] - 1) ** 2), [z * z == -4]), 1, complex)
    assert root == pytest.approx(4.5)


def test_matrices_families_and_mirrors_follow_a_split():
    def write(z):
        rules = [
            Projectors(z - 1, z + 1, "each", part="real"),
            Constraint(Quadratic(linear=[1j, 1j]), ">=", 1),
        ]
        return Maximize((z[0] * z[1]).real + z.real.sum()), rules

    problem = Declared(write, 2, complex)
    problem.symmetries = lambda: [Mirror([1, 0])]
    (mirror,) = state(problem).symmetries()
    assert mirror.permutation.tolist() == [1, 0, 3, 2]
    assert 0.5 + 3**0.5 - 1e-6 <= bound(state(problem)).value < 3


def test_multipliers_have_the_names_and_shapes_of_their_comparisons(tmp_path):
    def write(variable):
        m, t = variable("m", (2, 3)), variable("t", lower=2)
        rules = {"floor": m >= [1, 2, 3], "each": [t <= 5, t <= 6], "sum": m.sum() <= 100}
        return Minimize(np.sum(m**2) + t * t), rules

    save(result := bound(Declared(write), tolerance=1e-8), tmp_path)
    for multipliers in (result.multipliers, load(tmp_path).multipliers):
        assert list(multipliers) == ["floor", "each[0]", "each[1]", "sum", "t.lower"]
        assert multipliers["floor"] == pytest.approx(np.array([[2, 4, 6]] * 2), abs=1e-3)
        assert multipliers["t.lower"] == pytest.approx(4, abs=1e-3)
    assert load(tmp_path).verify()
    assert load(tmp_path).problem.layout.label(4) == "m[1, 1]"


@pytest.mark.parametrize(
    ("rule", "multiplier"),
    [
        (lambda x: 2 * x.sum() == x[0] + 1, -2),
        (lambda x: x[0] + 1 == 2 * x.sum(), 2),
        (lambda x: np.ones(1) == x, -2),
    ],
)
def test_the_sides_of_an_equality_set_its_multipliers_sign(rule, multiplier):
    result = bound(Declared(lambda x: (Minimize(x @ x), rule(x)), 1), tolerance=1e-9)
    assert result.multipliers["0"] == pytest.approx(multiplier, abs=1e-3)


def test_a_large_constraint_of_low_rank_stays_factored():
    channel = RANDOM.standard_normal((80, 2)) @ [1, 1j]
    problem = Declared(
        lambda w: (Minimize(np.vdot(w, w)), [abs(channel @ w) ** 2 >= 1]), 80, complex
    )
    assert isinstance(state(problem).named["0"], Projectors)
    result = bound(problem)
    assert result.value == pytest.approx(1 / np.vdot(channel, channel).real, rel=2e-4)
    assert np.ndim(result.multipliers["0"]) == 0


@pytest.mark.parametrize("dtype", [np.dtype(complex), np.complex64, "complex128"])
@pytest.mark.parametrize("assigned", [False, True])
def test_numpys_dtypes_mean_what_they_say(dtype, assigned, tmp_path):
    rotor = Minimize(Quadratic([[0, 1j], [-1j, 0]]))
    problem = Declared(
        lambda x: (rotor, [Projectors(x - 1, x + 1, "each", part="real")]),
        2,
        float if assigned else dtype,
    )
    if assigned:
        problem.dtype = dtype
    assert problem.dtype is complex
    write_sdpa(problem, tmp_path / "rotor.dat-s")
    assert abs(bound(read_problem(tmp_path / "rotor.dat-s")).value) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda variable: variable(3), "needs a name"),
        (lambda variable: variable("a", 0), "at least 1"),
        (lambda variable: variable("a", 2, int), "integer=True"),
        (lambda variable: variable("a", 2, complex, lower=0), "is complex"),
        (lambda variable: variable("a", 2, lower=[1, 2, 3]), "does not fit"),
        (lambda variable: variable("a", lower=1, upper=0), "no value"),
        (lambda variable: variable("a", upper=np.nan), "NaN"),
        (lambda variable: variable("a", upper=variable("b")), "as a constraint"),
        (lambda variable: [variable("a"), variable("a")], "already"),
        (lambda variable: (Minimize(0), []), "no unknowns"),
        (lambda variable: (Minimize(0), [variable("a")]), "not a comparison"),
        (lambda variable: (Minimize(variable("a")), [sum([]) >= 1]), "False"),
        (lambda variable: (Minimize(variable("a")), Declared(mixed).rules), "another problem"),
    ],
)
def test_bad_declarations_are_named(write, cause):
    with pytest.raises(InputError, match=cause):
        state(Declared(write))
