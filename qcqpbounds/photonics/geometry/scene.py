"""Bodies laid on the pixel grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from ...model.arrays import Array, as_positive
from ...model.errors import InputError, TooLargeError
from ..materials.models import Material, susceptibility
from .shapes import Shape

MOST_PIXELS_ACROSS = 2000
LEAST_RESOLUTION = 4  # the lattice carries no wave along an axis below π pixels a wavelength


@dataclass(frozen=True)
class Body:
    """A shape and its susceptibility: a number, or a function of the frequency such as `Drude`."""

    shape: Shape
    chi: Material

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Shape):
            raise InputError(f"a Body needs a Shape such as Disk(0.25), not {self.shape!r}")


class Scene:
    """The pixels that are solved for: the design region first, then objects and enclosed vacuum.

    Pixel `(i, j)` has its centre at `(i + 1/2, j + 1/2) / resolution` wavelengths.
    """

    def __init__(
        self, resolution: float, wavelength: float, objects: Sequence[Body], design: Body
    ) -> None:
        self.resolution = as_positive(resolution, "resolution")
        self.wavelength = as_positive(wavelength, "wavelength")
        if self.resolution < LEAST_RESOLUTION:
            raise InputError(
                f"resolution must be at least {LEAST_RESOLUTION} pixels a wavelength, "
                f"not {self.resolution:g}"
            )
        self.objects, self.design = tuple(objects), design
        if not all(isinstance(body, Body) for body in (*self.objects, design)):
            raise InputError("the object and the design must each be a Body(shape, chi)")
        grid = self._grid()
        x, y = (grid + 0.5) * (self.wavelength / self.resolution)
        owners = np.full(x.shape, -1)
        for number, body in enumerate(self.objects):
            covered = body.shape.contains(x, y)
            if not covered.any():
                raise InputError(
                    f"{self._name(number)} covers no pixel centre: raise the resolution, or check "
                    "that its lengths are in the unit of `wavelength`"
                )
            owners[covered] = number
        free = design.shape.contains(x, y) & (owners < 0)
        if not free.any():
            raise InputError(
                "the design region is empty: its shape covers no pixel centre outside the object"
            )
        solved = scipy.ndimage.binary_fill_holes(free | (owners >= 0))
        rest = solved & ~free
        self.boundary_count = int((solved & ~scipy.ndimage.binary_erosion(solved)).sum())
        self.pixels: Array = np.concatenate([grid[:, free].T, grid[:, rest].T])
        self.owners: Array = np.concatenate([owners[free], owners[rest]])
        self.design_count = int(free.sum())

    @property
    def design_pixels(self) -> Array:
        """The indices `(i, j)` of the design region's pixels."""
        return self.pixels[: self.design_count]

    def materials(self, frequency: complex) -> tuple[Array, complex]:
        """Each pixel's susceptibility with the design empty, and the design material's."""
        values = [
            susceptibility(body.chi, frequency, self._name(number))
            for number, body in enumerate(self.objects)
        ]
        design = susceptibility(self.design.chi, frequency, "the design")
        return np.array([*values, 0j])[self.owners], design

    def _name(self, number: int) -> str:
        return "the object" if len(self.objects) == 1 else f"object {number + 1}"

    def _grid(self) -> Array:
        corners = np.array([body.shape.box() for body in (*self.objects, self.design)])
        with np.errstate(over="ignore", invalid="ignore"):
            corners = corners.reshape(-1, 2) * (self.resolution / self.wavelength)
            low, high = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
            across = (high - low).max()
        if not across <= MOST_PIXELS_ACROSS:
            raise TooLargeError(
                f"the scene is {across:,.0f} pixels across; the limit is {MOST_PIXELS_ACROSS:,}: "
                "lower the resolution, or check that lengths are in the unit of `wavelength`"
            )
        if np.abs(low).max() > 1e6:
            raise InputError("the scene is over a million pixels from the origin: move it closer")
        return np.asarray(np.mgrid[int(low[0]) : int(high[0]), int(low[1]) : int(high[1])])
