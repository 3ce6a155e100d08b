"""Susceptibilities. Frequencies are in units of the centre frequency; time goes as exp(-iωt)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from ...model.arrays import as_array, as_real
from ...model.errors import InputError

Material: TypeAlias = complex | Callable[[complex], complex]


@dataclass(frozen=True)
class Lorentz:
    """Permittivity `background + plasma² / (resonance² - ω² - i damping ω)`."""

    plasma: float
    resonance: float
    damping: float
    background: float = 1.0

    def __post_init__(self) -> None:
        _check_rates(self)

    def __call__(self, frequency: complex) -> complex:
        """The susceptibility at a real or complex frequency."""
        detuning = self.resonance**2 - frequency**2 - 1j * self.damping * frequency
        if detuning == 0:
            raise InputError("an undamped Lorentz material is infinite at its resonance")
        return self.background - 1 + self.plasma**2 / detuning


@dataclass(frozen=True)
class Drude:
    """Permittivity `background - plasma² / (ω² + i damping ω)`."""

    plasma: float
    damping: float
    background: float = 1.0

    def __post_init__(self) -> None:
        _check_rates(self)

    def __call__(self, frequency: complex) -> complex:
        """The susceptibility at a real or complex frequency."""
        return Lorentz(self.plasma, 0.0, self.damping, self.background)(frequency)


def _check_rates(model: Lorentz | Drude) -> None:
    for name, value in vars(model).items():
        if as_real(value, name) < 0:
            gain = ", which would be gain" if name == "damping" else ""
            raise InputError(f"{name} is negative ({value:g}){gain}")


def susceptibility(material: Material, frequency: complex, what: str) -> complex:
    """The material's value at the frequency, once it is known to be passive there."""
    value = as_array(material(frequency) if callable(material) else material, f"chi of {what}")
    if value.ndim:
        raise InputError(f"chi of {what} must be one number, or a function of frequency")
    chi = complex(value)
    if abs(chi) > 1e12:
        raise InputError(f"chi of {what} is {chi:g}, beyond the limit of 1e12 in size")
    if chi.imag < 0 and not callable(material):
        raise InputError(
            f"chi of {what} is {chi:g}, a gain material. Time goes as exp(-iωt) here, so loss is a "
            f"positive imaginary part: if yours is the other convention, write {chi.conjugate():g}"
        )
    if (frequency * chi).imag < -1e-15 * abs(chi):
        raise InputError(
            f"chi of {what} is {chi:g}, which has gain at this bandwidth: passivity needs "
            f"Im(k·chi) >= 0. Use a Drude or Lorentz model, more loss or less bandwidth"
        )
    return chi
