"""Proofs that a Hermitian matrix is positive definite, rounding error included.

Both factorisations give `matrix = (a semidefinite matrix) + error`, with a bound on `|error|`.
An error so bounded by `B` is at least `-diag(B @ s / s)` for any positive `s`, by Gershgorin.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..model.arrays import Array, Matrix, dense, density
from ..numerics.algebra import product_adjoint

UNIT_ROUNDOFF = float(np.finfo(float).eps / 2)
_SMALL_BLOCK = 32  # rows, up to which a factorisation of its own is not worth a call
FULL = 0.2  # the density above which a dense factorisation is faster


@dataclass(frozen=True)
class Factorisation:
    """A solver for the matrix, and a vector `error` such that `matrix + diag(error) ⪰ 0`."""

    solve: Callable[[Array], Array]
    error: Array


def operations(terms: Any) -> Any:
    """Roundoffs lost, at most, in a complex inner product of so many terms and a division.

    Real numbers lose under two thirds of that, which leaves room for a few further roundings.
    """
    return 1.5 * (terms + 8)


def factorise(matrix: Matrix, weights: Array, sharp: bool = False) -> Factorisation | None:
    """Factorise with an error bound, or return None at a pivot that is not positive.

    `sharp` measures a dense factor's error: slower than its worst case, and far smaller.
    """
    if not (blocks := _independent_blocks(matrix)):
        return _sparse(matrix, weights) if sp.issparse(matrix) else _dense(matrix, weights, sharp)
    error, solvers = np.zeros(len(weights)), []
    for rows in blocks:
        block = matrix[rows][:, rows]
        if density(block) > FULL:
            found = _dense(dense(block), weights[rows], sharp)
        else:
            found = _sparse(sp.csr_array(block), weights[rows])
        if found is None:
            return None
        error[rows] = found.error
        solvers.append(found.solve)

    def solve(vector: Array) -> Array:
        solution = np.zeros(len(vector), np.result_type(vector, matrix.dtype))
        for rows, own in zip(blocks, solvers, strict=True):
            solution[rows] = own(vector[rows])
        return solution

    return Factorisation(solve, error)


def _independent_blocks(matrix: Matrix) -> list[Array]:
    """The rows of each diagonal block, with the small ones together; none unless it splits."""
    if len(matrix.diagonal()) <= _SMALL_BLOCK or (not sp.issparse(matrix) and matrix[0].all()):
        return []
    labels = connected_components(sp.csr_array(matrix != 0), directed=False)[1]
    labels[np.bincount(labels)[labels] <= _SMALL_BLOCK] = -1
    blocks = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return blocks if len(blocks) > 1 else []


def positive_lu(matrix: Matrix) -> Any:
    """SuperLU's factors without pivoting, or None unless every pivot is positive."""
    try:
        lu = splu(
            sp.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # an exactly zero pivot
        return None
    unpivoted = np.array_equal(lu.perm_r, lu.perm_c)
    return lu if unpivoted and (lu.U.diagonal().real > 0).all() else None


def _dense(matrix: Array, weights: Array, sharp: bool) -> Factorisation | None:
    try:
        lower = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    # Entry (i, j) sums min(i, j) + 1 terms, which is at most the geometric mean of the two counts.
    root = np.sqrt(operations(np.arange(1, len(matrix) + 1)))
    size = np.abs(lower)
    error = UNIT_ROUNDOFF * root * (size @ (size.T @ (root * weights))) / weights
    if sharp:
        error = _residual(matrix, lower, weights) / weights
    return Factorisation(
        lambda vector: scipy.linalg.cho_solve((lower, True), vector, check_finite=False), error
    )


def _residual(matrix: Array, lower: Array, weights: Array) -> Array:
    """A bound on `|matrix - lower lowerᴴ| @ weights`, by Ozaki's error-free splitting."""
    order = len(matrix)
    bits = (51 - int(np.ceil(np.log2(2 * order)))) // 2
    unit = np.exp2(np.ceil(np.log2(np.abs(lower).max(axis=1, keepdims=True))) - bits)
    head = np.round(lower / unit) * unit  # so few bits that `head @ headᴴ` is computed exactly
    tail = lower - head
    size = np.empty(matrix.shape)
    for rows in np.array_split(np.arange(order), min(order, 8)):  # in bands, to spare memory
        first = matrix[rows] - product_adjoint(head[rows], head)
        rest = product_adjoint(head[rows], tail) + product_adjoint(tail[rows], lower)
        size[rows] = np.abs(first - rest) + 4 * UNIT_ROUNDOFF * (np.abs(first) + np.abs(rest))
    head, tail, lower = np.abs(head), np.abs(tail), np.abs(lower)
    rounding = head @ (tail.T @ weights) + tail @ (lower.T @ weights)
    rounding += tail @ (head.T @ weights) + lower @ (tail.T @ weights)
    symmetric = (size @ weights + size.T @ weights) / 2
    return np.asarray(symmetric + operations(order) * UNIT_ROUNDOFF * rounding)


def _sparse(matrix: Matrix, weights: Array) -> Factorisation | None:
    lu = positive_lu(matrix)
    if lu is None:
        return None
    weights = weights[np.argsort(lu.perm_c)]
    # LU = G Hᴴ, where G and H would be equal but for rounding. Its Hermitian part is
    # ((G + H)(G + H)ᴴ - (G - H)(G - H)ᴴ) / 4, so only the second term can be negative.
    pivots = np.sqrt(lu.U.diagonal().real)
    g, h = lu.L, sp.csc_array(lu.U.T)
    g = sp.csc_array((g.data * np.repeat(pivots, np.diff(g.indptr)), g.indices, g.indptr), g.shape)
    h.data = h.data.conj() / np.repeat(pivots, np.diff(h.indptr))
    skew = abs(g - h)
    g, h = abs(g), abs(h)
    terms = np.maximum(*(np.bincount(part.indices, minlength=len(weights)) for part in (g, h)))
    root = np.sqrt(operations(terms))
    scaled = root * weights
    error = UNIT_ROUNDOFF * root * (g @ (h.T @ scaled) + h @ (g.T @ scaled)) / 2
    error += skew @ (skew.T @ weights) / 4
    return Factorisation(lu.solve, (error / weights)[lu.perm_c])
