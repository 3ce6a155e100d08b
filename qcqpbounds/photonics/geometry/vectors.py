"""Users' points, directions and orientations, checked."""

from typing import Any

import numpy as np

from ...model.arrays import Array, as_array, as_real, as_vector, check_choice
from ...model.errors import InputError
from .scene import Scene

_PARALLEL = 1e-9


def as_points(scene: Scene, data: Any, what: str) -> Array:
    """One point or several in the unit of the shapes, as rows in wavelengths."""
    points = np.atleast_2d(as_array(data, what))
    if (
        points.ndim != 2
        or points.shape[1] != scene.dimensions
        or np.iscomplexobj(points)
        or not points.size
    ):
        raise InputError(
            f"{what} must be {'two' if scene.dimensions == 2 else 'three'} real numbers, or rows "
            f"of them, in a {scene.dimensions}D scene; it has shape {np.shape(data)}"
        )
    return np.asarray(points / scene.wavelength.value)


def as_direction(data: Any, what: str) -> Array:
    """A unit vector in space, from a vector or from degrees off +x in the xy plane."""
    if np.ndim(data) == 0 and not isinstance(data, str):
        angle = np.radians(as_real(data, what))
        vector = np.array([np.cos(angle), np.sin(angle), 0.0])
        return np.where(np.abs(vector) < 1e-15, 0.0, vector)
    if np.iscomplexobj(vector := _unit_vector(data, what)):
        raise InputError(f"{what} must be real")
    return vector


def as_orientation(data: Any, what: str) -> Array | None:
    """A unit vector in space, real or complex, from a vector or the name of an axis."""
    return None if data is None else _unit_vector(data, what)


def transverse(scene: Scene, direction: Array, polarization: Array | None) -> Array:
    """The unit electric field of a plane wave, in the components that the scene carries."""
    if scene.dimensions == 2:
        if direction[2] or polarization is not None:
            raise InputError(
                "in two dimensions a wave travels in the xy plane, and the problem's own "
                '`polarization`, "TM" or "TE", sets its field'
            )
        return np.ones(1) if len(scene.components) == 1 else np.array([-direction[1], direction[0]])
    if polarization is None:
        polarization = np.eye(3)[2 if np.hypot(*direction[:2]) > _PARALLEL else 0]
    vector = polarization - direction * (direction @ polarization)
    if np.linalg.norm(vector) < _PARALLEL:
        raise InputError("polarization is along the direction of travel, and must be across it")
    return np.asarray(vector / np.linalg.norm(vector))


def _unit_vector(data: Any, what: str) -> Array:
    if isinstance(data, str):
        check_choice(data, ("x", "y", "z"), f"{what}, unless it is a vector,")
        return np.asarray(np.eye(3)["xyz".index(data)])
    vector = as_vector(data, what)
    if vector.size not in (2, 3) or not vector.any():
        raise InputError(f"{what} must be two or three numbers, not all zero")
    vector = vector / np.abs(vector).max()
    return np.pad(vector / np.linalg.norm(vector), (0, 3 - vector.size))
