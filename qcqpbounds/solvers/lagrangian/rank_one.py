"""Many low-rank forms stored as two shared maps, and their closed-form Schur complement."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.algebra import adjoint_product, product, product_adjoint

_CHUNK_ENTRIES = 2**15  # complex numbers, which fit in a core's own cache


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

    def add_schur_complement(self, schur: Array, primal: Array, inverse: Array) -> None:
        """Add a matrix whose symmetric part is `Re trace(A_j primal A_k inverse)`.

        Between two terms the trace is a product of two numbers, so all of them together are
        elementwise products of `left X leftᴴ`, `right X leftᴴ` and their kin.
        """
        lefts, rights = self.left_rows, self.right_rows
        x_ll, x_rl, x_rr = self._sandwiches(primal, self.left, self.right)
        z_rr, z_lr, z_ll = self._sandwiches(inverse, self.right, self.left)
        for matrix in (z_lr, z_ll, x_ll):
            np.conjugate(matrix, out=matrix)
        for chunk, forms, weights in self._column_chunks:
            left, right = lefts[chunk], rights[chunk]
            plain = _gather(x_rl, rights, left) * _gather(z_lr, lefts, right)
            plain *= 2
            mixed = _gather(x_rr, rights, right) * _gather(z_ll, lefts, left)
            mixed += _gather(x_ll, lefts, left) * _gather(z_rr, rights, right)
            np.conjugate(mixed, out=mixed)
            if np.iscomplexobj(self.weights):
                # In real terms the weights are as sparse again, and their kernel is faster.
                parts = np.empty((2, *plain.shape), complex)
                np.add(plain, mixed, out=parts[0])
                np.subtract(plain, mixed, out=parts[1])
                parts[1] *= 1j
                summed = self._split_weights @ parts.view(float).reshape(2 * len(plain), -1)
            else:
                summed = self.weights @ (plain + mixed)
            schur[forms] += weights @ summed.T

    @staticmethod
    def _sandwiches(matrix: Array, a: Matrix, b: Matrix) -> tuple[Array, Array, Array]:
        """`a M aᴴ`, `b M aᴴ` and `b M bᴴ`, with no dense product that a sparse one can replace."""
        a_moved, b_moved = product(a, matrix), product(b, matrix)
        mixed = product_adjoint(b, a_moved) if sp.issparse(b) else product_adjoint(b_moved, a)
        return product_adjoint(a, a_moved), mixed, product_adjoint(b, b_moved)

    @cached_property
    def _transposed(self) -> Matrix:
        return sp.csr_array(self.weights.T)

    @cached_property
    def _split_weights(self) -> Matrix:
        return _without_zeros(sp.hstack([self.weights.real, self.weights.imag]))

    @cached_property
    def _left_entries(self) -> Matrix:
        return sp.coo_array(self.left[self.left_rows])

    @cached_property
    def _column_chunks(self) -> list[tuple[slice, Array, Matrix]]:
        pieces = []
        for chunk in chunks(len(self.left_rows), len(self.left_rows)):
            columns = self._transposed[chunk]
            forms = np.unique(columns.indices)
            weights = columns[:, forms].T / 4
            if np.iscomplexobj(weights):  # to act on interleaved real and imaginary parts
                weights = sp.kron(weights.real, [[1, 0]]) - sp.kron(weights.imag, [[0, 1]])
            pieces.append((chunk, forms, _without_zeros(weights)))
        return pieces


def _without_zeros(matrix: Matrix) -> Matrix:
    matrix = sp.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    return matrix


def chunks(count: int, width: int) -> list[slice]:
    """Slices of `count` rows of the given width, each small enough to stay in cache."""
    step = max(_CHUNK_ENTRIES // width, 16)
    return [slice(start, start + step) for start in range(0, count, step)]


def _gather(matrix: Array, rows: Array, columns: Array) -> Array:
    return matrix.take(columns, axis=1).take(rows, axis=0)
