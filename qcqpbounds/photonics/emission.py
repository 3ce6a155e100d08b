"""The power that a line source emits."""

from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.errors import TooLargeError
from .base import PhotonicProblem
from .geometry.scene import MOST_PIXELS_ACROSS
from .geometry.shapes import Pair, as_pair
from .lattice.maxwell import Maxwell
from .lattice.waves import green, green_table
from .power import Power


class LDOS(PhotonicProblem):
    """The most power that a unit line current can emit, which measures the local density of states.

    The current fills the pixel that holds the point `source`; on an edge, the one above or to the
    right. Other arguments are those of `PhotonicProblem`.
    """

    quantity = "emitted power"

    def __init__(self, *, source: Pair = (0.0, 0.0), **scene: Any) -> None:
        self.source = as_pair(source, "source")
        super().__init__(**scene)
        pixel = np.floor(np.multiply(self.source, self.resolution / self.scene.wavelength) + 1e-9)
        if np.abs(self.scene.pixels - pixel).max() > MOST_PIXELS_ACROSS:
            raise TooLargeError(f"the source is over {MOST_PIXELS_ACROSS:,} pixels from the scene")
        self._pixel = pixel.astype(int)[None]

    def _incident(self, maxwell: Maxwell, pixels: Array) -> Array:
        table = green_table(maxwell.kappa, int(np.abs(pixels - self._pixel).max()))
        return np.asarray(1j * maxwell.k * green(table, pixels, self._pixel))

    def _power_at(self, maxwell: Maxwell) -> Power:
        field = self._incident(maxwell, np.concatenate([self._pixel, maxwell.scene.pixels]))
        # By reciprocity, what a polarisation radiates back to the source is the source's own field.
        return Power(maxwell, field[1:], -field[1:], np.ones(1), constant=-field[0, 0].real / 2)
