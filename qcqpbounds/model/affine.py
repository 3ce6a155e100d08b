"""Vectors that depend affinely on the unknowns."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Matrix, as_array, as_matrix, as_vector, is_stored_sparse
from .errors import InputError
from .expressions.expression import Expression, General
from .expressions.linear import Linear, added, widened
from .expressions.operators import keeping_refusals
from .expressions.polynomials import Polynomials, Unknowns
from .variables import Layout


def _staying_affine(name: str) -> Any:
    """An operator of `Expression` whose result is an `Affine` wherever it can be one."""

    operator = getattr(Expression, name)  # a lookup inside `ndarray.dot` can fail after an error

    @keeping_refusals
    def method(self: Affine, *others: Any) -> Any:
        result = operator(self, *others)
        if not isinstance(result, Expression) or result.ndim > 1 or not result.size:
            return result
        general = any(isinstance(other, General) for other in others)
        if general or (result.scalar or result.entries).products:
            return result
        if not result.scalar and (
            result.entries.linear.conjugate is not None or result.entries.unknowns.atoms
        ):
            return result
        affine = Affine.of_scalar(result.scalar) if result.scalar else Affine.of(result)
        affine.in_object_array = result.in_object_array
        return affine

    return method


class Affine(Expression):
    """The vector `matrix @ x + offset`, as an expression that shows its two parts.

    Start from `Problem.x` and combine with `A @`, `+`, `-`, elementwise `*` and `/`, and indexing.
    """

    def __init__(self, matrix: Matrix, offset: Any = 0.0) -> None:
        matrix = as_matrix(matrix, "the matrix of an affine map")
        rows, what = matrix.shape[0], "the offset of an affine map"
        scalar = np.ndim(offset) == 0
        offset = np.full(rows, as_array(offset, what)) if scalar else as_vector(offset, what)
        if offset.size != rows:
            raise InputError(f"{what} has {offset.size} entries, but the map has {rows}")
        entries = Polynomials(Linear(matrix, None, offset), (), Unknowns(matrix.shape[1]))
        super().__init__(entries, (rows,))

    @classmethod
    def kept_sparse(cls, matrix: Matrix, offset: Array) -> Affine:
        """However full its few rows are, so that a sparse problem stays one. It is not public."""
        affine, linear = cls.__new__(cls), Linear(sp.csr_array(matrix), None, offset)
        affine.entries, affine.dimensions = (
            Polynomials(linear, (), Unknowns(matrix.shape[1])),
            offset.shape,
        )
        return affine

    @classmethod
    def of(cls, expression: Expression) -> Affine:
        """The entries of an expression that has no products, and no conjugated complex unknown."""
        linear, unknowns = expression.entries.linear, expression.entries.unknowns
        matrix = added(linear.matrix, linear.conjugate)
        matrix = sp.csr_array((len(linear), 0)) if matrix is None else matrix
        matrix, offset = widened(matrix, unknowns.total), linear.offset
        if not (is_stored_sparse(matrix) and offset.dtype == float and np.isfinite(offset).all()):
            checked = cls(matrix, offset)
            matrix, offset = checked.matrix, checked.offset
        affine, unknowns = cls.__new__(cls), Unknowns(unknowns.total, unknowns.layout)
        affine.entries = Polynomials(Linear(matrix, None, offset, linear.anchor), (), unknowns)
        affine.dimensions = (len(linear),) if expression.ndim else ()
        return affine

    @cached_property
    def entries(self) -> Polynomials:
        """The polynomials, with a column for every unknown. It is not public."""
        assert self.scalar is not None
        return Affine.of(General.of_scalar(self.scalar)).entries

    @property
    def matrix(self) -> Matrix:
        """The coefficients of the unknowns, dense or sparse."""
        return self.entries.linear.matrix

    @matrix.setter
    def matrix(self, matrix: Matrix) -> None:
        self._replace(Affine(matrix, self.offset))

    @property
    def offset(self) -> Array:
        """The value where `x` is zero."""
        return self.entries.linear.offset

    @offset.setter
    def offset(self, offset: Any) -> None:
        self._replace(Affine(self.matrix, offset))

    def _replace(self, other: Affine) -> None:
        self.entries = Polynomials(other.entries.linear, (), self.entries.unknowns)
        self.scalar = None

    @property
    def shape(self) -> tuple[int, int]:
        """The length of the vector, and the number of unknowns. `np.shape` gives NumPy's shape."""
        rows, unknowns = self.matrix.shape
        return rows, unknowns

    def homogeneous(self) -> Matrix:
        """The matrix that gives this vector from `[x, 1]`."""
        matrix, (rows, last) = self.matrix, self.shape
        if not sp.issparse(matrix):
            return np.hstack([matrix, self.offset[:, None]])
        used = self.offset != 0
        data = matrix.data.astype(np.result_type(matrix.data, self.offset))
        ends = matrix.indptr[1:][used]
        parts = np.insert(data, ends, self.offset[used]), np.insert(matrix.indices, ends, last)
        return sp.csr_array(
            (*parts, matrix.indptr + np.append(0, np.cumsum(used))), (rows, last + 1)
        )

    def __call__(self, x: Array) -> Array:
        """The vector's value at `x`. A single entry gives a vector of length one."""
        later = self.entries.unknowns.total - self.shape[1]  # variables declared since
        return np.asarray(self.matrix @ (x[:-later] if later else x) + self.offset)

    __add__, __radd__, __sub__, __rsub__, __neg__ = map(
        _staying_affine, ("__add__", "__radd__", "__sub__", "__rsub__", "__neg__")
    )
    __mul__, __rmul__, __truediv__ = map(_staying_affine, ("__mul__", "__rmul__", "__truediv__"))
    _applied, _indexed = map(_staying_affine, ("__rmatmul__", "__getitem__"))

    # A single entry is a scalar, but also serves as a vector of length one.
    def __rmatmul__(self, other: Any) -> Any:
        return self._as_vector()._applied(other)

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        new_axes_only = all(part is None or part is ... for part in parts)
        return (self if new_axes_only else self._as_vector())._indexed(index)

    def __iter__(self) -> Any:
        return (self[index] for index in range(self.size))

    def _as_vector(self) -> Affine:
        return self if self.ndim else Affine.of(self.ravel())

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = _REFLECTED.get(ufunc)
        if name and method == "__call__" and not options and inputs[1] is self:
            return getattr(self, name)(inputs[0])
        return super().__array_ufunc__(ufunc, method, *inputs, **options)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Affine({self.shape[0]} entries of {self.shape[1]} unknowns)"


_REFLECTED: dict[Any, str] = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.matmul: "__rmatmul__",
}


def variable_entries(layout: Layout, start: int, shape: tuple[int, ...]) -> Expression:
    """The unknowns from `start` on, as an array of the given shape."""
    count = math.prod(shape)
    ends = np.arange(count + 1, dtype=np.int32)
    matrix = sp.csr_array((np.ones(count), start + ends[:-1], ends), (count, layout.size))
    linear = Linear(matrix, None, np.zeros(count))
    return General(Polynomials(linear, (), Unknowns(layout.size, layout)), shape)
