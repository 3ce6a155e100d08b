"""Feature sizes: necks of zero width, rounded corners, and the size that a design achieves."""

import itertools

import numpy as np
import scipy.ndimage

from ..model.arrays import Array
from .grid import DesignGrid, as_image, find_rows

# imageruler draws with a round brush, and forgives the corners of squares only up to this side.
_LARGEST_SHARP_SQUARE = 9
_OBJECT_SAMPLES = 8  # to a cell's side, to find the cells that an object reaches into


class Necks:
    """Finds the corners and edges at which two squares or cubes, solid or void, barely touch."""

    def __init__(self, indices: Array, period: int = 0) -> None:
        def wrapped(places: Array) -> Array:
            return (
                np.stack([places[..., 0], places[..., 1] % period], axis=-1) if period else places
            )

        dimension = indices.shape[1]
        offsets = np.array(list(itertools.product((0, 1), repeat=dimension)))
        vertices, numbers = np.unique(
            wrapped(indices[:, None] + offsets).reshape(-1, dimension), axis=0, return_inverse=True
        )
        self._corners = numbers.reshape(len(indices), -1)
        self._around = find_rows(wrapped(indices), wrapped(vertices[:, None] - offsets))
        # The fills around a vertex are the bits of its code; a square is bit k of its corner k.
        self._bits = 1 << np.arange(len(offsets))
        patterns = np.arange(2 * self._bits[-1])[:, None] & self._bits > 0
        self._is_neck = np.array([_has_neck(own.reshape((2,) * dimension)) for own in patterns])

    def any_in(self, fill: Array) -> bool:
        """Whether a binary fill has a neck."""
        return bool(self._is_neck[self._codes(fill)].any())

    def made_by_flips(self, fill: Array) -> Array:
        """For each square, whether flipping it would leave a neck at one of its corners."""
        return np.asarray(self._is_neck[self._codes(fill)[self._corners] ^ self._bits].any(axis=1))

    def expected(self, fill: Array) -> tuple[float, Array]:
        """The mean number of necks if a square is solid with its fill's chance, and its slope."""
        chances = np.append(fill, 0.0)[self._around][:, None]
        solid = np.flatnonzero(self._is_neck)[:, None] & self._bits > 0
        factors = np.maximum(np.where(solid, chances, 1 - chances), 1e-30)
        products = factors.prod(axis=2, keepdims=True)
        slopes = np.sum(products / factors * (2 * solid - 1), axis=1)
        return float(products.sum()), np.bincount(
            self._around.ravel() + 1, slopes.ravel(), len(fill) + 1
        )[1:]

    def removed(self, fill: Array) -> Array:
        """A binary fill, with a solid square emptied at every neck until none is left."""
        fill = fill.astype(bool)
        while len(around := self._around[self._is_neck[self._codes(fill)]]):
            fill[np.where(np.append(fill, False)[around], around, -1).max(axis=1)] = False
        return fill

    def _codes(self, fill: Array) -> Array:
        return np.asarray(np.append(fill, False)[self._around] @ self._bits)


def _has_neck(block: Array) -> bool:
    """Whether solid or void falls apart in a block two squares wide, or in one of its faces."""
    if any(scipy.ndimage.label(phase)[1] > 1 for phase in (block, ~block)):
        return True
    faces = (face for axis in range(block.ndim) for face in np.moveaxis(block, axis, 0))
    return block.ndim > 2 and any(map(_has_neck, faces))


def with_round_corners(indices: Array, fill: Array, side: int) -> Array:
    """A fill made of squares, with corners that a round brush of their side can draw."""
    if side <= _LARGEST_SHARP_SQUARE:
        return fill
    brush = (
        np.linalg.norm(np.indices((side,) * indices.shape[1]) - (side - 1) / 2, axis=0) < side / 2
    )
    solid = scipy.ndimage.binary_opening(as_image(indices, fill, False, 2 * side), brush)
    void = scipy.ndimage.binary_opening(~solid, brush)
    return np.asarray(~void[tuple((indices - indices.min(axis=0) + 2 * side).T)])


def gaps_to_objects(grid: DesignGrid) -> Array:
    """Each cell's distance, in cells, from those that an object reaches into; -1 if it is one."""
    low, samples, numbers = grid.sample_objects(_OBJECT_SAMPLES)
    split = [length for cells in numbers.shape for length in (cells // samples, samples)]
    objects = (numbers >= 0) & (numbers < len(grid.permittivities.objects))
    reached = objects.reshape(split).any(axis=tuple(range(1, len(split), 2)))
    if not reached.any():
        return np.full(len(grid.indices), np.inf)
    # From the centres of the touching cells, distances are those between the cells' edges.
    gaps = scipy.ndimage.distance_transform_edt(~scipy.ndimage.maximum_filter(reached, 3))
    return np.asarray(np.where(reached, -1, gaps)[tuple((grid.indices - low).T)])


def feature_size(grid: DesignGrid, binary: Array, side: int = 1) -> float:
    """The side of the largest square or cube that can draw both a design's solid and its void.

    It is zero if cells touch only at a corner, or an outline cuts one. `side` is a width in cells
    that the design has by construction, though its corners may be round.
    """
    solid = binary > 0.5
    cut = grid.cut and ((gaps_to_objects(grid) < 0) | grid.clipped_cells())[solid].any()
    if cut or Necks(grid.indices, grid.period).any_in(solid):
        return 0.0

    def can_draw(width: int) -> bool:
        image = as_image(grid.indices, solid, False, margin=width)
        mode = "wrap" if grid.period else "reflect"
        if grid.period:
            image = np.pad(image, ((0, 0), (0, grid.period)))[:, width : width + grid.period]
        return all(
            (scipy.ndimage.grey_opening(own, width, mode=mode) == own).all()
            for own in (image, ~image)
        )

    side = 1 if grid.period % side else side  # then a narrower gap is left between the periods
    while side <= np.ptp(grid.indices, axis=0).max() and can_draw(side + 1):
        side += 1
    return side * grid.spacing
