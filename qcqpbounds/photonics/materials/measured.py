"""A material known from measurements."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...model.arrays import Array, as_vector
from ...model.errors import InputError
from .curves import Curve, Samples
from .fitting import PoleFit, fit_poles, window_share
from .poles import Dispersive
from .units import Wavelength, as_wavelength, converted, to_micrometres, unit_named

_EDGE = 1e-9  # a wavelength at the end of the data is inside, whichever way the arithmetic rounds


@dataclass(frozen=True, repr=False)
class Measured(Dispersive):
    """The index `n + ik` over a range of wavelengths, from `read_material` or `from_table`.

    At a real frequency it gives the data. At a complex one it gives a passive sum of poles, fitted
    to the data under the Lorentzian window that this frequency stands for.
    """

    n: Curve
    k: Curve | None = None
    name: str = "the table"
    fits: list[PoleFit] = field(default_factory=list, compare=False)

    def __post_init__(self) -> None:
        if self.span[0] > self.span[1]:
            raise InputError("n and k are given at wavelengths that do not overlap")

    @classmethod
    def from_table(cls, wavelengths: Any, index: Any, unit: str) -> Self:
        """From complex indices at wavelengths, energies or frequencies in `unit`, in any order."""
        if (known := unit_named(str(unit))) is None:
            raise InputError(f'{unit!r} is not a unit such as "nm", "um" or "eV"')
        places = [to_micrometres(x, known) for x in as_vector(wavelengths, "wavelengths")]
        index = as_vector(index, "index")
        return cls(Samples.of(places, index.real), Samples.of(places, index.imag))

    @property
    def span(self) -> tuple[float, float]:
        """The shortest and longest wavelengths, in micrometres, at which n and k are known."""
        spans = self.n.span, (self.k or self.n).span
        return max(span[0] for span in spans), min(span[1] for span in spans)

    def __call__(self, frequency: complex, wavelength: Wavelength | float | str = 1.0) -> complex:
        """The susceptibility at a real or complex frequency, in units of that of `wavelength`."""
        if frequency.imag:
            return self.fit(frequency, wavelength).model(frequency / frequency.real)
        centre = self._covered(frequency, as_wavelength(wavelength))
        return complex(self._permittivity(np.array([centre]))[0]) - 1

    def fit(self, frequency: complex, wavelength: Wavelength | float | str) -> PoleFit:
        """The poles that give the susceptibility at a complex frequency."""
        if not frequency.imag > 0:
            raise InputError(f"a fit needs a frequency with a positive imaginary part: {frequency}")
        window = (
            self._covered(frequency, as_wavelength(wavelength)),
            frequency.imag / frequency.real,
        )
        for fit in self.fits:
            if (fit.wavelength, fit.bandwidth) == window:
                return fit
        self.fits.append(fit := fit_poles(self._permittivity, self.span, *window))
        return fit

    def coverage(self, fit: PoleFit) -> float:
        """The share of a fit's window that lies within the data."""
        return window_share(fit.bandwidth, *(fit.wavelength / end for end in self.span[::-1]))

    def _permittivity(self, wavelengths: Array) -> Array:
        index = self.n(wavelengths) + (1j * self.k(wavelengths) if self.k else 0)
        if not np.isfinite(index).all():
            place = wavelengths[~np.isfinite(index)][0]
            raise InputError(f"the formula of {self.name} is not finite at {place:g} µm")
        return np.asarray(index**2)

    def _covered(self, frequency: complex, wavelength: Wavelength) -> float:
        """The frequency's wavelength in micrometres, if the data reach it and its half-widths."""
        centre = wavelength.require_micrometres(f"{self.name} holds measured data")

        def shown(micrometres: float) -> str:
            return f"{converted(micrometres, 'µm', str(wavelength.unit)):.6g} {wavelength.unit}"

        shortest, longest = self.span
        lowest, highest = centre / longest * (1 - _EDGE), centre / shortest * (1 + _EDGE)
        known = f"{self.name} has data from {shown(shortest)} to {shown(longest)}"
        if not lowest <= frequency.real <= highest:
            asked = shown(centre / frequency.real) if frequency.real > 0 else "that frequency"
            raise InputError(f"{known}, and {asked} is outside that range")
        centre /= frequency.real
        if (room := min(frequency.real - lowest, highest - frequency.real)) < frequency.imag:
            raise InputError(
                f"{known}, and the band about {shown(centre)} reaches outside that range: use a "
                f"bandwidth below {room / frequency.real:.2g}, or data that reach further"
            )
        if self.k and (k := self.k(np.array([centre]))[0].real) < 0:
            raise InputError(
                f"{self.name} has k = {k:.3g} at {shown(centre)}, which is gain. Time goes as "
                "exp(-iωt) here, so loss is a positive k: if yours is the other convention, "
                "change its sign"
            )
        return centre

    def __repr__(self) -> str:
        return f"Measured({self.name!r}, {self.span[0]:g} to {self.span[1]:g} µm)"
