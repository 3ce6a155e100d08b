"""A photonic problem, stated from a scene, sources and an objective."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp

from ..design.grid import DesignGrid
from ..model.arrays import Array, as_array, as_count, as_real, check_choice
from ..model.cautions import warn_of_grid
from ..model.errors import InputError
from ..model.quadratic import Objective
from ..model.statement import state
from ..numerics.clock import OutOfTimeError
from ..solvers.result import Result
from ..solvers.subject import SparseForm
from .checks.fits import Fits, fit_warnings, pole_fits
from .checks.model_error import model_error, model_warning
from .checks.second_solve import second_solve
from .checks.verdict import Judge, Verdict
from .fields import Fields, joined
from .geometry.background import Background, Layer, Port
from .geometry.body import Body
from .geometry.scene import Scene
from .light import Light, incident_fields, scene_merit
from .materials import warn_if_dispersive
from .maxwell.discretisation import Discretisation
from .qcqp.fill_problem import FillProblem, as_partition
from .qcqp.goals import as_requirements, call_with
from .qcqp.merit import Merit
from .qcqp.mirrors import GridMirror
from .qcqp.settings import blank_copy
from .scene_model import SceneModel
from .setting import as_bandwidth, as_medium, make_scene, warn_of_coarse_grid
from .sources import Current, Source
from .surroundings import as_background

_SPARSE_FORM_FROM = 1300  # cells on the lattice, from which the adaptive method is the faster
_TOUCHING = (
    "A source touches a body, where real structures can draw any power from a point, so this bound "
    "is for one that is spread over a pixel. Leave a gap of a pixel or more around it."
)
_SHOWN = (
    "resolution wavelength design bandwidth formulation model polarization medium subcells sources"
)


class PhotonicProblem(FillProblem):
    """The best value of an objective that any fill of a design region can give.

    Args:
        resolution: pixels to a centre wavelength in vacuum. Or give `pixel`, their side.
        design: where material may go, and which. The objects are left out of it.
        object: a fixed body, or several; where they overlap, the later one holds.
        sources: a source such as `PlaneWave()`, or several, each of which lights the scene alone.
        objective: takes a `Light` for each source, and returns `Minimize` or `Maximize` of an
            expression in them. A subclass may define `figure_of_merit` instead.
        requirements: takes the same lights, and returns comparisons that a structure must meet.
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
        layers: flat layers across x. The bodies lie in one of them, or between two.
        period: in two dimensions, the length after which the scene repeats along y.
        ports: in two dimensions, waveguides that end at the design region.
        subcells: on the resolved model, the sub-cells along the side of a pixel, which resolve the
            objects, and with `fill="any"` the region's outline.
    """

    _keywords: ClassVar[Mapping[str, str]] = {
        **FillProblem._keywords,
        **{name: name for name in _SHOWN.split()},
        **dict.fromkeys(("object", "objects"), "object"),
    }
    _follows_attributes = (*FillProblem._follows_attributes, "_model_error")

    def __init__(
        self,
        *,
        resolution: float | None = None,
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
        requirements: Callable[..., Any] | None = None,
        pixel: float | str | None = None,
        layers: Layer | Sequence[Layer] = (),
        period: float | None = None,
        ports: Port | Sequence[Port] = (),
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        self.bandwidth, self.medium = as_bandwidth(bandwidth), as_medium(medium)
        self._requirements = as_requirements(requirements)
        self.sources = tuple(sources) if isinstance(sources, Sequence) else (sources,)
        if not self.sources or not all(isinstance(source, Source) for source in self.sources):
            raise InputError("sources must be one or more of PlaneWave(), Dipole(...) and the like")
        own_merit = type(self).figure_of_merit is not PhotonicProblem.figure_of_merit
        if callable(objective) == own_merit or (own_merit and objective is not None):
            raise InputError(
                "give either objective=, a function of each source's light that returns Minimize "
                "or Maximize, or a subclass with figure_of_merit"
            )
        background = as_background(layers, period, ports, self.sources, self.bandwidth)
        scene = make_scene(
            resolution,
            pixel,
            wavelength,
            object,
            design,
            model,
            polarization,
            self.medium,
            fill,
            background,
        )
        self.polarization: Any = {1: "TM", 2: "TE"}.get(len(scene.components))
        self.sources = self._sources_for(scene)
        frequencies = [own.frequency(scene) * (1 + 1j * self.bandwidth) for own in self.sources]
        check_choice(formulation, ("auto", "dense", "sparse"), "formulation")
        self.subcells = None if subcells is None else as_count(subcells, "subcells")
        # Plain attributes, so that a subclass may set them before it calls this constructor.
        self.wavelength, self.model = scene.wavelength.value, "resolved" if scene.cut else "lattice"
        self.objects, self.design = (
            tuple(object) if isinstance(object, Sequence) else (object,),
            design,
        )
        self.formulation, self.cross = formulation, bool(cross)
        self._scene_model = own = SceneModel.of(
            scene,
            self.sources,
            frequencies,
            as_partition(constraints),
            formulation,
            self.subcells,
            self._crossed_sources,
        )
        self.default_method = "adaptive" if own.sparse and constraints == "adaptive" else "auto"
        super().__init__(own.size, constraints, cross, fill, relative)
        own.maxwell()  # so that a bad material or object is refused now
        for number, body in enumerate((*scene.objects, design)):
            warn_if_dispersive(body.chi, self.bandwidth, scene.name(number))
        for layer in background.layers:
            warn_if_dispersive(layer.chi, self.bandwidth, "a layer")
        warn_of_coarse_grid(scene, self._scene_model.distinct_frequencies)
        self._function, self._arguments = objective, arguments
        self._has_cheaper_bound = bool(background.ports) and own.equations.has_sparse_form
        if objective is not None or requirements is not None:
            self._merit  # noqa: B018 (so that a bad objective is refused now)

    def figure_of_merit(self, *lights: Light) -> Objective:
        """`Minimize` or `Maximize` of an expression in the lights, one for each source."""
        assert self._function is not None
        found: Objective = call_with(self._function, lights, "the objective")
        return found

    @property
    def resolution(self) -> float:
        """Pixels to a centre wavelength in vacuum."""
        return self._scene.resolution

    @property
    def background(self) -> Background:
        """Its `layers`, `period` and `ports`."""
        return self._scene.background

    @property
    def unit(self) -> str | None:
        """The name of the unit of lengths, if the wavelength came with one."""
        return self._scene.wavelength.unit

    @property
    def frequencies(self) -> tuple[complex, ...]:
        """Each source's complex frequency, in units of the centre frequency."""
        return self._scene_model.frequencies

    @property
    def has_requirements(self) -> bool:
        """Whether any were given. It is not public."""
        return self._requirements is not None

    @property
    def dimensions(self) -> int:
        """2 or 3."""
        return self.design.shape.dimensions

    @property
    def positions(self) -> Array:
        """The centres of the design pixels in wavelengths, a row each, in the order of a fill."""
        return np.asarray((self._scene.cells + 0.5) / self.resolution)

    @property
    def is_sparse(self) -> bool:
        """Whether the unknowns are those of the sparse formulation."""
        return self._scene_model.sparse

    @property
    def region_labels(self) -> Array:
        """The constraint region of each design pixel."""
        return self._scene_model.region_labels

    def advice(self) -> str:
        """What to change when no bound is found."""
        return self._scene_model.advice()

    def remedy(self, error: float) -> str:
        """What to change when a real structure can pass the bound by a share. It is not public."""
        return self._scene_model.remedy(error, self._crossed_sources)

    def design_grid(self) -> DesignGrid:
        """Where the design cells lie. It is not public."""
        return self._scene_model.design_grid()

    def by_region(self, multipliers: Array) -> Array:
        """A family's multipliers, averaged over the nodes of each region. It is not public."""
        return self._scene_model.by_region(multipliers)

    def carried_multipliers(self, earlier: Result) -> dict[str, Any]:
        """An earlier result's multipliers, for this grid and these regions. It is not public."""
        if not isinstance(other := earlier.problem, PhotonicProblem):
            return earlier.multipliers
        scale = (other.bare if other.relative else 1) / (self.bare if self.relative else 1)
        return self._scene_model.carried(other._scene_model, earlier.multipliers, scale)

    def with_uncorrected_pixels(self) -> Self:
        """The problem in the equations that results of format 2 have. It is not public."""
        equations = replace(self._scene_model.equations, corrected=False)
        return blank_copy(self, _scene_model=replace(self._scene_model, equations=equations))

    @property
    def pixels_are_corrected(self) -> bool | None:
        """Whether they are, or None if the problem has no such correction. It is not public."""
        applies = len(self._scene.components) > 1 and not self._scene.clipped
        return self._scene_model.equations.corrected if applies else None

    def sparse_form(self) -> SparseForm | None:
        """The same problem in sparse unknowns, where those are much faster. It is not public."""
        if (
            self.is_sparse
            or self._scene.cut
            or self.formulation != "auto"
            or len(self.frequencies) > 1
            or self._cell_count < _SPARSE_FORM_FROM
            or self.replaces_objective
            or not self._merit.score.is_plain
            or type(self).constraints is not FillProblem.constraints
            or type(self).symmetries is not FillProblem.symmetries
        ):
            return None
        other = blank_copy(
            self, _scene_model=replace(self._scene_model, sparse=True), _merit=self._merit
        )
        try:
            polarisation = other._symmetric[0].bands[0].maps.polarisation
        except InputError:  # an enclosed region resonates
            return None
        return SparseForm(state(other), sp.block_diag([polarisation, [[1.0]]], format="csr"))

    @property
    def model_error(self) -> float | None:
        """The estimated relative error of `bare`, or None if no finer model can be solved."""
        return self._model_error

    @property
    def model_warning(self) -> str | None:
        """What to tell the user if the model's error is over 5% or unknown, with a remedy."""
        return model_warning(self._scene_model.equations, self.model_error)

    def pole_fits(self) -> Fits:
        """Each measured material that a bandwidth needs as poles. It is not public."""
        return pole_fits(
            (*self.objects, self.design, *self.background.layers),
            self.frequencies,
            self._scene.wavelength,
        )

    def model_warnings(self) -> list[str]:
        """What to tell the user of the objects and the materials. It is not public."""
        return [*filter(None, [self.model_warning]), *fit_warnings(self.pole_fits())]

    def checked(self, result: Result, **options: Any) -> Result:
        """A bound with its estimated error and its warnings, which it raises. It is not public."""
        of_model, of_bare = [], None
        with suppress(OutOfTimeError):
            of_model, of_bare = self.model_warnings(), self.model_error
        verdict = Verdict(None)
        if self._spreads_a_current():
            of_model.insert(0, _TOUCHING)
        else:
            verdict = self._verdict(result, options)
        messages = (*filter(None, [verdict.warning(self.remedy)]), *of_model)
        for message in messages:
            warn_of_grid(message)
        error = verdict.error and max(verdict.error, of_bare or 0.0)
        return replace(result, bound_error=error, warnings=messages)

    def summary(self, value: float | None = None) -> dict[str, Any]:
        """The model, its error, and what a bound of that value says, ready for JSON."""
        return {
            "model": self.model,
            "model_error": self.model_error,
            "unit": self.unit,
            "bare": None if np.isnan(self.bare) else self.bare,
            "trivial": value is not None and self.is_trivial(value),
        }

    def fields(self, fill: Any, margin: float = 0.5, plane: str = "xy") -> Fields:
        """Total fields at each source's real frequency, out to `margin` wavelengths past the scene.

        In three dimensions they are on a slice through the middle: `"xy"`, `"xz"` or `"yz"`.
        """
        fill, parts, numbers = self._checked_fill(fill), [], []
        equations = self._scene_model.maxwell(1.0)
        margin = min(
            as_real(margin, "margin"),
            *(own.space.room - 0.5 / self.resolution for own in equations),
        )
        for maxwell in dict.fromkeys(equations):
            numbers.append([n for n, own in enumerate(equations) if own is maxwell])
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
            merit = self._merit_at(self._scene_model.maxwell(factor))
            values.append([merit.value(own) for own in checked])
        return np.transpose(values).reshape(fills.shape[:-1] + factors.shape)

    def _sources_for(self, scene: Scene) -> tuple[Source, ...]:
        """The sources, for a subclass whose own depend on the scene."""
        return self.sources

    @property
    def _scene(self) -> Scene:
        return self._scene_model.scene

    @property
    def _cell_count(self) -> int:
        return len(self._scene.cells)

    @property
    def _solves_sparsely(self) -> bool:
        return not self._scene_model.equations.is_direct

    def _sites(self) -> Array:
        return self._scene_model.equations.sites

    def _grid_mirrors(self) -> Iterable[GridMirror]:
        return self._scene_model.grid_mirrors()

    def _require_room_to_bound(self) -> None:
        self._scene_model.require_room_to_bound(self._crossed_sources)

    def _crossed_sources(self, regions: float, symmetries: int) -> int:
        return len(self.sources) * self.cross

    def _state_merit(self) -> Merit:
        return self._merit_at(self._scene_model.maxwell())

    def _merit_at(self, equations: Sequence[Any]) -> Merit:
        return scene_merit(equations, self.sources, self.figure_of_merit, self._requirements)

    @cached_property
    def _model_error(self) -> float | None:
        if not self.objects and not self._scene.misfit(self.resolution):
            return 0.0
        own, terms = self._scene_model, float(self._merit.score.value(self._merit.sizes_of_terms()))
        if np.isnan(self.bare):
            return None
        return model_error(
            own.equations,
            own.distinct_frequencies,
            self.bare,
            terms,
            lambda finer: self._on(finer).bare,
        )

    def _spreads_a_current(self) -> bool:
        """Whether a point source touches matter in TE or 3D, where its field is too singular."""
        return self.polarization != "TM" and any(
            source.placed(maxwell.space)[0].width
            for source, maxwell in zip(self.sources, self._scene_model.maxwell(), strict=True)
            if isinstance(source, Current)
        )

    def _verdict(self, result: Result, options: dict[str, Any]) -> Verdict:
        if result.value is None or not result.certified:
            return Verdict(None)
        if self.is_trivial(result.value):
            return Verdict(0.0)
        if self.replaces_objective or type(self).constraints is not FillProblem.constraints:
            return Verdict(None)  # they are functions of this grid's unknowns alone
        model, frequencies = self._scene_model.equations, self._scene_model.distinct_frequencies
        sparse, few = self.is_sparse or result.method == "adaptive", result.method == "sparse"
        second = partial(second_solve, model, frequencies, self.crossed_sources, sparse, few)
        return Judge(result, model, frequencies, self._on).verdict(second, options)

    def _subdivided(self, parts: int) -> Self | None:
        if self.replaces_objective:  # it is a function of this grid's unknowns alone
            return None
        return self._on(
            self._scene_model.equations.subdivided(parts, self._scene_model.distinct_frequencies)
        )

    def _on(self, equations: Discretisation) -> Self:
        """This problem on another model."""
        scene, sparse = equations.scene, self.is_sparse and equations.has_sparse_form
        own = replace(self._scene_model, equations=equations, sparse=sparse)
        model = "resolved" if scene.cut else "lattice"
        other = blank_copy(
            self, _scene_model=own, size=own.size, default_method="auto", model=model
        )
        if not equations.for_checking:  # its bound is to be compared with this one's
            tied = self.crossed_sources
            vars(other).update(_crossed_sources=lambda *_: tied)
            vars(other).update(fill="any" if scene.clipped else self.fill)
        return other

    def __repr__(self) -> str:
        if not hasattr(self, "_scene_model"):
            return super().__repr__()
        model = ", model='resolved'" if self._scene.cut else ""
        return (
            f"{type(self).__name__}({self._cell_count} design pixels at {self.resolution:g} "
            f"a wavelength, bandwidth={self.bandwidth:g}, constraints={self.partition!r}, "
            f"fill={self.fill!r}{model})"
        )
