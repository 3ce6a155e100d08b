"""The index n or the extinction coefficient k against the wavelength in micrometres."""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from ...model.arrays import Array, as_vector
from ...model.errors import InputError

# The dispersion formulas of refractiveindex.info, and the most coefficients that each takes.
_MOST_COEFFICIENTS = {1: 99, 2: 99, 3: 99, 4: 17, 5: 99, 6: 99, 7: 6, 8: 4, 9: 6}
_HERZBERGER_POLE = 0.028  # µm², fixed by that formula


@dataclass(frozen=True)
class Samples:
    """Values at rising wavelengths, joined by straight lines."""

    wavelengths: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, wavelengths: Any, values: Any) -> Self:
        """From rows in any order. Rows of one wavelength are averaged."""
        wavelengths, values = as_vector(wavelengths, "wavelengths"), as_vector(values, "the table")
        if wavelengths.size != values.size or not values.size:
            raise InputError(
                f"the table has {wavelengths.size} wavelengths and {values.size} values"
            )
        if np.iscomplexobj(wavelengths) or np.iscomplexobj(values) or wavelengths.min() <= 0:
            raise InputError("a table needs positive wavelengths and real values")
        distinct, rows = np.unique(wavelengths, return_inverse=True)
        means = np.bincount(rows, values) / np.bincount(rows)
        return cls(tuple(distinct.tolist()), tuple(means.tolist()))

    @property
    def span(self) -> tuple[float, float]:
        """The shortest and longest wavelengths."""
        return self.wavelengths[0], self.wavelengths[-1]

    def __call__(self, wavelengths: Array) -> Array:
        return np.asarray(np.interp(wavelengths, self.wavelengths, self.values))


@dataclass(frozen=True)
class Formula:
    """One of the nine dispersion formulas of refractiveindex.info, and where it holds."""

    number: int
    coefficients: tuple[float, ...]
    span: tuple[float, float]

    def __post_init__(self) -> None:
        if (most := _MOST_COEFFICIENTS.get(self.number)) is None:
            raise InputError(f"there is no formula {self.number}: they are numbered from 1 to 9")
        if not 0 < (count := as_vector(self.coefficients, "the coefficients").size) <= most:
            raise InputError(f"formula {self.number} takes 1 to {most} coefficients, not {count}")
        if len(self.span) != 2 or not 0 < self.span[0] <= self.span[1] < np.inf:
            raise InputError(f"a wavelength range is two rising positive numbers, not {self.span}")

    def __call__(self, wavelengths: Array) -> Array:
        """The index, which is imaginary where the formula gives a negative permittivity."""
        c = np.pad(np.array(self.coefficients, float), (0, 17))  # those left out are zero
        x, square = wavelengths, wavelengths**2
        # A term whose weight is zero is skipped, since it may read 0/0.
        pairs = [(a, b) for a, b in zip(c[1::2], c[2::2], strict=False) if a]
        with np.errstate(all="ignore"):
            match self.number:
                case 1:
                    permittivity = 1 + c[0] + sum(a * square / (square - b**2) for a, b in pairs)
                case 2:
                    permittivity = 1 + c[0] + sum(a * square / (square - b) for a, b in pairs)
                case 3:
                    permittivity = c[0] + sum(a * x**b for a, b in pairs)
                case 4:
                    poles = [c[i : i + 4] for i in (1, 5) if c[i]]
                    permittivity = c[0] + sum(a * x**p / (square - b**q) for a, p, b, q in poles)
                    permittivity += sum(c[i] * x ** c[i + 1] for i in range(9, 17, 2))
                case 5:
                    permittivity = (c[0] + sum(a * x**b for a, b in pairs)) ** 2
                case 6:
                    permittivity = (1 + c[0] + sum(a / (b - 1 / square) for a, b in pairs)) ** 2
                case 7:
                    pole = 1 / (square - _HERZBERGER_POLE)
                    powers = sum(c[2 + i] * square**i for i in (1, 2, 3))
                    permittivity = (c[0] + c[1] * pole + c[2] * pole**2 + powers) ** 2
                case 8:
                    refractivity = c[0] + c[1] * square / (square - c[2]) + c[3] * square
                    permittivity = (1 + 2 * refractivity) / (1 - refractivity)
                case _:
                    line = c[3] * (x - c[4]) / ((x - c[4]) ** 2 + c[5])
                    permittivity = c[0] + c[1] / (square - c[2]) + line
            return np.asarray(np.sqrt(permittivity + np.zeros(x.shape, complex)))


Curve: TypeAlias = Samples | Formula
