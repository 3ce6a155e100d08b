"""Sources that are given by their incident fields."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...model.arrays import Array, as_array, as_positive
from ...model.errors import InputError
from ..geometry.scene import Scene
from ..geometry.vectors import as_direction, as_orientation, as_points, transverse
from ..maxwell.layered.stack import Stack
from ..maxwell.space import Boxes, FreeSpace
from .source import Source, as_number, carried_components

_BEAM_FADES = 6.0  # the `k · waist · sin(angle) / 2` at which a beam's spectrum is rounding


class PlaneWave(Source):
    """A plane wave whose electric field is `amplitude` at the origin.

    Args:
        direction: of travel, as an angle in degrees from +x in the xy plane, or as a vector.
        polarization: in three dimensions, the direction of the electric field: `"x"`, `"y"`, `"z"`
            or a vector, which may be complex. Its part along the direction of travel is dropped.
            The default is z, or x for a wave that travels along z.
    """

    def __init__(
        self,
        direction: Any = 0.0,
        polarization: Any = None,
        *,
        amplitude: complex = 1.0,
        wavelength: float | str | None = None,
    ) -> None:
        super().__init__(wavelength)
        self.direction = as_direction(direction, "direction")
        self.polarization = as_orientation(polarization, "polarization")
        self.amplitude = as_number(amplitude, "amplitude")

    def vector(self, scene: Scene) -> Array:
        """The electric field at the origin, in the components that the scene carries."""
        return self.amplitude * transverse(scene, self.direction, self.polarization)

    def field(self, space: FreeSpace, boxes: Boxes) -> Array:
        """The electric field in the background alone, box by box."""
        return space.plane_wave(boxes, self.direction, self.vector(space.scene))

    def bloch(self, scene: Scene, frequency: complex) -> float:
        """The wavenumber along y with which its field repeats in a periodic scene."""
        stack = Stack.of(scene, frequency, (scene.box[:, 0].mean(),) * 2)
        side = stack.outermost(-1 if self.direction[0] > 0 else 1)
        index = stack.index(side, "the side that the wave comes from")
        return float(stack.vacuum_k.real * index * self.direction[1])

    def continued_conjugate(self, space: FreeSpace, boxes: Boxes) -> Array:
        """The function that is analytic in frequency, and the field's conjugate at real ones."""
        return np.outer(
            space.waves(boxes, -self.direction[None]), self.vector(space.scene).conj()
        ).ravel()

    def arrival(self, scene: Scene, points: Array) -> Array:
        """When a pulse that passes the origin at time zero reaches the points, as a length."""
        return np.asarray(points @ self.direction[: scene.dimensions])


class GaussianBeam(Source):
    """A beam whose field is `amplitude` at its `focus`, and falls by `e` at `waist` from the axis.

    It is a sum of travelling plane waves, so it solves Maxwell's equations however tight it is.
    A waist under half a wavelength comes out wider. Other arguments are those of `PlaneWave`.
    """

    def __init__(
        self,
        waist: float,
        focus: Any = None,
        direction: Any = 0.0,
        polarization: Any = None,
        *,
        amplitude: complex = 1.0,
        wavelength: float | str | None = None,
    ) -> None:
        super().__init__(wavelength)
        self.waist, self.focus = as_positive(waist, "waist"), focus
        self.direction = as_direction(direction, "direction")
        self.polarization = as_orientation(polarization, "polarization")
        self.amplitude = as_number(amplitude, "amplitude")

    def field(self, space: FreeSpace, boxes: Boxes) -> Array:
        """The electric field in the background alone, box by box."""
        scene = space.scene
        focus = as_points(
            scene, np.zeros(scene.dimensions) if self.focus is None else self.focus, "focus"
        )
        on_axis = transverse(scene, self.direction, self.polarization)
        reach = np.linalg.norm(boxes.centres - focus, axis=1).max(initial=0) + boxes.width
        directions, weights = self._spectrum(space, float(reach))
        vectors = np.tile(on_axis, (len(directions), 1))
        if len(on_axis) > 1:
            own = directions[:, : scene.dimensions]
            vectors = vectors - own * (own @ on_axis)[:, None]
        weights = self.amplitude * weights / (weights @ vectors @ on_axis.conj())
        weights = weights / space.waves(Boxes(focus, 0.0), directions)[0]
        parts = np.array_split(np.arange(len(weights)), len(weights) // 256 + 1)
        total = sum(
            space.waves(boxes, directions[n]) @ (weights[n, None] * vectors[n]) for n in parts
        )
        return np.ravel(total)

    def _spectrum(self, space: FreeSpace, reach: float) -> tuple[Array, Array]:
        """Directions, and the weights of their waves, fine enough out to `reach` from the focus."""
        k = space.k.real
        size = k * self.waist / space.scene.wavelength.value / 2
        widest = np.arcsin(min(_BEAM_FADES / size, 1))
        count = 2 * int(20 + k * reach * widest)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        across = np.cross(np.eye(3)[2 if abs(self.direction[2]) < 0.9 else 0], self.direction)
        across /= np.linalg.norm(across)
        if space.scene.dimensions == 2:
            angles, sideways = widest * nodes, across
        else:
            angles = np.repeat(widest * (nodes + 1) / 2, count)
            turns = np.tile(2 * np.pi * np.arange(count) / count, count)[:, None]
            sideways = np.cos(turns) * across + np.sin(turns) * np.cross(self.direction, across)
            weights = np.repeat(weights, count) * np.sin(angles)
        directions = np.cos(angles)[:, None] * self.direction + np.sin(angles)[:, None] * sideways
        return directions, weights * np.cos(angles) * np.exp(-((size * np.sin(angles)) ** 2))


class IncidentField(Source):
    """Any field that solves Maxwell's equations in the background, such as another solver's.

    `function(x, y)` or `function(x, y, z)` takes arrays. It returns the electric field's components
    there, or in TM the one along z.
    """

    def __init__(
        self, function: Callable[..., Any], *, wavelength: float | str | None = None
    ) -> None:
        super().__init__(wavelength)
        if not callable(function):
            raise InputError(
                "IncidentField takes a function of x and y, and of z in three dimensions"
            )
        self.function = function

    def field(self, space: FreeSpace, boxes: Boxes) -> Array:
        """The electric field in the background alone, box by box."""
        scene = space.scene
        if space.frequency != self.frequency(scene):
            raise InputError(
                "an IncidentField is known at its own wavelength only, with no bandwidth"
            )

        def at(points: Array) -> Array:
            found = self.function(*(scene.wavelength.value * points.T))
            parts = found if isinstance(found, tuple | list) or np.ndim(found) == 2 else [found]
            try:
                values = np.transpose([np.broadcast_to(part, len(points)) for part in parts])
            except ValueError:
                raise InputError(
                    "an incident field must give each component at each point"
                ) from None
            return carried_components(
                scene, as_array(values, "the incident field"), len(points), "the incident field"
            )

        return space.sample(at, boxes) if len(boxes) else np.zeros(0, complex)
