"""The names that the scene imports."""

from . import Drude, Lorentz, Material, susceptibility

__all__ = ["Drude", "Lorentz", "Material", "susceptibility"]
