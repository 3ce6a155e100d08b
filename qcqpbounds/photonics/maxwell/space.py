"""Waves in the background alone, and what every discretisation of a scene shares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...model.errors import InputError
from ..geometry.coverage import combinations, find
from ..geometry.scene import Scene
from .convolution import Convolution
from .linear import LinearModel, block_diagonal, for_components

_ENTRIES_AT_ONCE = 2**22
_TURNS = np.pi * np.arange(12) / 12
# Both sets have every mirror of the grid. In a cube they lead to its faces, edges and corners.
_FINE_DIRECTIONS = {
    2: np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]),
    3: combinations([np.arange(-1, 2)] * 3)[:13],
}


@dataclass(frozen=True)
class Boxes:
    """Squares or cubes of one width, over which fields are averaged. A width of 0 makes points."""

    centres: Array
    width: float

    @classmethod
    def on_grid(cls, indices: Array, resolution: float) -> Boxes:
        """Cells of a grid."""
        return cls((indices + 0.5) / resolution, 1 / resolution)

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, chosen: Array) -> Boxes:
        return Boxes(self.centres[chosen], self.width)

    def halves(self) -> list[Boxes]:
        """The first half of the list, and the second."""
        return [Boxes(half, self.width) for half in np.array_split(self.centres, 2)]

    @property
    def scatter(self) -> float:
        """How many more combinations their coordinates have than they are."""
        return float(np.prod([float(len(np.unique(x))) for x in self.centres.T]) / len(self))


class FreeSpace(ABC):
    """The background at one real or complex frequency. Lengths are in centre wavelengths.

    Fields run box by box, with the components of each box together. `room` is how far past the
    bodies they are known.
    """

    is_uniform = is_symmetric = True
    room = np.inf

    def __init__(self, scene: Scene, frequency: complex) -> None:
        self.scene, self.frequency = scene, complex(frequency)
        self.vacuum_k = 2 * np.pi * self.frequency
        self.k = self.vacuum_k * scene.medium**0.5

    @abstractmethod
    def waves(self, boxes: Boxes, directions: Array) -> Array:
        """The scalar plane wave along each unit direction, a column each."""

    @abstractmethod
    def green(self, targets: Boxes, sources: Boxes) -> Array:
        """The field on the targets of a unit dipole moment spread over each source."""

    @abstractmethod
    def cell_table(self, extent: Array) -> Array:
        """`green[a, b, *offset]` between the scene's cells, for offsets `-extent..extent`."""

    @abstractmethod
    def vacuum_power(self, boxes: Boxes, currents: Array) -> float:
        """The power that currents emit with no body near."""

    def background_power(self, boxes: Boxes, currents: Array) -> float:
        """What the background adds to that."""
        return 0.0

    def plane_wave(self, boxes: Boxes, direction: Array, vector: Array) -> Array:
        """The field of one that has this vector at the origin."""
        return np.outer(self.waves(boxes, direction[None]), vector).ravel()

    def index_towards(self, direction: Array) -> float:
        """The refractive index far away along a direction."""
        return float(self.scene.medium**0.5)

    def contrasts(self) -> Array:
        """The scene's, as this model takes them."""
        return self.scene.contrasts(self.frequency)

    def points(self, centres: Array) -> Boxes:
        """What stands for these points in this model."""
        return Boxes(centres, 0.0)

    def sample(self, field: Callable[[Array], Array], boxes: Boxes) -> Array:
        """A function of points, as this model sees it in boxes."""
        return field(boxes.centres)

    def radiate(self, targets: Boxes, sources: Boxes, moments: Array) -> Array:
        """`green(targets, sources) @ moments`, a few targets at a time."""
        count = len(self.scene.components)
        step = max(_ENTRIES_AT_ONCE // max(count * len(moments), 1), 1)
        parts = [
            self.green(Boxes(targets.centres[start : start + step], targets.width), sources)
            @ moments
            for start in range(0, len(targets), step)
        ]
        return np.concatenate([np.zeros((0, *moments.shape[1:]), complex), *parts])


@dataclass(frozen=True)
class Support:
    """Cells of one grid, and the moment that each polarisation puts in each, in design cells."""

    indices: Array
    resolution: float
    weights: Matrix

    @property
    def boxes(self) -> Boxes:
        """The cells."""
        return Boxes.on_grid(self.indices, self.resolution)


class Maxwell(LinearModel):
    """A scene at one frequency.

    Each polarisation and field is scaled by the square root of the volume that it fills, in design
    cells. The Green's function is then a symmetric matrix, unless a period is lit at an angle.

    Attributes:
        supports: where the polarisations lie.
        free_shares: where there is a `self_field`, the share of each cell that the objects leave.
        losses: the Hermitian matrix whose form in the objects' polarisations is `Im(Eᴴ p)`.
        self_field: what the model adds to a design cell's mean field, for its mean polarisation.
    """

    supports: Sequence[Support]
    free_shares: Array
    losses: Matrix
    self_field: complex = 0.0

    def __init__(self, space: FreeSpace, cells: Array) -> None:
        """`cells` has the design cell of each of the design's elements."""
        self.space, self.scene = space, space.scene
        self.components = count = len(self.scene.components)
        self.cell_volume = self.scene.resolution**-self.scene.dimensions
        contrasts = space.contrasts()
        self.object_contrasts, design = contrasts[:-1], contrasts[-1]
        if np.linalg.svd(design, compute_uv=False).min() < 1e-12:
            same = "vacuum" if self.scene.medium == 1 else "the medium itself"
            along = " along one of its axes" if np.abs(design).max() >= 1e-12 else ""
            raise InputError(f"chi of the design is zero{along}: {same} can build nothing")
        self.cells, self._design_contrast = np.repeat(cells, count), design
        self.chi, self.inverse_chi = (
            block_diagonal(np.tile(block, (len(cells), 1, 1)))
            for block in (design, np.linalg.inv(design))
        )
        # At a complex frequency it is `(1 / chi - G) / k` that is dissipative.
        self.passive = -1j * space.k

    @property
    def nodes(self) -> Array:
        """The element of each of the design region's polarisations."""
        return np.arange(len(self.cells)) // self.components

    def fine_structure(self) -> Array | None:
        """A polarisation `chi f` that varies fast along `q` has the field `-q qᵀ chi f`.

        It couples to nothing else. In TM it has no field, and acts as a grey fill does.
        """
        if not self.scene.clipped or self.components == 1:
            return None
        along = _FINE_DIRECTIONS[self.components]
        projectors = along[:, :, None] * along[:, None] / np.sum(along**2, axis=1)[:, None, None]
        return np.asarray(np.eye(self.components) + projectors @ self._design_contrast)

    def project(self, field: Callable[[Boxes], Array]) -> Array:
        """Fields, given as their averages over boxes, on every polarisation."""
        first, *others = (
            for_components(support.weights.T, self.components) @ field(support.boxes)
            for support in self.supports
        )
        return np.asarray(sum(others, first))

    def radiated(self, indices: Array, polarisations: Array) -> Array:
        """The field on cells of the scene's grid that each column of polarisations radiates."""
        targets = Boxes.on_grid(indices, self.scene.resolution)
        total = np.zeros((len(indices) * self.components, polarisations.shape[1]), complex)
        for support in self.supports:
            moments = for_components(support.weights, self.components) @ polarisations
            if (
                self.space.is_uniform
                and support.resolution == self.scene.resolution
                and len(moments)
            ):
                convolution = Convolution(indices, support.indices, self.space.cell_table)
                total += np.column_stack([convolution(column) for column in moments.T])
            elif len(moments):
                total += self.space.radiate(targets, support.boxes, moments)
        return np.asarray(total * self.cell_volume + self._self_fields(targets) @ polarisations)

    def field_rows(self, boxes: Boxes) -> Array:
        """The matrix from the polarisations to the field that they radiate onto the boxes."""
        space = self.space
        green = self.project(
            lambda own: space.green(own, boxes) if space.is_symmetric else space.green(boxes, own).T
        )
        rows = self.cell_volume * green.T
        return np.asarray(rows + self._self_fields(boxes))

    def _self_fields(self, boxes: Boxes) -> Matrix:
        shape = len(boxes) * self.components, self.size
        if not self.self_field or boxes.width != 1 / self.scene.resolution:
            return sp.csr_array(shape)
        cells = find(self.scene.cells, np.floor(boxes.centres / boxes.width).astype(int))
        rows = np.flatnonzero(cells >= 0)
        values = self.self_field * np.sqrt(self.free_shares[cells[rows]])
        return sp.csr_array((values, (rows, cells[rows])), shape)

    def cell_averages(self) -> Matrix:
        """The map from a state to the mean polarisation of the user's own design cells."""
        scene, count = self.scene, len(self.cells) // self.components
        own, shape = scene.original, (self.size + len(self.cells)) // self.components
        averages = sp.csr_array((len(own.cells), count))
        for support in self.supports:
            cells = find(own.cells, np.floor(support.boxes.centres * own.resolution).astype(int))
            inside = np.flatnonzero(cells >= 0)
            gathering = sp.eye_array(len(own.cells), format="csc")[:, cells[inside]]
            averages = averages + gathering @ support.weights[inside][:, :count]
        averages.resize(len(own.cells), shape)
        scale = scene.medium * (own.resolution / scene.resolution) ** scene.dimensions
        return for_components(scale * averages, self.components)
