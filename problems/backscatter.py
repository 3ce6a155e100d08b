"""One structure that sends two colours back to where they came from."""

import numpy as np

from qcqpbounds import Maximize
from qcqpbounds.photonics import Body, PhotonicProblem, PlaneWave, Rectangle


class Backscatter(PhotonicProblem):
    """The greatest backscattering width in wavelengths, averaged over 1550 nm and 1310 nm."""

    quantity = "mean backscattering width"

    def __init__(self, resolution=16, size=(600, 1200), **options):
        super().__init__(
            model="resolved",
            wavelength="1550 nm",
            resolution=resolution,
            design=Body(Rectangle(size), index=2 + 1e-3j),
            sources=[PlaneWave(), PlaneWave(wavelength="1310 nm")],
            **options,
        )

    def figure_of_merit(self, *lights):
        widths = [2 * np.pi * (abs(light.far_field(180)) ** 2).sum() for light in lights]
        return Maximize(sum(widths) / len(widths))
