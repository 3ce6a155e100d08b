"""Plane waves whose weighted powers add up to the average over every direction.

A scene feels only the cylindrical or spherical harmonics of low order, and a quadrature that is
exact for their products gives the average. A saved problem is rebuilt by the rules here, so they
are part of its format.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import jv

from ...model.arrays import Array
from ...model.errors import TooLargeError
from ..geometry.scene import Scene
from ..maxwell.space import Boxes, FreeSpace
from .waves import PlaneWave

# The share of a wave's energy on the scene that may lie in harmonics of too high an order. The
# average is then right to about twice that. By dimension, since a sphere needs many more waves.
_MISSED = {2: 1e-4, 3: 1e-3}
_RESONANT = 0.01  # of that share, where a design gains by making a faint harmonic resonate
_HIGHEST_ORDER = {2: 179, 3: 8}  # which take 360 waves


class _CentredWave(PlaneWave):
    """A wave with its unit field at a point, so that mirrors about it only exchange waves."""

    def __init__(self, centre: Array, direction: Any, polarization: Any = None) -> None:
        super().__init__(direction, polarization)
        self._centre = Boxes(centre[None], 0.0)

    def field(self, space: FreeSpace, boxes: Boxes) -> Array:
        at_centre = complex(space.waves(self._centre, self.direction[None])[0, 0])
        return super().field(space, boxes) / at_centre

    def continued_conjugate(self, space: FreeSpace, boxes: Boxes) -> Array:
        at_centre = complex(space.waves(self._centre, -self.direction[None])[0, 0])
        return super().continued_conjugate(space, boxes) / at_centre


def every_direction(
    scene: Scene, resonant: bool, centred: bool
) -> tuple[tuple[PlaneWave, ...], Array]:
    """The waves, in the order of their angle about z, and their weights.

    `centred` says that a wave's power does not depend on where its field is one.
    """
    doubled = np.round(2 * np.mean(scene.design.shape.box(), axis=0) / scene.pitch)
    wave = partial(_CentredWave, centred * doubled / (2 * scene.resolution))
    order = _order(scene, _MISSED[scene.dimensions] * (_RESONANT if resonant else 1))
    if scene.dimensions == 2:
        count = 8 * (order // 4 + 1)
        return tuple(wave(360 * n / count) for n in range(count)), np.full(count, 1 / count)
    heights, weights = np.polynomial.legendre.leggauss(order + 1)
    turns, waves = 4 * (order // 2 + 1), []
    for turn in np.exp(2j * np.pi * np.arange(turns) / turns):
        around = np.array([-turn.imag, turn.real, 0.0])
        for height in heights:
            direction = np.append(np.sqrt(1 - height**2) * np.array([turn.real, turn.imag]), height)
            waves += [wave(direction, own) for own in (around, np.cross(around, direction))]
    return tuple(waves), np.tile(np.repeat(weights, 2), turns) / (4 * turns)


def _order(scene: Scene, missed: float) -> int:
    """Up to which the harmonics hold all but this share, on the disk or ball around the scene."""
    dimensions = scene.dimensions
    size = 2 * np.pi * scene.medium**0.5 * scene.radius
    orders = np.arange(_HIGHEST_ORDER[dimensions] + 1)
    index = orders + (dimensions - 2) / 2
    shares = jv(index, size) ** 2 - jv(index - 1, size) * jv(index + 1, size)
    shares *= np.where(orders, 2, 1) if dimensions == 2 else (2 * orders + 1) * 3 * np.pi / 4 / size
    if not (enough := np.flatnonzero(1 - np.cumsum(shares) <= missed)).size:
        raise TooLargeError(
            f'with angles = "all", a scene {size / np.pi:.3g} wavelengths across needs too many '
            "waves: make it smaller, check the unit of its lengths, or list some angles"
        )
    return int(enough[0])
