"""A scene as a problem holds it: its equations, its regions, its mirrors and its size."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..design.grid import DesignGrid, Permittivities
from ..model.arrays import Array
from ..model.errors import InputError, TooLargeError
from ..model.regions import region_weights
from ..solvers.plan import prefers_sparse
from ..solvers.starts import UnlikeStartError
from .checks.second_solve import resolution_for
from .geometry.scene import Scene
from .materials import is_perfect_conductor, susceptibility_tensor
from .maxwell.clipped import SITES_A_SIDE
from .maxwell.discretisation import Discretisation, choose_subcells
from .maxwell.space import Maxwell
from .qcqp.carrying import carried
from .qcqp.mirrors import GridMirror, generated, grid_mirrors
from .qcqp.sizing import Job
from .sources import Source
from .surroundings import pictured

Crossed = Callable[[float, int], int]
"""The size of the sets of tied sources, given the numbers of regions and symmetries."""

_LATTICE_FROM = 2000  # resolved design cells; with fewer, dense matrices take only seconds
_MANY = 10**6


@dataclass(frozen=True, eq=False)
class SceneModel:
    """`frequencies` has an entry for each source, and `sparse` names the choice of unknowns."""

    equations: Discretisation
    sources: tuple[Source, ...]
    frequencies: tuple[complex, ...]
    partition: str | int
    sparse: bool

    @classmethod
    def of(
        cls,
        scene: Scene,
        sources: Sequence[Source],
        frequencies: Sequence[complex],
        partition: str | int,
        formulation: str,
        subcells: int | None,
        crossed: Crossed,
    ) -> SceneModel:
        """The equations that suit a scene. One that will not fit is refused before it is built."""
        if subcells is not None and not scene.cut:
            raise InputError('subcells applies to model = "resolved" only')
        block, count = _block(partition), len(scene.components)

        def job(sparse: bool) -> Job:
            return Job(scene, frequencies, block, crossed, sparse)

        def wants_sparse(unknowns: int, regions: int) -> bool:
            if scene.clipped or formulation != "auto":
                return formulation == "sparse" and not scene.clipped
            constraints = job(False).constraints(regions, 1)
            return partition == "adaptive" or prefers_sparse(unknowns, constraints)

        rough = job(count == 1 and wants_sparse(_MANY, 1 if block is None else _MANY))
        try:
            scene.check_extent()
        except TooLargeError as error:
            raise rough.with_remedy(error) from None
        rough.require_room_to_solve(on_lattice=not scene.cut)
        cells, regions = len(scene.cells), int(_region_labels(scene, block).max()) + 1
        wanted = wants_sparse(cells * count * len(frequencies), regions)
        large = count == 1 and cells >= _LATTICE_FROM and scene.background.is_uniform
        on_lattice, distinct = not scene.cut or (wanted and large), list(dict.fromkeys(frequencies))
        parts = subcells or (choose_subcells(scene, distinct) if scene.cut else 1)
        equations = Discretisation(scene, parts, on_lattice)
        job(sparse := wanted and equations.has_sparse_form).require_room_for_subcells(parts)
        return cls(equations, tuple(sources), tuple(frequencies), partition, sparse)

    @property
    def scene(self) -> Scene:
        """The bodies on their grid."""
        return self.equations.scene

    @property
    def distinct_frequencies(self) -> list[complex]:
        """Each frequency once."""
        return list(dict.fromkeys(self.frequencies))

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.equations.sites) * len(self.scene.components) * len(self.frequencies)

    def maxwell(self, factor: float | None = None) -> list[Maxwell]:
        """The equations of each source; with a factor, at that multiple of its real frequency."""
        frequencies = [own if factor is None else factor * own.real for own in self.frequencies]
        keys = list(zip(frequencies, map(self.bloch, self.sources, frequencies), strict=True))
        found = {
            key: self.equations.at(key[0], factor is None, key[1]) for key in dict.fromkeys(keys)
        }
        return [found[key] for key in keys]

    def bloch(self, source: Source, frequency: complex) -> float:
        """The wavenumber with which a source's field repeats, if the scene does."""
        return source.bloch(self.scene, frequency) if self.scene.background.period else 0.0

    @cached_property
    def region_labels(self) -> Array:
        """The constraint region of each design cell."""
        return _region_labels(self.scene, _block(self.partition))

    def grid_mirrors(self) -> Iterator[GridMirror]:
        """The mirrors that keep the cells and their regions."""
        labels = self.region_labels[self.equations.basis.cells]
        return grid_mirrors(self.equations.sites, self.scene.components, labels)

    def require_room_to_bound(self, crossed: Crossed) -> None:
        """Refuse a bound that will not fit even if all mirrors of the grid hold."""
        symmetries = max(len(generated([own.matrix for own in self.grid_mirrors()])), 1)
        regions = int(self.region_labels.max()) + 1
        job = Job(self.scene, self.frequencies, _block(self.partition), crossed, self.sparse)
        job.require_room_to_bound(self.equations.object_unknowns, regions, symmetries)

    def advice(self) -> str:
        """What to change when no bound is found."""
        frequency = self.frequencies[0]
        chi = self.scene.contrasts(frequency)[-1]
        if np.linalg.eigvalsh((frequency * chi).imag).min() > 1e-10 * np.abs(chi).max() ** 2:
            return "Try the dense formulation, or coarser constraints."
        return (
            "With no loss in the design material and no bandwidth, power conservation does not "
            "limit currents that do not radiate. Give chi a small imaginary part, such as 1e-6, "
            "or set a bandwidth above zero."
        )

    def remedy(self, error: float, crossed: Crossed) -> str:
        """What to change when a real structure can pass the bound by a share."""
        scene = self.scene.regridded(self.scene.resolution, True)
        wanted = resolution_for(self.scene, self.distinct_frequencies, error)
        if not Job(scene, self.frequencies, _block(self.partition), crossed, False).fits_at(wanted):
            return (
                f'A bound on any structure needs fill = "any" at a resolution of about {wanted}, '
                "which does not fit in memory: make the region smaller, or take this as a guide."
            )
        if self.scene.clipped:
            return f"Raise the resolution to {wanted}."
        model = "" if self.scene.cut else ' and model = "resolved"'
        return f'Set fill = "any"{model}, with a resolution of {wanted}.'

    def by_region(self, multipliers: Array) -> Array:
        """A family's multipliers, averaged over the nodes of each region."""
        if len(multipliers) != len(labels := self._constraint_labels):
            return multipliers
        sums = region_weights(self.region_labels[self.equations.basis.cells], len(labels))
        means = sums @ multipliers.reshape(len(labels), -1) / sums.sum(axis=1)[:, None]
        return np.reshape(means, (len(means), *multipliers.shape[1:]))

    def carried(self, other: SceneModel, given: dict[str, Any], scale: float) -> dict[str, Any]:
        """Another model's multipliers on this one's regions, for an objective that is scaled."""
        if (dimensions := other.scene.dimensions) != self.scene.dimensions:
            raise UnlikeStartError(f"the start is {dimensions}D, and the problem is not")
        old, new, labels = other._node_positions, self._node_positions, self._constraint_labels
        # Beside a power, the constraint of a cell counts as much as the cell's volume.
        scale *= (other.scene.resolution / self.scene.resolution) ** dimensions
        regions = region_weights(labels, len(labels))
        return given | {
            name: scale * carried(np.asarray(values)[other._constraint_labels], old, new, regions)
            for name, values in given.items()
            if name.split()[0] == "power" and len(values) == other._constraint_labels.max() + 1
        }

    def design_grid(self) -> DesignGrid:
        """Where the design cells lie."""
        scene = self.scene
        tensors = scene.permittivities(self.frequencies[0].real)
        *objects, design = (
            np.inf if is_perfect_conductor(body.chi) else _simplest(tensor)
            for body, tensor in zip((*scene.objects, scene.design), tensors, strict=True)
        )
        cells = np.array([scene.cells.min(axis=0), scene.cells.max(axis=0) + 1]) / scene.resolution
        box = np.array([np.minimum(scene.box[0], cells[0]), np.maximum(scene.box[1], cells[1])])
        box, materials, piece_at = pictured(scene, box)
        around = [
            np.inf
            if is_perfect_conductor(chi)
            else _simplest(
                np.eye(3)
                + susceptibility_tensor(chi, self.frequencies[0].real, "a layer", scene.wavelength)
            )
            for chi in materials
        ]
        return DesignGrid(
            scene.cells,
            scene.resolution,
            scene.wavelength.value,
            scene.wavelength.unit,
            scene.cut,
            scene.object_at,
            (box[0], box[1]),
            Permittivities(scene.medium, design, objects, around),
            scene.in_design if scene.clipped else None,
            piece_at if around else None,
            round((scene.background.period or 0) / scene.pitch),
        )

    @property
    def _constraint_labels(self) -> Array:
        """Which of a family's multipliers each node has."""
        cells = self.equations.basis.cells
        each = self.partition in ("pixel", "adaptive")
        return np.arange(len(cells)) if each else self.region_labels[cells]

    @property
    def _node_positions(self) -> Array:
        """Roughly, in the unit of the shapes."""
        sites_a_cell = SITES_A_SIDE if self.scene.clipped else 1
        return np.asarray((self.equations.sites + 0.5) * self.scene.pitch / sites_a_cell)


def _block(partition: str | int) -> int | None:
    if isinstance(partition, str):
        return None if partition == "global" else 1
    return min(partition, 2**30)


def _region_labels(scene: Scene, block: int | None) -> Array:
    if block in (None, 1):
        return np.arange(len(scene.cells)) * (block or 0)
    stated = np.floor((scene.cells + 0.5) * scene.original.resolution / scene.resolution)
    return np.unique(stated // block, axis=0, return_inverse=True)[1].ravel()


def _simplest(tensor: Array) -> complex | Array:
    return complex(tensor[0, 0]) if (tensor == tensor[0, 0] * np.eye(3)).all() else tensor
