"""A flat lens that brings three colours to one focus, and is judged by the weakest of them."""

import numpy as np

from qcqpbounds import Maximize
from qcqpbounds.photonics import Body, PhotonicProblem, PlaneWave, Rectangle


class Achromat(PhotonicProblem):
    quantity = "least intensity at the focus"

    def __init__(self, resolution=12, score=np.min, **options):
        super().__init__(
            model="resolved",
            resolution=resolution,
            design=Body(Rectangle((0.5, 1.0)), index=2 + 1e-3j),
            sources=[PlaneWave(wavelength=colour) for colour in (0.85, 1.0, 1.2)],
            objective=lambda *lights: Maximize(
                score(np.stack([light.intensity((0.5, 0)) for light in lights]))
            ),
            **options,
        )
