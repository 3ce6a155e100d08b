"""A design problem on a grid: its equations, its regions, its mirrors and its size."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from ..design.grid import DesignGrid, Permittivities
from ..model.arrays import Array, as_count, check_choice
from ..model.errors import InputError, TooLargeError
from ..model.regions import region_weights
from ..model.statement import state
from ..solvers.plan import prefers_sparse
from ..solvers.result import Result
from ..solvers.starts import UnlikeStartError
from ..solvers.subject import SparseForm
from .checks.second_solve import resolution_for
from .geometry.scene import Scene
from .materials import is_perfect_conductor
from .maxwell.clipped import SITES_A_SIDE
from .maxwell.discretisation import Discretisation, choose_subcells
from .qcqp.carrying import carried
from .qcqp.fill_problem import FillProblem, as_partition
from .qcqp.mirrors import GridMirror, generated, grid_mirrors
from .qcqp.sizing import Job

_LATTICE_FROM = 2000  # resolved design cells; with fewer, dense matrices take only seconds
_SPARSE_FORM_FROM = 1300  # cells on the lattice, from which the adaptive method is the faster


class SceneProblem(FillProblem):
    """The part of `PhotonicProblem` that is the same for any sources and objective."""

    def __init__(
        self,
        scene: Scene,
        frequencies: Sequence[complex],
        constraints: str | int,
        cross: bool,
        fill: str,
        relative: bool,
        formulation: str,
        subcells: int | None,
    ) -> None:
        """`frequencies` has an entry for each source."""
        check_choice(formulation, ("auto", "dense", "sparse"), "formulation")
        self.formulation = formulation
        self.subcells = None if subcells is None else as_count(subcells, "subcells")
        if subcells is not None and not scene.cut:
            raise InputError('subcells applies to model = "resolved" only')
        self.partition, self.cross = as_partition(constraints), bool(cross)
        self._scene, self._frequencies = scene, list(frequencies)
        # Plain attributes, so that a subclass may set them before it calls this constructor.
        self.wavelength, self.model = scene.wavelength.value, "resolved" if scene.cut else "lattice"
        self.objects, self.design = scene.objects, scene.design
        count = len(scene.components)
        rough = self._job(
            count == 1
            and not scene.clipped
            and self._wants_sparse(10**6, 1 if constraints == "global" else 10**6)
        )
        try:
            scene.check_extent()
        except TooLargeError as error:
            raise rough.with_remedy(error) from None
        rough.require_room_to_solve(on_lattice=not scene.cut)
        size = len(scene.cells) * count * len(frequencies)
        wanted = self._wants_sparse(size, int(self.region_labels.max()) + 1) and not scene.clipped
        on_lattice = not scene.cut or (wanted and count == 1 and len(scene.cells) >= _LATTICE_FROM)
        self._sparse = wanted and on_lattice
        self.default_method = "adaptive" if self._sparse and constraints == "adaptive" else "auto"
        self._distinct_frequencies = distinct = list(dict.fromkeys(frequencies))
        parts = self.subcells or (choose_subcells(scene, distinct) if scene.cut else 1)
        self._job(self._sparse).require_room_for_subcells(parts)
        self._equations = Discretisation(scene, parts, on_lattice)
        size = len(self._equations.sites) * count * len(frequencies)
        super().__init__(size, constraints, cross, fill, relative)
        for frequency in distinct:  # so that a bad material or object is refused now
            self._equations.at(frequency)

    @property
    def resolution(self) -> float:
        """Pixels to a centre wavelength in vacuum."""
        return self._scene.resolution

    @property
    def unit(self) -> str | None:
        """The name of the unit of lengths, if the wavelength came with one."""
        return self._scene.wavelength.unit

    @property
    def frequencies(self) -> tuple[complex, ...]:
        """Each source's complex frequency, in units of the centre frequency."""
        return tuple(self._frequencies)

    @property
    def dimensions(self) -> int:
        """2 or 3."""
        return self._scene.dimensions

    @property
    def positions(self) -> Array:
        """The centres of the design pixels in wavelengths, a row each, in the order of a fill."""
        return np.asarray((self._scene.cells + 0.5) / self.resolution)

    @property
    def is_sparse(self) -> bool:
        """Whether the unknowns are those of the sparse formulation."""
        return self._sparse

    @property
    def region_labels(self) -> Array:
        """The constraint region of each design pixel."""
        return self._region_labels

    def advice(self) -> str:
        """What to change when no bound is found."""
        frequency = self._frequencies[0]
        chi = self._scene.contrasts(frequency)[-1]
        if np.linalg.eigvalsh((frequency * chi).imag).min() > 1e-10 * np.abs(chi).max() ** 2:
            return "Try the dense formulation, or coarser constraints."
        return (
            "With no loss in the design material and no bandwidth, power conservation does not "
            "limit currents that do not radiate. Give chi a small imaginary part, such as 1e-6, "
            "or set a bandwidth above zero."
        )

    def remedy(self, error: float) -> str:
        """What to change when a real structure can pass the bound by a share. It is not public."""
        scene = self._scene.regridded(self.resolution, True)
        wanted = resolution_for(self._scene, self._distinct_frequencies, error)
        job = Job(scene, self._frequencies, self._block, self._crossed_sources, False)
        if not job.fits_at(wanted):
            return (
                f'A bound on any structure needs fill = "any" at a resolution of about {wanted}, '
                "which does not fit in memory: make the region smaller, or take this as a guide."
            )
        if self._scene.clipped:
            return f"Raise the resolution to {wanted}."
        model = "" if self._scene.cut else ' and model = "resolved"'
        return f'Set fill = "any"{model}, with a resolution of {wanted}.'

    def with_uncorrected_pixels(self) -> Self:
        """The problem in the equations that results of format 2 have. It is not public."""
        other = self._blank_copy()
        vars(other).update(_equations=replace(self._equations, corrected=False))
        return other

    @property
    def pixels_are_corrected(self) -> bool | None:
        """Whether they are, or None if the problem has no such correction. It is not public."""
        applies = len(self._scene.components) > 1 and not self._scene.clipped
        return self._equations.corrected if applies else None

    def sparse_form(self) -> SparseForm | None:
        """The same problem in sparse unknowns, where those are much faster. It is not public."""
        own = type(self)
        if (
            self._sparse
            or self._scene.cut
            or self.formulation != "auto"
            or len(self._frequencies) > 1
            or self._cell_count < _SPARSE_FORM_FROM
            or self.replaces_objective
            or own.constraints is not FillProblem.constraints
            or own.symmetries is not FillProblem.symmetries
        ):
            return None
        other = self._blank_copy()
        vars(other).update(_sparse=True, _merit=self._merit)
        try:
            polarisation = other._symmetric[0].bands[0].maps.polarisation
        except InputError:  # an enclosed region resonates
            return None
        return SparseForm(state(other), sp.block_diag([polarisation, [[1.0]]], format="csr"))

    def by_region(self, multipliers: Array) -> Array:
        """A family's multipliers, averaged over the nodes of each region. It is not public."""
        if len(multipliers) != len(labels := self._constraint_labels):
            return multipliers
        sums = region_weights(self.region_labels[self._equations.basis.cells], len(labels))
        means = sums @ multipliers.reshape(len(labels), -1) / sums.sum(axis=1)[:, None]
        return np.reshape(means, (len(means), *multipliers.shape[1:]))

    def carried_multipliers(self, earlier: Result) -> dict[str, Any]:
        """An earlier result's multipliers, for this grid and these regions. It is not public."""
        other = earlier.problem
        if not isinstance(other, SceneProblem):
            return earlier.multipliers
        if other.dimensions != self.dimensions:
            raise UnlikeStartError(f"the start is {other.dimensions}D, and the problem is not")
        old, new = other._node_positions, self._node_positions
        # Beside a power, the constraint of a cell counts as much as the cell's volume.
        scale = (other.resolution / self.resolution) ** self.dimensions
        scale *= (other.bare if other.relative else 1) / (self.bare if self.relative else 1)
        labels = self._constraint_labels
        regions = region_weights(labels, len(labels))
        return earlier.multipliers | {
            name: scale * carried(np.asarray(values)[other._constraint_labels], old, new, regions)
            for name, values in earlier.multipliers.items()
            if name.split()[0] == "power" and len(values) == other._constraint_labels.max() + 1
        }

    @property
    def _constraint_labels(self) -> Array:
        """Which of a family's multipliers each node has."""
        cells = self._equations.basis.cells
        each = self.partition in ("pixel", "adaptive")
        return np.arange(len(cells)) if each else self.region_labels[cells]

    @property
    def _node_positions(self) -> Array:
        """Roughly, in the unit of the shapes."""
        sites_a_cell = SITES_A_SIDE if self._scene.clipped else 1
        return np.asarray((self._equations.sites + 0.5) * self._scene.pitch / sites_a_cell)

    @cached_property
    def _region_labels(self) -> Array:
        cells = self._scene.cells
        if self._block is None:
            return np.zeros(len(cells), int)
        if self._block == 1:
            return np.arange(len(cells))
        stated = np.floor((cells + 0.5) * self._scene.original.resolution / self.resolution)
        return np.unique(stated // self._block, axis=0, return_inverse=True)[1].ravel()

    @property
    def _block(self) -> int | None:
        if isinstance(self.partition, str):
            return None if self.partition == "global" else 1
        return min(self.partition, 2**30)

    def _crossed_sources(self, regions: float, symmetries: int) -> int:
        return len(self._frequencies) * self.cross

    @property
    def _cell_count(self) -> int:
        return len(self._scene.cells)

    @property
    def _solves_sparsely(self) -> bool:
        return not self._equations.is_direct

    def _wants_sparse(self, unknowns: int, regions: int) -> bool:
        if self.formulation != "auto":
            return self.formulation == "sparse"
        constraints = self._job(False).constraints(regions, 1)
        return self.partition == "adaptive" or prefers_sparse(unknowns, constraints)

    def _job(self, sparse: bool) -> Job:
        return Job(self._scene, self._frequencies, self._block, self._crossed_sources, sparse)

    def _grid_mirrors(self) -> Iterable[GridMirror]:
        sites, cells = self._equations.sites, self._equations.basis.cells
        return grid_mirrors(sites, self._scene.components, self.region_labels[cells])

    def _require_room_to_bound(self) -> None:
        # The grid's mirrors are the most that can hold. If fewer do, the solver checks again.
        symmetries = max(len(generated([own.matrix for own in self._grid_mirrors()])), 1)
        regions = int(self.region_labels.max()) + 1
        job = self._job(self._sparse)
        job.require_room_to_bound(self._equations.object_unknowns, regions, symmetries)

    def _sites(self) -> Array:
        return self._equations.sites

    def design_grid(self) -> DesignGrid:
        """Where the design cells lie. It is not public."""
        scene = self._scene
        tensors = scene.permittivities(self._frequencies[0].real)
        *objects, design = (
            np.inf if is_perfect_conductor(body.chi) else _simplest(tensor)
            for body, tensor in zip((*scene.objects, scene.design), tensors, strict=True)
        )
        cells = np.array([scene.cells.min(axis=0), scene.cells.max(axis=0) + 1]) / self.resolution
        return DesignGrid(
            scene.cells,
            self.resolution,
            self.wavelength,
            self.unit,
            scene.cut,
            scene.object_at,
            (np.minimum(scene.box[0], cells[0]), np.maximum(scene.box[1], cells[1])),
            Permittivities(scene.medium, design, objects),
            scene.in_design if scene.clipped else None,
        )


def _simplest(tensor: Array) -> complex | Array:
    return complex(tensor[0, 0]) if (tensor == tensor[0, 0] * np.eye(3)).all() else tensor
