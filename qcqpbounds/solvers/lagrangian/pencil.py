"""One diagonal block of the Lagrangian, as a function of the multipliers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, is_thin
from ...numerics.algebra import adjoint_product, hermitian, product
from .rank_one import RankOneTerms


@dataclass(frozen=True)
class Pencil:
    """The Hermitian matrix `constant + Σ y[j] * A[j]`, where `A[j]` is form `j` of `terms`."""

    constant: Matrix
    terms: RankOneTerms
    dtype: Any

    @property
    def order(self) -> int:
        """The number of rows."""
        return int(self.constant.shape[0])

    @property
    def count(self) -> int:
        """The number of multipliers."""
        return int(self.terms.weights.shape[0])

    @cached_property
    def is_sparse(self) -> bool:
        """Whether all of its data is, and not merely dense blocks in sparse storage."""
        return sp.issparse(self.constant) and is_thin(self.terms.left) and is_thin(self.terms.right)

    def at(self, y: Array) -> Matrix:
        """The pencil's value, which is sparse if its data is."""
        half = self.terms.combine(y)
        if self.is_sparse:
            half = sp.csr_array(half)
            return sp.csr_array(self.constant, dtype=self.dtype) + (half + half.T.conj()) / 2
        return hermitian(dense(half).astype(self.dtype, copy=False)) + dense(self.constant)

    def operator(self, y: Array) -> Callable[[Array], Array]:
        """Multiplication of columns by `Σ y[j] * A[j]`, without forming the sum."""
        return self.terms.operator(y)

    def term_sizes(self, sizes: Array) -> Array:
        """For each `j`, the sum of the absolute terms of `A[j]` at entries of these sizes."""
        return self._absolute.measure_vectors(sizes[:, None])[:, 0]

    def diagonal_operator(self) -> Matrix:
        """The sparse matrix that takes `y` to the diagonal of `Σ y[j] * A[j]`."""
        terms = self.terms
        left, right = sp.csr_array(terms.left), sp.csr_array(terms.right)
        rows = terms.weights @ left[terms.left_rows].conj().multiply(right[terms.right_rows])
        return sp.csr_array(rows.real.T, copy=True)

    def project(self, directions: Array, basis: Array) -> Array:
        """`basisᴴ (Σ y[j] * A[j]) basis` for each column `y` of `directions`, stacked."""
        terms, stack = (
            self.terms,
            np.zeros((directions.shape[1], *(basis.shape[1],) * 2), self.dtype),
        )
        if basis.size:
            left = product(terms.left, basis)[terms.left_rows]
            right = product(terms.right, basis)[terms.right_rows]
            for number, weights in enumerate(np.ascontiguousarray(directions.T @ terms.weights)):
                used = slice(None) if weights.all() else np.flatnonzero(weights)
                if weights.any():
                    own = adjoint_product(left[used], weights[used, None] * right[used])
                    stack[number] = hermitian(own)
        return stack

    @cached_property
    def _absolute(self) -> RankOneTerms:
        return self.terms.absolute()
