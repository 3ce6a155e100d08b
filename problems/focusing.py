"""A flat lens, one wavelength wide, that focuses a plane wave just behind itself."""

from qcqpbounds import Maximize
from qcqpbounds.photonics import Body, PhotonicProblem, PlaneWave, Rectangle


class Focusing(PhotonicProblem):
    """The greatest intensity at the focus, in units of the incident intensity."""

    quantity = "intensity at the focus"

    def __init__(self, resolution=16, size=(0.5, 1.0), focus=(0.5, 0.0), **options):
        super().__init__(
            model="resolved",
            resolution=resolution,
            design=Body(Rectangle(size), index=2 + 1e-3j),
            sources=PlaneWave(),
            objective=lambda light: Maximize(light.intensity(focus)),
            **options,
        )
