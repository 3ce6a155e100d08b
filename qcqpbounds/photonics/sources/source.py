"""What all sources share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...model.arrays import Array, as_array
from ...model.errors import InputError
from ..geometry.scene import Scene
from ..materials import as_wavelength
from ..maxwell.space import Boxes, FreeSpace


class Source(ABC):
    """A source at its own `wavelength`, which is the problem's unless it is given."""

    def __init__(self, wavelength: float | str | None) -> None:
        self.wavelength = None if wavelength is None else as_wavelength(wavelength)

    def frequency(self, scene: Scene) -> float:
        """In units of the centre frequency."""
        own, centre = self.wavelength, scene.wavelength
        if own is None or own.micrometres is None:
            return 1.0 if own is None else centre.value / own.value
        if centre.micrometres is None:
            raise InputError(f"a source is at {own}, but the problem's wavelength has no unit")
        return centre.micrometres / own.micrometres

    @abstractmethod
    def field(self, space: FreeSpace, boxes: Boxes) -> Array:
        """The electric field in the background alone, box by box."""

    def bloch(self, scene: Scene, frequency: complex) -> float:
        """The wavenumber along y with which its field repeats in a periodic scene."""
        raise InputError("a periodic scene is lit by plane waves only")

    def arrival(self, scene: Scene, points: Array) -> Array:
        """When a pulse from this source reaches the points, as a length, or a time before that."""
        return np.full(len(points), -np.inf)


def carried_components(scene: Scene, values: Array, count: int, what: str) -> Array:
    """The components that the scene carries, from `count` rows of those or of all three."""
    carried = len(scene.components)
    if values.size not in (count * carried, count * 3) or (
        values.ndim == 2 and len(values) != count
    ):
        raise InputError(
            f"{what} has shape {values.shape}, but needs {carried} of its components at each of "
            f"{count} points"
        )
    rows = values.reshape(count, -1)
    if rows.shape[1] == carried:
        return rows.ravel()
    if np.delete(rows, scene.components, axis=1).any():
        raise InputError(
            f"{what} has a component that {'TM' if carried == 1 else 'TE'} fields lack: "
            "TM fields point along z, and TE fields lie in the xy plane"
        )
    return rows[:, scene.components].ravel()


def as_number(value: Any, what: str) -> complex:
    """One finite complex number."""
    if (number := as_array(value, what)).ndim:
        raise InputError(f"{what} must be one number")
    return complex(number)
