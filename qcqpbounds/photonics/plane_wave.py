"""Problems lit by plane waves."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..model.arrays import Array, as_array, as_vector, check_choice
from ..model.errors import InputError, TooLargeError
from ..model.expressions.atoms import extreme
from ..model.quadratic import Maximize, Minimize, Objective
from .base import PhotonicProblem
from .geometry.scene import Scene
from .light import Light, scene_merit
from .maxwell.linear import Solver
from .maxwell.space import Maxwell
from .sources import PlaneWave, Source
from .sources.directions import every_direction

MOST_ANGLES = 360
ALL_OF_IT = 1 - 1e-3  # a bound on a share of the power that is any higher says nothing
_STEEPEST = 2.5  # bandwidth times distance in wavelengths; the wave's square then spans 1e27
# With `angles="all"`, cross constraints tie sets of waves that are evenly spread about z. A set is
# the largest of these that has at most so many constraints after symmetry; larger ones gain little.
_CROSSED_SETS, _MOST_CROSSED = {2: (8, 4, 2), 3: (4, 2)}, 16_000


class PlaneWaveProblem(PhotonicProblem):
    """A power averaged over unit plane waves. Other arguments are those of `PhotonicProblem`.

    Args:
        angles: directions of travel, in degrees from +x in the xy plane, or `"all"` for the average
            over every direction, and in three dimensions over both polarisations too.
        directions: in place of `angles`, vectors along which the waves travel, a row each.
        weights: each wave's share of the average; equal by default.
        over_angles: `"mean"`, or `"worst"` for the power under the least favourable wave.
        average: `"lorentzian"` is the true average over the band; `"complex-frequency"` conjugates
            the wave at the complex frequency.
        polarization: in three dimensions, the direction of the electric field, as for `PlaneWave`.
    """

    _direction: ClassVar[type[Objective]] = Maximize
    _continues: ClassVar[bool] = True
    _keywords: ClassVar[Mapping[str, str]] = {
        **PhotonicProblem._keywords,
        **{name: name for name in ("angles", "directions", "weights", "average", "over_angles")},
    }

    def __init__(
        self,
        *,
        angles: Sequence[float] | str = (0.0,),
        directions: Any = None,
        weights: Sequence[float] | None = None,
        average: str = "lorentzian",
        over_angles: str = "mean",
        **scene: Any,
    ) -> None:
        arguments = dict(
            scene,
            angles=angles,
            directions=directions,
            weights=weights,
            average=average,
            over_angles=over_angles,
        )
        if own := scene.keys() & {"sources", "objective"}:
            raise InputError(f"{type(self).__name__} has its own {own.pop()}: use PhotonicProblem")
        check_choice(average, ("lorentzian", "complex-frequency"), "average")
        check_choice(over_angles, ("mean", "worst"), "over_angles")
        if over_angles == "worst" and (
            isinstance(angles, str)
            or np.ptp(1 if weights is None else as_vector(weights, "weights"))
        ):
            raise InputError(
                'over_angles = "worst" takes a list of angles or directions, with no weights'
            )
        self.average, self.over_angles, self.directions = average, over_angles, None
        self.angles: Any
        self._all = directions is None and isinstance(angles, str)
        if self._all:
            self.angles, self.weights = _every_angle(angles, weights), np.ones(1)
        elif directions is None:
            self.angles, self.weights = _distinct_angles(angles, weights)
        else:
            self.directions, self.weights = _weighted_directions(directions, weights, angles)
            self.angles = np.degrees(np.arctan2(self.directions[:, 1], self.directions[:, 0]))
        for values in (self.angles, self.weights, self.directions):
            if isinstance(values, np.ndarray):
                values.flags.writeable = False  # the sources would not follow a change in place
        shape = getattr(scene.get("design"), "shape", None)
        solid = getattr(shape, "dimensions", 2) == 3
        self._electric = scene.pop("polarization", None) if solid else None
        if self._all and self._electric is not None:
            raise InputError(
                'angles = "all" averages over both polarisations: leave polarization out'
            )
        travel = self.angles if self.directions is None else self.directions
        waves = [self._wave(direction) for direction in ([0.0] if self._all else travel)]
        super().__init__(sources=waves, **scene)
        if solid and self._electric is not None:
            named = isinstance(self._electric, str)
            vars(self)["polarization"] = (
                self._electric if named else tuple(as_vector(self._electric, "").tolist())
            )
        if not self._continues and self.bandwidth:
            raise InputError(
                f"{self.quantity} holds |E|², which does not continue analytically in frequency, "
                "so it has no average from one complex frequency: set bandwidth = 0, or bound "
                "the extinction"
            )
        farthest = np.abs(self._scene.box).max() - 1 / self.resolution
        if self.bandwidth * farthest * self._scene.medium**0.5 > _STEEPEST:
            raise InputError(
                "at this bandwidth the wave grows too steeply over the scene for double precision: "
                "centre the scene on the origin, or lower the bandwidth"
            )
        for wave in waves:
            wave.vector(self._scene)  # so that a bad polarization is refused now
        if not self.background.is_uniform:
            self._merit  # noqa: B018 (and a wave that the background cannot carry)
        self._arguments = arguments

    def figure_of_merit(self, *lights: Light) -> Objective:
        """The weighted average of the power, or its worst case."""
        if self.over_angles == "worst":
            powers = np.stack([self._power(light) for light in lights])
            return self._direction(extreme(int(self._direction.sign), powers))
        pairs = zip(self.weights, lights, strict=True)
        return self._direction(sum(weight * self._power(light) for weight, light in pairs))

    def against_angle(self, fill: Any, angles: Any) -> Array:
        """The power under a fill for each angle alone, at the problem's bandwidth and average."""
        fill, angles = self._checked_fill(fill), as_array(angles, "angles")
        model, frequency, found = self._scene_model, self.frequencies[0], []
        solvers: dict[float, tuple[Maxwell, Solver]] = {}
        for wave in map(self._wave, angles.flat):
            if (bloch := model.bloch(wave, frequency)) not in solvers:
                maxwell = model.equations.at(frequency, False, bloch)
                solvers = {bloch: (maxwell, maxwell.solver(fill))}
            merit = scene_merit([solvers[bloch][0]], [wave], lambda own: Maximize(self._power(own)))
            found.append(merit.quantities_with([solvers[bloch][1]])[0])
        return np.reshape(found, angles.shape)

    def cross_section(self, power: float) -> float:
        """A power as a cross section in the unit of the lengths squared; in 2D, as a width."""
        return float(
            power / (self.weights @ self._indices / 2) * self.wavelength ** (self.dimensions - 1)
        )

    def share(self, power: float) -> float | None:
        """In a periodic scene, a power over the one that falls on a period."""
        if (period := self.background.period) is None:
            return None
        slants = np.abs([getattr(wave, "direction")[0] for wave in self.sources])  # noqa: B009
        return float(
            power / (self.weights @ (slants * self._indices) / 2) * self.wavelength / period
        )

    @property
    def _indices(self) -> Array:
        """Of the side that each wave comes from."""
        space = self._scene_model.maxwell()[0].space
        return np.array([space.index_towards(-getattr(wave, "direction")) for wave in self.sources])  # noqa: B009

    @property
    def bare_cross_section(self) -> float:
        """The cross section with the design region empty."""
        return self.cross_section(self.bare)

    def summary(self, value: float | None = None) -> dict[str, Any]:
        """Adds the cross section of the bare object, and the one that the value stands for."""
        known = value is not None and not self.replaces_objective
        power = (value or 0.0) * (self.bare if self.relative else 1.0)
        return (
            super().summary(value)
            | {
                "bare_cross_section": self.bare_cross_section,
                "cross_section": self.cross_section(power) if known else None,
            }
            | (
                {"bare_share": self.share(self.bare), "share": self.share(power) if known else None}
                if self.background.period
                else {}
            )
        )

    def _sources_for(self, scene: Scene) -> tuple[Source, ...]:
        if self._all:
            if not scene.background.is_uniform:
                raise InputError('angles = "all" needs the medium alone: list the angles')
            resonant = self._direction is Maximize and scene.dimensions == 2
            centred = not self.bandwidth or self.average == "lorentzian"
            self.sources, self.weights = every_direction(scene, resonant, centred)
            self.weights.flags.writeable = False
        return self.sources

    def _crossed_sources(self, regions: float, symmetries: int) -> int:
        if not (self._all and self.cross):
            return super()._crossed_sources(regions, symmetries)
        components = 3 if self.dimensions == 3 else 1 + (self.polarization == "TE")
        each = 2 * regions * components**2 / symmetries
        sets = _CROSSED_SETS[self.dimensions]
        return next((size for size in sets if each * size**2 <= _MOST_CROSSED), 1)

    @abstractmethod
    def _power(self, light: Light) -> Any:
        """The power under one wave."""

    def _wave(self, direction: Any) -> PlaneWave:
        return PlaneWave(direction, self._electric)


def _every_angle(angles: Any, weights: Any) -> str:
    if angles.strip().lower() != "all":
        raise InputError(f'angles must be numbers, in degrees, or "all", not {angles!r:.60}')
    if weights is not None:
        raise InputError('angles = "all" weighs every direction alike: leave weights out')
    return "all"


def _weighted_directions(directions: Any, weights: Any, angles: Any) -> tuple[Array, Array]:
    """The directions that have any weight, and their weights, which sum to one."""
    if not np.array_equal(angles, (0.0,)):
        raise InputError("give either angles or directions, not both")
    rows = np.atleast_2d(as_array(directions, "directions"))
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or np.iscomplexobj(rows):
        raise InputError("directions must be rows of two or three real numbers")
    weights = _checked_weights(weights, len(rows), "directions")
    return rows[weights > 0], weights[weights > 0] / weights.sum()


def _distinct_angles(angles: Any, weights: Any) -> tuple[Array, Array]:
    """Each direction once, in its first place, with its weights added up and summing to one."""
    angles = as_vector([angles] if np.isscalar(angles) else angles, "angles")
    if angles.size == 0 or np.iscomplexobj(angles):
        raise InputError("angles must be one or more real numbers, in degrees")
    merged: dict[float, list[float]] = {}
    for angle, weight in zip(angles, _checked_weights(weights, angles.size, "angles"), strict=True):
        if weight:
            merged.setdefault(round(angle % 360, 9) % 360, [angle, 0.0])[1] += weight
    angles, weights = np.array(list(merged.values())).T
    return angles, weights / weights.sum()


def _checked_weights(given: Any, count: int, what: str) -> Array:
    if count > MOST_ANGLES:
        raise TooLargeError(f"there are {count:,} {what} and the limit is {MOST_ANGLES}")
    weights = np.ones(count) if given is None else as_vector(given, "weights")
    if weights.size != count:
        raise InputError(f"there are {count} {what} but {weights.size} weights")
    if np.iscomplexobj(weights) or not weights.any() or weights.min() < 0:
        raise InputError("weights must not be negative, and not all zero")
    return np.asarray(weights / weights.max())


class Extinction(PlaneWaveProblem):
    """The most power that object and design together can take from the wave."""

    quantity = "extinction"

    def _power(self, light: Light) -> Any:
        return light.extinction(self.average)


class Absorption(PlaneWaveProblem):
    """The most power that object and design together can absorb."""

    quantity, _continues = "absorption", False

    def is_trivial(self, value: float) -> bool:
        """Whether a bound says nothing, as one of 100% on a periodic scene does."""
        share = (
            None
            if self.replaces_objective
            else self.share(value * (self.bare if self.relative else 1))
        )
        return super().is_trivial(value) or (share is not None and share >= ALL_OF_IT)

    def _power(self, light: Light) -> Any:
        return light.absorption()


class Scattering(PlaneWaveProblem):
    """The most power that object and design together can scatter."""

    quantity, _continues = "scattering", False

    def _power(self, light: Light) -> Any:
        return light.scattering()


class Cloaking(PlaneWaveProblem):
    """The least extinction of a cloaked object, as a fraction of the bare object's."""

    quantity, _direction = "extinction / bare extinction", Minimize

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**{"relative": True, **arguments})
        maxwell = self._scene_model.maxwell()[0]
        if (
            not np.abs(maxwell.object_contrasts[self._scene_model.equations.basis.bodies]).max(
                initial=0
            )
            > 1e-15
        ):
            raise InputError("the object has no extinction, so there is nothing to cloak")

    def is_trivial(self, value: float) -> bool:
        """Whether a bound says nothing, since extinction is never negative."""
        return super().is_trivial(value) if self.replaces_objective else value <= 0

    def _power(self, light: Light) -> Any:
        return light.extinction(self.average)

    def _nothing_to_divide_by(self) -> str:
        return f"the object has no extinction ({self.bare:.3g}), so there is nothing to cloak"
