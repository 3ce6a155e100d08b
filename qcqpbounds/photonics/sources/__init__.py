"""What lights a scene. Lengths are in the unit of the problem's `wavelength`."""

from .currents import Current, Dipole
from .modes import Mode
from .source import Source
from .waves import GaussianBeam, IncidentField, PlaneWave

__all__ = ["Current", "Dipole", "GaussianBeam", "IncidentField", "Mode", "PlaneWave", "Source"]
