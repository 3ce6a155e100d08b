"""Where a problem's design cells lie, and what stands around them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array

_MOST_POINTS = 1_000_000  # shapes are sampled at no more, to bound the time and the memory
_CLIP_SAMPLES, _INSET = 5, 1e-6  # along a cell's side; in cells, from its faces
_ON_EDGE = 1e-9  # in cells: a box that ends on a cell's edge does not reach the next cell


@dataclass(frozen=True)
class Permittivities:
    """Relative permittivities at the real centre frequency: numbers or 3 × 3 tensors.

    A perfect conductor's is infinite.
    """

    medium: complex | Array
    design: complex | Array
    objects: Sequence[complex | Array]
    around: Sequence[complex | Array] = ()  # of layers and waveguides


@dataclass(frozen=True, eq=False)
class DesignGrid:
    """Square or cubic design cells. Points and boxes are in wavelengths.

    Attributes:
        indices: a row for each cell, whose centre is at `(indices + 1/2) / resolution`.
        wavelength: the centre wavelength, in the unit of the problem's lengths.
        unit: the name of that unit, such as `"nm"`, if the problem gives one.
        cut: whether a filled cell keeps only its part outside the objects.
        object_at: for each row of points, the number of the true shape that holds it, or -1.
        box: the lowest and the highest corner of a box around the objects and the cells.
        in_region: if a filled cell keeps only its part inside the region's true outline, whether
            that holds each row of points.
        around_at: like `object_at`, for any layers and waveguides.
        period: the cells after which the scene repeats along y, or 0.
    """

    indices: Array
    resolution: float
    wavelength: float
    unit: str | None
    cut: bool
    object_at: Callable[[Array], Array]
    box: tuple[Array, Array]
    permittivities: Permittivities
    in_region: Callable[[Array], Array] | None = None
    around_at: Callable[[Array], Array] | None = None
    period: int = 0

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return int(self.indices.shape[1])

    @property
    def spacing(self) -> float:
        """The side of a cell, in the unit of the problem's lengths."""
        return self.wavelength / self.resolution

    def cell_at(self, points: Array) -> Array:
        """The number of the design cell that holds each row of points, or -1."""
        cells = find_rows(self.indices, np.floor(points * self.resolution).astype(int))
        if self.in_region is None:
            return cells
        inside = self.in_region(points.reshape(-1, self.dimension)).reshape(cells.shape)
        return np.where(inside, cells, -1)

    def fixed_at(self, points: Array) -> Array:
        """`object_at`, with the layers and waveguides numbered after the objects."""
        objects = self.object_at(points)
        if self.around_at is None:
            return objects
        around = self.around_at(points)
        return np.where(
            (objects < 0) & (around >= 0), len(self.permittivities.objects) + around, objects
        )

    def clipped_cells(self) -> Array:
        """Whether the region's outline takes a part of each cell away."""
        steps = np.indices((_CLIP_SAMPLES,) * self.dimension).reshape(self.dimension, -1).T
        offsets = np.linspace(_INSET, 1 - _INSET, _CLIP_SAMPLES)[steps]
        points = (self.indices[:, None] + offsets) / self.resolution
        return np.asarray((self.cell_at(points) < 0).any(axis=1))

    def sample_points(self, samples: int) -> tuple[Array, Array]:
        """The centres of sub-cells, `samples` to a cell's side, in whole cells that cover the box.

        Returns the index of the first cell, and the points with their coordinates on the last axis.
        """
        low = np.floor(self.box[0] * self.resolution + _ON_EDGE).astype(int)
        high = np.ceil(self.box[1] * self.resolution - _ON_EDGE).astype(int)
        axes = [
            (np.arange(first * samples, last * samples) + 0.5) / (samples * self.resolution)
            for first, last in zip(low, high, strict=True)
        ]
        return low, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def sample_objects(self, most_samples: int) -> tuple[Array, int, Array]:
        """`fixed_at` on `sample_points`, with fewer samples to a side where the box is large.

        Returns the index of the first cell, the samples to a side, and the objects' numbers.
        """
        cells = np.prod((self.box[1] - self.box[0]) * self.resolution + 1)
        samples = int(np.clip((_MOST_POINTS / cells) ** (1 / self.dimension), 1, most_samples))
        low, points = self.sample_points(samples)
        numbers = self.fixed_at(points.reshape(-1, self.dimension))
        return low, samples, numbers.reshape(points.shape[:-1])


def as_image(indices: Array, values: Array, outside: float, margin: int = 0) -> Array:
    """Values at the given indices, in an array that reaches `margin` cells past them."""
    image = np.full(np.ptp(indices, axis=0) + 1 + 2 * margin, outside, values.dtype)
    image[tuple((indices - indices.min(axis=0) + margin).T)] = values
    return image


def find_rows(indices: Array, wanted: Array) -> Array:
    """The place in `indices` of each row of `wanted`, or -1."""
    numbers = as_image(indices, np.arange(len(indices)), -1, margin=1)
    places = np.clip(wanted - indices.min(axis=0) + 1, 0, np.subtract(numbers.shape, 1))
    return np.asarray(numbers[tuple(np.moveaxis(places, -1, 0))])
