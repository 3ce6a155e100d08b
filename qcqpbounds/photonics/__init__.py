"""Bounds on photonic devices in two and three dimensions, as `Problem` subclasses."""

from ..model.cautions import CoarseGridWarning
from .base import PhotonicProblem
from .devices import Diffraction, Transmission
from .emission import LDOS
from .fields import Fields
from .geometry.background import Layer, Port
from .geometry.body import Body
from .geometry.shapes import Annulus, Disk, Ellipse, Mask, Polygon, Rectangle, Shape
from .geometry.solids import Box, Cylinder, Solid, Sphere, Voxels
from .light import Light
from .materials import DispersionWarning, Drude, Lorentz, Measured
from .matrix_problem import MatrixProblem
from .plane_wave import Absorption, Cloaking, Extinction, PlaneWaveProblem, Scattering
from .sources import Current, Dipole, GaussianBeam, IncidentField, Mode, PlaneWave

__all__ = [
    "LDOS",
    "Absorption",
    "Annulus",
    "Body",
    "Box",
    "Cloaking",
    "CoarseGridWarning",
    "Current",
    "Cylinder",
    "Diffraction",
    "Dipole",
    "Disk",
    "DispersionWarning",
    "Drude",
    "Ellipse",
    "Extinction",
    "Fields",
    "GaussianBeam",
    "IncidentField",
    "Layer",
    "Light",
    "Lorentz",
    "Mask",
    "MatrixProblem",
    "Measured",
    "Mode",
    "PhotonicProblem",
    "PlaneWave",
    "PlaneWaveProblem",
    "Polygon",
    "Port",
    "Rectangle",
    "Scattering",
    "Shape",
    "Solid",
    "Sphere",
    "Transmission",
    "Voxels",
]
