"""Multipliers from one grid on another."""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from ...model.arrays import Array, Matrix

_ALL_AT_ONCE, _NEIGHBOURS = 1500, 40  # cells in one spline; in each local one, if there are more


def carried(values: Array, old: Array, new: Array, regions: Matrix) -> Array:
    """Values at the cells `old`, as their means over the regions of the cells `new`.

    The interpolation is smooth, since a step between neighbours costs the Lagrangian its
    definiteness.
    """
    rows, tree = values.reshape(len(old), -1), KDTree(old)
    distances, nearest = tree.query(new)
    found = rows[nearest]
    if len(old) > old.shape[1] + 1:
        pitch = tree.query(old, 2)[0][:, 1].min()
        # Farther out, a spline runs wild.
        between = (distances > 1e-9 * pitch) & (distances < 2 * pitch)
        neighbours = None if len(old) <= _ALL_AT_ONCE else _NEIGHBOURS
        try:
            if between.any():
                found[between] = RBFInterpolator(old / pitch, rows, neighbours)(
                    new[between] / pitch
                )
        except np.linalg.LinAlgError:  # the cells lie in a line, so the nearest must do
            pass
    means = regions @ found / regions.sum(axis=1)[:, None]
    return np.reshape(means, (len(means), *values.shape[1:]))
