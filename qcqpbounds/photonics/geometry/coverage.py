"""How much of each cell of a grid the objects cover, found by sampling their shapes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from .body import Body

# Samples along a side of a cell, by dimension: to notice a surface, and to find its normal.
_SCAN_SAMPLES, _NORMAL_SAMPLES = {2: 5, 3: 4}, {2: 16, 3: 8}
_CUBE_SAMPLES = 12  # along a side, to measure a share
_FIBONACCI = (
    55,
    34,
)  # points in a quarter of a square, and their stride, whose square is 1 modulo 55
_INSET = 1e-6  # keeps samples off a face that lies exactly between two cells
_NORMAL_RADIUS = 0.9  # in cells; a round window that reaches just past the corners of a cube
_SAMPLES_AT_ONCE = 2**19


@dataclass(frozen=True)
class Coverage:
    """The cells that hold some object.

    Attributes:
        indices: each cell's place on the grid.
        fractions: the share of each cell that each object takes.
        normals: the projector onto the normal of the surface in each cell, or zero.
        free_centres: the centroid of what the objects leave of each cell, in cells from its centre.
    """

    indices: Array
    fractions: Array
    normals: Array
    free_centres: Array

    def covered(self, indices: Array) -> Array:
        """The share of each of these cells that the objects take together."""
        return np.asarray(np.append(self.fractions.sum(axis=1), 0.0)[find(self.indices, indices)])


def owners_at(objects: Sequence[Body], points: Array) -> Array:
    """The number of the last object that holds each point, or -1."""
    owners = np.full(points.shape[:-1], -1)
    for number, body in enumerate(objects):
        low, high = np.asarray(body.shape.box(), float)
        slack = _INSET * (high - low)
        near = np.ones(owners.shape, bool)
        for axis, values in enumerate(np.moveaxis(points, -1, 0)):
            near &= (values >= low[axis] - slack[axis]) & (values <= high[axis] + slack[axis])
        near[near] = body.shape.contains(*points[near].T)
        owners[near] = number
    return owners


def grid_between(low: Array, high: Array) -> Array:
    """The indices of all the unit cells that a box reaches into, a row each."""
    ranges = [np.arange(int(np.floor(a)), int(np.ceil(b))) for a, b in zip(low, high, strict=True)]
    return combinations(ranges)


def combinations(axes: Sequence[Array]) -> Array:
    """Every choice of one value from each axis, a row each, with the last varying fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def find(rows: Array, wanted: Array) -> Array:
    """Where each wanted row of integers is among the distinct `rows`, or -1."""
    if not len(rows) or not len(wanted):
        return np.full(len(wanted), -1)
    low = np.minimum(rows.min(axis=0), wanted.min(axis=0))
    shape = np.maximum(rows.max(axis=0), wanted.max(axis=0)) - low + 1
    keys, sought = (np.ravel_multi_index(tuple((part - low).T), shape) for part in (rows, wanted))
    order = np.argsort(keys)
    places = order[np.minimum(np.searchsorted(keys, sought, sorter=order), len(keys) - 1)]
    return np.where(keys[places] == sought, places, -1)


def cover(objects: Sequence[Body], dimensions: int, pitch: float) -> Coverage:
    """The objects on a grid whose cells have the side `pitch`, in the unit of their lengths."""
    boxes = [grid_between(*np.divide(body.shape.box(), pitch)) for body in objects]
    indices = np.unique(np.concatenate([np.zeros((0, dimensions), int), *boxes]), axis=0)

    def moments(cells: Array, offsets: Array, weights: Array) -> Array:
        def owners(part: Array) -> Array:
            return owners_at(objects, (part[:, None] + 0.5 + offsets) * pitch)

        return _moments(owners, cells, weights, len(objects))

    count = _SCAN_SAMPLES[dimensions]
    scan = combinations([np.linspace(_INSET - 0.5, 0.5 - _INSET, count)] * dimensions)
    fractions = moments(indices, scan, np.ones((len(scan), 1)))[..., 0] / len(scan)
    edge = np.asarray(((fractions > 0) & (fractions < 1)).any(axis=1))

    for body, box in zip(objects, boxes, strict=True):
        if np.ptp(body.shape.box(), axis=0).min() < pitch:  # a film can slip between those samples
            edge[find(indices, box)] = True

    inside = _share_samples(dimensions)
    sums = moments(indices[edge], inside, np.column_stack([np.ones(len(inside)), inside]))
    fractions[edge] = sums[..., 0] / len(inside)
    free_centres = np.zeros(indices.shape)
    taken = sums.sum(axis=1)
    free_centres[edge] = -taken[:, 1:] / np.maximum(len(inside) - taken[:, :1], 1)

    # An object's first moment under a round window points along its normal.
    even = _even_samples(_NORMAL_SAMPLES[dimensions], dimensions)
    window = 1 - 4 * np.sum(even**2, axis=1)
    ball = 2 * _NORMAL_RADIUS * even[window > 0]
    inward = moments(indices[edge], ball, ball * window[window > 0, None])
    outer = inward.mT @ inward + _INSET * np.eye(dimensions)
    normals = np.zeros((len(indices), dimensions, dimensions))
    normals[edge] = outer / np.trace(outer, axis1=1, axis2=2)[:, None, None]
    used = fractions.any(axis=1)
    return Coverage(indices[used], fractions[used], normals[used], free_centres[used])


def _even_samples(count: int, dimensions: int) -> Array:
    return combinations([(np.arange(count) + 0.5) / count - 0.5] * dimensions)


def _share_samples(dimensions: int) -> Array:
    """Points in the unit cell that have all its symmetries.

    In a square they take many distinct coordinates, so that an edge along an axis is placed well.
    """
    if dimensions == 3:
        return _even_samples(_CUBE_SAMPLES, dimensions)
    count, stride = _FIBONACCI
    quarter = (np.outer(np.arange(count), (1, stride)) % count + 0.5) / (2 * count)
    return np.concatenate([signs * quarter for signs in combinations([np.array([1, -1])] * 2)])


def _moments(owners: Callable[[Array], Array], cells: Array, weights: Array, count: int) -> Array:
    """For each cell and object, the sum of the rows of `weights` over the samples that it holds."""
    sums = np.zeros((len(cells), count, weights.shape[1]))
    step = _SAMPLES_AT_ONCE // len(weights)
    for start in range(0, len(cells), step):
        found = owners(cells[start : start + step])
        for number in np.flatnonzero(np.bincount(found.ravel() + 1)[1:]):
            sums[start : start + step, number] = (found == number) @ weights
    return sums
