"""A user's own structure, on a problem's cells and on a finer model."""

import contextlib
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from .grid import DesignGrid
from .interface import DesignSpace
from .refinement import FinerModel
from .score import UNMET

_SAMPLES = {2: 8, 3: 4}  # to a cell's side


@dataclass(frozen=True)
class Appraisal:
    """A structure's `fill` of the problem's cells and its `value`, and its value on finer ones."""

    fill: Array
    value: float
    meets_requirements: bool
    refined: float | None = None
    refined_resolution: float | None = None


def appraised(space: DesignSpace, structure: Array, box: Array | None) -> Appraisal:
    """`structure` is a fill of the cells, or an array `[x, y]` or `[x, y, z]` over the `box`."""
    grid, is_fill = space.grid, structure.size == space.cell_count == max(structure.shape)
    if np.iscomplexobj(structure) or structure.min() < 0 or structure.max() > 1:
        raise InputError("a structure holds fills, from 0 for none of the design material to 1")
    if not is_fill and (grid is None or box is None or structure.ndim != grid.dimension):
        arrays = "" if grid is None else f", or an array of {grid.dimension} dimensions"
        raise InputError(
            f"the structure has shape {structure.shape}, "
            f"but needs a fill for each of {space.cell_count} cells{arrays}"
        )
    is_fill &= (
        grid is None or structure.ndim != grid.dimension or np.ptp(grid.indices, axis=0).all()
    )
    fill = structure.ravel() if is_fill else _averaged(structure, box, grid)
    cost, value = space.judged(fill)
    with contextlib.suppress(InputError):  # there is no finer model, or none that can be solved
        finer = FinerModel.finest(space)
        own = fill[finer.parents] if is_fill else _averaged(structure, box, finer.space.grid)
        return Appraisal(fill, value, cost < UNMET, finer.problem.evaluate(own), finer.resolution)
    return Appraisal(fill, value, cost < UNMET)


def _averaged(structure: Array, box: Array | None, grid: DesignGrid | None) -> Array:
    """The mean over each cell. Past the box, its rim goes on, or with a period the next copy."""
    assert box is not None and grid is not None
    count, total = _SAMPLES[grid.dimension], np.zeros(len(grid.indices))
    for offset in np.ndindex(*[count] * grid.dimension):
        places = (grid.indices + (np.array(offset) + 0.5) / count) / grid.resolution - box[0]
        if period := grid.period / grid.resolution:
            spare = (period - np.ptp(box[:, 1])) / 2
            places[:, 1] = (places[:, 1] + spare) % period - spare
        entries = np.floor(places / np.ptp(box, axis=0) * structure.shape).astype(int)
        total += structure[tuple(np.clip(entries, 0, np.subtract(structure.shape, 1)).T)]
    return np.asarray(np.clip(total / count**grid.dimension, 0, 1))
