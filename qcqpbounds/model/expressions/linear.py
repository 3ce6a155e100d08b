"""Lists of functions of degree one in the unknowns and their conjugates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, dense, scale_rows, unit_rows


@dataclass(frozen=True, eq=False)
class Anchor:
    """The `values` of linear functions at a `point`, whose missing entries are zero.

    In `A @ (x - c)` the offset is rounded at the size of `c`, but the values at `c` are exact.
    """

    point: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Linear:
    """The vector `matrix @ x + conjugate @ conj(x) + offset`. A matrix that is None is zero.

    A matrix may have fewer columns than `x` has entries, since variables can be declared later.
    """

    matrix: Matrix
    conjugate: Matrix
    offset: Array
    anchor: Anchor | None = None

    def __post_init__(self) -> None:
        sort_sparse(self.parts())

    def __len__(self) -> int:
        return len(self.offset)

    def parts(self) -> list[Matrix]:
        """The matrices that are present."""
        return [part for part in (self.matrix, self.conjugate) if part is not None]

    def kind(self) -> tuple[bool | None, ...]:
        """Which matrices are present, and which are sparse. Stacking keeps a kind."""
        return tuple(None if p is None else sp.issparse(p) for p in (self.matrix, self.conjugate))

    def __call__(self, x: Array) -> Array:
        """The values at each column of `x`."""
        return np.asarray(self.offset[:, None] + self.change(x))

    def change(self, step: Array) -> Array:
        """What a step in the unknowns, or each column of steps, adds to the values."""
        total = np.zeros((len(self), *step.shape[1:]))
        for part, own in ((self.matrix, step), (self.conjugate, step.conj())):
            if part is not None:
                total = total + part @ padded(own, part.shape[1])
        return total

    def changed(self, change: Callable[[Matrix], Matrix], offset: Array) -> Linear:
        """With both matrices changed alike, a new offset, and no anchor."""
        matrix, conjugate = (p if p is None else change(p) for p in (self.matrix, self.conjugate))
        return Linear(matrix, conjugate, offset)

    def _transformed(
        self, of_matrix: Callable[[Matrix], Matrix], of_vector: Callable[[Array], Array]
    ) -> Linear:
        matrix, conjugate = (
            p if p is None else of_matrix(p) for p in (self.matrix, self.conjugate)
        )
        anchor = self.anchor and Anchor(self.anchor.point, of_vector(self.anchor.values))
        return Linear(matrix, conjugate, of_vector(self.offset), anchor)

    def take(self, rows: Array) -> Linear:
        """The entries at `rows`."""
        return self._transformed(lambda part: take_rows(part, rows), lambda values: values[rows])

    def scaled(self, factors: Array) -> Linear:
        """Each entry times its factor."""
        return self._transformed(lambda part: scale_rows(factors, part), factors.__mul__)

    def mapped(self, operator: Matrix) -> Linear:
        """`operator @ self`."""
        return self._transformed(lambda part: operator @ part, lambda values: operator @ values)

    def conj(self) -> Linear:
        """The complex conjugate."""
        swapped = Linear(self.conjugate, self.matrix, self.offset, self.anchor)
        return swapped._transformed(conjugated, np.conj)

    def placed(self, columns: Array) -> Linear:
        """With each unknown at the column that is given for it."""
        moves, anchor = unit_rows(columns, columns.max() + 1), self.anchor
        own = self.changed(lambda part: part @ moves[: part.shape[1]], self.offset)
        return replace(
            own, anchor=anchor and Anchor(padded(anchor.point, len(columns)) @ moves, anchor.values)
        )

    def absolute(self) -> Linear:
        """With each coefficient replaced by its absolute value."""
        return self.changed(abs, np.abs(self.offset))

    def __add__(self, other: Linear) -> Linear:
        total = Linear(
            added(self.matrix, other.matrix),
            added(self.conjugate, other.conjugate),
            self.offset + other.offset,
        )
        anchor = _joint_anchor([self, other], lambda values: values[0] + values[1])
        if anchor is None and not (self.parts() and other.parts()):
            anchor = _root(total)
        return total if anchor is None else replace(total, anchor=anchor)


def padded(values: Array, length: int) -> Array:
    """The first rows, with zeros after them if they are too few."""
    if len(values) >= length:
        return values[:length]
    return np.concatenate([values, np.zeros((length - len(values), *values.shape[1:]))])


def _root(linear: Linear) -> Anchor | None:
    """Where the functions vanish, if each holds one unknown at most."""
    matrix = linear.matrix
    if linear.conjugate is not None or not sp.issparse(matrix) or not linear.offset.any():
        return None
    if not matrix.nnz or (counts := np.diff(matrix.indptr)).max() > 1:
        return None
    with np.errstate(all="ignore"):
        roots = -linear.offset[counts > 0] / matrix.data
    point = np.zeros(matrix.indices.max() + 1, roots.dtype)
    point[matrix.indices] = np.where(np.isfinite(roots), roots, 0)
    return Anchor(point, linear.offset + linear.change(point))


def _joint_anchor(parts: Sequence[Linear], join: Callable[[list[Array]], Array]) -> Anchor | None:
    """The parts' values at one point, which takes each entry from the first anchor that has it."""
    points = list({id(p.anchor.point): p.anchor.point for p in parts if p.anchor}.values())
    if not points:
        return None
    point = points[0]
    for other in points[1:]:
        length = max(len(point), len(other))
        point = np.where(padded(point, length), padded(point, length), padded(other, length))

    def values(part: Linear) -> Array:
        own = part.anchor or Anchor(np.zeros(0), part.offset)
        if own.point is point or not part.parts():
            return own.values
        return np.asarray(own.values + part.change(point - padded(own.point, len(point))))

    return Anchor(point, join([values(part) for part in parts]))


def sort_sparse(matrices: Sequence[Matrix]) -> None:
    """Sort new sparse matrices before anything shares their arrays.

    SciPy sorts in place whenever it likes, which scrambles a matrix that shares only the indices
    or only the values, as a multiple or a real part does.
    """
    for matrix in filter(sp.issparse, matrices):
        matrix.sum_duplicates()


def stack_linear(parts: Sequence[Linear]) -> Linear:
    """All entries of `parts`, in order."""
    lengths = [len(part) for part in parts]
    return Linear(
        stack_rows([part.matrix for part in parts], lengths),
        stack_rows([part.conjugate for part in parts], lengths),
        np.concatenate([part.offset for part in parts]),
        _joint_anchor(parts, np.concatenate),
    )


def stack_rows(parts: Sequence[Matrix], lengths: Sequence[int]) -> Matrix:
    """Matrices above each other, dense if most rows are. None stands for rows of zeros."""
    if len(parts) == 1 or all(part is None for part in parts):
        return parts[0]
    columns = max(part.shape[1] for part in parts if part is not None)
    blocks = [
        sp.csr_array((length, columns)) if part is None else widened(part, columns)
        for part, length in zip(parts, lengths, strict=True)
    ]
    if 2 * sum(len(block) for block in blocks if not sp.issparse(block)) > sum(lengths):
        return np.vstack([dense(block) for block in blocks])
    return sp.vstack([b if sp.issparse(b) else sp.csr_array(b) for b in blocks], format="csr")


def widened(matrix: Matrix, columns: int) -> Matrix:
    """The matrix with columns of zeros appended."""
    if matrix.shape[1] == columns:
        return matrix
    if sp.issparse(matrix):
        return sp.csr_array(
            (matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns)
        )
    return np.pad(matrix, ((0, 0), (0, columns - matrix.shape[1])))


def added(first: Matrix, second: Matrix) -> Matrix:
    """The sum of two matrices, of which either may be None or narrower."""
    if first is None or second is None:
        return second if first is None else first
    columns = max(first.shape[1], second.shape[1])
    return widened(first, columns) + widened(second, columns)


def conjugated(matrix: Matrix) -> Matrix:
    """The conjugate of a matrix or None, which is not copied if it is real."""
    return matrix.conj() if matrix is not None and matrix.dtype.kind == "c" else matrix


def take_rows(matrix: Matrix, rows: Array) -> Matrix:
    """`matrix[rows]`, with a short cut for one sparse row, which loops ask for very often."""
    if len(rows) != 1 or not sp.issparse(matrix):
        return matrix[rows]
    start, stop = matrix.indptr[rows[0] : rows[0] + 2]
    ends = np.array([0, stop - start], matrix.indptr.dtype)
    return sp.csr_array(
        (matrix.data[start:stop], matrix.indices[start:stop], ends), (1, matrix.shape[1])
    )
