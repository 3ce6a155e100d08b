"""Whether a photonic problem fits in memory, and at which resolution it would."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.errors import TooLargeError
from ...numerics.memory import require_memory, usable_memory
from ...solvers.dense.memory import estimate_memory
from ..geometry.scene import LEAST_RESOLUTION, Scene

_SOLVE_BYTES, _BOUND_BYTES = 12e3, 60e3  # for each pixel of a sparse forward solve, and of a bound
_BOUNDARY_BYTES = 400  # for each pair of pixels on the lattice's boundary
_FFT_BYTES = 150  # for each pair of components in each cell of a box, before it is padded
_DENSE_BYTES = 3 * 16  # for each entry of the objects' matrices, with their copies
_SPARE = 1.15  # a suggestion rests on volumes, and a grid's own count of cells can be higher


@dataclass(frozen=True)
class Job:
    """What decides the memory of a bound, beside the resolution.

    Attributes:
        frequencies: one for each source.
        block: the side of a constraint's region in cells, or None for one region.
        crossed: the size of the sets of tied sources, given the numbers of regions and symmetries.
    """

    scene: Scene
    frequencies: Sequence[complex]
    block: int | None
    crossed: Callable[[float, int], int]
    sparse: bool

    @property
    def sources(self) -> int:
        """Their number."""
        return len(self.frequencies)

    @property
    def _nodes(self) -> int:
        """In each design cell."""
        return self.scene.dimensions + 1 if self.scene.clipped else 1

    def constraints(self, regions: float, symmetries: int) -> int:
        """The number of real constraints."""
        pairs = self.sources * max(self.crossed(regions, symmetries), 1)
        return self._constraints_a_pair(regions) * pairs

    def _constraints_a_pair(self, regions: float) -> int:
        nodes = self._nodes if self.block == 1 else 1
        return int(2 * regions * nodes * len(self.scene.components) ** 2)

    def require_room_to_solve(self, on_lattice: bool) -> None:
        """Refuse a scene on which even a forward solve will not fit. It lists no cell."""
        scene = self.scene
        sides = np.ptp(scene.box, axis=0) * scene.resolution
        if on_lattice:
            pixels = scene.volumes.sum() * scene.resolution**2
            needed = (_SOLVE_BYTES + 200 * self.sources) * pixels + _BOUNDARY_BYTES * 10 * pixels
        else:
            pixels = np.prod(sides)
            needed = (_FFT_BYTES * len(scene.components) ** 2 * 2.0**scene.dimensions / 4) * pixels
        if needed > usable_memory():
            require_memory(needed, f"a scene of {pixels:,.0f} pixels", self.remedy() + ".")

    def require_room_for_subcells(self, subcells: int) -> None:
        """Refuse more sub-cells than can be listed."""
        bodies = (*self.scene.objects, *[self.scene.design] * self.scene.clipped)
        if bodies and subcells > 1:
            boxes = np.array([body.shape.box() for body in bodies]) / self.scene.pitch
            count = np.prod(np.ptp(boxes, axis=1) * float(subcells), axis=1).sum()
            needed = _FFT_BYTES * len(self.scene.components) ** 2 * count
            require_memory(needed, f"a grid of {count:,.0f} sub-cells", "Lower `subcells`.")

    def require_room_to_bound(self, object_unknowns: int, regions: int, symmetries: int) -> None:
        """Refuse a bound that will not fit, and name what would."""
        scene, cells = self.scene, len(self.scene.cells)
        unknowns = cells * self._nodes * len(scene.components) * self.sources
        needed = self._needed(cells, object_unknowns, regions, symmetries)
        if needed <= usable_memory():
            return
        remedy = self.remedy()
        fits = remedy.endswith("would fit")
        if scene.cut and self._needed(cells, 0, regions, symmetries) <= usable_memory():
            remedy += " with `subcells` left out, and so might" if fits else ", or try"
            remedy += " fewer `subcells` on this grid"
        if self.sources > 1:
            remedy += ", or try fewer angles or sources, or no cross constraints"
        could_be_sparse = len(scene.components) == 1 and not (self.sparse or scene.clipped)
        if could_be_sparse and self._sparse(cells) < usable_memory():
            remedy += ", and so would" if fits else ", or set"
            remedy += ' constraints = "adaptive" or "global" on this grid'
        constraints = self.constraints(regions, symmetries)
        job = f"a bound with {unknowns:,} unknowns and {constraints:,} constraints"
        require_memory(needed, job, remedy + ".")

    def with_remedy(self, error: TooLargeError) -> TooLargeError:
        """The same refusal, with a resolution that would fit if there is one."""
        return TooLargeError(f"{error}. {self.remedy()}.") if self._fitting() else error

    def remedy(self) -> str:
        """Which resolution a bound would fit at, with no help from mirrors."""
        if not (resolution := self._fitting()):
            return "No resolution fits: make the scene smaller, or check the unit of its lengths"
        fitting = f"A resolution of {resolution} would fit"
        if resolution < (least := int(np.ceil(self.scene.least_resolution(self.frequencies)))):
            fitting += (
                f", but cannot resolve the material, which needs {least}: make the scene smaller"
            )
        return fitting

    def fits_at(self, resolution: float, symmetries: int = 1) -> bool:
        """Whether a bound would fit at another resolution."""
        scene = self.scene
        counts = _SPARE * scene.volumes * float(resolution) ** scene.dimensions
        if scene.clipped:  # the cells reach past the outline
            sides = np.ptp(scene.design.shape.box(), axis=0) / scene.wavelength.value
            counts[-1] *= np.prod(1 + 1 / (sides * resolution))
        regions = 1 if self.block is None else counts[-1] / self.block**scene.dimensions
        objects = counts[:-1].sum() * len(scene.components)
        return self._needed(counts[-1], objects, regions, symmetries) <= usable_memory()

    def _fitting(self) -> int:
        scene = self.scene
        if not np.isfinite(scene.box).all() or np.ptp(scene.box, axis=0).max() > 1e6:
            return 0
        for resolution in range(
            int(min(scene.resolution - 1, scene.highest_resolution)), LEAST_RESOLUTION - 1, -1
        ):
            if self.fits_at(resolution):
                return resolution
        return 0

    def _needed(self, cells: float, objects: float, regions: float, symmetries: int) -> float:
        scene = self.scene
        if self.sparse:
            return self._sparse(cells) + _SOLVE_BYTES * objects
        design = cells * self._nodes * len(scene.components)
        fixed = _DENSE_BYTES * objects * (design + (objects if scene.cut else 0))
        crossed = max(self.crossed(regions, symmetries), 1)
        each = self._constraints_a_pair(regions)
        return fixed + estimate_memory(
            int(design * crossed),
            each * crossed**2,
            symmetries=symmetries,
            parts=self.sources // crossed,
        )

    def _sparse(self, cells: float) -> float:
        return _BOUND_BYTES * cells * self.sources * max(self.crossed(cells, 1), 1)
