"""The Schur complement of forms that are sums of rank-one terms, in closed form.

Between two terms, `trace(A_j X A_k Z)` is a product of two numbers. So all of them together are
elementwise products of `left X leftᴴ`, `right X leftᴴ` and their kin.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.algebra import adjoint, chunks, in_threads, product, product_adjoint
from ...numerics.clock import check_time
from ..lagrangian.rank_one import RankOneTerms

# The pairs of terms are symmetric, so only a staircase of bands below the diagonal is computed.
_MOST_BANDS, _LEAST_BAND = 8, 150


@dataclass(frozen=True)
class _Piece:
    """A few terms, to be paired with the `later` ones, and the weights of both in their forms."""

    terms: slice
    forms: Array
    weights: Matrix
    later: slice
    later_forms: slice
    later_weights: Matrix


class SchurKernel:
    """What all steps share: the order of the terms, and their pieces."""

    def __init__(self, given: RankOneTerms) -> None:
        left, right, weights = given.left, given.right, given.weights
        left_rows, right_rows = given.left_rows, given.right_rows
        columns = _without_zeros(weights.T)
        columns.sort_indices()
        order = np.flatnonzero(np.diff(columns.indptr))
        order = order[np.argsort(columns.indices[columns.indptr[order]], kind="stable")]
        self._maps, self._rows = (left, right), (left_rows[order], right_rows[order])
        self._complex, columns, count = np.iscomplexobj(weights), columns[order], len(order)
        self._pieces: list[_Piece] = []
        bands = min(max(count // _LEAST_BAND, 1), _MOST_BANDS, count)
        for start, stop in itertools.pairwise(np.linspace(0, count, bands + 1).astype(int)):
            later = sp.diags_array(np.where(np.arange(start, count) < stop, 0.25, 0.5))
            later = sp.csr_array((later @ columns[start:]).T)
            used = np.flatnonzero(np.diff(later.indptr))
            span = slice(used[0], used[-1] + 1)
            # In real terms the weights are as sparse again, and their kernel is faster.
            later = sp.hstack([later.real, later.imag]) if self._complex else later
            shared = slice(start, count), span, _without_zeros(later)[span]
            for chunk in chunks(stop - start, count - start):
                terms = slice(start + chunk.start, min(start + chunk.stop, stop))
                forms = np.unique(columns[terms].indices)
                own = columns[terms][:, forms].T
                if self._complex:  # to act on interleaved real and imaginary parts
                    own = sp.kron(own.real, [[1, 0]]) - sp.kron(own.imag, [[0, 1]])
                self._pieces.append(_Piece(terms, forms, _without_zeros(own), *shared))

    def add_to(self, schur: Array, primal: Array, inverse: Array) -> None:
        """Add a matrix whose symmetric part is `Re trace(A_j primal A_k inverse)`."""
        x_ll, x_rl, x_rr = _sandwiches(primal, *self._maps)
        z_ll, z_rl, z_rr = _sandwiches(inverse, *self._maps)
        x_lr, z_lr = adjoint(x_rl), adjoint(z_rl)
        for matrix in (x_lr, z_lr, x_ll, z_ll):
            np.conjugate(matrix, out=matrix)

        def rows_of(piece: _Piece) -> Array:
            lefts, rights = (rows[piece.later] for rows in self._rows)
            left, right = (rows[piece.terms] for rows in self._rows)

            def gathered(matrix: Array, rows: Array, columns: Array) -> Array:
                return matrix.take(columns, axis=1).take(rows, axis=0)

            plain = gathered(x_rl, rights, left) * gathered(z_lr, lefts, right)
            plain += gathered(x_lr, lefts, right) * gathered(z_rl, rights, left)
            mixed = gathered(x_rr, rights, right) * gathered(z_ll, lefts, left)
            mixed += gathered(x_ll, lefts, left) * gathered(z_rr, rights, right)
            np.conjugate(mixed, out=mixed)
            if self._complex:
                parts = np.empty((2, *plain.shape), complex)
                np.add(plain, mixed, out=parts[0])
                np.subtract(plain, mixed, out=parts[1])
                parts[1] *= 1j
                paired = parts.view(float).reshape(2 * len(plain), -1)
            else:
                paired = plain + mixed
            return np.asarray(piece.weights @ (piece.later_weights @ paired).T)

        spread = in_threads if len(self._pieces) > _MOST_BANDS else map
        for piece, rows in zip(self._pieces, spread(rows_of, self._pieces), strict=True):
            check_time()
            schur[piece.forms, piece.later_forms] += rows


def _sandwiches(matrix: Array, a: Matrix, b: Matrix) -> tuple[Array, Array, Array]:
    """`a M aᴴ`, `b M aᴴ` and `b M bᴴ`, with no dense product that a sparse one can replace."""
    check_time()
    a_moved, b_moved = product(a, matrix), product(b, matrix)
    mixed = product_adjoint(b, a_moved) if sp.issparse(b) else product_adjoint(b_moved, a)
    return product_adjoint(a, a_moved), mixed, product_adjoint(b, b_moved)


def _without_zeros(matrix: Matrix) -> Matrix:
    matrix = sp.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    return matrix
