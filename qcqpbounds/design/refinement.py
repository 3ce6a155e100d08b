"""A design on a finer model of the same geometry."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError, TooLargeError
from .grid import DesignGrid, find_rows
from .interface import DesignSpace
from .response import MOST_UNKNOWNS

# By dimension: the most sub-cells to a cell's side, and in the box around the scene.
_MOST_DIVISIONS = {2: 8, 3: 3}
_MOST_CELLS = {2: 400_000, 3: 250_000}
_WANTED_RESOLUTION = 96  # there, a deep cloak's value has settled to a few per cent
_AROUND = 1.5  # wavelengths, which a lattice around waveguides also has to cover
_SEARCH_DIVISION = 2  # halving the cells leaves a quarter of the error in a scattered wave
_LEAST_DIVISION = 3  # finer than the last search's model, wherever that fits


class FinerModel:
    """A problem with each design cell divided into sub-cells that share its fill."""

    def __init__(self, coarse: DesignSpace, division: int) -> None:
        problem = None if coarse.grid is None else coarse.subdivided(division)
        if problem is None:
            raise InputError("the problem holds data that exist only on its own cells")
        self.problem, self.space = problem, problem.design_space()
        assert coarse.grid is not None
        assert self.space.grid is not None
        # A small clipped region has far more sub-cells than its division alone would give it.
        expected = division**coarse.grid.dimension * coarse.response_size
        self._most_unknowns = min(MOST_UNKNOWNS, 2 * expected)
        self.resolution = self.space.grid.resolution
        self.parents = find_rows(coarse.grid.indices, self.space.grid.indices // division)

    @classmethod
    def for_search(cls, coarse: DesignSpace) -> FinerModel | None:
        """The model on which a search of a resolved problem ends, if there is one."""
        if (grid := coarse.grid) is None or not grid.cut:
            return None
        try:
            return (
                cls(coarse, _SEARCH_DIVISION) if _most_division(grid) >= _SEARCH_DIVISION else None
            )
        except InputError:
            return None

    @property
    def prices_flips(self) -> bool:
        """Whether dense matrices are affordable, so that a search can move and not only choose."""
        return self.space.response_size <= self._most_unknowns

    @classmethod
    def finest(cls, coarse: DesignSpace) -> FinerModel:
        """The model behind a design's `refined` value."""
        if (grid := coarse.grid) is None:
            return cls(coarse, 1)
        if (room := _most_division(grid)) < 2:
            raise TooLargeError("the scene is too large for a finer grid")
        wanted = max(int(np.ceil(_WANTED_RESOLUTION / grid.resolution)), _LEAST_DIVISION)
        return cls(coarse, min(wanted, _MOST_DIVISIONS[grid.dimension], room))

    def evaluate(self, fill: Array) -> float:
        """The objective under a fill of the coarse cells."""
        return self.problem.evaluate(fill[self.parents])

    def judged(self, fill: Array) -> tuple[float, float]:
        """Its cost, and the same."""
        return self.space.judged(fill[self.parents])


def _most_division(grid: DesignGrid) -> int:
    margin = _AROUND * (grid.around_at is not None and grid.dimension == 2)
    cells = np.prod((grid.box[1] - grid.box[0] + margin) * grid.resolution)
    return int((_MOST_CELLS[grid.dimension] / cells) ** (1 / grid.dimension))
