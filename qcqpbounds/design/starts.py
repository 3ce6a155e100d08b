"""Where a search starts: at a named fill, at a user's, or at a design from another grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..model.arrays import Array, check_choice
from ..model.errors import InputError
from ..solvers.result import Result
from .grid import DesignGrid, find_rows
from .interface import Designable, DesignSpace
from .outcome import Design

NAMED_STARTS = ("relaxation", "vacuum", "random")
_SAMPLES = 4  # to a cell's side, to average a design over the cells of another grid


@dataclass(frozen=True, eq=False)
class PlacedFills:
    """A design's two fills, on cells with centres at `(indices + 1/2) / resolution` wavelengths."""

    indices: Array
    resolution: float
    binary: Array
    grey: Array

    @classmethod
    def at(
        cls, centres: Array, resolution: float | None, binary: Array, grey: Array
    ) -> PlacedFills:
        """From the cells' centres, whose least spacing gives the resolution if none is given."""
        if resolution is None:
            steps = np.diff(np.unique(np.round(centres, 9)))
            resolution = 1 / steps.min() if steps.size else 0.5 / abs(centres.flat[0])
        return cls(np.floor(centres * resolution).astype(int), resolution, binary, grey)

    def on(self, grid: DesignGrid | None) -> list[Array]:
        """Both fills, averaged over a grid's cells. They are empty outside their own region."""
        if grid is None or grid.dimension != self.indices.shape[1]:
            raise InputError(
                f"a {self.indices.shape[1]}D design cannot start a search "
                + ("with no grid" if grid is None else f"in {grid.dimension}D")
            )
        offsets = (
            np.indices((_SAMPLES,) * grid.dimension).reshape(grid.dimension, -1).T + 0.5
        ) / _SAMPLES
        points = (grid.indices[:, None] + offsets) * (self.resolution / grid.resolution)
        cells = find_rows(self.indices, np.floor(points).astype(int))
        if (cells < 0).all():
            raise InputError("the design given as a start lies wholly outside the design region")
        return [np.append(fill, 0.0)[cells].mean(axis=1) for fill in (self.binary, self.grey)]


Start: TypeAlias = str | Array | Design | PlacedFills


def checked_starts(space: DesignSpace, starts: Start | Sequence[Start]) -> list[str | Array]:
    """Each start as a name or as a fill of this problem's cells."""
    if isinstance(starts, str | Design | PlacedFills) or (
        isinstance(starts, np.ndarray) and starts.ndim == 1
    ):
        starts = [starts]
    if not len(starts):
        raise InputError("starts is empty")
    checked: list[str | Array] = []
    for start in starts:
        if isinstance(start, str):
            check_choice(start, NAMED_STARTS, "a start, unless it is a fill or a design,")
            checked.append(start)
        elif isinstance(start, PlacedFills):
            checked += start.on(space.grid)
        elif not isinstance(start, Design):
            checked.append(space.checked(start))
        elif start.grid is None:
            checked += [space.checked(start.binary), space.checked(start.grey)]
        else:
            checked += placed(start).on(space.grid)
    return checked


def placed(design: Design) -> PlacedFills:
    """The fills of a design that has a grid."""
    assert design.grid is not None
    return PlacedFills(design.grid.indices, design.grid.resolution, design.binary, design.grey)


def initial_fills(
    problem: Designable, count: int, starts: Sequence[str | Array], relaxed: Result, seed: int
) -> list[Array]:
    """The starts, with a fill in place of each name."""
    random = np.random.default_rng(seed)

    def named(name: str) -> Array:
        if name == "relaxation":
            return np.full(count, 0.5) if relaxed.factor is None else problem.implied_fill(relaxed)
        return random.random(count) if name == "random" else np.zeros(count)

    return [named(start) if isinstance(start, str) else start for start in starts]
