"""Bounds on two-dimensional TM photonic devices, as `Problem` subclasses."""

from .base import CoarseGridWarning, PhotonicProblem
from .emission import LDOS
from .fields import Fields
from .geometry.scene import Body
from .geometry.shapes import Disk, Ellipse, Mask, Polygon, Rectangle, Shape
from .materials.models import Drude, Lorentz
from .plane_wave import Absorption, Cloaking, Extinction, PlaneWaveProblem, Scattering

__all__ = [
    "LDOS",
    "Absorption",
    "Body",
    "Cloaking",
    "CoarseGridWarning",
    "Disk",
    "Drude",
    "Ellipse",
    "Extinction",
    "Fields",
    "Lorentz",
    "Mask",
    "PhotonicProblem",
    "PlaneWaveProblem",
    "Polygon",
    "Rectangle",
    "Scattering",
    "Shape",
]
