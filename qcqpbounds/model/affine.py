"""Vectors that depend affinely on the unknowns."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Matrix, as_array, as_matrix, as_vector, scale_rows
from .errors import InputError


class Affine:
    """The vector `matrix @ x + offset`.

    Start from `Problem.x` and combine with `A @`, `+`, `-`, elementwise `*` and `/`, and indexing.
    """

    __array_ufunc__ = None  # makes NumPy hand `array @ affine` and the like over to us

    def __init__(self, matrix: Matrix, offset: Any = 0.0) -> None:
        self.matrix = as_matrix(matrix, "the matrix of an affine map")
        self.offset = self._per_row(offset, "the offset of an affine map")

    @property
    def shape(self) -> tuple[int, int]:
        """The length of the vector, and the number of unknowns."""
        rows, unknowns = self.matrix.shape
        return rows, unknowns

    def homogeneous(self) -> Matrix:
        """The matrix that gives this vector from `[x, 1]`."""
        column = self.offset[:, None]
        if sp.issparse(self.matrix):
            return sp.csr_array(sp.hstack([self.matrix, sp.csr_array(column)], format="csr"))
        return np.hstack([self.matrix, column])

    def __call__(self, x: Array) -> Array:
        """The vector's value at `x`."""
        return np.asarray(self.matrix @ x + self.offset)

    def __add__(self, other: Any) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.matrix, self.offset + self._per_row(other, "an added term"))
        if other.shape != self.shape:
            raise InputError(f"cannot add affine maps of shapes {self.shape} and {other.shape}")
        return Affine(self.matrix + other.matrix, self.offset + other.offset)

    __radd__ = __add__

    def __mul__(self, other: Any) -> Affine:
        if isinstance(other, Affine):
            raise InputError("a product of two affine maps is quadratic: state it with Projectors")
        factors = self._per_row(other, "a factor")
        return Affine(scale_rows(factors, self.matrix), factors * self.offset)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Affine:
        divisors = self._per_row(other, "a divisor")
        if not divisors.all():
            raise InputError("cannot divide an affine map by zero")
        return self * (1 / divisors)

    def __neg__(self) -> Affine:
        return self * -1.0

    def __sub__(self, other: Any) -> Affine:
        if isinstance(other, Affine):
            return self + -other
        return self + -self._per_row(other, "a subtracted term")

    def __rsub__(self, other: Any) -> Affine:
        return (-self).__add__(other)

    def __rmatmul__(self, other: Any) -> Affine:
        operator = as_matrix(other, "the matrix applied to an affine map")
        if operator.shape[1] != self.shape[0]:
            raise InputError(
                f"cannot apply a matrix of shape {operator.shape} to {self.shape[0]} entries"
            )
        return Affine(operator @ self.matrix, operator @ self.offset)

    def __getitem__(self, index: Any) -> Affine:
        rows = np.atleast_1d(np.arange(self.shape[0])[index])
        return Affine(self.matrix[rows, :], self.offset[rows])

    def __repr__(self) -> str:
        return f"Affine({self.shape[0]} entries of {self.shape[1]} unknowns)"

    def _per_row(self, data: Any, what: str) -> Array:
        rows = self.shape[0]
        if np.ndim(data) == 0:
            return np.full(rows, as_array(data, what))
        vector = as_vector(data, what)
        if vector.size != rows:
            raise InputError(f"{what} has {vector.size} entries, but the map has {rows}")
        return vector
