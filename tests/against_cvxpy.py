"""Seeded cvxpy problems, with our values and violations beside cvxpy's own.

`python tests/against_cvxpy.py 20000` runs the first 20,000 seeds.
"""

import sys
import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from seeds import run_seeds

from qcqpbounds import Constraint, InputError, from_cvxpy
from qcqpbounds.model.statement import state

SWITCHES = [
    "nonneg",
    "nonpos",
    "pos",
    "neg",
    "symmetric",
    "diag",
    "hermitian",
    "complex",
    "imag",
    "boolean",
    "integer",
    "PSD",
]
ON, OFF = [True, np.True_, 1], [False, np.False_, 0]
LISTS = {
    "boolean": [[], [(0, 1), (1, 1)], ([0], [0]), [(0, 0, 1, 1), (0, 1, 0, 1)]],
    "integer": [[], [(0, 1), (1, 1)], [(0, 0, 1, 1), (0, 1, 0, 1)]],
    "sparsity": [[(0, 1), (1, 1)], ([0], [0]), np.array([[0, 1], [0, 1]])],
    "bounds": [[-1, 1], (None, 0.5), [np.array([[0, -2], [-2, 1]]), None], [0.5, 2], [-2, np.inf]],
}
LABELS = [None, None, "0", "1", "a", "x.lower", "x.symmetric", "x.boolean", "a (1)"]
AFFINE = """
    e.T; e.H; -e; e + c; e - v; c @ e; e @ c; sp.csr_matrix(c) @ e; e @ np.matrix(c); e / 4; e / c
    cp.multiply(c, e); cp.multiply(e, sp.csr_array(c)); cp.multiply(v, e); cp.conj(e); cp.real(e)
    cp.imag(e); e[::-1]; e[:, [1, 0]]; cp.reshape(e, (2, 2), "F").T; cp.cumsum(e, 1); cp.cumsum(e)
    cp.reshape(cp.vec(e, "F"), (2, 2), "C"); cp.diag(cp.diag(e)); cp.diag(e[0, :1], -1)
    cp.vstack([e[1], v]); cp.hstack([e[:, 1:], c[:, :1]]); cp.bmat([[e[0, 0], 1], [2, e[1, 0]]])
    cp.sum(e, 0, keepdims=True) + c; cp.sum(e, 1) + c; cp.trace(e) * c; cp.mean(e, 0) + c
    cp.kron(c, e)[1:3, 1:3]; cp.kron(e, c)[:2, 2:]; cp.upper_tri(e) + c; cp.diff(e, axis=1) + c
    cp.convolve(v, e[0])[1:] + c; cp.outer(v, e[1]); cp.vdot(c, e) * c; e[c.real > -9][:2] + c
    cp.concatenate([e, c], 1)[:, 1:3]; cp.swapaxes(e, 0, 1); cp.broadcast_to(e[0], (2, 2))
    cp.einsum("ij,kj->ik", c, e); cp.partial_transpose(e, (2, 1), 0); p * e; [[1, 2], [3, 4]] @ e
"""
CURVED = """
    e; cp.square(e); cp.power(e, 2); e @ f; cp.multiply(e, f); cp.sum_squares(e); cp.abs(e) ** 2
    cp.sum_squares(e, axis=1); cp.quad_form(e[0], h); cp.quad_over_lin(e, 3); cp.norm(e[0]) ** 2
    cp.matrix_frac(e[0], h); cp.norm(e, 2) ** 2; cp.norm(e, "fro") ** 2; cp.norm(e, 2, 0) ** 2
    cp.pnorm(e, 2) ** 2; cp.norm(e, 1); cp.var(e); cp.trace(e.T @ f); cp.power(e, 1); cp.vdot(e, f)
    cp.huber(e); cp.std(e) ** 2; cp.quad_form(v, e); cp.abs(e); cp.norm(e[1]); cp.prod(e[0])
    cp.max(cp.real(e), 0); cp.minimum(cp.real(e), 0.2, cp.real(f)); cp.min(cp.abs(e))
    cp.norm_inf(e, 1)
    cp.norm1(e, 0); cp.neg(cp.real(e)); cp.abs(e).T + cp.norm(f[0]); cp.max(cp.norm(e, 2, 1))
"""
AFFINE, CURVED = (
    [code.strip() for code in text.replace("\n", ";").split(";") if code.strip()]
    for text in (AFFINE, CURVED)
)


def pick(random, options):
    return options[random.integers(len(options))]


def broken(problem, x):
    """How far each entry of each of our constraints is from holding, by name."""
    statement, found = state(problem), {}
    x = statement.layout.parted(statement.layout.completed(x.ravel()))
    for name, item in statement.named.items():
        if isinstance(item, Constraint):
            excess = np.atleast_1d(item.sign * (item.function(x) - item.value))
        else:
            sums = item.weights @ (item.left[0](x).conj() * item.right[0](x))
            excess = (sums.real if item.part == "real" else sums) * (
                1 - 2 * (item.relation == ">=")
            )
        found[name] = abs(excess) if item.relation == "==" else np.maximum(excess.real, 0)
    return statement.value_at(x, statement.goal.function(x)), found


def judge_atoms(random):
    is_complex = random.random() < 0.4
    x = cp.Variable((2, 2), complex=is_complex, name="x")
    x.value = point = random.normal(size=(2, 2, 2)) @ [1, 1j if is_complex else 0]

    def applied(codes, e, f=None):
        c = random.normal(size=(2, 2, 2)) @ [1, 1j if random.random() < 0.2 else 0]
        p, h = cp.Parameter(value=1.5), c @ c.conj().T + np.eye(2)
        names = {"e": e, "f": f, "c": c, "v": c[0], "h": h, "p": p}
        return eval(pick(random, codes), {"cp": cp, "np": np, "sp": sp}, names)

    def drawn():
        e, f = (applied(AFFINE, applied(AFFINE, x)) for _ in "ef")
        return cp.real(own) if (own := applied(CURVED, e, f)).is_complex() else own

    goal, limit = pick(random, [cp.Minimize, cp.Maximize])(cp.sum(drawn())), random.uniform(0.1, 2)
    kinds = [lambda e: e <= limit, lambda e: e >= limit, lambda e: e == limit, cp.NonNeg, cp.Zero]
    rules = [pick(random, kinds)(drawn()) for _ in "ab"]
    for rule in rules:
        rule.label = pick(random, LABELS)
    source, wanted = cp.Problem(goal, rules), [np.ravel(rule.residual) for rule in rules]
    if any(own.size != rule.size for own, rule in zip(wanted, rules, strict=True)):
        raise ValueError("cvxpy's own value has the wrong shape")
    sense, optimum = goal.NAME[:3], goal.value
    if np.imag(optimum):  # as its norm of a sparse array is
        raise ValueError("cvxpy's own value is complex")
    yield
    value, found = broken(problem := from_cvxpy(source), point)
    if state(problem).goal.sense != sense or not np.isclose(value, optimum):
        yield f"DIFFERENT: {goal} is {value} and not {optimum}"
    if any(own.max() > 1e-8 for own in list(found.values())[len(rules) :]):
        yield "DIFFERENT: the true value of an atom breaks its constraints"
    for rule, ours, theirs in zip(rules, found.values(), wanted, strict=False):
        # A modulus is compared by its square, so there only the same entries must hold.
        squared = any(
            isinstance(side, cp.abs | cp.Pnorm | cp.max | cp.min | cp.norm_inf)
            for side in rule.args
        )
        agree = (ours > 0).ravel() == (theirs > 0) if squared else np.isclose(ours.ravel(), theirs)
        if not agree.all():
            yield f"DIFFERENT: {rule} is broken by {ours} and not {theirs}"
    yield "same"


def admits(x, point):
    """Whether each attribute alone lets cvxpy's variable take this value."""
    attributes = {key: value for key, value in x.attributes.items() if value is not None}
    on = {k: v for k, v in attributes.items() if (len(v) if hasattr(v, "__len__") else v)}
    if not x.is_complex() and point.imag.any():
        return None
    for key, value in on.items():
        # As a tuple, a list of indices means to `project` what it means to cvxpy's solvers.
        alone = cp.Variable((2, 2), **{key: tuple(value) if hasattr(value, "__len__") else True})
        part = point.real if key == "bounds" else point
        if key in ("symmetric", "diag", "sparsity"):  # cvxpy would drop the imaginary parts
            projected = sum(
                unit * dense(alone.project(p)) for unit, p in ((1, part.real), (1j, part.imag))
            )
        else:
            projected = dense(alone.project(part.copy() if part.imag.any() else part.real.copy()))
        if key in ("boolean", "integer") and hasattr(value, "__len__"):
            whole, projected = projected, point.copy()  # cvxpy 1.6 rounds the other entries too
            projected[tuple(value)] = whole[tuple(value)]
        if not np.allclose(projected, point, atol=1e-4):
            return False
    return True


def dense(array):
    return array.toarray() if sp.issparse(array) else array


def judge_attributes(random):
    attributes = {
        key: pick(random, LISTS.get(key, []) + (ON * 2 + OFF if key in SWITCHES else []))
        for key in map(str, random.choice([*SWITCHES, *LISTS], random.integers(1, 4)))
    }
    x = cp.Variable((2, 2), name="x", **attributes)
    spare = cp.sum(cp.real(x)) <= 99
    spare.label = pick(random, LABELS)
    source, points = cp.Problem(cp.Minimize(cp.sum_squares(x)), [spare]), []
    for _ in range(40):
        values = random.choice([0, 1, -1, 2, 0.5, 1j, -1j], random.integers(1, 4))
        point = random.choice(values, (2, 2)) * pick(random, [1, 1, np.eye(2), [[0, 1], [0, 1]]])
        if (wanted := admits(x, point)) is not None:
            points.append((point if x.is_complex() else point.real, wanted))
    yield
    layout = state(problem := from_cvxpy(source)).layout
    for point, wanted in points:
        whole = not layout.relaxed_integers() or (point.real % 1 == 0).all()
        if wanted != (
            whole and all(own.max() < 1e-9 for own in broken(problem, point)[1].values())
        ):
            yield f"DIFFERENT: {attributes} {'admits' if wanted else 'excludes'} {point.tolist()}"
    yield "same"


def judge(seed):
    """What became of one problem, with a fault in capitals."""
    steps = (judge_atoms, judge_attributes)[seed % 2](np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            next(steps)  # the part that is cvxpy's alone
        except Exception:
            return "meaningless"
        try:
            return next(steps)
        except InputError as error:
            return f"refused: {error}"


if __name__ == "__main__":
    run_seeds(judge, sys.argv[1], ("same", "refused", "meaningless"))
