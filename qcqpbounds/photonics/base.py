"""What all photonic problems share."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..design.grid import DesignGrid, Permittivities
from ..design.interface import DesignSpace
from ..model.arrays import Array, as_array, as_count, as_real, check_choice
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.projectors import Projectors
from ..model.quadratic import Maximize, Objective
from ..model.symmetry import Mirror
from ..solvers.ascent import prefers_sparse
from ..solvers.result import Result
from .fields import Fields
from .formulation import Formulation, flip_response
from .geometry.scene import Body, Scene
from .lattice.maxwell import Maxwell
from .materials.models import susceptibility
from .mirrors import SceneMirror, find_mirrors
from .power import Power
from .sizing import require_room_to_bound, require_room_to_solve

_PIXELS_IN_MATERIAL = 4  # fewer to a wavelength, and the lattice misplaces the phase by over 15%


class CoarseGridWarning(UserWarning):
    """The grid has too few pixels to a wavelength inside a material."""


class PhotonicProblem(Problem):
    """The best power that any fill of a design region can give, in two-dimensional TM fields.

    Args:
        resolution: pixels to a centre wavelength.
        design: where material may go, and which. Pixels of the object are left out of it.
        object: a fixed body, or several; where they overlap, the later one holds.
        bandwidth: the Lorentzian half-width over the centre frequency.
        wavelength: the centre wavelength, in the unit of the shapes' lengths.
        constraints: `"pixel"`, `"global"`, a block size in pixels, or `"adaptive"`.
        cross: whether constraints also tie the sources to one another.
        fill: whether the bound covers `"binary"` fills, or `"grey"` ones too.
        formulation: `"dense"` or `"sparse"` unknowns; `"auto"` suits the size and the constraints.
    """

    quantity: ClassVar[str]
    _direction: ClassVar[type[Objective]] = Maximize
    _sources = 1

    def __init__(
        self,
        *,
        resolution: float,
        design: Body,
        object: Body | Sequence[Body] = (),
        bandwidth: float = 0.0,
        wavelength: float = 1.0,
        constraints: str | int = "pixel",
        cross: bool = True,
        fill: str = "binary",
        formulation: str = "auto",
    ) -> None:
        self.bandwidth = as_real(bandwidth, "bandwidth")
        if not 0 <= self.bandwidth <= 1:
            problem = "is negative" if self.bandwidth < 0 else "is over 1"
            raise InputError(
                f"bandwidth {problem} ({self.bandwidth:g}): it is the Lorentzian half-width as a "
                "fraction of the centre frequency"
            )
        if isinstance(constraints, str):
            check_choice(
                constraints, ("pixel", "global", "adaptive"), "constraints, unless a block size,"
            )
        else:
            constraints = as_count(constraints, "the block size of constraints")
        check_choice(fill, ("binary", "grey"), "fill")
        check_choice(formulation, ("auto", "dense", "sparse"), "formulation")
        objects = object if isinstance(object, Sequence) else [object]
        self.scene = Scene(resolution, wavelength, objects, design)
        require_room_to_solve(self.scene, self._sources)
        super().__init__(self.scene.design_count * self._sources, complex)
        self.partition, self.cross, self.fill = constraints, bool(cross), fill
        self._requested_formulation = formulation
        self.default_method = "adaptive" if constraints == "adaptive" else "auto"
        self._maxwell = Maxwell(self.scene, 1 + 1j * self.bandwidth)
        if abs(self._maxwell.chi) < 1e-12:
            raise InputError("chi of the design is zero: vacuum can build nothing")
        self._warn_of_coarse_grid()

    @property
    def resolution(self) -> float:
        """Pixels to a centre wavelength."""
        return self.scene.resolution

    @property
    def positions(self) -> Array:
        """The centres `(x, y)` of the design pixels in wavelengths, in the order of a fill."""
        return np.asarray((self.scene.design_pixels + 0.5) / self.resolution)

    @cached_property
    def bare(self) -> float:
        """The power with the design region empty."""
        return self._power.solve(0.0)[0]

    def evaluate(self, fill: Any) -> float:
        """The objective under a fill in [0, 1]: one number, or one for each design pixel."""
        return self._goal.solve(self._checked_fill(fill))[0]

    def gradient(self, fill: Any) -> tuple[float, Array]:
        """The objective under a fill and its derivative by each pixel, from one factorisation."""
        fill = self._checked_fill(fill)
        value, fields, lu = self._goal.solve(fill)
        return value, self._goal.gradient(fill, fields, lu)

    def fields(self, fill: Any, margin: float = 0.5) -> Fields:
        """Total fields at the real centre frequency, out to `margin` wavelengths past the scene."""
        maxwell = Maxwell(self.scene, 1.0)
        return Fields.of(maxwell, self._checked_fill(fill), margin, self._incident)

    def spectrum(self, fill: Any, frequencies: Any) -> Array:
        """The power under a fill at real frequencies, given in units of the centre frequency."""
        fill, frequencies = self._checked_fill(fill), as_array(frequencies, "frequencies")
        powers = (self._power_at(Maxwell(self.scene, frequency)) for frequency in frequencies.flat)
        return np.reshape([power.solve(fill)[0] for power in powers], frequencies.shape)

    def implied_fill(self, result: Result) -> Array:
        """The grey fill that best explains the relaxed solution behind a bound on this problem."""
        if result.factor is None or len(result.factor) != self.size + 1:
            raise InputError("the result holds no relaxed solution of this problem")
        return self._formulation.implied_fill(result.factor)

    def design_space(self) -> DesignSpace:
        """What inverse design needs beside values and gradients. It is not public."""
        scene, count = self.scene, self.scene.design_count

        def object_at(points: Array) -> Array:
            numbers = np.full(len(points), -1)
            for number, body in enumerate(scene.objects):
                numbers[body.shape.contains(*(scene.wavelength * points.T))] = number
            return numbers

        corners = np.vstack([body.shape.box() for body in (*scene.objects, scene.design)])
        box = corners.min(axis=0) / scene.wavelength, corners.max(axis=0) / scene.wavelength
        design, *objects = (
            1 + susceptibility(body.chi, 1.0, "a body") for body in (scene.design, *scene.objects)
        )
        known = Permittivities(1.0, design, objects)
        return DesignSpace(
            sign=self._direction.sign,
            cell_count=count,
            grid=DesignGrid(
                scene.design_pixels,
                scene.resolution,
                scene.wavelength,
                None,
                False,
                object_at,
                box,
                known,
            ),
            covering=self._covering,
            checked=self._checked_fill,
            response=lambda: flip_response(self._goal),
            response_size=count,
            solves_sparsely=True,
            subdivided=lambda division: None,
        )

    def objective(self) -> Objective:
        """The power, as a quadratic of the unknowns."""
        return self._direction(self._formulation.objective())

    def constraints(self) -> list[Projectors]:
        """One family, named `"power"`."""
        return [self._formulation.constraints(self.region_labels, self.cross, self.fill == "grey")]

    def symmetries(self) -> list[Mirror]:
        """The mirrors that the scene, the regions and the sources share."""
        count = self.scene.design_count
        return [
            Mirror((mirror.sources[:, None] * count + mirror.pixels[:count]).ravel())
            for mirror in self._mirrors
        ]

    def advice(self) -> str:
        """What to change when no bound is found."""
        if (self._maxwell.k * self._maxwell.chi).imag > 1e-9 * abs(self._maxwell.chi) ** 2:
            return "Try the dense formulation, or coarser constraints."
        return (
            "With no loss in the design material and no bandwidth, power conservation does not "
            "limit currents that do not radiate. Give chi a small imaginary part, such as 1e-6, "
            "or set a bandwidth above zero."
        )

    @abstractmethod
    def _incident(self, maxwell: Maxwell, pixels: Array) -> Array:
        """The field of each source in vacuum, a column each."""

    @abstractmethod
    def _power_at(self, maxwell: Maxwell) -> Power:
        """The figure of merit at the frequency of `maxwell`."""

    @cached_property
    def _power(self) -> Power:
        return self._power_at(self._maxwell)

    @cached_property
    def _goal(self) -> Power:
        """The power in the unit that bounds are given in."""
        return self._power

    @cached_property
    def region_labels(self) -> Array:
        """The constraint region of each design pixel. It is not public."""
        pixels = self.scene.design_pixels
        if self.partition == "global":
            return np.zeros(len(pixels), int)
        block = 1 if isinstance(self.partition, str) else min(self.partition, 2**30)
        return np.unique(pixels // block, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def _mirrors(self) -> list[SceneMirror]:
        power = self._power
        signatures = [power.incident, power.bra * (power.weights / power.weights.max())]
        signatures.append(np.broadcast_to(power.weights, power.incident.shape))
        return find_mirrors(self.scene, self._maxwell.background, self.region_labels, signatures)

    @property
    def _constraint_count(self) -> int:
        return 2 * (int(self.region_labels.max()) + 1) * self._sources ** (2 if self.cross else 1)

    @property
    def is_sparse(self) -> bool:
        """Whether the sparse formulation is in use. It is not public."""
        if self._requested_formulation != "auto":
            return self._requested_formulation == "sparse"
        return self.partition == "adaptive" or prefers_sparse(self.size, self._constraint_count)

    @cached_property
    def _formulation(self) -> Formulation:
        count, sparse = self._constraint_count, self.is_sparse
        require_room_to_bound(self.scene, self._sources, count, sparse, lambda: len(self._mirrors))
        return Formulation(self._goal, sparse, self._mirrors)

    def _covering(self, fill: str) -> Self:
        """The same problem, bounded over another kind of fill."""
        self._formulation  # noqa: B018 (built now, so that the copy shares it)
        other = copy.copy(self)
        other.fill = fill
        return other

    def _checked_fill(self, fill: Any) -> Array:
        values, count = as_array(fill, "the fill"), self.scene.design_count
        if values.shape not in ((), (count,)):
            raise InputError(
                f"the fill has shape {values.shape}, but there are {count} design pixels"
            )
        if np.iscomplexobj(values) or values.min() < 0 or values.max() > 1:
            raise InputError("the fill must lie between 0 and 1")
        return np.full(count, values)

    def _warn_of_coarse_grid(self) -> None:
        chis = np.append(np.unique(self._maxwell.background), self._maxwell.chi)
        index = float(np.sqrt(1 + chis).real.max())
        if self.resolution < _PIXELS_IN_MATERIAL * index:
            warnings.warn(
                f"the grid is coarse: {self.resolution / index:.2g} pixels to a wavelength in a "
                f"material of index {index:.3g}. The bound holds for this grid, but says little "
                f"of a real device below a resolution of {np.ceil(_PIXELS_IN_MATERIAL * index):g}",
                CoarseGridWarning,
                stacklevel=3,
            )

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.scene.design_count} design pixels "
            f"at {self.resolution:g} "
            f"a wavelength, bandwidth={self.bandwidth:g}, constraints={self.partition!r}, "
            f"fill={self.fill!r})"
        )
