"""A material's susceptibility at one frequency, checked for passivity.

Frequencies are in units of the centre frequency, which `wavelength` places in the spectrum.
"""

import warnings

import numpy as np

from ...model.arrays import Array, as_array
from ...model.errors import InputError
from .kinds import Anisotropic, Isotropic, Material
from .measured import Measured
from .poles import Dispersive
from .units import Wavelength

_NO_UNIT = Wavelength()
_LARGEST = 1e12
_ROUNDING = 1e-15  # of the loss, relative to the susceptibility


class DispersionWarning(UserWarning):
    """A material's change over the band is not known well enough."""


def susceptibility(
    material: Material, frequency: complex, what: str, wavelength: Wavelength = _NO_UNIT
) -> complex:
    """An isotropic material's value at the frequency, once it is known to be passive there."""
    if isinstance(material, str | Anisotropic):
        kind = "a perfect conductor" if isinstance(material, str) else "anisotropic"
        raise InputError(f"{what} is {kind}, where one finite chi is needed")
    frequency = frequency if frequency.imag else float(frequency.real)
    if isinstance(material, Dispersive):
        try:
            found = material(frequency, wavelength)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
    else:
        found = material(frequency) if callable(material) else material
    value = as_array(found, f"chi of {what}")
    if value.ndim:
        raise InputError(f"chi of {what} must be one number, or a function of frequency")
    chi = complex(value)
    if abs(chi) > _LARGEST:
        raise InputError(f"chi of {what} is {chi:g}, beyond the limit of 1e12 in size")
    if chi.imag < 0 and not callable(material):
        raise InputError(
            f"chi of {what} is {chi:g}, a gain material. Time goes as exp(-iωt) here, so loss is a "
            f"positive imaginary part: if yours is the other convention, write {chi.conjugate():g}"
        )
    if (frequency * chi).imag < -_ROUNDING * abs(chi):
        raise InputError(
            f"chi of {what} is {chi:g}, which has gain at this bandwidth: passivity needs "
            f"Im(k·chi) >= 0. Use a Drude or Lorentz model, more loss or less bandwidth"
        )
    return chi


def susceptibility_tensor(
    material: Material, frequency: complex, what: str, wavelength: Wavelength = _NO_UNIT
) -> Array:
    """The symmetric 3 × 3 susceptibility at the frequency, once it is known to be passive."""
    if not isinstance(material, Anisotropic):
        return np.asarray(susceptibility(material, frequency, what, wavelength) * np.eye(3))
    xx, yy, zz = (
        susceptibility(entry, frequency, f"{what} along {axis}", wavelength)
        for axis, entry in zip("xyz", material.diagonal, strict=True)
    )
    yz, xz, xy = material.off_diagonal
    chi = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    if np.linalg.eigvalsh((frequency * chi).imag)[0] < -_ROUNDING * np.abs(chi).sum():
        raise InputError(
            f"chi of {what} has gain for some direction of the field: passivity needs Im(k·chi) to "
            "be positive semidefinite"
        )
    return chi


def isotropic_parts(material: Material) -> tuple[Isotropic, ...]:
    """The material itself, or those along its axes. A perfect conductor has none."""
    if isinstance(material, Anisotropic):
        return material.diagonal
    return () if isinstance(material, str) else (material,)


def fit_error(material: Material, frequency: complex, wavelength: Wavelength) -> float | None:
    """The relative error of the poles fitted to a measured material; None if none are needed."""
    measured = [part for part in isotropic_parts(material) if isinstance(part, Measured)]
    if not (measured and frequency.imag):
        return None
    return max(part.fit(frequency, wavelength).error for part in measured)


def warn_if_dispersive(material: Material, bandwidth: float, what: str) -> None:
    """Warn of a metal that is held constant over a band, which causality rules out."""
    numbers = [part for part in isotropic_parts(material) if not callable(part)]
    if bandwidth and any(as_array(chi, f"chi of {what}").real < -1 for chi in numbers):
        warnings.warn(
            f"{what} is a metal given as one number, but every metal changes over a band. The "
            "number is taken as chi at the complex frequency. For a real metal, give measured "
            "data or a Drude model",
            DispersionWarning,
            stacklevel=4,
        )
