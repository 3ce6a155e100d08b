"""Materials, and the units that place them in the spectrum. Time goes as exp(-iωt)."""

from .evaluation import (
    DispersionWarning,
    fit_error,
    susceptibility,
    susceptibility_tensor,
    warn_if_dispersive,
)
from .kinds import Material, as_material, is_anisotropic, is_perfect_conductor
from .measured import Measured
from .poles import Drude, Lorentz
from .units import Wavelength, as_wavelength

__all__ = [
    "DispersionWarning",
    "Drude",
    "Lorentz",
    "Material",
    "Measured",
    "Wavelength",
    "as_material",
    "as_wavelength",
    "fit_error",
    "is_anisotropic",
    "is_perfect_conductor",
    "susceptibility",
    "susceptibility_tensor",
    "warn_if_dispersive",
]
