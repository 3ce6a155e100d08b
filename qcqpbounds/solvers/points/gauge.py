"""The point behind an exact relaxation of a problem whose solutions can be turned.

The relaxation then averages over all turns, such as of a grid's phase or of a map. Its mean is
zero, and a few directions span every solution, so a small fit within them finds one.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from ...model.arrays import Array, dense
from ...numerics.clock import check_time
from .local import LocalSolver

_CENTRED, _SIGNIFICANT = 0.1, 0.03  # a mean beside its spread; a direction beside the longest
_MOST_DIRECTIONS, _MOST_EVALUATIONS, _TRIES, _MET = 60, 30, 3, 1e-3


def turned_point(local: LocalSolver, factor: Array, random: np.random.Generator) -> Array | None:
    """The point in those directions that best meets the constraints, if there are few of them."""
    constraints, mean, columns = local.constraints, factor[:-1, 0], []
    if not (len(constraints) and constraints.can_expand and factor.shape[1] > 1):
        return None
    links = abs(constraints.terms.left[:, :-1]).T @ abs(constraints.terms.right[:, :-1])
    labels = connected_components(links + abs(sp.csr_array(local.cost.matrix)), directed=False)[1]
    means, spreads = (
        np.bincount(labels, own) for own in (mean**2, np.sum(factor[:-1, 1:] ** 2, axis=1))
    )
    for label in np.flatnonzero((means < _CENTRED**2 * spreads) & (np.bincount(labels) > 2)):
        directions, lengths, _ = np.linalg.svd(
            factor[:-1, 1:][labels == label], full_matrices=False
        )
        kept = lengths > _SIGNIFICANT * lengths[0]
        columns.append(np.zeros((len(mean), kept.sum())))
        columns[-1][labels == label] = (directions * lengths)[:, kept]
        if sum(own.shape[1] for own in columns) > min(_MOST_DIRECTIONS, len(mean) / 2):
            return None
    if not columns:
        return None
    basis = np.hstack(columns)
    sizes = local.row_sizes(mean + basis.sum(axis=1))

    def residuals(weights: Array) -> Array:
        check_time()
        values = constraints(mean + basis @ weights)
        return np.asarray(np.where(constraints.equal | (values > 0), values, 0) / sizes)

    def slopes(weights: Array) -> Array:
        counted = (constraints.equal | (residuals(weights) > 0)) / sizes
        return np.asarray(
            counted[:, None] * dense(constraints.jacobian(mean + basis @ weights) @ basis)
        )

    fits = []
    for _ in range(_TRIES):
        start = random.choice([-1.0, 1.0], basis.shape[1]) * random.uniform(
            0.8, 1.2, basis.shape[1]
        )
        fits.append(least_squares(residuals, start, slopes, max_nfev=_MOST_EVALUATIONS, ftol=1e-4))
        if np.abs(fits[-1].fun).max() < _MET:
            break
    return np.asarray(mean + basis @ min(fits, key=lambda fit: fit.cost).x)
