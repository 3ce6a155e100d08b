"""Sources that are given by their currents."""

from typing import Any

import numpy as np

from ...model.arrays import Array, as_array
from ...model.errors import InputError
from ..geometry.scene import Scene
from ..geometry.vectors import as_orientation, as_points
from ..maxwell.space import Boxes, FreeSpace
from .source import Source, as_number, carried_components

_COINCIDENT = 1e-9  # wavelengths


class Current(Source):
    """Currents at `points`, a row each. In two dimensions each is a line along z.

    `values` has a row of components for each point, or in TM one number. For a current density,
    give its samples times the volume that each stands for.
    """

    def __init__(self, points: Any, values: Any, *, wavelength: float | str | None = None) -> None:
        super().__init__(wavelength)
        self.points, self.values = as_array(points, "points"), as_array(values, "the currents")

    def placed(self, space: FreeSpace) -> tuple[Boxes, Array]:
        """Where the currents flow in a model, and their components there."""
        scene = space.scene
        points = as_points(scene, self.points, "the place of a current")
        return space.points(points), carried_components(
            scene, self._vectors(scene), len(points), "the current"
        )

    def field(self, space: FreeSpace, boxes: Boxes) -> Array:
        """The electric field in the background alone, box by box."""
        own, currents = self.placed(space)
        if not own.width and not boxes.width:
            gaps = np.abs(boxes.centres[:, None] - own.centres).max(axis=2)
            if gaps.min() < _COINCIDENT:
                raise InputError(
                    "the field at a point current is infinite: use emitted_power, or another point"
                )
        return space.radiate(boxes, own, 1j * space.vacuum_k / space.k**2 * currents)

    def arrival(self, scene: Scene, points: Array) -> Array:
        """No field comes before its current."""
        return np.zeros(len(points))

    def _vectors(self, scene: Scene) -> Array:
        return self.values


class Dipole(Current):
    """A current of size `amplitude` at one point; in two dimensions, a line along z.

    `orientation` is `"x"`, `"y"`, `"z"` or a vector. The default is z, or y for TE fields.
    """

    def __init__(
        self,
        position: Any,
        orientation: Any = None,
        *,
        amplitude: complex = 1.0,
        wavelength: float | str | None = None,
    ) -> None:
        super().__init__(position, as_number(amplitude, "amplitude"), wavelength=wavelength)
        self.orientation = as_orientation(orientation, "orientation")

    def _vectors(self, scene: Scene) -> Array:
        default = np.eye(3)[scene.components[-1]]
        return np.asarray(self.values * (default if self.orientation is None else self.orientation))
