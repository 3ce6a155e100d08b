"""A photonic problem, stated from a scene, sources and an objective."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from ..model.arrays import Array, as_array
from ..model.cautions import warn_of_grid
from ..model.errors import InputError, TooLargeError
from ..model.quadratic import Objective
from ..numerics.clock import OutOfTimeError
from ..solvers.result import Result
from .checks.fits import Fits, fit_warnings, pole_fits
from .checks.second_solve import second_solve
from .checks.verdict import TRUSTED_ERROR, Judge, Verdict
from .fields import Fields, joined
from .geometry.body import Body
from .geometry.scene import Scene
from .light import Light, incident_fields, scene_merit
from .materials import warn_if_dispersive
from .maxwell.accuracy import least_error, reference, remedy_for
from .maxwell.discretisation import Discretisation
from .qcqp.fill_problem import FillProblem
from .qcqp.merit import Merit, call_objective
from .scene_problem import SceneProblem
from .setting import as_bandwidth, as_medium, make_scene, warn_of_coarse_grid
from .sources import Current, Source

_ROUNDING = 1e-9
_TOUCHING = (
    "A source touches a body, where real structures can draw any power from a point, so this bound "
    "is for one that is spread over a pixel. Leave a gap of a pixel or more around it."
)
_SHOWN = (
    "resolution wavelength design bandwidth formulation model polarization medium subcells sources"
)


class PhotonicProblem(SceneProblem):
    """The best value of an objective that any fill of a design region can give.

    Args:
        resolution: pixels to a centre wavelength in vacuum.
        design: where material may go, and which. The objects are left out of it.
        object: a fixed body, or several; where they overlap, the later one holds.
        sources: a source such as `PlaneWave()`, or several, each of which lights the scene alone.
        objective: takes a `Light` for each source, and returns `Minimize` or `Maximize` of an
            expression in them. A subclass may define `figure_of_merit` instead.
        relative: whether values are divided by the one with the design region empty.
        bandwidth: the Lorentzian half-width over the centre frequency.
        wavelength: the centre wavelength in the unit of the shapes' lengths, such as `"1550 nm"`.
        constraints: `"pixel"`, `"global"`, a block size in pixels, or `"adaptive"`.
        cross: whether constraints also tie the sources to one another.
        fill: what the bound covers: `"any"` structure inside the region's true outline, `"binary"`
            fills of its pixels, or `"grey"` ones too.
        formulation: `"dense"` or `"sparse"` unknowns; `"auto"` suits the size and the constraints.
        model: `"resolved"`, or `"lattice"`, which is the default for isotropic pixels in TM.
        polarization: in two dimensions, `"TM"` (or `"Ez"`), the default, or `"TE"` (or `"Hz"`).
        medium: the transparent material around everything, such as `{"index": 1.33}`.
        subcells: on the resolved model, the sub-cells along the side of a pixel, which resolve the
            objects, and with `fill="any"` the region's outline.
    """

    _keywords: ClassVar[Mapping[str, str]] = {
        **SceneProblem._keywords,
        **{name: name for name in _SHOWN.split()},
        **dict.fromkeys(("object", "objects"), "object"),
    }
    _follows_attributes = (*SceneProblem._follows_attributes, "_model_error")

    def __init__(
        self,
        *,
        resolution: float,
        design: Body,
        object: Body | Sequence[Body] = (),
        sources: Source | Sequence[Source] = (),
        objective: Callable[..., Objective] | None = None,
        relative: bool = False,
        bandwidth: float = 0.0,
        wavelength: float | str = 1.0,
        constraints: str | int = "pixel",
        cross: bool = True,
        fill: str = "binary",
        formulation: str = "auto",
        model: str | None = None,
        polarization: Any = None,
        medium: Any = None,
        subcells: int | None = None,
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        self.bandwidth, self.medium = as_bandwidth(bandwidth), as_medium(medium)
        self.sources = tuple(sources) if isinstance(sources, Sequence) else (sources,)
        if not self.sources or not all(isinstance(source, Source) for source in self.sources):
            raise InputError("sources must be one or more of PlaneWave(), Dipole(...) and the like")
        own_merit = type(self).figure_of_merit is not PhotonicProblem.figure_of_merit
        if callable(objective) == own_merit or (own_merit and objective is not None):
            raise InputError(
                "give either objective=, a function of each source's light that returns Minimize "
                "or Maximize, or a subclass with figure_of_merit"
            )
        scene = make_scene(
            resolution, wavelength, object, design, model, polarization, self.medium, fill
        )
        self.polarization: Any = {1: "TM", 2: "TE"}.get(len(scene.components))
        self.sources = self._sources_for(scene)
        frequencies = [own.frequency(scene) * (1 + 1j * self.bandwidth) for own in self.sources]
        super().__init__(
            scene, frequencies, constraints, cross, fill, relative, formulation, subcells
        )
        for number, body in enumerate((*scene.objects, design)):
            warn_if_dispersive(body.chi, self.bandwidth, scene.name(number))
        warn_of_coarse_grid(scene, self._distinct_frequencies)
        self._function, self._arguments = objective, arguments
        if objective is not None:
            self._merit  # noqa: B018 (so that a bad objective is refused now)

    def figure_of_merit(self, *lights: Light) -> Objective:
        """`Minimize` or `Maximize` of an expression in the lights, one for each source."""
        assert self._function is not None
        return call_objective(self._function, lights)

    @property
    def model_error(self) -> float | None:
        """The estimated relative error of `bare`, or None if no finer model can be solved."""
        return self._model_error

    @property
    def model_warning(self) -> str | None:
        """What to tell the user if the model's error is over 5% or unknown, with a remedy."""
        if (error := self.model_error) is None:
            return (
                "The model's error is unknown, since no finer model of the object could be solved."
            )
        if error <= TRUSTED_ERROR:
            return None
        remedy = remedy_for(self._equations, error / TRUSTED_ERROR)
        return f"This model is off by about {error:.0%} on the bare object. {remedy}"

    def pole_fits(self) -> Fits:
        """Each measured material that a bandwidth needs as poles. It is not public."""
        return pole_fits((*self.objects, self.design), self._frequencies, self._scene.wavelength)

    def model_warnings(self) -> list[str]:
        """What to tell the user of the objects and the materials. It is not public."""
        return [*filter(None, [self.model_warning]), *fit_warnings(self.pole_fits())]

    def checked(self, result: Result, **options: Any) -> Result:
        """A bound with its estimated error and its warnings, which it raises. It is not public."""
        of_model, model_error = [], None
        with suppress(OutOfTimeError):
            of_model, model_error = self.model_warnings(), self.model_error
        verdict = Verdict(None)
        if self._spreads_a_current():
            of_model.insert(0, _TOUCHING)
        else:
            verdict = self._verdict(result, options)
        messages = (*filter(None, [verdict.warning(self.remedy)]), *of_model)
        for message in messages:
            warn_of_grid(message)
        error = verdict.error and max(verdict.error, model_error or 0.0)
        return replace(result, bound_error=error, warnings=messages)

    def summary(self, value: float | None = None) -> dict[str, Any]:
        """The model, its error, and what a bound of that value says, ready for JSON."""
        return {
            "model": self.model,
            "model_error": self.model_error,
            "unit": self.unit,
            "bare": self.bare,
            "trivial": value is not None and self.is_trivial(value),
        }

    def fields(self, fill: Any, margin: float = 0.5, plane: str = "xy") -> Fields:
        """Total fields at each source's real frequency, out to `margin` wavelengths past the scene.

        In three dimensions they are on a slice through the middle: `"xy"`, `"xz"` or `"yz"`.
        """
        fill, parts, numbers = self._checked_fill(fill), [], []
        for frequency in self._distinct_frequencies:
            numbers.append([n for n, own in enumerate(self._frequencies) if own == frequency])
            maxwell = self._equations.at(frequency.real, keep=False)
            incident = partial(incident_fields, maxwell, [self.sources[n] for n in numbers[-1]])
            parts.append(Fields.of(maxwell, fill, margin, incident, plane))
        return joined(parts, np.argsort(np.concatenate(numbers)))

    def spectrum(self, fill: Any, frequencies: Any) -> Array:
        """The figure of merit with every source's frequency times each of these; never relative.

        Several fills, a row each, share the work at each frequency and give a row each.
        """
        fills, factors = as_array(fill, "the fill"), as_array(frequencies, "frequencies")
        checked = [self._checked_fill(own) for own in (fills if fills.ndim == 2 else [fills])]
        if np.iscomplexobj(factors) or not (factors > 0).all():
            raise InputError("frequencies must be positive, in units of the centre frequency")
        values = []
        for factor in factors.flat:
            at = {f: self._equations.at(factor * f.real, keep=False) for f in {*self._frequencies}}
            merit = self._merit_at([at[frequency] for frequency in self._frequencies])
            values.append([merit.value(own) for own in checked])
        return np.transpose(values).reshape(fills.shape[:-1] + factors.shape)

    def _sources_for(self, scene: Scene) -> tuple[Source, ...]:
        """The sources, for a subclass whose own depend on the scene."""
        return self.sources

    def _state_merit(self) -> Merit:
        return self._merit_at([self._equations.at(frequency) for frequency in self._frequencies])

    def _merit_at(self, equations: Sequence[Any]) -> Merit:
        return scene_merit(equations, self.sources, self.figure_of_merit)

    @cached_property
    def _model_error(self) -> float | None:
        if not self.objects:
            return 0.0
        try:
            finer, scale = reference(self._equations, self._distinct_frequencies)
            better = self._on(finer).bare
        except TooLargeError:
            return None
        size = abs(better)
        # A value that is zero, by symmetry or for want of contrast, is judged beside its terms.
        if min(size, abs(self.bare)) <= _ROUNDING * (terms := self._merit.size_of_terms()):
            size = terms
        measured = scale * abs(self.bare - better) / max(size, _ROUNDING)
        return float(max(measured, least_error(self._equations, self._distinct_frequencies)))

    def _spreads_a_current(self) -> bool:
        """Whether a point source touches matter in TE or 3D, where its field is too singular."""
        return self.polarization != "TM" and any(
            source.placed(self._equations.at(frequency).space)[0].width
            for source, frequency in zip(self.sources, self._frequencies, strict=True)
            if isinstance(source, Current)
        )

    def _verdict(self, result: Result, options: dict[str, Any]) -> Verdict:
        if result.value is None or not result.certified:
            return Verdict(None)
        if self.is_trivial(result.value):
            return Verdict(0.0)
        if self.replaces_objective or type(self).constraints is not FillProblem.constraints:
            return Verdict(None)  # they are functions of this grid's unknowns alone
        model, frequencies = self._equations, self._distinct_frequencies
        sparse, few = self._sparse or result.method == "adaptive", result.method == "sparse"
        second = partial(second_solve, model, frequencies, self.crossed_sources, sparse, few)
        return Judge(result, model, frequencies, self._on).verdict(second, options)

    def _subdivided(self, parts: int) -> Self | None:
        if self.replaces_objective:  # it is a function of this grid's unknowns alone
            return None
        return self._on(self._equations.subdivided(parts, self._distinct_frequencies))

    def _on(self, equations: Discretisation) -> Self:
        """This problem on another model."""
        other, scene = self._blank_copy(), equations.scene
        size = len(equations.sites) * len(scene.components) * len(self.sources)
        vars(other).update(_scene=scene, _equations=equations, size=size, default_method="auto")
        vars(other).update(_sparse=self._sparse and equations.on_lattice)
        vars(other).update(model="resolved" if scene.cut else "lattice")
        if not equations.for_checking:  # its bound is to be compared with this one's
            tied = self.crossed_sources
            vars(other).update(_crossed_sources=lambda *_: tied)
            vars(other).update(fill="any" if scene.clipped else self.fill)
        return other

    def __repr__(self) -> str:
        if not hasattr(self, "_equations"):
            return super().__repr__()
        model = ", model='resolved'" if self._scene.cut else ""
        return (
            f"{type(self).__name__}({self._cell_count} design pixels at {self.resolution:g} "
            f"a wavelength, bandwidth={self.bandwidth:g}, constraints={self.partition!r}, "
            f"fill={self.fill!r}{model})"
        )
