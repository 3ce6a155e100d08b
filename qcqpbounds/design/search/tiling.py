"""The search's variables: cells or squares of the least feature size, alone or in mirror pairs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.arrays import Array, as_positive
from ...model.errors import InputError
from ..features import Necks, gaps_to_objects, with_round_corners
from ..grid import DesignGrid
from ..interface import DesignSpace

_NECK_WEIGHT = 3.0  # beside a square's own greyness


@dataclass(frozen=True, eq=False)
class Tiling:
    """Cells grouped into tiles, and tiles into variables, each of which has one fill.

    Attributes:
        tiles: each cell's tile, or -1 for a cell that stays empty.
        variables: each tile's variable.
        side: a tile's side, in cells.
        necks: where tiles may not touch, if there is a least feature size.
    """

    tiles: Array
    variables: Array
    grid: DesignGrid | None = None
    side: int = 1
    necks: Necks | None = None

    @classmethod
    def of(cls, space: DesignSpace, min_feature: float | None) -> Tiling:
        """Single cells, or the whole squares of the feature size that lie that far from objects."""
        if min_feature is None:
            return cls(np.arange(space.cell_count), np.arange(space.cell_count), space.grid)
        size, grid = as_positive(min_feature, "min_feature"), space.grid
        if grid is None:
            raise InputError("min_feature needs a grid, and this problem's cells lie on none")
        side = int(np.clip(np.ceil(size / grid.spacing - 1e-9), 1, 1e6))
        first = grid.indices.min(axis=0) * (grid.around_at is not None or grid.period > 0)
        places, squares = np.unique((grid.indices - first) // side, axis=0, return_inverse=True)
        squares, gaps = squares.ravel(), gaps_to_objects(grid)
        gaps = np.where(grid.clipped_cells(), -1, gaps)
        usable = np.bincount(squares, gaps >= side) == side**grid.dimension
        if not usable.any():
            usable = np.bincount(squares, (gaps >= 0) | (not grid.cut)) == side**grid.dimension
            if not usable.any():
                raise InputError(
                    f"no square of side min_feature = {size:g} fits in the design region"
                )
            warnings.warn(
                f"the design region has no room to keep min_feature = {size:g} away from the "
                "object, so the gaps between the two may be narrower",
                stacklevel=3,
            )
        tiles = np.where(usable, np.cumsum(usable) - 1, -1)[squares]
        return cls(
            tiles,
            np.arange(usable.sum()),
            grid,
            side,
            Necks(places[usable], 0 if grid.period % side else grid.period // side),
        )

    @cached_property
    def labels(self) -> Array:
        """Each cell's variable, or -1."""
        return np.asarray(np.append(self.variables, -1)[self.tiles])

    @property
    def count(self) -> int:
        """The number of variables."""
        return int(self.variables.max()) + 1

    def tied(self, orbits: Array) -> Tiling:
        """The tiling in which variables with the same entry in `orbits` are one."""
        return replace(self, variables=orbits[self.variables])

    def spread(self, values: Array) -> Array:
        """From variables to cells."""
        return np.asarray(np.append(values, values.dtype.type(0))[self.labels])

    def gather(self, fill: Array) -> Array:
        """From cells to variables, by summing."""
        return np.bincount(self.labels + 1, fill, self.count + 1)[1:]

    def average(self, fill: Array) -> Array:
        """From cells to variables, by averaging."""
        return np.asarray(self.gather(fill) / self.gather(np.ones(len(fill))))

    def rounded(self, fill: Array) -> Array:
        """From cells to binary variables with no neck."""
        values = self.average(fill) > 0.5
        while self.necks is not None and self.has_neck(values):
            tiles = values[self.variables]
            values[self.variables[tiles & ~self.necks.removed(tiles)]] = False
        return values

    def has_neck(self, values: Array) -> bool:
        """Whether binary variables break the feature size."""
        return self.necks is not None and self.necks.any_in(values[self.variables])

    def greyness(self, values: Array) -> tuple[float, Array]:
        """How far variables are from a design that can be drawn, on average, and its slope."""
        total, slope = float(values @ (1 - values)), 1 - 2 * values
        if self.necks is not None and self.grid is not None and self.grid.dimension == 2:
            necks, slopes = self.necks.expected(values[self.variables])
            weight = _NECK_WEIGHT * len(values) / len(self.variables)
            total, slope = (
                total + weight * necks,
                slope + weight * np.bincount(self.variables, slopes),
            )
        return total / len(values), slope / len(values)

    def forbidden(self, values: Array) -> Array:
        """For each binary variable, whether flipping it would make a neck."""
        assert self.necks is not None
        return np.bincount(self.variables, self.necks.made_by_flips(values[self.variables])) > 0

    def drawn(self, fill: Array) -> Array:
        """The binary fill of the cells that is nearest to a fill and has the feature size."""
        binary = self.spread(self.rounded(fill))
        if self.grid is not None:
            binary = with_round_corners(self.grid.indices, binary, self.side)
        return binary.astype(float)
