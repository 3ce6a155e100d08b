"""Plain real bodies inside the design region, which no bound may exclude."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Array
from ..geometry.body import Body
from ..geometry.coverage import grid_between
from ..geometry.scene import Scene
from ..geometry.shapes import Shape
from ..maxwell.discretisation import Discretisation, affordable_resolution, wanted_resolution

# Each body's outer and inner surface, as sizes of the region about the centre of its box.
_BODIES = {
    "the solid region": (1.0, 0.0),
    "the region at 85% of its size": (0.85, 0.0),
    "the region with its inner half hollow": (1.0, 0.5),
    "the region at 70% of its size": (0.7, 0.0),
    "the region with its inner 75% hollow": (1.0, 0.75),
}
_MOST_UNKNOWNS = 100_000


@dataclass(frozen=True)
class _Part(Shape):
    """What a region shares with a smaller copy of itself, less a still smaller copy."""

    region: Shape
    outer: float
    inner: float

    @property
    def dimensions(self) -> int:  # type: ignore[override]
        return self.region.dimensions

    def box(self) -> tuple[Array, Array]:
        centre = np.mean(corners := self.region.box(), axis=0)
        low, high = centre + self.outer * (corners - centre)
        return low, high

    def contains(self, *point: Array) -> Array:  # type: ignore[override]
        def within(size: float) -> Array:
            pairs = zip(point, np.mean(self.region.box(), axis=0), strict=True)
            return self.region.contains(*(centre + (x - centre) / size for x, centre in pairs))

        inside = within(1.0) if self.outer == 1 else within(1.0) & within(self.outer)
        return inside & ~within(self.inner) if self.inner else inside


def real_bodies(scene: Scene) -> Iterator[tuple[str, Scene]]:
    """Each body's name, and the scene whose design region it is. The likeliest come first."""
    for name, sizes in _BODIES.items():
        body = Body(_Part(scene.design.shape, *sizes), scene.design.chi)
        if (own := replace(scene.regridded(scene.resolution, True), design=body)).volumes[-1]:
            yield name, own


def accurate_model(scene: Scene, frequencies: Sequence[complex], finer: float) -> Discretisation:
    """The design region resolved as an object would be, or that many times finer."""
    bodies = replace(scene, objects=(*scene.objects, scene.design))
    resolution = min(
        finer * wanted_resolution(bodies, frequencies),
        affordable_resolution(bodies, _MOST_UNKNOWNS),
    )
    scene = scene.regridded(resolution, True)
    cells = grid_between(*np.divide(scene.design.shape.box(), scene.pitch))
    return Discretisation(replace(scene, given_cells=cells), 1, on_lattice=False, for_checking=True)
