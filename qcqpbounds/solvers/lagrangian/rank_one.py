"""Many low-rank forms stored as two shared maps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, outer_entries, owners_of, row_lengths, scale_rows
from ...numerics.algebra import adjoint_product, chunks, product

_FEW_PRODUCTS = 5e5


@dataclass(frozen=True)
class RankOneTerms:
    """Forms made of the rank-one terms `conj(left[i] @ z) * (right[j] @ z)`.

    Term `p` pairs the rows `left_rows[p]` and `right_rows[p]`. Form `m` is the real part of the
    terms' sum under row `m` of `weights`.
    """

    left: Matrix
    right: Matrix
    left_rows: Array
    right_rows: Array
    weights: Matrix

    def pruned(self) -> "RankOneTerms":
        """The same forms, without the terms and rows that none of them uses."""
        used = np.unique(self.weights.indices)
        lefts, left_rows = np.unique(self.left_rows[used], return_inverse=True)
        rights, right_rows = np.unique(self.right_rows[used], return_inverse=True)
        weights = sp.csr_array(self.weights[:, used])
        return RankOneTerms(self.left[lefts], self.right[rights], left_rows, right_rows, weights)

    def absolute(self) -> "RankOneTerms":
        """The forms with every term replaced by its absolute value."""
        return replace(self, left=abs(self.left), right=abs(self.right), weights=abs(self.weights))

    def coupling(self, y: Array) -> Matrix:
        """The matrix `D` for which the forms' sum is the Hermitian part of `leftᴴ D right`."""
        shape = self.left.shape[0], self.right.shape[0]
        return sp.csr_array((self._transposed @ y, (self.left_rows, self.right_rows)), shape)

    def combine(self, y: Array) -> Matrix:
        """A matrix whose Hermitian part is the forms' sum under `y`."""
        if self._rows_of_terms is not None:
            left, right = self._rows_of_terms
            return adjoint_product(left, (self._transposed @ y)[:, None] * right)
        coupling = self.coupling(y)
        if sp.issparse(self.right):
            return adjoint_product(coupling @ self.right, self.left)
        return adjoint_product(coupling.T.conj() @ self.left, self.right)

    def operator(self, y: Array) -> Callable[[Array], Array]:
        """Multiplication of columns by the forms' sum under `y`."""
        coupling = self.coupling(y / 2)
        forward, backward = coupling.conj(), coupling.T

        def apply(vectors: Array) -> Array:
            # Conjugating the thin columns spares conjugated copies of the wide maps.
            left, right = product(self.left, vectors).conj(), product(self.right, vectors).conj()
            return np.asarray(
                self.left.T @ (forward @ right) + self.right.T @ (backward @ left)
            ).conj()

        return apply

    def measure(self, matrix: Array) -> Array:
        """Each form's inner product with a Hermitian matrix."""
        # The product goes to the sparse side, if there is one.
        swap = sp.issparse(self.left) and not sp.issparse(self.right)
        sides = [(self.right, self.right_rows), (self.left, self.left_rows)]
        (first, first_rows), (second, second_rows) = sides[::-1] if swap else sides
        moved = product(first, matrix)
        if sp.issparse(second):
            entries = self._left_entries
            parts = moved[first_rows[entries.row], entries.col] * entries.data.conj()
            values = np.zeros(len(first_rows), parts.dtype)
            np.add.at(values, entries.row, parts)
        else:
            pieces = chunks(len(first_rows), len(matrix))
            values = np.concatenate(
                [np.vecdot(second[second_rows[c]], moved[first_rows[c]]) for c in pieces]
            )
        return np.asarray((self.weights @ (values.conj() if swap else values)).real)

    def measure_vectors(self, vectors: Array) -> Array:
        """Each form's value at each column of `vectors`."""
        left = product(self.left, vectors)[self.left_rows]
        return np.asarray(
            (self.weights @ (left.conj() * product(self.right, vectors)[self.right_rows])).real
        )

    def of_forms(self, kept: Array) -> "RankOneTerms":
        """The same terms, with zero for the forms that are not `kept`."""
        return replace(self, weights=scale_rows(1.0 * kept, self.weights)).pruned()

    def lengths(self) -> tuple[Array, Array]:
        """How many entries each term has in its left row, and in its right one."""
        return row_lengths(self.left)[self.left_rows], row_lengths(self.right)[self.right_rows]

    def entries(self) -> tuple[Array, Array, Array, Array]:
        """The form, row, column and value of the matrices' entries, of which some may repeat."""
        used = self.weights.indices
        left = sp.csr_array(self.left)[self.left_rows[used]].conj()
        right = sp.csr_array(self.right)[self.right_rows[used]]
        term, rows, columns, values = outer_entries(left, right)
        values = values * self.weights.data[term] / 2
        forms = np.tile(owners_of(self.weights)[term], 2)
        places = np.append(rows, columns).astype(np.int64), np.append(columns, rows)
        return forms, *places, np.append(values, values.conj())

    @cached_property
    def _rows_of_terms(self) -> tuple[Array, Array] | None:
        """Both rows of each term, if they are dense and so few that sparse products would lose."""
        few = len(self.left_rows) * self.left.shape[1] ** 2 <= _FEW_PRODUCTS
        if not few or (sp.issparse(self.left) and sp.issparse(self.right)):
            return None
        return dense(self.left)[self.left_rows], dense(self.right)[self.right_rows]

    @cached_property
    def _transposed(self) -> Matrix:
        return sp.csr_array(self.weights.T)

    @cached_property
    def _left_entries(self) -> Matrix:
        return sp.coo_array(self.left[self.left_rows])


def joined(parts: Sequence[RankOneTerms]) -> RankOneTerms:
    """The sums of the parts' forms."""
    if len(parts) == 1:
        return parts[0]
    left_starts = np.cumsum([0] + [part.left.shape[0] for part in parts])
    right_starts = np.cumsum([0] + [part.right.shape[0] for part in parts])
    return RankOneTerms(
        stacked_rows([part.left for part in parts]),
        stacked_rows([part.right for part in parts]),
        np.concatenate([part.left_rows + left_starts[i] for i, part in enumerate(parts)]),
        np.concatenate([part.right_rows + right_starts[i] for i, part in enumerate(parts)]),
        sp.hstack([part.weights for part in parts], format="csr"),
    )


def stacked_rows(parts: Sequence[Matrix]) -> Matrix:
    """The rows of all parts, dense if the dense parts hold many of them."""
    dense_rows = sum(part.shape[0] for part in parts if not sp.issparse(part))
    if 2.1 * dense_rows > sum(part.shape[0] for part in parts):
        return np.vstack([dense(part) for part in parts])
    return sp.vstack([sp.csr_array(part) for part in parts], format="csr")
