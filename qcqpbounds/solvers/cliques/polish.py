"""The last digits of a solution of low rank, where all constraints are equalities.

Interior-point steps square the condition of a long chain, and stall. Newton's method on a thin
factor `F` does not: it solves `S(w) F = 0` together with the constraints.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...model.arrays import Array
from ...numerics.clock import check_time
from .program import Program

_SIGNIFICANT, _MOST_COLUMNS = 0.02, 12  # a direction beside the longest
_STEPS, _DAMPING = 5, 1e-13  # the latter holds still the turns that change nothing


def polished(program: Program, factor: Array, w: Array) -> Array | None:
    """The unknowns `u` after a few steps from this factor and these multipliers."""
    if not program.of_cliques.all() or len(factor) == 1:
        return None
    directions, lengths, _ = np.linalg.svd(factor[:, 1:], full_matrices=False)
    kept = lengths > _SIGNIFICANT * np.linalg.norm(factor[:-1], 2)
    if kept.sum() >= _MOST_COLUMNS:
        return None
    factor = np.column_stack([factor[:, 0], (directions * lengths)[:, kept]])
    (rows, columns), each = program.places, np.arange(len(program.goal))
    size, width = len(factor) - 1, factor.shape[1]
    for _ in range(_STEPS):
        check_time()
        places = np.tile(each, 2), np.append(rows, columns)
        slopes = [
            sp.csr_array((np.append(own[columns], own[rows]), places))[:, :-1] for own in factor.T
        ]
        jacobian, lagrangian = program.forms @ sp.hstack(slopes), 2 * program.lagrangian(w)
        hessian = sp.kron(sp.eye_array(width), lagrangian[:-1, :-1] + _DAMPING * sp.eye_array(size))
        system = sp.block_array(
            [[hessian, jacobian.T], [jacobian, -_DAMPING * sp.eye_array(len(w))]], format="csc"
        )
        errors = np.append(
            (lagrangian @ factor)[:-1].T, program.forms @ np.vecdot(factor[rows], factor[columns])
        )
        try:
            step = splu(system).solve(errors)
        except RuntimeError:
            return None
        factor[:-1] -= step[: size * width].reshape(width, size).T
        w = w - step[size * width :]
    u = np.append(np.vecdot(factor[rows], factor[columns])[:-1], w)
    return u if np.isfinite(u).all() else None
