"""Convex cones that follow from quadratic constraints.

If a constraint shows `Σ w² <= g² + δ`, and `g` is at least `-m`, then `|w| <= g + 2m + √δ`.
The multipliers `z` of `w` may then be as long as that of the right side. They are the leaves of a
binary tree, in which each node is at least as long as its two children together.
"""

from collections import Counter
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, unit_rows
from .errors import CertificateError, checked_rows
from .lagrangian import Product, least_value
from .limits import Box, rounded_up
from .record import Cones
from .terms import Polynomial, RealProblem, Terms, float_row, summed

# Under a node's multiplier and its children's, these add up to a semidefinite matrix.
_NODE = np.array([np.eye(2), [[1, 0], [0, -1]], [[0, 1], [1, 0]]])
_MOST_PRODUCTS, _MOST_WORK = 50_000, 30_000  # in rational arithmetic, whose numbers grow


def cone_constraints(problem: RealProblem, box: Box, cones: Cones) -> tuple[Terms, Array, Array]:
    """A linear form for each node, and the forms and matrices that `RealProblem.cones` takes."""
    lengths, order, weights = cones.sources[:, 2], problem.order, np.asarray(cones.weights)
    rows = checked_rows(cones.rows, (int(np.sum(lengths + 1)), order))
    supports = checked_rows(cones.supports, (len(lengths), len(problem.inequality)))
    if (lengths < 1).any() or weights.shape != rows.shape[:1] or weights.dtype != float:
        raise CertificateError("the record of the cones is malformed")
    firsts, inner = np.cumsum(lengths + 1) - lengths - 1, np.maximum(lengths, 2) - 1
    roots, margins, nodes, places = np.cumsum(2 * inner + 1) - 2 * inner - 1, [], [], []
    for n, (form, sign, length) in enumerate(cones.sources.tolist()):
        own = slice(firsts[n], firsts[n] + length + 1)
        margins.append(
            cone_margin(problem, box, form, sign, rows[own], weights[own], float_row(supports, n))
        )
        nodes.append(roots[n] + np.arange(inner[n])[:, None] * [1, 2, 2] + [0, 1, 2])
        places += [roots[n], *(roots[n] + inner[n] + np.arange(length))]
    scales = np.nextafter(np.sqrt(weights), 0)
    scales[firsts] = -np.nextafter(np.sqrt(weights[firsts]), np.inf)
    right = sp.vstack([rows, unit_rows(np.full(len(roots), order - 1), order)], format="csr")
    entries = (
        np.append(scales, np.negative(margins)),
        (np.append(places, roots), np.arange(right.shape[0])),
    )
    ones = unit_rows(np.full(right.shape[0], order - 1), order)
    sums = sp.csr_array(entries, (cones.count, right.shape[0]))
    return Terms(ones, right, sums), np.vstack(nodes), _NODE


def cone_margin(
    problem: RealProblem,
    box: Box,
    form: int,
    sign: int,
    rows: Matrix,
    weights: Array,
    support: list[tuple[int, float]],
) -> float:
    """The `2m + √δ` of one cone, with each row scaled by the root of its weight."""
    for number, weight in [(form, float(sign)), *support]:
        known = 0 < number < len(problem.inequality) and abs(sign) == 1
        if not (
            known and (problem.equality[number] or (problem.inequality[number] and weight >= 0))
        ):
            raise CertificateError("a cone rests on a constraint that it cannot use so")
    if not ((weights > 0) & (weights < np.inf)).all():
        raise CertificateError("a cone has a weight that is not positive")
    axis = Terms(
        rows, unit_rows(np.array([problem.order - 1]), problem.order), sp.csr_array([[1.0]])
    )
    parts = [(weight, problem.terms.polynomial(number)) for number, weight in support]
    if (lowest := box.least(summed([(1.0, axis.polynomial(0)), *parts]))) is None:
        raise CertificateError("a cone's axis is not shown to keep its sign")
    squares = np.append(weights[0], -weights[1:])
    excess = max(-_least(_remainder(problem.terms, form, sign, rows, squares)), Fraction(0))
    roots = [
        np.nextafter(np.sqrt(own), np.inf) * bool(own) for own in (rounded_up(excess), weights[0])
    ]
    if not np.isfinite(roots).all():
        raise CertificateError("a cone's constraint overflows")
    return rounded_up(Fraction(roots[0]) + 2 * Fraction(roots[1]) * max(-lowest, Fraction(0)))


def _remainder(terms: Terms, form: int, sign: int, rows: Matrix, weights: Array) -> Terms:
    """The signed form plus weighted squares, without the squares that cancel as they stand."""
    squares = [(tuple(float_row(rows, n)), weight) for n, weight in enumerate(weights.tolist())]
    spare, kept = Counter(squares), []
    for term, weight in float_row(terms.weights, form):
        row = float_row(terms.left, term)
        if spare[key := (tuple(row), -sign * weight)] and row == float_row(terms.right, term):
            spare[key] -= 1
        else:
            kept.append((term, sign * weight))
    last = {key: n for n, key in enumerate(squares)}
    added = [last[key] for key in spare.elements()]
    own = np.array([term for term, _ in kept], int)
    left, right = (
        sp.vstack([side[own], rows[added]], format="csr") for side in (terms.left, terms.right)
    )
    return Terms(
        left, right, sp.csr_array([[*(weight for _, weight in kept), *weights[added]]], dtype=float)
    )


def _least(terms: Terms) -> Fraction:
    """A number that a single form never goes below."""
    order = terms.left.shape[1]
    cheap = np.diff(terms.left.indptr) @ np.diff(terms.right.indptr).astype(float) <= _MOST_PRODUCTS
    if cheap and (least := _exact_least(terms.polynomial(0), order - 1)) is not None:
        return least
    used = np.unique(np.concatenate([terms.left.indices, terms.right.indices, [order - 1]]))
    product = Product(terms.left[:, used], terms.right[:, used], terms.weights, np.ones(1))
    return Fraction(least_value([(0.0, sp.coo_array((len(used),) * 2))], [product], float))


def _exact_least(polynomial: Polynomial, one: int) -> Fraction | None:
    """The least value, by completing squares; or None if that takes too long."""
    rows: dict[int, dict[int, Fraction]] = {one: {}}
    for (j, k), value in polynomial.items():
        rows.setdefault(j, {})[k] = value if j == k else value / 2
    work = steps = 0
    while (j := min(rows)) != one:
        row = {k: value for k, value in rows.pop(j).items() if value}
        if (pivot := row.pop(j, 0)) < 0 or (row and not pivot):
            raise CertificateError("a constraint does not amount to the cone that is given for it")
        if (work := work + len(row) ** 2 * (1 + steps * (len(row) > 1))) > _MOST_WORK:
            return None
        steps += len(row) > 1
        for a, first in row.items():
            own, share = rows.setdefault(a, {}), first / pivot
            own |= {b: own.get(b, 0) - share * second for b, second in row.items() if b >= a}
    return rows[one].get(one, Fraction(0))
