"""Expressions against NumPy's evaluation of the same code on numbers."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

from qcqpbounds import Affine, InputError, Maximize, Minimize, Problem, Projectors, Quadratic
from qcqpbounds.model.quadratic import Constraint
from qcqpbounds.model.statement import state


class Written(Problem):
    """A vector, a matrix and a scalar, of the given dtypes."""

    def __init__(self, dtypes):
        super().__init__()
        shapes = {"v": 3, "m": (2, 3), "s": ()}
        self.parts = [
            self.variable(*item, d) for item, d in zip(shapes.items(), dtypes, strict=True)
        ]
        self.dtypes, self.goal, self.rules = dtypes, 0, []

    def objective(self):
        return Minimize(self.goal)

    def constraints(self):
        return self.rules

    def draw(self, random):
        values = [
            numbers(random, part.shape, dtype)
            for part, dtype in zip(self.parts, self.dtypes, strict=True)
        ]
        return values, np.concatenate([np.ravel(value) for value in values])


def numbers(random, shape, dtype=float):
    imaginary = 1j * random.standard_normal(shape) if dtype is complex else 0
    return np.asarray(random.standard_normal(shape) + imaginary)[()]


NAMES = {"sp": sp, "Maximize": Maximize}  # used only in the code that tests evaluate
DTYPES = [(float,) * 3, (complex,) * 3, (complex, float, float), (float, complex, float)]
A = np.array([[1.0, -2, 0.5], [0, 3, 1j]])
H = np.array([[2, 1j, 0], [-1j, 1, 3], [0, 3, -1]])
SPELLINGS = """
    np.sum(m); m.sum(axis=0); np.sum(m * m, axis=-1, keepdims=True); sum(v); sum(m); m.mean(1)
    np.sum([v, 2 * v]); np.sum([v[0], v[1] * s]); np.real(v); np.imag(A @ v); np.conj(v) * v
    v.real ** 2; v.real * v.imag; np.abs(v) ** 2; (2 * abs(v - 1)) ** 2
    np.square(np.abs(m)); np.linalg.norm(v) ** 2; np.linalg.norm(m, "fro") ** 2
    np.linalg.norm(m - A, axis=1) ** 2; np.linalg.norm(v, 2) ** 2 / 3; abs(v)[1] ** 2
    np.dot(v, v); np.dot(A, v); v.dot(H); np.dot(2, v); np.vdot(v, H @ v); np.vdot(A, m)
    np.vecdot(m, A); np.linalg.vecdot(m, m, axis=0); np.inner(v, v); np.inner(m, A); np.outer(v, m)
    np.trace(m @ m.T); np.trace(m.T @ A, 1); np.diag(v); np.diag(m.T @ m); np.diag(v * v, -1)
    np.diag(v) @ H @ np.diag(v.conj()); np.triu(np.outer(v, v), 1); m.diagonal(); np.tril(m)
    np.concatenate([v, [1, 2], m[0] * v]); np.stack([v, v * v], axis=1); np.hstack([s, v, 1])
    np.vstack([m, v]); np.column_stack([v, m.T]); np.block([[m, A], [v, v]]); np.append(v, s)
    np.array([s.real, v[0].imag, 1]) @ v; v @ [s, 1, s]
    A.real @ np.array([s.real, 2, v[1].real]) + v[:2]; np.linalg.solve(H, v); v[:1].item()
    m.reshape(3, 2); m.reshape(-1, order="F"); m.flatten()
    np.reshape(m, (6, 1)); m.T; m.conj().T @ m; np.transpose(m * s); m.swapaxes(0, 1)
    m[1]; m[:, 1:]; m[[0, 1], [2, 0]]; m[A.real > 0]; v[:, None] - v; v[-1]; m[..., 0]; v[2:2]
    s[None]; (v * v)[[0, 0, 2]]; m * v; m + v[None] * s; 1 - m / 4; m / A[0]; -(+m); v ** 1; v ** 0
    np.power(v, 2); (A @ v - 1) @ (A @ v - 1); v @ H @ v; v.conj() @ H @ v; m @ v; v @ m.T
    m @ H; A.T @ m; A[0] @ m.T; [1, 2, 3] @ m.T; np.stack([m, 2 * m]) @ H; A @ np.stack([m.T, m.T])
    np.stack([m, m + 1]) @ v; v[:2] @ np.stack([m, m + 1]); np.stack([m, -m]) @ np.stack([m.T, A.T])
    sp.csr_array(A) @ v; sp.coo_matrix(A) @ v; v @ sp.csc_array(H); m @ sp.csr_matrix(H)
    sp.dia_array(H) @ m.T; sp.csr_array(A) @ (v * v); m - sp.csr_array(A); sp.csr_array(A) + m
    np.einsum("ij,j->i", m, v); np.einsum("i,ij,j", v, H, v); np.einsum("ij,kj->ki", m, m)
    np.einsum("ii", m[:, :2]); np.tensordot(m, A); np.tensordot(m, m, (0, 0)); np.kron(v, A)
    np.kron(v, v); np.cross(v, m); np.cumsum(m); m.cumsum(axis=1); np.diff(v); np.diff(m, 2)
    np.roll(v, 1) * v; np.flip(m, 1); np.tile(v, 2); np.repeat(v, [1, 0, 2]); np.delete(v, 1)
    np.pad(v, 1); np.pad(m, (0, 1), constant_values=2); np.pad(v, 2, "wrap"); np.split(v, [1])[1]
    np.where([True, False, True], v * v, 7); np.broadcast_to(s, (2, 2)); np.var(v)
    np.average(m, 1, [1, 2, 3]); np.fft.fft(v, 4); np.fft.ifft(m, axis=0); np.convolve(v, [1, -1])
    np.multiply.outer(v, v); np.subtract.outer(v, [1, 2]); np.linalg.multi_dot([A, H, v])
    np.float64(2) * v; np.ones(v.shape) @ v + len(v) + v.size + np.ndim(m); np.linalg.matmul(m, v)
"""
SPELLINGS = [code.strip() for code in SPELLINGS.replace("\n", ";").split(";") if code.strip()]


def check_statement(problem, expression, expected, x):
    """The translated objective and constraints have the values of the expression."""
    weights = np.cos(np.arange(np.size(expected))).reshape(np.shape(expected)) * (1 + 2j)
    problem.goal = np.sum(weights * expression).real
    problem.rules = {"equal": expression == 0, "below": expression.imag >= 1}
    statement = state(problem)
    unknowns = statement.layout.parted(x)
    assert np.isrealobj(unknowns) == (statement.dtype is float)
    assert statement.goal.function(unknowns) == pytest.approx(np.sum(weights * expected).real)
    for name, wanted in (("equal", expected), ("below", 1 - np.imag(expected))):
        if isinstance(item := statement.named[name], Constraint):
            found = item.function(unknowns) - item.value
        else:
            sums = item.weights @ (item.left[0](unknowns).conj() * item.right[0](unknowns))
            found = (sums.real if item.part == "real" else sums).reshape(item.multiplier_shape)
        np.testing.assert_allclose(found, wanted, atol=1e-9, strict=False)


@pytest.mark.parametrize("dtypes", DTYPES[:3])
def test_numpys_spellings(dtypes):
    problem = Written(dtypes)
    values, x = problem.draw(np.random.default_rng(0))
    for code in SPELLINGS:
        expected, expression = (
            eval(code, NAMES | globals(), dict(zip("vms", parts, strict=True)))
            for parts in (values, problem.parts)
        )
        assert expression.shape == np.shape(expected), code
        np.testing.assert_allclose(expression(x), expected, atol=1e-12, err_msg=code)
        if expression.size:
            check_statement(problem, expression, expected, x)


def random_tree(random, leaves, degree, depth):
    """One expression of at most this degree, and the same steps taken on numbers."""
    if depth == 0:
        return leaves[random.integers(len(leaves))]
    if degree == 2 and random.random() < 0.4:
        first, second = (random_tree(random, leaves, 1, depth - 1) for _ in "ab")
        steps = [np.multiply, np.matmul, np.vdot, np.outer, lambda a, b: abs(a) ** 2]
    else:
        first, second = (random_tree(random, leaves, degree, depth - 1) for _ in "ab")
        shape, dtype = np.shape(first[1]), [float, complex][random.integers(2)]
        c, matrix = numbers(random, shape[-1:], dtype), numbers(random, (2, *shape[:1]), dtype)
        picks = random.integers(0, math.prod(shape), 3)
        steps = [
            *[np.add, np.subtract, lambda a, b: np.concatenate([np.ravel(a), np.ravel(b)])],
            *[lambda a, b: a * c, lambda a, b: c - a / c, lambda a, b: matrix @ a],
            *[lambda a, b: np.conj(a), lambda a, b: np.real(a), lambda a, b: np.imag(a)],
            *[lambda a, b: np.sum(a, 0), lambda a, b: np.transpose(a), lambda a, b: a[..., None]],
            *[lambda a, b: np.ravel(a)[picks], lambda a, b: np.stack([a, a[..., ::-1]])],
        ]
    step = steps[random.integers(len(steps))]
    try:
        expected = step(first[1], second[1])
    except (ValueError, IndexError):
        return first
    return step(first[0], second[0]), expected


@pytest.mark.parametrize("seed", range(8))
def test_random_trees_equal_their_numpy_evaluation(seed):
    random = np.random.default_rng(seed)
    for _ in range(20):
        problem = Written(DTYPES[seed % 4])
        values, x = problem.draw(random)
        leaves = [*zip(problem.parts, values, strict=True), (problem.x[1:4], x[1:4])]
        expression, expected = random_tree(random, [*leaves, (problem.x[0], x[0])], 2, 4)
        assert np.shape(expression) == np.shape(expected)
        np.testing.assert_allclose(
            np.reshape(expression(x), np.shape(expected)), expected, atol=1e-9
        )
        check_statement(problem, expression, expected, x)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("v * v * v", "cubic"),
        ("v ** 3", "cubic"),
        ("(v @ v) * (v @ v)", "cubic"),
        ("Quadratic(np.eye(10)) * s", "cubic"),
        ("v ** 0.5", "not quadratic"),
        ("2 ** v", "exponent"),
        ("1 / v", "dividing"),
        ("v / 0", "by zero"),
        ("v + np.nan", "NaN"),
        ("v <= 1", "complex value"),
        ("v @ v >= 1", "complex value"),
        ("m <= 1j", "complex value"),
        ("1e12 * abs(v) ** 2 + 1j * s <= 1", "complex value"),
        ("Minimize(v @ H @ v)", "complex"),
        ("Maximize(m * m)", r"\.sum\(\)"),
        ("Minimize(s >= 1)", "not a comparison"),
        ("np.linalg.norm(v, 3)", "order 3"),
        ("np.linalg.norm(m, 2)", "order 2"),
        ("s / s <= 1", "both sides"),
        ("Minimize(1 / s + s)", "one ratio"),
        ("np.imag(np.array([1j, 2j]) / np.array([s, s + 1]))", "two real expressions"),
        ("0 <= m <= 1", "chained"),
        ("(s >= 0) and (s <= 1)", "neither true nor false"),
        ("(s >= 0) & (s <= 1)", "list them"),
        ("not s", "neither true nor false"),
        ("s != 0", "!="),
        ("np.zeros(3) != m", "!="),
        ("s < 1", "strict"),
        ("np.ones(3) > m", "strict"),
        ("max(s, 0)", "largest"),
        ("np.max(v)", "complex values"),
        ("np.exp(s)", "np.exp"),
        ("math.sqrt(s)", "not a number"),
        ("np.array([s, s], float)", "not a number"),
        ("np.imag([v[0], v[1]])", "np.stack"),
        ("np.ones(3).__iadd__(m[0])", r"\+="),
        ("m.__setitem__(0, 1)", "in place"),
        ("m + np.ones(2)", "2 entries"),
        ("m @ m", "cannot apply"),
        ("np.vstack([m, m.T])", "do not fit"),
        ("s * (s >= 0)", "not a number"),
        ("sp.csr_matrix(A) * m", "ambiguous"),
        ("np.where(m >= 0, m, 0)", "condition"),
        ("s + Written(DTYPES[0]).parts[2]", "different problems"),
        ("s + Affine(np.eye(2))", "10 unknowns"),
        ("Projectors(v.conj(), v)", "conjugated"),
    ],
)
def test_what_is_not_quadratic_is_refused_where_it_is_written(code, cause):
    parts = dict(zip("vms", Written(DTYPES[2]).parts, strict=True))
    with pytest.raises(InputError, match=cause):
        eval(code, NAMES | globals(), parts)


def test_a_quadratic_mixes_with_expressions():
    problem = Written(DTYPES[2])
    (v, _, s), x = problem.draw(random := np.random.default_rng(1))
    matrix = numbers(random, (10, 10), complex)
    form = Quadratic(matrix + matrix.conj().T, numbers(random, 10, complex), 2)
    vector, _, scalar = problem.parts
    mixed = (
        np.float64(2) * form - form / 4 + vector[0] * scalar + sum([form, Quadratic(constant=1)])
    )
    check_statement(problem, mixed, 2.75 * form(x) + v[0] * s + 1, x)


def test_using_an_expression_changes_neither_it_nor_its_multiples():
    problem = Written(DTYPES[2])
    (v, m, _), x = problem.draw(random := np.random.default_rng(2))
    matrix = numbers(random, (6, 6))

    def form(v, m):
        y = np.concatenate([v, m[0]])
        return (np.vdot(y, matrix @ y) + matrix[0] @ y).real

    expression = form(*problem.parts[:2])
    for factor in (3, -2, 1):
        check_statement(problem, factor * expression, factor * form(v, m), x)
        assert (factor * expression <= 1).excess(x[:, None]) == pytest.approx(
            factor * form(v, m) - 1
        )


def test_stating_a_problem_twice_gives_the_same_constraints():
    problem, matrix = Written(DTYPES[0]), np.arange(6.0).reshape(2, 3)
    (v, m, _), x = problem.draw(np.random.default_rng(3))
    problem.rules = [np.sum(matrix * problem.parts[1] + problem.parts[0], axis=1) <= 0]
    for _ in range(2):
        family = state(problem).named["0"]
        assert family.right[0](x) == pytest.approx(np.sum(matrix * m + v, axis=1))


def test_affine_maps_keep_their_shape_and_their_entries_of_length_one():
    x, point = Affine(np.eye(3)), np.array([1.0, 2, 3])
    assert (x.shape, x[0].shape, (2 * x[0] - x[1]).shape) == ((3, 3), (1, 3), (1, 3))
    assert (np.shape(x), np.shape(x[0]), len(x), x.sum().shape) == ((3,), (), 3, ())
    assert x[1](point).tolist() == x[1][0](point).tolist() == [2]
    assert (np.ones((2, 1)) @ x[1] + 1)(point).tolist() == [3, 3]
    assert (np.array([2.0]) * x[2]).matrix.tolist() == [[0, 0, 2]]
    assert [entry.offset.tolist() for entry in np.ones(3) - x] == [[1]] * 3
    assert Projectors(x[0], x[1:2]).multiplier_shape == (1,)
    assert {x: 1}[x] and x and x != None  # noqa: E711


def test_products_of_large_maps_stay_factored():
    field = Affine(np.random.default_rng(0).standard_normal((60, 50, 2)) @ [1, 1j], 1)
    power = np.arange(60) @ (abs(field) ** 2)[::-1] + np.vdot(field, field).real
    factors = [
        side for term in power.entries.compact().products for side in (term.left, term.right)
    ]
    assert sum(part.size for side in factors for part in side.parts()) <= 4 * field.matrix.size
