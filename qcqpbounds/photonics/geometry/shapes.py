"""Shapes. A pixel belongs to a shape when its centre does, edge included."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...model.arrays import Array, as_array, as_positive, as_real, as_vector
from ...model.errors import InputError

Pair = tuple[float, float]
_IN_WORDS = {2: "two", 3: "three"}
EDGE = 1e-9  # a centre on the edge is inside, whichever way the arithmetic rounds


def as_coordinates(data: Any, what: str, count: int, positive: bool = False) -> tuple[float, ...]:
    """A finite real number for each of `count` axes."""
    vector = as_vector(data, what)
    if vector.size != count or np.iscomplexobj(vector):
        raise InputError(f"{what} must be {_IN_WORDS[count]} real numbers, not {data!r}")
    if positive and vector.min() <= 0:
        raise InputError(f"{what} must be positive, not {vector.tolist()}")
    return tuple(vector.tolist())


class Shape(ABC):
    """A region of the plane. Subclass it for a shape of your own."""

    dimensions: ClassVar[int] = 2

    @abstractmethod
    def box(self) -> tuple[Array, Array]:
        """The lower-left and upper-right corners of a box around the shape."""

    @abstractmethod
    def contains(self, x: Array, y: Array) -> Array:
        """Whether each point is in the shape."""

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def centred_box(center: Any, half: Any) -> tuple[Array, Array]:
    """The corners of a box that reaches `half` each way from its centre."""
    return np.subtract(center, half), np.add(center, half)


@dataclass(frozen=True)
class Disk(Shape):
    """A disk."""

    radius: float
    center: Pair = (0.0, 0.0)

    def __post_init__(self) -> None:
        self._set(
            radius=as_positive(self.radius, "radius"),
            center=as_coordinates(self.center, "center", 2),
        )

    def box(self) -> tuple[Array, Array]:
        return centred_box(self.center, self.radius)

    def contains(self, x: Array, y: Array) -> Array:
        return Ellipse((self.radius, self.radius), self.center).contains(x, y)


@dataclass(frozen=True)
class Annulus(Shape):
    """The ring between two circles."""

    inner_radius: float
    outer_radius: float
    center: Pair = (0.0, 0.0)

    def __post_init__(self) -> None:
        inner = as_real(self.inner_radius, "inner_radius")
        outer = as_positive(self.outer_radius, "outer_radius")
        if not 0 <= inner < outer:
            raise InputError(
                f"inner_radius must be at least 0 and below outer_radius ({outer:g}), not {inner:g}"
            )
        self._set(
            inner_radius=inner, outer_radius=outer, center=as_coordinates(self.center, "center", 2)
        )

    def box(self) -> tuple[Array, Array]:
        return centred_box(self.center, self.outer_radius)

    def contains(self, x: Array, y: Array) -> Array:
        distance = np.hypot(x - self.center[0], y - self.center[1])
        inner, outer = self.inner_radius * (1 - EDGE), self.outer_radius * (1 + EDGE)
        return np.asarray((inner <= distance) & (distance <= outer))


@dataclass(frozen=True)
class Ellipse(Shape):
    """An ellipse with semi-axes `radii`, turned anticlockwise by `rotation` degrees."""

    radii: Pair
    center: Pair = (0.0, 0.0)
    rotation: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            radii=as_coordinates(self.radii, "radii", 2, positive=True),
            center=as_coordinates(self.center, "center", 2),
        )
        self._set(rotation=as_real(self.rotation, "rotation"))

    def box(self) -> tuple[Array, Array]:
        return centred_box(self.center, max(self.radii) if self.rotation else self.radii)

    def contains(self, x: Array, y: Array) -> Array:
        own = (x + 1j * y - complex(*self.center)) * np.exp(-1j * np.radians(self.rotation))
        return np.asarray(np.hypot(own.real / self.radii[0], own.imag / self.radii[1]) <= 1 + EDGE)


@dataclass(frozen=True)
class Rectangle(Shape):
    """A rectangle of `size = (width, height)`."""

    size: Pair
    center: Pair = (0.0, 0.0)

    def __post_init__(self) -> None:
        self._set(
            size=as_coordinates(self.size, "size", 2, positive=True),
            center=as_coordinates(self.center, "center", 2),
        )

    def box(self) -> tuple[Array, Array]:
        return centred_box(self.center, np.divide(self.size, 2))

    def contains(self, x: Array, y: Array) -> Array:
        (width, height), (x0, y0) = self.size, self.center
        farther = np.maximum(np.abs(x - x0) / width, np.abs(y - y0) / height)
        return np.asarray(farther <= 0.5 + EDGE)


@dataclass(frozen=True)
class Polygon(Shape):
    """A polygon through `vertices`, filled by the even-odd rule."""

    vertices: tuple[Pair, ...]

    def __post_init__(self) -> None:
        if as_array(self.vertices, "vertices").ndim != 2 or len(self.vertices) < 3:
            raise InputError("a polygon needs at least three vertices, each as [x, y]")
        self._set(vertices=tuple(as_coordinates(vertex, "a vertex", 2) for vertex in self.vertices))

    def box(self) -> tuple[Array, Array]:
        return np.min(self.vertices, axis=0), np.max(self.vertices, axis=0)

    def contains(self, x: Array, y: Array) -> Array:
        corners = np.array([complex(*vertex) for vertex in self.vertices])
        x, y = np.broadcast_arrays(x, y)
        inside, on_edge = np.zeros(x.shape, bool), np.zeros(x.shape, bool)
        for start, end in zip(corners, np.roll(corners, -1), strict=True):
            if start == end:
                continue
            along = (x + 1j * y - start) / (end - start)
            on_edge |= np.abs(along - np.clip(along.real, 0, 1)) <= EDGE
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
        self._set(
            cells=as_cells(self.cells, 2), size=as_coordinates(self.size, "size", 2, positive=True)
        )
        self._set(center=as_coordinates(self.center, "center", 2))

    def box(self) -> tuple[Array, Array]:
        return Rectangle(self.size, self.center).box()

    def contains(self, x: Array, y: Array) -> Array:
        (left, _), (_, top) = self.box()
        height, width = self.cells.shape
        row, column = (top - y) / self.size[1] * height, (x - left) / self.size[0] * width
        return in_cells(self.cells, row, column)


def as_cells(data: Any, dimensions: int) -> Array:
    """A mask's cells, as a checked array of booleans."""
    cells = as_array(data, "a mask")
    if cells.ndim != dimensions or cells.size == 0:
        count = _IN_WORDS[dimensions]
        raise InputError(f"a mask must be {count}-dimensional, but has shape {cells.shape}")
    if not np.isin(cells, (0, 1)).all():
        raise InputError("a mask must hold only 0 and 1, or False and True")
    return cells.astype(bool)


def in_cells(cells: Array, *places: Array) -> Array:
    """Whether points, given in cells along each axis, lie in a true cell or on its edge."""
    sides = [
        [np.clip(np.floor(place + step), -1, count).astype(int) + 1 for step in (-EDGE, EDGE)]
        for place, count in zip(places, cells.shape, strict=True)
    ]
    padded = np.pad(cells, 1)
    return np.asarray(np.any([padded[index] for index in itertools.product(*sides)], axis=0))
