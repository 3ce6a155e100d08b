"""Problems lit by plane waves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..model.arrays import Array, as_array, as_vector, check_choice
from ..model.errors import InputError, TooLargeError
from ..model.quadratic import Minimize
from .base import PhotonicProblem
from .lattice.maxwell import Maxwell
from .lattice.waves import wavevector
from .power import Power

MOST_ANGLES = 360


class PlaneWaveProblem(PhotonicProblem):
    """A power averaged over unit plane waves. Other arguments are those of `PhotonicProblem`.

    Args:
        angles: directions of travel, in degrees from +x.
        weights: each angle's share of the average; equal by default.
        average: `"lorentzian"` is the true average over the band; `"complex-frequency"` conjugates
            the wave at the complex frequency.
    """

    _extinguished: ClassVar[float]
    _absorbed: ClassVar[float]

    def __init__(
        self,
        *,
        angles: Sequence[float] = (0.0,),
        weights: Sequence[float] | None = None,
        average: str = "lorentzian",
        **scene: Any,
    ) -> None:
        check_choice(average, ("lorentzian", "complex-frequency"), "average")
        self.average = average
        self.angles, self.weights = _distinct_angles(angles, weights)
        self._sources = len(self.angles)
        super().__init__(**scene)
        if self._absorbed and self.bandwidth:
            raise InputError(
                f"{self.quantity} holds |E|², which does not continue analytically in frequency, "
                "so it has no average from one complex frequency: set bandwidth = 0, or bound "
                "the extinction"
            )
        if self.bandwidth * np.abs(self.scene.pixels).max() / self.resolution > 2.5:
            raise InputError(
                "at this bandwidth the wave grows too steeply over the scene for double precision: "
                "centre the scene on the origin, or lower the bandwidth"
            )

    def against_angle(self, fill: Any, angles: Any) -> Array:
        """The power under a fill for each angle alone, at the problem's bandwidth and average."""
        fill, angles = self._checked_fill(fill), as_array(angles, "angles")
        lu, values = self._maxwell.factorise(fill), []
        for angle in angles.flat:
            power = self._lit(self._maxwell, [angle], np.ones(1))
            values.append(power.value(fill, self._maxwell.total_fields(lu, fill, power.incident)))
        return np.reshape(values, angles.shape)

    def _incident(self, maxwell: Maxwell, pixels: Array) -> Array:
        return _waves(maxwell, pixels, self.angles)

    def _power_at(self, maxwell: Maxwell) -> Power:
        return self._lit(maxwell, self.angles, self.weights)

    def _lit(self, maxwell: Maxwell, angles: Any, weights: Array) -> Power:
        waves = _waves(maxwell, maxwell.scene.pixels, angles)
        # Closing the frequency contour needs the bra continued analytically, to exp(-i q·r).
        bra = 1 / waves if self.average == "lorentzian" else waves.conj()
        return Power(maxwell, waves, self._extinguished * bra, weights, self._absorbed)


def _waves(maxwell: Maxwell, pixels: Array, angles: Any) -> Array:
    vectors = np.array([wavevector(maxwell.kappa, angle) for angle in angles])
    return np.asarray(np.exp(1j * (pixels + 0.5) @ vectors.T))


def _distinct_angles(angles: Any, weights: Any) -> tuple[Array, Array]:
    """Each direction once, in its first place, with its weights added up and summing to one."""
    angles = as_vector([angles] if np.isscalar(angles) else angles, "angles")
    if angles.size == 0 or np.iscomplexobj(angles):
        raise InputError("angles must be one or more real numbers, in degrees")
    if angles.size > MOST_ANGLES:
        raise TooLargeError(f"there are {angles.size:,} angles and the limit is {MOST_ANGLES}")
    weights = np.ones(angles.size) if weights is None else as_vector(weights, "weights")
    if weights.size != angles.size:
        raise InputError(f"there are {angles.size} angles but {weights.size} weights")
    if np.iscomplexobj(weights) or weights.min() < 0 or not weights.any():
        raise InputError("weights must not be negative, and not all zero")
    merged: dict[float, list[float]] = {}
    for angle, weight in zip(angles, weights / weights.max(), strict=True):
        if weight:
            merged.setdefault(round(angle % 360, 9) % 360, [angle, 0.0])[1] += weight
    angles, weights = np.array(list(merged.values())).T
    return angles, weights / weights.sum()


class Extinction(PlaneWaveProblem):
    """The most power that object and design together can take from the wave."""

    quantity = "extinction"
    _extinguished, _absorbed = 1.0, 0.0


class Absorption(PlaneWaveProblem):
    """The most power that object and design together can absorb."""

    quantity = "absorption"
    _extinguished, _absorbed = 0.0, 1.0


class Scattering(PlaneWaveProblem):
    """The most power that object and design together can scatter."""

    quantity = "scattering"
    _extinguished, _absorbed = 1.0, -1.0


class Cloaking(PlaneWaveProblem):
    """The least extinction of a cloaked object, as a fraction of the bare object's."""

    quantity = "extinction / bare extinction"
    _direction = Minimize
    _extinguished, _absorbed = 1.0, 0.0

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        if not self._maxwell.background.any():
            raise InputError("the object has no extinction, so there is nothing to cloak")

    @cached_property
    def _goal(self) -> Power:
        if not self.bare > 1e-14:
            raise InputError(
                f"the object has no extinction ({self.bare:.3g}), so there is nothing to cloak"
            )
        return replace(self._power, weights=self.weights / self.bare)
