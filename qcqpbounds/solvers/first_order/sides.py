"""Constraints on the entries of `Y`, with steps for their multipliers that are stable."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from .table import Side

_LONG_ROW, _MOST_LONG_ROWS = 4, 3000


class Sides:
    """They act on `Y` times `scales`. A step of its entries has to be divided by `damping`."""

    def __init__(self, scales: Array, sides: list[Side], dtype: Any) -> None:
        own, order = sp.vstack([side.rows for side in sides], format="csr"), len(scales)
        self.floors = np.concatenate([side.floors for side in sides]).astype(dtype)
        self._places = np.unique(own.indices)
        rows, columns = np.divmod(self._places, order)
        self._mirrored, halves = columns * order + rows, np.where(rows == columns, 1.0, 0.5)
        places = np.searchsorted(self._places, own.indices)
        parts = own.data / scales.take(own.indices), places, own.indptr.copy()
        own = sp.csr_array(parts, (own.shape[0], len(halves)))
        back, first = sp.csr_array(own.T * halves[:, None]), len(sides[0].floors)
        self._rows, self._back = own, back
        self.steps, self.damping = np.zeros(own.shape[0], dtype), np.ones((order, order), dtype)
        for span in (slice(first), slice(first, None)):
            part, returned = own[span], back[:, span]
            # Gershgorin's bound on the curvature; where rows are long, their signs help much.
            if part.nnz > _LONG_ROW * part.shape[0] and part.shape[0] < _MOST_LONG_ROWS:
                curvatures = abs(part @ returned).sum(axis=1)
            else:
                curvatures = abs(part) @ abs(returned).sum(axis=1)
            self.steps[span] = 1 / np.maximum(curvatures, 1e-30)
            self._add(self.damping, np.diff(returned.indptr) > 0)

    def pushed(self, matrix: Array, weights: Array) -> Array:
        """A matrix plus the constraints under these multipliers."""
        self._add(own := matrix.copy(), self._back @ weights)
        return own

    def values(self, matrix: Array) -> Array:
        """The constraints' functions."""
        return np.asarray(self._rows @ matrix.take(self._places), matrix.dtype)

    def _add(self, matrix: Array, entries: Array) -> None:
        flat = matrix.reshape(-1)
        flat[self._places] = flat[self._mirrored] = flat[self._places] + entries
