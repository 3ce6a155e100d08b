"""Shapes. A pixel belongs to a shape when its centre does, edge included."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.arrays import Array, as_array, as_positive, as_real, as_vector
from ...model.errors import InputError

Pair = tuple[float, float]
_EDGE = 1e-9  # a centre on the edge is inside, whichever way the arithmetic rounds


def as_pair(data: Any, what: str, positive: bool = False) -> Pair:
    """Two finite real numbers."""
    vector = as_vector(data, what)
    if vector.size != 2 or np.iscomplexobj(vector):
        raise InputError(f"{what} must be two real numbers, not {data!r}")
    if positive and vector.min() <= 0:
        raise InputError(f"{what} must be positive, not {vector.tolist()}")
    return float(vector[0]), float(vector[1])


class Shape(ABC):
    """A region of the plane. Subclass it for a shape of your own."""

    @abstractmethod
    def box(self) -> tuple[Array, Array]:
        """The lower-left and upper-right corners of a box around the shape."""

    @abstractmethod
    def contains(self, x: Array, y: Array) -> Array:
        """Whether each point is in the shape."""

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def _centred_box(center: Pair, half: Any) -> tuple[Array, Array]:
    return np.subtract(center, half), np.add(center, half)


@dataclass(frozen=True)
class Disk(Shape):
    """A disk."""

    radius: float
    center: Pair = (0.0, 0.0)

    def __post_init__(self) -> None:
        self._set(radius=as_positive(self.radius, "radius"), center=as_pair(self.center, "center"))

    def box(self) -> tuple[Array, Array]:
        return _centred_box(self.center, self.radius)

    def contains(self, x: Array, y: Array) -> Array:
        return Ellipse((self.radius, self.radius), self.center).contains(x, y)


@dataclass(frozen=True)
class Ellipse(Shape):
    """An ellipse with semi-axes `radii`, turned anticlockwise by `rotation` degrees."""

    radii: Pair
    center: Pair = (0.0, 0.0)
    rotation: float = 0.0

    def __post_init__(self) -> None:
        self._set(radii=as_pair(self.radii, "radii", True), center=as_pair(self.center, "center"))
        self._set(rotation=as_real(self.rotation, "rotation"))

    def box(self) -> tuple[Array, Array]:
        return _centred_box(self.center, max(self.radii) if self.rotation else self.radii)

    def contains(self, x: Array, y: Array) -> Array:
        own = (x + 1j * y - complex(*self.center)) * np.exp(-1j * np.radians(self.rotation))
        return np.asarray(np.hypot(own.real / self.radii[0], own.imag / self.radii[1]) <= 1 + _EDGE)


@dataclass(frozen=True)
class Rectangle(Shape):
    """A rectangle of `size = (width, height)`."""

    size: Pair
    center: Pair = (0.0, 0.0)

    def __post_init__(self) -> None:
        self._set(size=as_pair(self.size, "size", True), center=as_pair(self.center, "center"))

    def box(self) -> tuple[Array, Array]:
        return _centred_box(self.center, np.divide(self.size, 2))

    def contains(self, x: Array, y: Array) -> Array:
        (width, height), (x0, y0) = self.size, self.center
        farther = np.maximum(np.abs(x - x0) / width, np.abs(y - y0) / height)
        return np.asarray(farther <= 0.5 + _EDGE)


@dataclass(frozen=True)
class Polygon(Shape):
    """A polygon through `vertices`, filled by the even-odd rule."""

    vertices: tuple[Pair, ...]

    def __post_init__(self) -> None:
        if as_array(self.vertices, "vertices").ndim != 2 or len(self.vertices) < 3:
            raise InputError("a polygon needs at least three vertices, each as [x, y]")
        self._set(vertices=tuple(as_pair(vertex, "a vertex") for vertex in self.vertices))

    def box(self) -> tuple[Array, Array]:
        return np.min(self.vertices, axis=0), np.max(self.vertices, axis=0)

    def contains(self, x: Array, y: Array) -> Array:
        corners = np.array([complex(*vertex) for vertex in self.vertices])
        inside, on_edge = np.zeros(x.shape, bool), np.zeros(x.shape, bool)
        for start, end in zip(corners, np.roll(corners, -1), strict=True):
            if start == end:
                continue
            along = (x + 1j * y - start) / (end - start)
            on_edge |= np.abs(along - np.clip(along.real, 0, 1)) <= _EDGE
            straddles = (start.imag > y) != (end.imag > y)
            inside ^= straddles & ((along.imag > 0) == (end.imag > start.imag))
        return inside | on_edge


@dataclass(frozen=True, eq=False)
class Mask(Shape):
    """A picture of zeros and ones stretched over `size`. Its first row is the top one."""

    cells: Array
    size: Pair
    center: Pair = (0.0, 0.0)

    def __post_init__(self) -> None:
        cells = as_array(self.cells, "a mask")
        if cells.ndim != 2 or cells.size == 0:
            raise InputError(f"a mask must be two-dimensional, but has shape {cells.shape}")
        if not np.isin(cells, (0, 1)).all():
            raise InputError("a mask must hold only 0 and 1, or False and True")
        self._set(cells=cells.astype(bool), size=as_pair(self.size, "size", True))
        self._set(center=as_pair(self.center, "center"))

    def box(self) -> tuple[Array, Array]:
        return Rectangle(self.size, self.center).box()

    def contains(self, x: Array, y: Array) -> Array:
        (left, _), (_, top) = self.box()
        height, width = self.cells.shape
        row, column = (top - y) / self.size[1] * height, (x - left) / self.size[0] * width
        padded, inside = np.pad(self.cells, 1), np.zeros(x.shape, bool)
        for down in (-_EDGE, _EDGE):
            rows = np.clip(np.floor(row + down), -1, height).astype(int) + 1
            for across in (-_EDGE, _EDGE):
                inside |= padded[
                    rows, np.clip(np.floor(column + across), -1, width).astype(int) + 1
                ]
        return inside
