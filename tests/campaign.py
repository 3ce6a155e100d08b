"""Seeded small problems in awkward coordinates, judged by enumeration and by a plain SDP.

Each is drawn in plain coordinates, where its answers are worked out, and then shifted and scaled.
It is stated twice: by matrices with shifts up to 1e4, and by expressions with shifts up to 1e9.
`python tests/campaign.py 5000` runs the first 5,000 seeds. A further word names a conic solver,
`cliques` for that method, or `tighten`.
"""

import itertools
import sys
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import cvxpy as cp
import numpy as np
import scipy.optimize
from declared import Declared
from helpers import Given
from seeds import is_fault, run_seeds

from qcqpbounds import Constraint, Maximize, Minimize, Projectors, Quadratic, bound, bound_sdp

KINDS = ("boolean", "box", "modulus", "epigraph", "linear")
# Shifts of 1e4 square to 1e8, so stating a problem moves its numbers by about 1e-8 of its terms.
NOISE = 2e-5
ROUNDING = 1e-11  # of the plain problem, which is all that expressions may lose


@dataclass
class Plain:
    """Forms are Hermitian matrices in `[x, 1]`. Each rule is a form that is `== 0` or `<= 0`."""

    goal: np.ndarray
    rules: list = field(default_factory=list)
    pairs: list = field(default_factory=list)  # `(x - low)(x - high)`, to be stated as a family
    implied: list = field(default_factory=list)  # rules that the solver should derive if need be
    optimum: float = np.inf  # the value at a feasible point
    feasible: bool = True
    bounded: bool = True
    centre: np.ndarray | None = None  # the stated unknowns are `centre + units * x`
    units: np.ndarray | None = None
    factors: list = field(default_factory=list)  # on each stated rule, and then on each pair

    def all_rules(self):
        size = len(self.goal) - 1
        return self.rules + [(between(size, *pair[:3]), pair[3]) for pair in self.pairs]


def linear(row, constant):
    form = np.zeros((len(row) + 1,) * 2, np.result_type(np.asarray(row), float))
    form[-1, :-1], form[:-1, -1], form[-1, -1] = np.conj(row) / 2, np.divide(row, 2), constant
    return form


def between(size, index, low, high):
    return linear(-(low + high) * np.eye(size)[index], low * high) + np.diag(
        np.eye(size + 1)[index]
    )


def at(form, x):
    return (np.append(x, 1).conj() @ form @ np.append(x, 1)).real


def hermitian(random, size, dtype=float):
    parts = random.standard_normal((size + 1, size + 1, 2))
    matrix = parts @ [1, 1j] if dtype is complex else parts[..., 0]
    return (matrix + matrix.conj().T) / 2


def limits(size, low, high):
    rows = np.eye(size)[: len(low)]
    return [
        (linear(s * rows[j], -s * e[j]), "<=")
        for s, e in ((-1, low), (1, high))
        for j in range(len(low))
    ]


def boolean(random, size, spoil):
    low = float(random.choice([0, -1]))
    plain = Plain(hermitian(random, size), pairs=[(j, low, 1.0, "==") for j in range(size)])
    points = np.array(list(itertools.product((low, 1.0), repeat=size)))
    chosen = points[random.integers(1, len(points) - 1)]
    if random.random() < 0.4:
        plain.rules.append((linear(np.ones(size), -chosen.sum()), "=="))
        points = points[points.sum(axis=1) == chosen.sum()]
    if random.random() < 0.4:
        weights = random.integers(1, 9, size)
        plain.rules.append((linear(weights, -weights @ chosen - 0.5), "<="))
        points = points[points @ weights <= weights @ chosen]
    if spoil:
        plain.rules.append((linear(-np.ones(size), size + random.uniform(0.1, 2)), "<="))
    plain.optimum = min(at(plain.goal, x) for x in points)
    return plain


def box(random, size, spoil):
    plain, low = Plain(hermitian(random, size)), random.uniform(-2, 0, size)
    high = low + random.uniform(0.5, 3, size)
    if random.random() < 0.6:
        plain.rules = limits(size, low, high)
        plain.implied = [(between(size, j, low[j], high[j]), "<=") for j in range(size)]
    else:
        plain.pairs = [(j, low[j], high[j], "<=") for j in range(size)]
    if spoil:
        plain.rules.append((linear(np.ones(size), random.uniform(0.1, 2) - low.sum()), "<="))
    for sides in itertools.product((0, 1, 2), repeat=size):
        free, x = np.equal(sides, 2), np.where(np.equal(sides, 0), low, high)
        rows = plain.goal[:-1][free]
        x[free] = np.linalg.solve(rows[:, :-1][:, free], -rows @ np.append(x * ~free, 1))
        plain.optimum = min(plain.optimum, at(plain.goal, np.clip(x, low, high)))
    return plain


def modulus(random, size, spoil):
    plain = Plain(hermitian(random, size, complex), pairs=[(j, -1, 1, "==") for j in range(size)])
    if spoil:
        plain.rules.append((np.diag([*np.ones(size), -size * random.uniform(0.2, 0.9)]), "<="))
    plain.optimum = min(at(plain.goal, x) for x in np.exp(2j * np.pi * random.random((50, size))))
    return plain


def epigraph(random, size, spoil):
    """The least of the largest of several quadratics over a ball. The last unknown is the level."""
    plain, own = Plain(linear(np.eye(size + 1)[-1], random.normal())), [*range(size), size + 1]
    point = np.append(random.uniform(-0.4, 0.4, size), 0)
    for _ in range(random.integers(1, 4)):
        form = -plain.goal
        form[np.ix_(own, own)] += hermitian(random, size)
        plain.rules.append((form, "<="))
    point[-1] = max(at(form, point) for form, _ in plain.rules)
    plain.rules.append((np.diag([*np.ones(size), 0, -1.0]), "<="))
    if spoil:
        plain.rules.append((linear(-np.eye(size + 1)[0], random.uniform(1.1, 3)), "<="))
    plain.optimum = at(plain.goal, point)
    return plain


def linear_program(random, size, spoil):
    """Feasible at `point`, and bounded unless `spoil` is 2, as the cost is made of the rows."""
    rows, point = random.standard_normal((2 * size + 1, size)), random.standard_normal(size)
    equal = np.arange(len(rows)) < random.integers(0, size)
    values = rows @ point + ~equal * random.uniform(0.1, 2, len(rows))
    cost = -rows.T @ random.uniform(0.1, 1, len(rows))
    plain = Plain(linear(cost, random.normal()))
    plain.rules = [
        (linear(r, -v), "==" if e else "<=") for r, v, e in zip(rows, values, equal, strict=True)
    ]
    if spoil:
        plain.rules.append((linear(-rows[-1] - rows[-2], values[-2:].sum() + 0.5), "<="))
        # Once rounded, those three planes meet near 1e16. This one closes the region before that.
        plain.rules.append((linear(-rows.sum(axis=0), values.sum() - 100), "<="))
    found = scipy.optimize.linprog(
        cost, rows[~equal], values[~equal], rows[equal], values[equal], (None, None)
    )
    plain.optimum = found.fun + plain.goal[-1, -1]
    return plain


def draw(seed, by_expressions=False):
    """A plain problem, the same one in awkward coordinates, and the factor on its objective."""
    random, kind = np.random.default_rng(seed), seed % len(KINDS)
    size, twist = int(random.integers(2, 6)), random.random()
    plain = (boolean, box, modulus, epigraph, linear_program)[kind](random, size, twist < 0.15)
    plain.feasible = twist >= 0.15
    if 0.15 <= twist < 0.2 and KINDS[kind] == "epigraph":
        plain.goal, plain.bounded = -plain.goal, False
    size, dtype = len(plain.goal) - 1, complex if KINDS[kind] == "modulus" else float
    if twist > 0.7:  # a repeated constraint, and one that others imply
        rules = plain.all_rules()
        (first, relation), (second, other) = (rules[n] for n in random.integers(0, len(rules), 2))
        plain.rules += [
            (first, relation),
            (first + second, "<=" if "<=" in (relation, other) else "=="),
        ]

    def scales(count):
        return 10 ** random.uniform(-8, 8, count) if seed // 5 % 4 > 1 else np.ones(count)

    reach = 9 if by_expressions else 4
    shift = random.choice([-1, 1], size) * 10 ** random.uniform(0, reach, size) * (seed // 5 % 2)
    plain.units, weight = scales(size), scales(1)[0]
    plain.centre = plain.units * shift
    for _, relation in plain.rules:
        turned = relation == "<=" and random.random() < 0.5
        plain.factors.append(scales(1)[0] * (-1 if turned else 1))
    plain.factors += list(scales(size))[: len(plain.pairs)]
    weight *= random.choice([-1, 1])
    if by_expressions:
        return plain, Declared(lambda variable: in_expressions(plain, weight, variable)), weight
    return plain, in_matrices(plain, weight, shift, dtype), weight


def in_matrices(plain, weight, shift, dtype):
    size, units = len(shift), plain.units
    back = np.block([[np.diag(1 / units), -shift[:, None]], [np.eye(1, size + 1, size)]])

    def quadratic(form):
        form = back.T @ form @ back
        return Quadratic(form[:-1, :-1], 2 * form[:-1, -1], form[-1, -1].real)

    constraints = [
        Constraint(quadratic(factor * form), ">=" if factor < 0 else relation)
        for (form, relation), factor in zip(plain.rules, plain.factors, strict=False)
    ]

    def rules(x):
        if not plain.pairs:
            return constraints
        _, low, high, relations = zip(*plain.pairs, strict=True)
        sides = (x - units * (shift + np.array(end)) for end in (low, high))
        weights = np.diag(plain.factors[-size:]) / units**2
        return [*constraints, Projectors(*sides, weights, part="real", relation=relations[0])]

    goal = (Minimize if weight > 0 else Maximize)(quadratic(weight * plain.goal))
    return Given(size, goal, rules, dtype)


def in_expressions(plain, weight, variable):
    is_complex = np.iscomplexobj(plain.goal)
    x = variable("x", len(plain.units), complex if is_complex else float)
    z = (x - plain.centre) / plain.units

    def function(form):
        curved = np.vdot(z, form[:-1, :-1] @ z) if form[:-1, :-1].any() else 0
        return (curved + 2 * form[-1, :-1] @ z + form[-1, -1]).real

    sides = [(function(form), relation) for form, relation in plain.rules]
    sides += [
        (abs(z[j]) ** 2 - 1 if is_complex else (z[j] - low) * (z[j] - high), relation)
        for j, low, high, relation in plain.pairs
    ]
    rules = [
        factor * side == 0
        if relation == "=="
        else factor * side >= 0
        if factor < 0
        else factor * side <= 0
        for (side, relation), factor in zip(sides, plain.factors, strict=True)
    ]
    return (Minimize if weight > 0 else Maximize)(weight * function(plain.goal)), rules


def relaxation(plain, rules):
    """The optimum of the textbook relaxation, with further rules."""
    size, real = len(plain.goal) - 1, not np.iscomplexobj(plain.goal)
    matrix = cp.Variable((size + 1,) * 2, symmetric=real, hermitian=not real)

    def inner(form):
        return cp.trace(form @ matrix) if real else cp.real(cp.trace(form @ matrix))

    rules = plain.all_rules() + rules
    held = [inner(form) == 0 if relation == "==" else inner(form) <= 0 for form, relation in rules]
    program = cp.Problem(cp.Minimize(inner(plain.goal)), [matrix >> 0, matrix[-1, -1] == 1, *held])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return program.solve("CLARABEL")


def exactly(form, plain, x):
    """A plain form at a point in the stated unknowns, in rational arithmetic."""
    rational = np.frompyfunc(Fraction, 1, 1)
    units, real, imag = rational(plain.units), rational(form.real), rational(form.imag)
    a = np.append((rational(x.real) - rational(plain.centre)) / units, 1)
    b = np.append(rational(x.imag) / units, 0)
    return a @ real @ a + b @ real @ b + 2 * (b @ imag @ a)


def fault_of_point(plain, point, weight, slack):
    """What is wrong with a point, whose figures may be off by `slack` in the plain problem."""
    if not plain.feasible:
        return "FALSE POINT: there is none"
    size = 1 + np.sum(np.abs((point.x - plain.centre) / plain.units) ** 2)
    if abs(exactly(plain.goal, plain, point.x) - point.value / weight) > slack * size:
        return "FALSE POINT: its value is another"
    for (form, relation), factor in zip(plain.all_rules(), plain.factors, strict=True):
        excess = exactly(form, plain, point.x)
        excess = (abs(excess) if relation == "==" else excess) - slack * size
        if excess > NOISE * size:
            return f"FALSE POINT: it breaks a constraint by {float(excess):.2g}"
        if excess > point.violation / abs(factor):
            return "FALSE POINT: its violation is understated"
    return None


def judge(seed, solve=bound):
    """The status that both ways of stating a problem reach, or what is wrong in capitals."""
    first, second = (judge_one(seed, solve, by_expressions) for by_expressions in (False, True))
    if first == second or is_fault(first):
        return first
    return second if is_fault(second) else f"{first} by matrices, {second} by expressions"


def judge_one(seed, solve, by_expressions):
    plain, problem, weight = draw(seed, by_expressions)
    result, slack = solve(problem), ROUNDING if by_expressions else NOISE
    if (result.certified or result.status == "infeasible") and not result.verify():
        return "UNVERIFIED"
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # of a point that passes its bound
        point = result.point
    if point is not None and (fault := fault_of_point(plain, point, weight, slack)):
        return fault
    if result.status == "infeasible":
        return "FALSELY INFEASIBLE" if plain.feasible else "infeasible"
    if not plain.feasible:
        return "FALSELY OPTIMAL" if result.status == "optimal" else "infeasibility not shown"
    if not result.certified:
        if plain.bounded:
            return "FALSELY UNBOUNDED" if result.unbounded else "no bound found"
        return "unbounded" if result.unbounded else "unboundedness not shown"
    value, derived = result.value / weight, result.summary()["derived"] > 0
    noise = NOISE * (1 + abs(value))
    if not plain.bounded or value > plain.optimum + slack * (1 + abs(value)):
        return "WRONG BOUND"
    is_linear = KINDS[seed % len(KINDS)] == "linear"
    best = plain.optimum if is_linear else relaxation(plain, plain.implied if derived else [])
    if value > best + noise and not derived:
        return "WRONG BOUND"
    gap = result.gap / abs(weight) if result.gap_is_absolute else result.gap * abs(value)
    if result.status == "optimal" and best - value > gap + noise:
        return "FALSELY OPTIMAL"
    return result.status if point else f"{result.status} with no point"


if __name__ == "__main__":
    word = sys.argv[2] if sys.argv[2:] else "plain"
    options = {"plain": {}, "cliques": {"method": "cliques"}, "tighten": {"tighten": True}}
    solve = partial(bound, **options[word]) if word in options else partial(bound_sdp, solver=word)
    run_seeds(lambda seed: judge(seed, solve), sys.argv[1], ("optimal", "infeasible", "unbounded"))
