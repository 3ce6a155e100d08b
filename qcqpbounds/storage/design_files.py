"""What a saved design holds beside its bounds."""

import functools
from typing import Any

import numpy as np

from ..design.grid import DesignGrid, Permittivities
from ..design.interface import Designable
from ..design.outcome import Design
from ..formats.problem_file.photonic_files import describe
from ..model.arrays import Array
from ..solvers.result import Result

_NUMBERS = ("grey_value", "binary_value", "feature_size", "seconds", "interrupted")
_LATER_NUMBERS = (
    "refined",
    "refined_resolution",
    "searched_value",
    "warning",
    "meets_requirements",
)
_ARRAYS = ("x", "y", "grey", "binary", "history")
_OBJECT_SAMPLES = 16  # to a cell's side


def pack_design(design: Design) -> tuple[dict[str, Any], dict[str, Array]]:
    """The design's entries in the record, and the arrays of design.npz."""
    numbers = {name: getattr(design, name) for name in _NUMBERS + _LATER_NUMBERS}
    arrays = {name: getattr(design, name) for name in _ARRAYS}
    if design.z is not None:
        arrays["z"] = design.z
    if (grid := design.grid) is not None:
        arrays["resolution"] = np.array(grid.resolution)
        if describe(design.problem) is None:  # it is saved as matrices, which hold no geometry
            numbers["grid"] = {"wavelength": grid.wavelength, "unit": grid.unit, "cut": grid.cut}
            arrays |= _pack_surroundings(grid)
    return numbers, arrays


def unpack_design(
    bound: Result, grey_bound: Result | None, numbers: dict[str, Any], arrays: dict[str, Array]
) -> Design:
    """The inverse of `pack_design`."""
    fields = {name: numbers[name] for name in _NUMBERS}
    fields |= {name: numbers[name] for name in _LATER_NUMBERS if name in numbers}
    fields |= {name: arrays[name] for name in _ARRAYS}
    grid = None
    if isinstance(bound.problem, Designable):
        grid = bound.problem.design_grid()
    elif "grid" in numbers:
        grid = _unpack_grid(numbers["grid"], arrays)
    return Design(bound, grey_bound, **fields, z=arrays.get("z"), grid=grid)


def _pack_surroundings(grid: DesignGrid) -> dict[str, Array]:
    first, samples, objects = grid.sample_objects(_OBJECT_SAMPLES)
    known = grid.permittivities
    materials = enumerate((known.medium, known.design, *known.objects, *known.around))
    region = {}
    if grid.in_region is not None:
        region["region"] = (grid.cell_at(grid.sample_points(samples)[1]) >= 0).astype(np.int8)
    return {
        **region,
        "objects": objects.astype(np.min_scalar_type(-len(known.objects) - len(known.around) - 1)),
        "objects_box": np.array([first, first + np.array(objects.shape) // samples]),
        **{f"permittivity_{number}": np.asarray(value, complex) for number, value in materials},
    }


def _unpack_grid(entries: dict[str, Any], arrays: dict[str, Array]) -> DesignGrid:
    resolution = float(arrays["resolution"])
    centres = np.column_stack([arrays[name] for name in "xyz" if name in arrays])
    low, high = arrays["objects_box"] / resolution
    count = sum(name.startswith("permittivity_") for name in arrays)
    medium, design, *objects = (arrays[f"permittivity_{number}"] for number in range(count))
    return DesignGrid(
        indices=np.floor(centres * resolution).astype(int),
        resolution=resolution,
        object_at=functools.partial(_look_up, arrays["objects"], low, high),
        box=(low, high),
        permittivities=Permittivities(medium, design, objects),
        in_region=functools.partial(_marked, arrays["region"], low, high)
        if "region" in arrays
        else None,
        **entries,
    )


def _marked(marks: Array, low: Array, high: Array, points: Array) -> Array:
    return _look_up(marks, low, high, points) > 0


def _look_up(objects: Array, low: Array, high: Array, points: Array) -> Array:
    places = np.floor((points - low) / (high - low) * objects.shape).astype(int)
    padded = np.pad(objects, 1, constant_values=-1)
    return np.asarray(padded[tuple(np.clip(places, -1, objects.shape).T + 1)], int)
