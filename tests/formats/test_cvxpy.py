"""Problems from cvxpy, against cvxpy's own evaluation and solvers."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from declared import Declared

from qcqpbounds import InputError, Minimize, bound, from_cvxpy, round_relaxation
from qcqpbounds.model.statement import state

RANDOM = np.random.default_rng(0)
A, B = RANDOM.standard_normal((2, 3)), RANDOM.standard_normal(2)
Q = np.array([[1.0, 2, 0], [2, -1, 3], [0, 3, 0]])
H = Q + 1j * np.array([[0, 1, 0], [-1, 0, 2], [0, -2, 0]])
NAMES = {"cp": cp, "sp": sp}  # used only in the code that tests evaluate
ATOMS = """
    cp.quad_form(x, Q); cp.quad_form(x - 1, sp.csc_array(Q)); cp.quad_form(z, H); x @ Q @ x
    cp.quad_form(x, cp.psd_wrap(Q @ Q)); cp.quad_form(B, m[:, :2] + m[:, :2].T); cp.square(m)
    cp.sum_squares(A @ x - B); cp.sum_squares(H @ z); cp.quad_over_lin(m, 4); cp.norm(x - 1) ** 2
    cp.norm(m, "fro") ** 2; cp.square(cp.norm(m, 2, axis=1)); cp.square(cp.abs(z))
    cp.power(x, 1); cp.matrix_frac(x, Q @ Q); cp.multiply(x, x); cp.multiply(sp.csr_matrix(A), m)
    cp.multiply(m, s); s * s; -x / 3; m / A; m + x; m @ x; m.T @ m; x @ m.T; sp.csr_array(A) @ m.T
    cp.sum(m); cp.sum(m, axis=0); cp.sum(m, axis=1, keepdims=True); cp.mean(m); cp.cumsum(m, axis=1)
    cp.trace(m @ m.T); cp.trace(m[:, 1:]); cp.diag(x); cp.diag(m.T @ m); cp.diag(x, 1); cp.diff(x)
    cp.vec(cp.upper_tri(m.T @ m), order="F"); cp.reshape(m, (3, 2), order="F")
    cp.reshape(m, 6, order="C"); cp.abs(z)[1] ** 2; cp.outer(x, x); cp.vstack([m, A])
    cp.vec(m, order="F"); cp.hstack([x, s, B]); cp.vstack([x, x]); cp.bmat([[m, A], [A, m]])
    m[1, ::-1]; m[[0, 1], [2, 0]]; m[A > 0]; x[:, None]; cp.kron(A, m); cp.kron(m, A)
    cp.convolve(B, x); cp.real(z); cp.imag(H @ z); cp.conj(z) @ z; z.H @ H @ z; cp.multiply(z, z)
    cp.multiply(cp.real(z), x); cp.vdot(z, H[0]); p * x + cp.exp(p); cp.concatenate([m, m], axis=1)
"""


def evaluated(code):
    leaves = {
        "x": cp.Variable(3, name="x", value=RANDOM.standard_normal(3)),
        "m": cp.Variable((2, 3), name="m", value=RANDOM.standard_normal((2, 3))),
        "s": cp.Variable(name="s", value=0.7),
        "z": cp.Variable(3, name="z", complex=True, value=RANDOM.standard_normal((3, 2)) @ [1, 1j]),
        "p": cp.Parameter(name="p", value=1.5),
    }
    return eval(code, NAMES | globals(), leaves)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_atoms_have_the_values_that_cvxpy_gives_them():
    for code in filter(None, map(str.strip, ATOMS.replace("\n", ";").split(";"))):
        atom = evaluated(code)
        weights = RANDOM.standard_normal((*atom.shape, 2)) @ [1, 1j]
        source = cp.Problem(cp.Maximize(cp.real(cp.sum(cp.multiply(weights, atom)))))
        statement = state(from_cvxpy(source))
        x = np.concatenate([np.ravel(leaf.value) for leaf in source.variables()])
        found = statement.goal.function(statement.layout.parted(x))
        assert found == pytest.approx(source.objective.value), code


def test_a_boolean_problem_gives_the_bound_of_its_expressions():
    def write(variable):
        x = variable("x", 3, binary=True)
        return Minimize(x @ Q @ x - x.sum()), [x.sum() >= 2]

    x = cp.Variable(3, boolean=True, name="bits")
    source = cp.Problem(cp.Minimize(cp.quad_form(x, Q) - cp.sum(x)), [cp.sum(x) >= 2])
    result = bound(from_cvxpy(source), tolerance=1e-7)
    assert result.value == pytest.approx(bound(Declared(write), tolerance=1e-7).value, rel=1e-6)
    assert round_relaxation(result).values["bits"].tolist() == [1, 0, 1]
    assert list(result.multipliers) == ["0", "bits.binary"]


@pytest.mark.parametrize(
    "attributes",
    [
        {"nonneg": True},
        {"nonpos": True},
        {"bounds": [-0.5, np.array([[0, 1, np.inf]] * 3)]},
        {"bounds": [None, 0.2]},
        {"symmetric": True},
        {"diag": True},
        {"complex": True},
        {"imag": True},
        {"hermitian": True},
    ],
    ids=lambda attributes: next(iter(attributes)),
)
def test_attributes_give_the_optimum_of_a_convex_problem(attributes):
    x = cp.Variable((3, 3), **attributes)
    target = RANDOM.standard_normal((3, 3, 2)) @ [1, 1j if x.is_complex() else 0]
    rules = [cp.abs(x[0, 0]) <= 0.3, cp.NonNeg(2 - cp.sum_squares(x[1] - 0.1))]
    source = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), rules)
    found = bound(from_cvxpy(source), tolerance=1e-7).value
    assert found == pytest.approx(source.solve("CLARABEL"), rel=1e-5)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("cp.Minimize(cp.sum(cp.exp(x)))", "atom exp"),
        ("cp.Minimize(cp.norm(x, 3))", "atom Pnorm.*order 3"),
        ("cp.Minimize(s ** 3)", "(?i)atom power.*cubic"),
        ("cp.Minimize(cp.sqrt(s))", "(?i)atom power"),
        ("cp.Minimize(cp.square(cp.square(s)))", "cubic"),
        ("cp.Minimize(cp.quad_over_lin(x, s))", "atom quad_over_lin"),
        ("cp.Minimize(s), [m.T @ A >> 0]", "PSD constraint"),
        ("cp.Minimize(cp.trace(cp.Variable((2, 2), PSD=True)))", "is PSD"),
        ("cp.Minimize(s * cp.Parameter(name='price'))", "price has no value"),
        ("cp.Minimize(1)", "no variables"),
    ],
)
def test_what_is_not_quadratic_is_refused_by_name(code, cause):
    with pytest.raises(InputError, match=cause):
        from_cvxpy(evaluated(f"cp.Problem({code})"))


@pytest.mark.parametrize("off", [{"nonneg": np.False_}, {"boolean": []}, {"integer": 0}])
def test_an_attribute_that_is_switched_off_says_nothing(off):
    result = bound(from_cvxpy(cp.Problem(cp.Minimize(cp.square(cp.Variable(**off) + 0.5) + 1))))
    assert result.value == pytest.approx(1, rel=1e-3)


def test_a_label_displaces_no_constraint():
    x = cp.Variable((2, 2), symmetric=True, name="x")
    (rule := x[0, 1] >= 2).label = "x.symmetric"
    result = bound(from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x)), [rule])))
    assert result.value == pytest.approx(8, rel=1e-3)
