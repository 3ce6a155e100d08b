"""The constraints of a pencil, linearised at a factor `V` of the primal matrix."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.algebra import adjoint_product, for_products, product
from ..lagrangian.pencil import Pencil
from ..lagrangian.rank_one import RankOneTerms


def for_columns(pencil: Pencil) -> Pencil:
    """The same pencil, stored for products with dense columns."""
    if pencil.is_sparse:
        return pencil
    left, right = for_products(pencil.terms.left), for_products(pencil.terms.right)
    return replace(pencil, terms=replace(pencil.terms, left=left, right=right))


class Linearised:
    """The map `y -> (Σ y[j] A[j]) V` and its adjoint."""

    def __init__(self, terms: RankOneTerms, factor: Array) -> None:
        self.terms, self.factor = terms, factor
        self._left, self._right = product(terms.left, factor), product(terms.right, factor)
        self._left_bar, self._right_bar = self._left.conj(), self._right.conj()

    def changes(self, y: Array) -> Array:
        """`(Σ y[j] A[j]) V`."""
        terms, coupling = self.terms, self.terms.coupling(y / 2)
        total = _transposed_product(terms.left, coupling.conj() @ self._right_bar)
        total += _transposed_product(terms.right, coupling.T @ self._left_bar)
        return np.asarray(total.conj())

    def slopes(self, change: Array) -> Array:
        """The derivative of each `trace(A[j] V Vᴴ)` along a change of `V`."""
        terms = self.terms
        total = self._paired(self._left_bar, product(terms.right, change))
        total += self._paired(product(terms.left, change).conj(), self._right)
        return np.asarray((terms.weights @ total).real)

    def values(self) -> Array:
        """Each `trace(A[j] V Vᴴ)`."""
        return np.asarray((self.terms.weights @ self._paired(self._left_bar, self._right)).real)

    def sizes(self) -> Array:
        """The sum of the absolute products in each value."""
        return np.asarray(abs(self.terms.weights) @ self._paired(abs(self._left), abs(self._right)))

    def jacobian(self, column: int) -> Matrix:
        """The rows `A[j] v` of sparse terms, for one column `v` of the factor."""
        terms, weights = self.terms, self.terms.weights
        lefts, rights = terms.left_rows[weights.indices], terms.right_rows[weights.indices]

        def half(values: Array, rows: Array, side: Matrix) -> Matrix:
            shape = weights.shape[0], side.shape[0]
            return sp.csr_array((values / 2, rows, weights.indptr.copy()), shape) @ side

        first = half(weights.data.conj() * self._right_bar[rights, column], lefts, terms.left)
        second = half(weights.data * self._left_bar[lefts, column], rights, terms.right)
        return (first + second).conj()

    def _paired(self, left: Array, right: Array) -> Array:
        terms = self.terms
        return np.asarray(np.einsum("pk,pk->p", left[terms.left_rows], right[terms.right_rows]))


def _transposed_product(side: Matrix, columns: Array) -> Array:
    """`sideᵀ columns`, with no copy of the wide map."""
    return np.asarray(
        side.T @ columns if sp.issparse(side) else adjoint_product(side, columns.conj()).conj()
    )
