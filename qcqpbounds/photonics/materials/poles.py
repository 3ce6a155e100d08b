"""Drude and Lorentz poles, and their sums.

A rate is a number in units of the centre frequency, or text with a unit such as `"9.03 eV"`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

from ...model.arrays import as_real
from ...model.errors import InputError
from .units import Wavelength, as_wavelength, split_unit, to_micrometres

Rate: TypeAlias = float | str
_RATES = ("plasma", "resonance", "damping")


class Dispersive(ABC):
    """A material whose susceptibility may depend on where in the spectrum the problem lies."""

    @abstractmethod
    def __call__(self, frequency: complex, wavelength: Wavelength | float | str = 1.0) -> complex:
        """The susceptibility at a real or complex frequency, in units of that of `wavelength`."""


class _Summable(Dispersive):
    def __add__(self, other: "Lorentz | Drude | PoleSum") -> "PoleSum":
        """The material whose susceptibility is the sum of the two."""
        terms: list[Lorentz | Drude] = []
        for model in (self, other):
            if not isinstance(model, Lorentz | Drude | PoleSum):
                return NotImplemented
            terms += model.poles if isinstance(model, PoleSum) else [model]
        return PoleSum(tuple(terms))

    def __radd__(self, other: int) -> "Dispersive":
        return self if other == 0 else NotImplemented  # so that `sum(poles)` works


class _Pole(_Summable):
    background: float
    strength: float

    def __post_init__(self) -> None:
        _check_pole(self)

    def __call__(self, frequency: complex, wavelength: Wavelength | float | str = 1.0) -> complex:
        """The susceptibility at a real or complex frequency, in units of that of `wavelength`."""
        centre = as_wavelength(wavelength)
        # A Drude pole is a Lorentz pole that resonates at zero.
        plasma, resonance, damping = (_relative(getattr(self, n, 0.0), centre) for n in _RATES)
        detuning = resonance * resonance - frequency**2 - 1j * damping * frequency
        if detuning == 0:
            raise InputError("an undamped Lorentz material is infinite at its resonance")
        return self.background - 1 + self.strength * plasma * plasma / detuning


@dataclass(frozen=True)
class Lorentz(_Pole):
    """Permittivity `background + strength plasma² / (resonance² - ω² - i damping ω)`."""

    plasma: Rate
    resonance: Rate
    damping: Rate
    background: float = 1.0
    strength: float = 1.0


@dataclass(frozen=True)
class Drude(_Pole):
    """Permittivity `background - strength plasma² / (ω² + i damping ω)`."""

    plasma: Rate
    damping: Rate
    background: float = 1.0
    strength: float = 1.0


@dataclass(frozen=True)
class PoleSum(_Summable):
    """Poles whose susceptibilities add. Write it as `Drude(...) + Lorentz(...)`."""

    poles: tuple[Lorentz | Drude, ...]

    def __post_init__(self) -> None:
        if len(backgrounds := [p.background for p in self.poles if p.background != 1]) > 1:
            raise InputError(
                f"{len(backgrounds)} poles of the sum have a background: give it to one of them"
            )

    def __call__(self, frequency: complex, wavelength: Wavelength | float | str = 1.0) -> complex:
        """The susceptibility at a real or complex frequency, in units of that of `wavelength`."""
        return sum((pole(frequency, wavelength) for pole in self.poles), 0j)


def _check_pole(pole: _Pole) -> None:
    with_unit = {}
    for name, value in vars(pole).items():
        number, unit = split_unit(value, name) if name in _RATES else (as_real(value, name), None)
        if number < 0:
            gain = ", which would be gain" if name in ("damping", "strength") else ""
            raise InputError(f"{name} is negative ({number:g}){gain}")
        if name in _RATES and number:
            with_unit[unit is not None] = name
    if len(with_unit) > 1:
        raise InputError(
            f"{with_unit[True]} has a unit but {with_unit[False]} has none: "
            "give a unit to every rate of a pole, or to none"
        )


def _relative(rate: Rate, wavelength: Wavelength) -> float:
    """A rate in units of the centre frequency."""
    number, unit = split_unit(rate)
    if unit is None or number == 0:
        return number
    centre = wavelength.require_micrometres(f"a pole's rates are in {unit}")
    return centre / to_micrometres(number, unit)
