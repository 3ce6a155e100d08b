"""A point near the problem, from which the solvers measure the unknowns.

Far from zero, the terms of a square cancel to a few digits. Measured from a nearby origin they do
not, and the functions are moved there without rounding. So a poor origin can only cost tightness.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix
from ..exact import accurate_sum
from ..expressions.linear import Anchor, Linear, added, padded, stack_linear, widened
from ..expressions.polynomials import Polynomials
from ..expressions.products import Products
from ..variables import Layout

_FAR = 1e4  # times a problem's own size; a square then loses half of its digits
# What the distance from a plane costs. Constraints say where the unknowns lie, the objective fills
# the blanks, then the user's own shifts do, and zero takes what is left.
_OBJECTIVE_WEIGHT, _SHIFT_WEIGHT, _ZERO_WEIGHT = 1e-2, 1e-3, 1e-4
_ROUNDS = 3  # each gains about seven digits


@dataclass(frozen=True)
class _Slabs:
    """The problem is likely to lie where `-below <= linear <= above`, in both of its parts."""

    linear: Linear
    below: Array
    above: Array
    weight: float
    of_factors: bool


def find_origin(layout: Layout, functions: Sequence[tuple[Polynomials, str]]) -> Array | None:
    """The origin for functions that are each `"=="`, `"<="` or a `"goal"`; None if zero will do."""
    slabs = [own for function in functions for own in _slabs(*function)]
    if not any(own.linear.offset.any() and (own.of_factors or own.linear.anchor) for own in slabs):
        return None
    planes = _Planes(layout, slabs)
    if not planes.are_far():
        return None
    point = planes.nearest_point()
    point[layout.integers()] = np.round(point[layout.integers()])
    if not (point.any() and np.isfinite(point).all()):
        return None
    return np.asarray(layout.joining() @ point) if layout.dtype is complex else point


def moved(entries: Polynomials, origin: Array) -> Polynomials:
    """The same functions of `x - origin`. What an offset loses to rounding becomes a product."""
    linear, lost = moved_linear(entries.linear, origin)
    terms = []
    if lost.any():
        one, rows = Linear(None, None, np.ones(1)), np.zeros(1, int)
        terms.append(Products(one, one, rows, rows, sp.csr_array(lost[:, None]), None))
    for term in entries.products:
        lefts, rights = (_with_rest(*moved_linear(own, origin)) for own in (term.left, term.right))
        terms += [replace(term, left=left, right=right) for left in lefts for right in rights]
    return Polynomials(linear, tuple(terms), entries.unknowns)


def moved_linear(linear: Linear, origin: Array) -> tuple[Linear, Array]:
    """The same functions of `x - origin`, and what their offsets lose to rounding."""

    def values_from(start: Anchor) -> tuple[Array, Array, Array]:
        pairs, reach = [], np.zeros(len(linear))
        for part, turn in ((linear.matrix, np.asarray), (linear.conjugate, np.conj)):
            if part is not None:
                end, begin = (turn(padded(own, part.shape[1])) for own in (origin, start.point))
                pairs += [(part, end), (part, -begin)]
                reach = reach + abs(part) @ np.abs(end - begin)
        return *accurate_sum(pairs, start.values), reach

    if not linear.parts():
        return linear, np.zeros(len(linear))
    high, low, reach = values_from(Anchor(np.zeros(0), linear.offset))
    if linear.anchor is not None:  # the matrix's own rounding counts least from the nearer start
        other_high, other_low, other_reach = values_from(linear.anchor)
        high, low = np.where(other_reach < reach, [other_high, other_low], [high, low])
    return Linear(linear.matrix, linear.conjugate, high), low


def _with_rest(linear: Linear, lost: Array) -> list[Linear]:
    return [linear, Linear(None, None, lost)] if lost.any() else [linear]


def _slabs(entries: Polynomials, relation: str) -> Iterator[_Slabs]:
    weight, curved = _OBJECTIVE_WEIGHT if relation == "goal" else 1.0, np.zeros(len(entries), bool)
    for term in entries.products:
        weights = sp.coo_array(added(term.weights, term.conjugate_weights))
        curved[weights.row[weights.data != 0]] = True
        # A square that is limited from above holds its factor within a root of the limit.
        holding = (weights.data != 0) & ((weights.data.real > 0) | (relation != "<="))
        rows, products = weights.row[holding], weights.col[holding]
        room = np.sqrt(np.abs(entries.linear.offset[rows] / weights.data[holding]))
        for side, places in ((term.left, term.left_rows), (term.right, term.right_rows)):
            reach = np.full(len(side), np.inf)
            np.minimum.at(reach, places[products], room * (relation != "goal"))
            if side.parts():
                yield _Slabs(side, reach, reach, weight, True)
    if relation != "goal" and entries.linear.parts() and not curved.all():
        above = np.where(curved, np.inf, 0.0)
        yield _Slabs(entries.linear, above + (np.inf if relation == "<=" else 0), above, 1.0, False)
    if (shift := _shift_within(entries.linear)) is not None:
        yield _Slabs(shift, np.zeros(len(shift)), np.zeros(len(shift)), _SHIFT_WEIGHT, True)


def _shift_within(linear: Linear) -> Linear | None:
    """`x - c`, if the functions are mixtures of it as in `A @ (x - c)`."""
    if linear.anchor is None or linear.matrix is None:
        return None
    pattern, size = sp.csr_array(linear.matrix != 0), linear.matrix.shape[1]
    used, point = np.unique(pattern.indices), padded(linear.anchor.point, size)
    if np.diff(pattern.indptr).max(initial=0) < 2 or not point[used].all():
        return None
    return Linear(sp.eye_array(size, format="csr")[used], None, -point[used])


class _Planes:
    """All slabs, as real rows in the real parts of the unknowns and then the imaginary ones."""

    def __init__(self, layout: Layout, slabs: Sequence[_Slabs]) -> None:
        whole = stack_linear([replace(own.linear, anchor=None) for own in slabs])
        matrix, conjugate = (
            sp.csr_array((len(whole), layout.size) if own is None else widened(own, layout.size))
            for own in (whole.matrix, whole.conjugate)
        )
        rows = matrix + conjugate
        if layout.dtype is complex:
            rows = matrix @ layout.joining() + conjugate @ layout.joining().conj()
        normals = sp.vstack([rows.real, rows.imag], format="csr")
        normals.eliminate_zeros()

        def each(value: Callable[[_Slabs], Any]) -> Array:
            parts = [np.broadcast_to(value(own), len(own.linear)) for own in slabs]
            return np.tile(np.concatenate(parts), 2)

        used = (np.diff(normals.indptr) > 0) & np.isfinite(each(lambda own: own.above))
        self.normals: Matrix = normals[used]
        self.offsets = np.append(whole.offset.real, whole.offset.imag)[used]
        self.below, self.above, self.weights, self.of_factors, self.anchored = (
            each(value)[used]
            for value in (
                lambda own: own.below,
                lambda own: own.above,
                lambda own: own.weight,
                lambda own: own.of_factors,
                lambda own: own.linear.anchor is not None,
            )
        )

    def are_far(self) -> bool:
        """Whether a factor, or a mixture of shifted unknowns, vanishes only far from zero.

        Plain limits lose nothing to rounding, however large they are.
        """
        if not len(self.offsets):
            return False
        normals, sizes = self.normals, np.abs(self.offsets)
        single, first = np.diff(normals.indptr) == 1, normals.indptr[:-1]
        at_risk = self.of_factors | (self.anchored & ~(single & (abs(normals.data[first]) == 1)))
        units = np.minimum(_largest(normals, 1), 1)
        units = np.where(self.above > 0, np.minimum(units, self.above), units)
        # Planes of one unknown that lie close together show its size, whatever its unit.
        roots, unknowns = -self.offsets / normals.data[first], normals.indices[first]
        low, high = np.full((2, normals.shape[1]), [[np.inf], [-np.inf]])
        np.minimum.at(low, unknowns[single], roots[single])
        np.maximum.at(high, unknowns[single], roots[single])
        spread = (high - low)[unknowns]
        crowded = single & (spread > 0) & (np.abs(roots) > _FAR * spread)
        return bool((at_risk & (crowded | (sizes > _FAR * units))).any())

    def nearest_point(self) -> Array:
        """The point with the least weighted sum of distances from the slabs."""
        from scipy.optimize import linprog  # slow to import, and seldom needed

        units = 1 / _largest(self.normals, 0)
        normals = self.normals @ sp.diags_array(units)
        lengths, (count, size) = _largest(normals, 1), normals.shape
        normals, identity = sp.diags_array(1 / lengths) @ normals, sp.eye_array(count)
        equations = sp.hstack([normals, -normals, -identity, -identity, identity])
        costs = np.concatenate(
            [np.full(2 * size, _ZERO_WEIGHT), np.zeros(count), *[self.weights] * 2]
        )
        point = np.zeros(size)
        for _ in range(_ROUNDS):
            values = accurate_sum([(self.normals, point)], self.offsets)[0]
            excess = np.maximum(values - self.above, -self.below - values) / lengths
            if not 0 < (scale := np.median(excess[excess > 0]) if excess.max() > 0 else 0) < np.inf:
                break
            limits = np.full((len(costs), 2), [0, np.inf])
            limits[2 * size : 2 * size + count] = (
                np.array([-self.below, self.above]) / lengths
            ).T / scale
            found = linprog(costs, A_eq=equations, b_eq=-values / lengths / scale, bounds=limits)
            if found.x is None:
                break
            point = point + scale * units * (found.x[:size] - found.x[size : 2 * size])
        return point


def _largest(matrix: Matrix, axis: int) -> Array:
    sizes = abs(matrix).max(axis=axis).toarray().ravel()
    return np.where(sizes > 0, sizes, 1.0)
