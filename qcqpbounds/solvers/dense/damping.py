"""Newton's equations, solved within the memory of their own matrix."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...model.arrays import Array
from ...numerics.algebra import TILE
from ...numerics.speed import require_time_for

_DAMPINGS = 10.0 ** np.arange(-14, 1, 1.5)  # of a matrix with a unit diagonal


def damped_solver(schur: Array) -> Callable[[Array], Array]:
    """The solver for a matrix's symmetric part. It overwrites the matrix.

    Redundant constraints make that singular; damping leaves their multipliers alone.
    """
    diagonal, order = np.abs(schur.diagonal()), len(schur)
    scales = np.divide(1, np.sqrt(diagonal), out=np.zeros(order), where=diagonal > 0)
    spans = [slice(start, start + TILE) for start in range(0, order, TILE)]
    tiles = [(rows, columns) for columns, rows in itertools.combinations(spans, 2)]
    squares = [(schur[own, own] + schur[own, own].T) / 2 for own in spans]
    for rows, columns in tiles:
        schur[rows, columns] += schur[columns, rows].T
        schur[rows, columns] *= np.outer(scales[rows] / 2, scales[columns])
    for damping in _DAMPINGS:
        require_time_for(order**3 / 3)
        # LAPACK factorises the upper triangle, so the lower one can restore it for another try.
        for rows, columns in tiles:
            schur[columns, rows] = schur[rows, columns].T
        for own, square in zip(spans, squares, strict=True):
            schur[own, own] = square * np.outer(scales[own], scales[own])
        np.fill_diagonal(schur, 1 + damping)
        factor, info = dpotrf(schur.T, lower=True, clean=False, overwrite_a=True)
        if not info and np.isfinite(factor[-1, -1]):
            break
    else:
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def solve(vector: Array) -> Array:
        first = dpotrs(factor, scales * vector, lower=True)[0]
        return np.asarray(scales * (first + damping * dpotrs(factor, first, lower=True)[0]))

    return solve
