"""Single real polynomials in plain Python, for models that are written as loops.

An operation on these takes a microsecond, where one on sparse arrays takes a hundred.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Matrix
from .linear import Anchor, Linear
from .polynomials import Polynomials, Unknowns
from .products import Products

_MOST_SLOPES = 64  # of a row that is taken out of an array
_NUMBERS = (int, float, np.float64, np.int64, np.int32)


class Line(NamedTuple):
    """`Σ slopes[j] x[j] + offset`. It has the `value` at the point `anchor`; see `Anchor`."""

    slopes: dict[int, float]
    offset: float
    anchor: dict[int, float]
    value: float

    @classmethod
    def constant(cls, value: float) -> Line:
        """A line with no slope."""
        return cls({}, value, {}, value)

    @classmethod
    def of(cls, linear: Linear, row: int) -> Line | None:
        """One entry of real functions, unless it is a long one."""
        matrix, slopes = linear.matrix, {}
        if linear.conjugate is not None or linear.offset.dtype != float:
            return None
        if matrix is not None:
            if isinstance(matrix, np.ndarray):
                columns = np.flatnonzero(matrix[row])
                values = matrix[row, columns]
            else:
                own = slice(matrix.indptr[row], matrix.indptr[row + 1])
                columns, values = matrix.indices[own], matrix.data[own]
            if matrix.dtype != float or len(columns) > _MOST_SLOPES:
                return None
            slopes = dict(zip(columns.tolist(), values.tolist(), strict=True))
        offset = float(linear.offset[row])
        if linear.anchor is None:
            return cls(slopes, offset, {}, offset)
        point, values = linear.anchor.point, linear.anchor.values
        if point.dtype != float or values.dtype != float:
            return None
        anchor = {j: float(point[j]) for j in slopes if j < len(point) and point[j]}
        return cls(slopes, offset, anchor, float(values[row]))

    def plus(self, other: Line) -> Line:
        """The sum, which keeps its anchor as `Linear` does."""
        slopes, offset = self.slopes.copy(), self.offset + other.offset
        for j, slope in other.slopes.items():
            slopes[j] = slopes.get(j, 0.0) + slope
        if self.anchor or other.anchor:
            anchor = other.anchor | self.anchor if other.anchor else self.anchor
            return Line(slopes, offset, anchor, self.at(anchor) + other.at(anchor))
        if len(slopes) == 1 and offset and not (self.slopes and other.slopes):
            ((j, slope),) = slopes.items()
            if slope and math.isfinite(root := -offset / slope):
                return Line(slopes, offset, {j: root}, offset + slope * root)
        return Line(slopes, offset, {}, offset)

    def scaled(self, factor: float) -> Line:
        """A multiple."""
        slopes = {j: factor * slope for j, slope in self.slopes.items()}
        return Line(slopes, factor * self.offset, self.anchor, factor * self.value)

    def at(self, point: dict[int, float]) -> float:
        """The value at a point, reckoned from the anchor."""
        if point is self.anchor:
            return self.value
        moves = (s * (point.get(j, 0.0) - self.anchor.get(j, 0.0)) for j, s in self.slopes.items())
        return self.value + sum(moves)


class Scalar(NamedTuple):
    """`line` plus weighted products of two lines, in real unknowns."""

    line: Line
    products: tuple[tuple[float, Line, Line], ...]
    unknowns: Unknowns

    @classmethod
    def of(cls, entries: Polynomials, row: int) -> Scalar | None:
        """One of the polynomials, if it is real and short."""
        layout = entries.unknowns.layout
        if (
            layout is None
            or layout.dtype is complex
            or entries.is_constant()
            or entries.unknowns.atoms
        ):
            return None
        products = []
        for term in entries.products:
            weights = term.weights
            if term.conjugate_weights is not None or weights.dtype != float:
                return None
            own = slice(weights.indptr[row], weights.indptr[row + 1])
            if own.stop - own.start > _MOST_SLOPES:
                return None
            for weight, n in zip(weights.data[own].tolist(), weights.indices[own], strict=True):
                left = Line.of(term.left, term.left_rows[n])
                if left is None or (right := Line.of(term.right, term.right_rows[n])) is None:
                    return None
                products += [(weight, left, right)] * bool(weight)
        line = Line.of(entries.linear, row)
        return None if line is None else cls(line, tuple(products), entries.unknowns)

    def plus(self, other: Scalar) -> Scalar:
        """The sum."""
        products = self.products + other.products
        return Scalar(self.line.plus(other.line), products, self.unknowns | other.unknowns)

    def scaled(self, factor: float) -> Scalar:
        """A multiple."""
        products = tuple((factor * w, a, b) for w, a, b in self.products if factor)
        return Scalar(self.line.scaled(factor), products, self.unknowns)

    def times(self, other: Scalar) -> Scalar | None:
        """The product, unless it is of a higher degree than two."""
        for number, factor in ((self, other), (other, self)):
            if not number.unknowns.count:
                return factor.scaled(number.line.offset)
        if self.products or other.products:
            return None
        return Scalar(_ZERO, ((1.0, self.line, other.line),), self.unknowns | other.unknowns)


_ZERO, _NONE = Line.constant(0.0), Unknowns()


def as_scalar(operand: Any) -> Scalar | None:
    """A finite real number, or the scalar behind an expression."""
    if type(operand) in _NUMBERS:
        finite = abs(operand) < 1e300
        return Scalar(Line.constant(float(operand)), (), _NONE) if finite else None
    own = getattr(operand, "scalar", None)
    return own if type(own) is Scalar else None


def as_polynomials(scalars: Sequence[Scalar]) -> Polynomials:
    """The scalars as one vector."""
    unknowns = Unknowns()
    for scalar in scalars:
        unknowns |= scalar.unknowns
    linear = _as_linear([scalar.line for scalar in scalars], unknowns.count)
    if not (products := [product for scalar in scalars for product in scalar.products]):
        return Polynomials(linear, (), unknowns)
    weights, *sides = zip(*products, strict=True)
    left, right = (_as_linear(side, unknowns.count) for side in sides)
    each, ends = np.arange(len(weights)), np.cumsum([0, *(len(own.products) for own in scalars)])
    sums = sp.csr_array((weights, each.copy(), ends), (len(scalars), len(weights)))
    return Polynomials(linear, (Products(left, right, each, each, sums, None),), unknowns)


def line_matrix(lines: Sequence[Line], width: int, with_offsets: bool = False) -> Matrix:
    """The slopes, a row for each line, and perhaps the offsets as one more column."""
    rows = [
        {**own.slopes, width: own.offset} if with_offsets and own.offset else own.slopes
        for own in lines
    ]
    data = np.array([value for row in rows for value in row.values()], float)
    columns = np.array([j for row in rows for j in row], np.int32)
    ends = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    matrix = sp.csr_array((data, columns, ends), (len(rows), width + with_offsets))
    matrix.sort_indices()
    return matrix


def _as_linear(lines: Sequence[Line], width: int) -> Linear:
    point: dict[int, float] = {}
    for line in reversed(lines):
        point |= line.anchor
    anchor = None
    if point:
        dense_point = np.zeros(max(point) + 1)
        dense_point[list(point)] = list(point.values())
        anchor = Anchor(dense_point, np.array([line.at(point) for line in lines]))
    offsets = np.array([line.offset for line in lines], float)
    matrix = line_matrix(lines, width) if any(line.slopes for line in lines) else None
    return Linear(matrix, None, offsets, anchor)
