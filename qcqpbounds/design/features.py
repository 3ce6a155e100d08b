"""A minimum feature size: pixels tied into square cells, and the size that a design achieves."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, as_positive
from ..model.errors import InputError
from .interface import Grid


@dataclass(frozen=True)
class Cells:
    """The groups of pixels that share one fill. Pixels in no cell stay empty."""

    members: Matrix  # a row of ones for each cell
    side: int

    @classmethod
    def of(cls, grid: Grid, min_feature: float | None) -> "Cells":
        """Single pixels, or the squares of the feature size that stick out into no open space."""
        count = len(grid.design)
        size = 0.0 if min_feature is None else as_positive(min_feature, "min_feature")
        side = int(np.clip(np.ceil(size / grid.pitch - 1e-9), 1, 1e6))
        if side == 1:
            return cls(sp.eye_array(count, format="csr"), 1)
        labels = np.unique(
            np.vstack([grid.design, grid.fixed]) // side, axis=0, return_inverse=True
        )[1].ravel()
        whole = np.flatnonzero((np.bincount(labels) == side**2)[labels[:count]])
        if not whole.size:
            raise InputError(f"no square of side min_feature = {size:g} fits in the design region")
        rows = np.unique(labels[whole], return_inverse=True)[1]
        return cls(
            sp.csr_array((np.ones(len(whole)), (rows, whole)), (rows.max() + 1, count)), side
        )

    def spread(self, values: Array) -> Array:
        """From cells to pixels."""
        return np.asarray(self.members.T @ values)

    def average(self, fill: Array) -> Array:
        """From pixels to cells."""
        return np.asarray(self.members @ fill / np.diff(self.members.indptr))


def feature_size(grid: Grid, binary: Array) -> float:
    """The side of the largest square that can draw both solid and void. Objects count as either."""
    pixels = np.vstack([grid.design, grid.fixed])
    extent, corner = int(np.ptp(pixels, axis=0).max()) + 1, pixels.min(axis=0)
    places = tuple((grid.design - corner).T)
    solid, fixed = np.zeros((2, extent, extent), bool)
    solid[places] = binary > 0.5
    fixed[tuple((grid.fixed - corner).T)] = True
    void = np.zeros_like(solid)
    void[places] = binary <= 0.5

    def drawable(side: int) -> bool:
        for wanted, room, beyond in ((solid, solid | fixed, False), (void, ~solid, True)):
            drawn = scipy.ndimage.grey_opening(np.pad(room, side, constant_values=beyond), side)
            if not drawn[side:-side, side:-side][wanted].all():
                return False
        return True

    side = 1
    while side < extent and drawable(side + 1):
        side += 1
    return side * grid.pitch
