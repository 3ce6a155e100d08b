"""What lights a scene. Lengths are in the unit of the problem's `wavelength`."""

from .currents import Current, Dipole
from .source import Source
from .waves import GaussianBeam, IncidentField, PlaneWave

__all__ = ["Current", "Dipole", "GaussianBeam", "IncidentField", "PlaneWave", "Source"]
