"""Lengths and frequencies with units, such as "1550 nm" and "9.03 eV"."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from scipy import constants

from ...model.arrays import as_positive, as_real
from ...model.errors import InputError

MICROMETRES = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_HERTZ = 1e-6 / constants.c
_ELECTRONVOLT = _HERTZ * constants.e / constants.h
# The vacuum wavenumber 1/λ, in 1/µm, of light with one unit of energy or frequency.
WAVENUMBERS = {
    "meV": 1e-3 * _ELECTRONVOLT,
    "eV": _ELECTRONVOLT,
    "keV": 1e3 * _ELECTRONVOLT,
    "Hz": _HERTZ,
    "kHz": 1e3 * _HERTZ,
    "MHz": 1e6 * _HERTZ,
    "GHz": 1e9 * _HERTZ,
    "THz": 1e12 * _HERTZ,
    "PHz": 1e15 * _HERTZ,
    "rad/s": _HERTZ / (2 * math.pi),
    "1/cm": 1e-4,
}
_PREFIXES = {"pico": "pm", "nano": "nm", "micro": "µm", "milli": "mm", "centi": "cm", "": "m"}
_SPELLINGS = (
    {unit.casefold(): unit for unit in MICROMETRES | WAVENUMBERS}
    | {prefix + word: unit for prefix, unit in _PREFIXES.items() for word in ("metre", "meter")}
    | dict.fromkeys(("um", "micron", "mum"), "µm")
    | dict.fromkeys(("angstrom", "ångström"), "Å")
    | dict.fromkeys(("cm-1", "cm^-1", "/cm"), "1/cm")
)
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


def unit_named(word: str) -> str | None:
    """The unit that a word spells, in any letter case; None if it spells none."""
    word = unicodedata.normalize("NFKC", word).strip().casefold().replace("−", "-")
    return _SPELLINGS.get(word) or (_SPELLINGS.get(word.removesuffix("s")) if word[4:] else None)


def split_unit(value: Any, what: str = "the value") -> tuple[float, str | None]:
    """The number and the unit of `"1550 nm"`. A plain number has no unit."""
    if not isinstance(value, str):
        return as_real(value, what), None
    if re.search(r"\d,\d", value):
        raise InputError(f"{what} {value!r:.60} has a decimal comma: write a point, as in 0.25")
    if not (match := _QUANTITY.fullmatch(value.strip())):
        raise InputError(
            f"{what} must be a finite number, with or without a unit, not {value!r:.60}"
        )
    unit = unit_named(match[2])
    if match[2] and unit is None:
        raise InputError(
            f"{what} has the unknown unit {match[2]!r:.30}. Lengths are in "
            f"{', '.join(MICROMETRES)}, and frequencies in {', '.join(WAVENUMBERS)}"
        )
    return as_real(float(match[1]), what), unit


def converted(length: float, unit: str, target: str) -> float:
    """A length in another unit, rounded so that 187.9 nm is the same number as 0.1879 µm."""
    if unit == target:
        return length
    return float(f"{length * MICROMETRES[unit] / MICROMETRES[target]:.14g}")


def to_micrometres(number: float, unit: str) -> float:
    """The vacuum wavelength of light that is given by its wavelength, energy or frequency."""
    if unit in MICROMETRES:
        return converted(number, unit, "µm")
    return 1 / (number * WAVENUMBERS[unit]) if number else math.inf


@dataclass(frozen=True)
class Wavelength:
    """The centre wavelength in vacuum. Its unit, if any, is that of every length in the scene."""

    value: float = 1.0
    unit: str | None = None

    @property
    def micrometres(self) -> float | None:
        """The wavelength in micrometres, if it has a unit."""
        return None if self.unit is None else converted(self.value, self.unit, "µm")

    def require_micrometres(self, reason: str) -> float:
        """The wavelength in micrometres, or an error that says why it needs a unit."""
        if (micrometres := self.micrometres) is None:
            raise InputError(
                f'{reason}, so the wavelength needs a unit, as in wavelength = "1550 nm". '
                "That is then the unit of every length"
            )
        return micrometres

    def __str__(self) -> str:
        return f"{str(self.value).removesuffix('.0')} {self.unit or ''}".rstrip()


def as_wavelength(given: Any) -> Wavelength:
    """A checked wavelength, from a number or from text such as `"1550 nm"`."""
    if isinstance(given, Wavelength):
        return given
    number, unit = split_unit(given, "wavelength")
    number = as_positive(number, "wavelength")
    if unit is not None and unit not in MICROMETRES:
        raise InputError(
            "wavelength must be a length, since it gives the other lengths their unit: "
            f'for {number:g} {unit}, write "{to_micrometres(number, unit):.6g} µm"'
        )
    return Wavelength(number, unit)
