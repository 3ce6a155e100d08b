"""The choice of equations for a scene, and of how finely to resolve its objects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...model.arrays import Array
from ..geometry.coverage import cover
from ..geometry.scene import Scene
from .clipped import ClippedElements
from .elements import Elements
from .guided.equations import Guided
from .integral.equations import IntegralEquation
from .lattice.equations import Lattice
from .lattice.pixels import Pixels
from .space import Maxwell

# By the number of field components: sub-cells to a wavelength inside a material, sub-cells in an
# object however small, and the unknowns past which factorising the objects takes many seconds.
# Against the series for cylinders and spheres, the first two give 0.5% in TM, and else 2%.
_SUBCELLS_PER_WAVELENGTH = {1: 16, 2: 20, 3: 8}
_SUBCELLS_PER_OBJECT = {1: 200, 2: 700, 3: 500}
_OBJECT_UNKNOWNS = {1: 2200, 2: 3200, 3: 5000}
# The same for a region that keeps its true outline, and the range of sub-cells to a cell's side.
# A silicon wire on the flank of its resonance is then within 2% in TE, and a sphere too.
_SUBCELLS_PER_REGION = {1: 1000, 2: 3000, 3: 2000}
_REGION_SUBCELLS = {1: (3, 32), 2: (4, 32), 3: (3, 12)}
_GUIDED_PER_WAVELENGTH, _MOST_GUIDED = 12, 60_000
_MOST_TRANSFORMED = 1.5e8  # sub-cells, over all of the design's unknowns; that takes about 20 s
_MOST_SUBCELLS = 128  # a side; with more, averages over cells and sub-cells lose too many digits
_HIGH_CONTRAST = 8  # past this, or in a metal, surface charges need twice the sub-cells
_MOST_DIRECT_DESIGN, _MOST_DIRECT_OBJECT = (
    3000,
    6000,
)  # unknowns; past these, forward solves iterate
_LARGEST_GRID = {2: 1000**2, 3: 80**3}  # sub-cells in a box that is sampled or transformed


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A scene on the lattice, or in the integral equation, with `subcells` to a cell's side.

    Attributes:
        for_checking: whether it serves only a few forward solves, with every sub-cell resolved.
        corrected: whether design pixels in TE and 3D are spared the charges on their faces.
            Results of format 2 were made without that.
    """

    scene: Scene
    subcells: int
    on_lattice: bool
    for_checking: bool = False
    corrected: bool = True
    _built: dict[tuple[complex, float], Maxwell] = field(
        default_factory=dict, init=False, repr=False
    )

    @cached_property
    def basis(self) -> Pixels | Elements | ClippedElements:
        """Where the unknowns lie."""
        if self.scene.clipped:
            return ClippedElements(self.scene, self.subcells, linear=not self.for_checking)
        return (Pixels if self.on_lattice else Elements)(self.scene, self.subcells)

    @property
    def sites(self) -> Array:
        """Where each of the design's elements lies, as the cells of some grid."""
        return self.basis.sites if isinstance(self.basis, ClippedElements) else self.scene.cells

    @property
    def object_unknowns(self) -> int:
        """The number of the objects' polarisations."""
        return len(self.basis.bodies) * len(self.scene.components)

    @property
    def has_sparse_form(self) -> bool:
        """Whether a bound can be stated in sparse unknowns."""
        scene = self.scene
        plain = len(scene.components) == self.subcells == 1 and not (scene.objects or scene.clipped)
        return self.on_lattice or (bool(scene.background.ports) and plain)

    @property
    def is_direct(self) -> bool:
        """Whether forward solves factorise dense matrices."""
        design = len(self.scene.cells) * len(self.scene.components)
        if self.on_lattice or self.for_checking or self.scene.background.ports:
            return False
        if self.scene.clipped:
            return True
        if self.subcells > max(finest_grid(self.scene.box) / self.scene.resolution, 1):
            return True  # a small object's sub-cells would be too many to transform over the scene
        return design <= _MOST_DIRECT_DESIGN and self.object_unknowns <= _MOST_DIRECT_OBJECT

    def at(self, frequency: complex, keep: bool = True, bloch: float = 0.0) -> Maxwell:
        """The equations at a frequency over the centre one, and at a Bloch wavenumber."""
        if (maxwell := self._built.get((frequency, bloch))) is None:
            if isinstance(self.basis, Pixels):
                maxwell = Lattice(self.basis, frequency)
            elif self.scene.background.ports:
                maxwell = Guided(self.basis, frequency)
            else:
                charged = self.corrected and len(self.scene.components) > 1
                smooth = self.for_checking or self.scene.clipped or charged
                maxwell = IntegralEquation(self.basis, frequency, smooth, self.is_direct, bloch)
            if keep:
                self._built[frequency, bloch] = maxwell
        return maxwell

    def subdivided(self, parts: int, frequencies: Sequence[complex]) -> Discretisation:
        """The resolved model of the same design region, in cells that many times smaller."""
        scene = self.scene.subdivided(parts)
        wanted = self.subcells if self.scene.cut else choose_subcells(self.scene, frequencies)
        subcells = min(np.ceil(wanted / parts), finest_grid(scene.box) / scene.resolution)
        return Discretisation(scene, max(int(subcells), 1), on_lattice=False, for_checking=True)


def finest_grid(box: Array) -> float:
    """The highest resolution at which a box, in wavelengths, can be sampled or transformed."""
    return float((_LARGEST_GRID[box.shape[1]] / np.prod(box[1] - box[0])) ** (1 / box.shape[1]))


def wanted_resolution(scene: Scene, frequencies: Sequence[complex]) -> float:
    """The sub-cells to a wavelength that the objects' materials and sizes ask for."""
    count, wanted = len(scene.components), 0.0
    for frequency in frequencies:
        for contrast, volume in zip(scene.contrasts(frequency)[:-1], scene.volumes, strict=False):
            chis = np.linalg.eigvals(contrast)
            indices = np.sqrt(scene.medium * np.append(1 + chis, 1))
            # A field that decays needs half the samples of one that oscillates.
            index = max(indices.real.max(), np.abs(indices.imag).max() / 2)
            charged = count > 1 and ((chis.real < -1) | (np.abs(chis) > _HIGH_CONTRAST)).any()
            subcells = _SUBCELLS_PER_OBJECT[count] * (2 if charged else 1)
            by_size = (subcells / volume) ** (1 / scene.dimensions) if volume else 0.0
            wanted = max(wanted, _SUBCELLS_PER_WAVELENGTH[count] * index * frequency.real, by_size)
    return wanted


def affordable_resolution(scene: Scene, unknowns: float) -> float:
    """About the resolution at which the objects have that many unknowns."""
    boxes = np.array([body.shape.box() for body in scene.objects]) / scene.wavelength.value
    volume = len(scene.components) * scene.volumes[:-1].sum()
    by_volume = (unknowns / volume) ** (1 / scene.dimensions) if volume else np.inf
    if scene.background.ports:  # then the lattice covers the scene, and a wavelength around it
        by_volume = min(by_volume, (_MOST_GUIDED / np.prod(np.ptp(scene.box, axis=0) + 2)) ** 0.5)
    return float(min(by_volume, *map(finest_grid, boxes)))


def choose_subcells(scene: Scene, frequencies: Sequence[complex], share: float = 1.0) -> int:
    """As many sub-cells to a cell's side as the bodies ask for, within a share of the budget."""
    if scene.background.ports:  # the lattice is solved on them, all over the scene
        wanted = _GUIDED_PER_WAVELENGTH * scene.highest_index(frequencies, True) / scene.resolution
        return max(int(np.ceil(wanted)), 3) if scene.clipped else 1
    least = _subcells(scene, frequencies, share)
    more = range(least, least + 1 + (least > 1) * max(least // 3, 1))
    return min(more, key=lambda parts: scene.misfit(parts * scene.resolution) > 0)


def _subcells(scene: Scene, frequencies: Sequence[complex], share: float) -> int:
    if not scene.clipped:
        return _subcells_for_objects(scene, frequencies, 1, share)
    count, dimensions = len(scene.components), scene.dimensions
    least, most = _REGION_SUBCELLS[count]
    volume = max(scene.volumes[-1] * scene.resolution**dimensions, 1e-9)
    by_size = np.clip(
        np.ceil((_SUBCELLS_PER_REGION[count] / volume) ** (1 / dimensions)), least, most
    )
    subcells = _subcells_for_objects(scene, frequencies, int(by_size), share)
    # Each node takes a transform of the whole scene, however small the object that sets its grid.
    box = np.prod(np.ptp(scene.box, axis=0) * scene.resolution + 1)
    room = _MOST_TRANSFORMED / (box * len(scene.cells) * (dimensions + 1) * count**2)
    return max(int(min(subcells, max(room ** (1 / dimensions), least))), 2)


def _subcells_for_objects(
    scene: Scene, frequencies: Sequence[complex], least: int, share: float
) -> int:
    if not scene.objects:
        return least
    count = len(scene.components)
    budget = share * _OBJECT_UNKNOWNS[count]
    wanted = np.ceil(wanted_resolution(scene, frequencies) / scene.resolution)
    wanted = np.clip(wanted, least, _MOST_SUBCELLS)
    subcells = max(int(min(wanted, affordable_resolution(scene, budget) / scene.resolution)), 1)
    # The volume leaves out cut sub-cells, and a thin object has little else.
    while subcells > 1:
        fractions = cover(scene.objects, scene.dimensions, scene.pitch / subcells).fractions
        excess = count * np.count_nonzero(fractions) / budget
        if excess <= 1:
            break
        subcells = max(min(subcells - 1, round(subcells / excess ** (1 / scene.dimensions))), 1)
    return subcells
