"""Total fields on a window around a scene."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.arrays import Array, as_real, check_choice
from ..model.errors import InputError
from .geometry.coverage import combinations, find
from .geometry.scene import MOST_PIXELS_ACROSS
from .maxwell.space import Boxes, Maxwell


@dataclass(frozen=True, repr=False)
class Fields:
    """`values[source, i, j]` is the field's `component` at `(x[i], y[j])`, in wavelengths.

    Attributes:
        fill: the design on the same grid, NaN outside its region.
        object: marks the fixed bodies.
        electric: the three components of the electric field, on a last axis.
        component: `"Ez"` in TM, `"Hz"` in TE, and in 3D the strongest of the electric field.
        axes: the names of the axes along which `x` and `y` run.
    """

    x: Array
    y: Array
    values: Array
    fill: Array
    object: Array
    electric: Array | None = None
    component: str = "Ez"
    axes: tuple[str, str] = ("x", "y")

    @classmethod
    def of(
        cls,
        maxwell: Maxwell,
        fill: Array,
        margin: float,
        incident: Callable[[Boxes], Array],
        plane: str = "xy",
    ) -> Fields:
        """Solve on the scene, and let its polarisation radiate over the window."""
        scene = maxwell.scene
        check_choice(plane, ("xy", "xz", "yz") if scene.dimensions == 3 else ("xy",), "plane")
        ranges = _window(maxwell, margin, plane)
        x, y = ((ranges["xyz".index(axis)] + 0.5) / scene.resolution for axis in plane)
        cells, shape = combinations(ranges), (len(x), len(y))
        boxes = Boxes.on_grid(cells, scene.resolution)
        states = maxwell.solver(fill).states(maxwell.project(incident))
        total = incident(boxes) + maxwell.radiated(cells, states[: maxwell.size])
        electric = np.zeros((total.shape[1], *shape, 3), complex)
        electric[..., scene.components] = total.T.reshape(len(electric), *shape, -1)
        if maxwell.components == 2:
            curl = np.gradient(electric[..., 1], x, axis=1) - np.gradient(
                electric[..., 0], y, axis=2
            )
            component, values = "Hz", curl / (1j * maxwell.space.vacuum_k)
        else:
            axis = int(np.abs(electric[..., ::-1]).sum(axis=(0, 1, 2)).argmax())
            component, values = f"E{'zyx'[axis]}", electric[..., 2 - axis]
        design = np.append(fill, np.nan)[find(scene.cells, cells)].reshape(shape)
        fixed = (scene.object_at(boxes.centres) >= 0).reshape(shape)
        return cls(x, y, values, design, fixed, electric, component, (plane[0], plane[1]))

    def __repr__(self) -> str:
        return "Fields({} sources on {} × {} pixels)".format(*self.values.shape)


def joined(parts: Sequence[Fields], order: Array) -> Fields:
    """The sources of all parts on their common window, in the given order."""
    first = parts[0]
    electric = np.concatenate([part.electric for part in parts if part.electric is not None])[order]
    if first.component == "Hz":
        values = np.concatenate([part.values for part in parts])[order]
    else:
        values = electric[..., "xyz".index(first.component[1])]
    return replace(first, values=values, electric=electric)


def _window(maxwell: Maxwell, margin: float, plane: str) -> list[Array]:
    """The cells' indices along each axis; across the plane, only the middle one."""
    scene = maxwell.scene
    padding = round(as_real(margin, "margin") * scene.resolution)
    if not 0 <= padding <= MOST_PIXELS_ACROSS // 2:
        raise InputError(f"margin must be between 0 and {MOST_PIXELS_ACROSS // 2} pixels")
    padding = max(padding, int(maxwell.components == 2))  # a curl needs neighbours
    centres = np.concatenate([support.boxes.centres for support in maxwell.supports])
    cells = np.floor(centres * scene.resolution).astype(int)
    return [
        np.arange(low - padding, high + padding + 1)
        if axis in plane
        else np.array([(low + high + 1) // 2])
        for axis, low, high in zip("xyz", cells.min(axis=0), cells.max(axis=0), strict=False)
    ]
