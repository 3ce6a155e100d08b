"""A plane through a design grid, with the cells in it and the true outlines of the objects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import contourpy
import numpy as np

from ..model.arrays import Array
from .grid import DesignGrid

_SAMPLES_A_CELL, _MOST_SAMPLES = 16, 2000  # along a side, of a cell and of the scene
_BISECTIONS = 24  # they place an outline's vertex to a billionth of a wavelength or better


@dataclass(frozen=True, eq=False)
class Section:
    """A 2D grid, or the `layer` of a 3D grid's cells that is parallel to a plane such as `"xz"`."""

    grid: DesignGrid
    plane: str = "xy"
    layer: int = 0

    @classmethod
    def central(cls, grid: DesignGrid, plane: str = "xy") -> Section:
        """The layer that holds design cells and is nearest the middle of the scene."""
        if not (across := cls(grid, plane).across):
            return cls(grid, plane)
        layers = np.unique(grid.indices[:, across])[::-1]
        middle = np.mean([corner[across] for corner in grid.box]) * grid.resolution
        return cls(grid, plane, int(layers[np.abs(layers + 0.5 - middle).round(6).argmin()]))

    @property
    def along(self) -> list[int]:
        """The two axes in the plane."""
        return ["xyz".index(name) for name in self.plane]

    @property
    def across(self) -> list[int]:
        """The third axis, if there is one."""
        return [axis for axis in range(self.grid.dimension) if axis not in self.along]

    @property
    def height(self) -> float:
        """Where the layer's centres lie on the third axis, in wavelengths."""
        return (self.layer + 0.5) / self.grid.resolution

    @cached_property
    def cells(self) -> Array:
        """The numbers of the design cells in the layer."""
        return np.flatnonzero((self.grid.indices[:, self.across] == self.layer).all(axis=1))

    @property
    def indices(self) -> Array:
        """Their indices along the plane."""
        return np.asarray(self.grid.indices[self.cells][:, self.along])

    @cached_property
    def outlines(self) -> list[Array]:
        """Those of the objects."""
        return self._traced(self.in_object)

    @cached_property
    def region_outlines(self) -> list[Array] | None:
        """Those of the design region, if its cells are clipped to them."""
        if (in_region := self.grid.in_region) is None:
            return None
        return self._traced(lambda points: in_region(self._placed(points)))

    def _traced(self, holds: Callable[[Array], Array]) -> list[Array]:
        """Closed curves in wavelengths, traced on samples and moved onto a shape's edges."""
        low, high = (corner[self.along] for corner in self.grid.box)
        step = max(1 / (_SAMPLES_A_CELL * self.grid.resolution), (high - low).max() / _MOST_SAMPLES)
        origin = (np.floor(low / step) - 1.5) * step
        shape = np.ceil((high - origin) / step).astype(int) + 2
        samples = holds(origin + step * np.indices(shape).reshape(2, -1).T)
        curves = []
        for line in contourpy.contour_generator(z=1.0 * samples.reshape(shape).T).lines(0.5):
            # Each vertex lies midway between a sample inside and one outside.
            places = np.round(2 * np.asarray(line)) / 2
            one, other = origin + step * np.floor(places), origin + step * np.ceil(places)
            one_inside = holds(one)
            for _ in range(_BISECTIONS):
                middle = (one + other) / 2
                same = (holds(middle) == one_inside)[:, None]
                one, other = np.where(same, middle, one), np.where(same, other, middle)
            curves.append(one)
        return curves

    def in_object(self, points: Array) -> Array:
        """Whether anything fixed holds each point of the plane, given in wavelengths."""
        placed, (low, high) = self._placed(points), self.grid.box
        shown = ((points >= low[self.along] - 1e-9) & (points <= high[self.along] + 1e-9)).all(
            axis=1
        )
        return np.asarray((self.grid.fixed_at(placed) >= 0) & shown)

    def _placed(self, points: Array) -> Array:
        placed = np.full((len(points), self.grid.dimension), self.height)
        placed[:, self.along] = points
        return placed
