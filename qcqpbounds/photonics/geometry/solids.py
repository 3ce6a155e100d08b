"""Shapes in three dimensions."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...model.arrays import Array, as_positive, check_choice
from .shapes import EDGE, Shape, as_cells, as_coordinates, centred_box, in_cells

Triple = tuple[float, float, float]
_ORIGIN = (0.0, 0.0, 0.0)


class Solid(Shape):
    """A region of space. Subclass it for a solid of your own; its box has corners `(x, y, z)`."""

    dimensions: ClassVar[int] = 3

    @abstractmethod
    def contains(self, x: Array, y: Array, z: Array | float = 0.0) -> Array:
        """Whether each point is in the solid."""


def _offsets(center: Triple, *point: Any) -> list[Array]:
    return list(np.broadcast_arrays(*(p - c for p, c in zip(point, center, strict=True))))


@dataclass(frozen=True)
class Sphere(Solid):
    """A solid sphere."""

    radius: float
    center: Triple = _ORIGIN

    def __post_init__(self) -> None:
        self._set(radius=as_positive(self.radius, "radius"))
        self._set(center=as_coordinates(self.center, "center", 3))

    def box(self) -> tuple[Array, Array]:
        return centred_box(self.center, self.radius)

    def contains(self, x: Array, y: Array, z: Array | float = 0.0) -> Array:
        x, y, z = _offsets(self.center, x, y, z)
        return np.asarray(np.sqrt(x * x + y * y + z * z) <= self.radius * (1 + EDGE))


@dataclass(frozen=True)
class Box(Solid):
    """A box whose `size` is its lengths along x, y and z."""

    size: Triple
    center: Triple = _ORIGIN

    def __post_init__(self) -> None:
        self._set(
            size=as_coordinates(self.size, "size", 3, positive=True),
            center=as_coordinates(self.center, "center", 3),
        )

    def box(self) -> tuple[Array, Array]:
        return centred_box(self.center, np.divide(self.size, 2))

    def contains(self, x: Array, y: Array, z: Array | float = 0.0) -> Array:
        sides = zip(_offsets(self.center, x, y, z), self.size, strict=True)
        return np.asarray(np.all([abs(u) <= (0.5 + EDGE) * length for u, length in sides], axis=0))


@dataclass(frozen=True)
class Cylinder(Solid):
    """A circular cylinder whose `height` lies along `axis`: `"x"`, `"y"` or `"z"`."""

    radius: float
    height: float
    center: Triple = _ORIGIN
    axis: str = "z"

    def __post_init__(self) -> None:
        check_choice(self.axis, ("x", "y", "z"), "axis")
        self._set(radius=as_positive(self.radius, "radius"))
        self._set(height=as_positive(self.height, "height"))
        self._set(center=as_coordinates(self.center, "center", 3))

    def box(self) -> tuple[Array, Array]:
        half = [self.height / 2 if axis == self.axis else self.radius for axis in "xyz"]
        return centred_box(self.center, half)

    def contains(self, x: Array, y: Array, z: Array | float = 0.0) -> Array:
        across = _offsets(self.center, x, y, z)
        along = across.pop("xyz".index(self.axis))
        in_circle = np.hypot(*across) <= self.radius * (1 + EDGE)
        return np.asarray(in_circle & (abs(along) <= (0.5 + EDGE) * self.height))


@dataclass(frozen=True, eq=False)
class Voxels(Solid):
    """Zeros and ones stretched over `size`. The indices of `cells` rise along x, y and z."""

    cells: Array
    size: Triple
    center: Triple = _ORIGIN

    def __post_init__(self) -> None:
        self._set(
            cells=as_cells(self.cells, 3), size=as_coordinates(self.size, "size", 3, positive=True)
        )
        self._set(center=as_coordinates(self.center, "center", 3))

    def box(self) -> tuple[Array, Array]:
        return Box(self.size, self.center).box()

    def contains(self, x: Array, y: Array, z: Array | float = 0.0) -> Array:
        axes = zip(_offsets(self.center, x, y, z), self.size, self.cells.shape, strict=True)
        return in_cells(self.cells, *((u / length + 0.5) * count for u, length, count in axes))
