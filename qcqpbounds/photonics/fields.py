"""Total fields on a window around a scene."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array, as_real
from ..model.errors import InputError
from .geometry.scene import MOST_PIXELS_ACROSS
from .lattice.maxwell import Maxwell
from .lattice.waves import green_table


@dataclass(frozen=True, repr=False)
class Fields:
    """`values[source, i, j]` is the electric field at `(x[i], y[j])`, in wavelengths.

    `fill` is the design on the same grid, NaN outside its region; `object` marks the fixed bodies.
    """

    x: Array
    y: Array
    values: Array
    fill: Array
    object: Array

    @classmethod
    def of(
        cls,
        maxwell: Maxwell,
        fill: Array,
        margin: float,
        incident: Callable[[Maxwell, Array], Array],
    ) -> Fields:
        """Solve on the scene, and let its polarisation radiate over the window."""
        scene = maxwell.scene
        padding = round(as_real(margin, "margin") * scene.resolution)
        if not 0 <= padding <= MOST_PIXELS_ACROSS // 2:
            raise InputError(f"margin must be between 0 and {MOST_PIXELS_ACROSS // 2} pixels")
        low, high = scene.pixels.min(axis=0) - padding, scene.pixels.max(axis=0) + padding + 1
        window = np.mgrid[low[0] : high[0], low[1] : high[1]]
        shape, places = window.shape[1:], tuple((scene.pixels - low).T)
        inside = maxwell.total_fields(
            maxwell.factorise(fill), fill, incident(maxwell, scene.pixels)
        )
        polarisation = np.zeros((*shape, inside.shape[1]), complex)
        polarisation[places] = maxwell.susceptibilities(fill)[:, None] * inside
        offsets = np.ix_(*(np.abs(np.arange(1 - length, length)) for length in shape))
        kernel = maxwell.kappa**2 * green_table(maxwell.kappa, max(shape))[offsets]
        transform = np.fft.fft2(kernel)[..., None] * np.fft.fft2(polarisation, kernel.shape, (0, 1))
        values = np.fft.ifft2(transform, axes=(0, 1))[shape[0] - 1 :, shape[1] - 1 :]
        values += incident(maxwell, window.reshape(2, -1).T).reshape(values.shape)

        design, fixed = np.full(shape, np.nan), np.zeros(shape, bool)
        design[tuple((scene.design_pixels - low).T)] = fill
        fixed[places] = scene.owners >= 0
        x, y = (window + 0.5) / scene.resolution
        return cls(x[:, 0], y[0], np.moveaxis(values, -1, 0), design, fixed)

    def __repr__(self) -> str:
        return "Fields({} sources on {} × {} pixels)".format(*self.values.shape)
