"""What surrounds the bodies and reaches to infinity: layers, a period along y, and waveguides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...model.arrays import Array, as_count, as_positive, as_real, check_choice
from ...model.errors import InputError
from ..materials import Material, as_material
from .shapes import Shape

SIDES = {"left": (0, -1), "right": (0, 1), "bottom": (1, -1), "top": (1, 1)}  # an axis and a way


@dataclass(frozen=True, init=False)
class Layer:
    """A material that fills all space from `x = start` to `x = end`.

    Leave one out for a half-space. The material is given as for `Body`.
    """

    start: float
    end: float
    chi: Material

    def __init__(
        self, start: float | None = None, end: float | None = None, **material: Any
    ) -> None:
        if start is None and end is None:
            raise InputError(
                "a layer needs a first x, a last x, or both: otherwise it is the medium"
            )
        low, high = (
            far if own is None or own == far else as_real(own, "the end of a layer")
            for own, far in ((start, -np.inf), (end, np.inf))
        )
        if low >= high:
            raise InputError(f"a layer must run towards +x, not from {low:g} to {high:g}")
        vars(self).update(start=low, end=high, chi=_material(material))


@dataclass(frozen=True, init=False)
class Port:
    """One mode of a waveguide that runs from a side of the design region outwards.

    Args:
        side: `"left"`, `"right"`, `"top"` or `"bottom"`.
        mode: the number of its nodes.
        center: the guide's coordinate along that side; by default, the middle of the side.
        material: as for `Body`.
    """

    side: str
    width: float
    mode: int
    center: float | None
    chi: Material

    def __init__(
        self,
        side: str,
        width: float,
        *,
        mode: int = 0,
        center: float | None = None,
        **material: Any,
    ) -> None:
        check_choice(side, tuple(SIDES), "the side of a port")
        vars(self).update(
            side=side,
            width=as_positive(width, "the width of a port"),
            mode=as_count(mode, "mode", 0),
            center=None if center is None else as_real(center, "the center of a port"),
            chi=_material(material),
        )

    def box(self, region: Array) -> Array:
        """The guide's lowest and highest corner, given those of the design region."""
        (axis, way), corners = SIDES[self.side], np.empty((2, 2))
        middle = region[:, 1 - axis].mean() if self.center is None else self.center
        corners[:, 1 - axis] = middle - self.width / 2, middle + self.width / 2
        corners[:, axis] = np.sort([region[int(way > 0), axis], way * np.inf])
        return corners


def _material(given: dict[str, Any]) -> Material:
    for key in given.keys() - {"chi", "permittivity", "index", "material"}:
        raise InputError(f"unknown argument {key!r}: give chi, permittivity, index or material")
    return as_material(**given)


@dataclass(frozen=True)
class Background:
    """Lengths are in the unit of the shapes. `medium` is the permittivity between the layers."""

    layers: tuple[Layer, ...] = ()
    period: float | None = None
    ports: tuple[Port, ...] = ()
    medium: float = 1.0

    @property
    def is_uniform(self) -> bool:
        """Whether it is the medium alone."""
        return not (self.layers or self.period or self.ports)

    @cached_property
    def slabs(self) -> tuple[Array, list[Material]]:
        """The edges of the slabs that fill space, and their materials. A later layer holds."""
        ends = [end for layer in self.layers for end in (layer.start, layer.end)]
        edges: list[float] = []
        materials: list[Material] = []
        for low in np.unique([-np.inf, *(end for end in ends if end < np.inf)]).tolist():
            inside = [layer.chi for layer in self.layers if layer.start <= low < layer.end]
            chi = inside[-1] if inside else complex(self.medium - 1)
            if not materials or chi != materials[-1]:
                edges, materials = [*edges, low], [*materials, chi]
        return np.append(edges, np.inf), materials

    def host(self, low: float, high: float) -> int:
        """The slab that holds bodies which reach from one x to another."""
        edges, slack = self.slabs[0], 1e-9 * (high - low)
        if len(crossed := edges[(edges > low + slack) & (edges < high - slack)]):
            raise InputError(
                f"the objects and the design region reach from x = {low:g} to {high:g}, across the "
                f"face of a layer at {crossed[0]:g}. They must all lie in one layer, or between two"
            )
        return int(np.searchsorted(edges, (low + high) / 2)) - 1


@dataclass(frozen=True)
class Wrapped(Shape):
    """The part of a repeating shape that lies in one period, from `y = start` on."""

    shape: Shape
    period: float
    start: float

    def box(self) -> tuple[Array, Array]:
        (left, _), (right, _) = self.shape.box()
        return np.array([left, self.start]), np.array([right, self.start + self.period])

    def contains(self, x: Array, y: Array) -> Array:
        bottom = self.shape.box()[0][1]
        inside = self.shape.contains(x, bottom + (y - bottom) % self.period)
        return np.asarray(inside & (y >= self.start) & (y <= self.start + self.period))
