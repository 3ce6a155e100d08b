"""Plane waves whose weighted powers add up to the average over every direction.

A scene feels only the cylindrical or spherical harmonics of low order, and a quadrature that is
exact for their products gives the average. A saved problem is rebuilt by the rules here, so they
are part of its format.
"""

import numpy as np
from scipy.special import jv

from ...model.arrays import Array
from ...model.errors import TooLargeError
from ..geometry.scene import Scene
from .waves import PlaneWave

# The share of a wave's energy on the scene that may lie in harmonics of too high an order. The
# average is then right to about twice that. By dimension, since a sphere needs many more waves.
_MISSED = {2: 1e-4, 3: 1e-3}
_RESONANT = 0.01  # of that share, where a design gains by making a faint harmonic resonate
_HIGHEST_ORDER = {2: 179, 3: 8}  # which take 360 waves


def every_direction(scene: Scene, resonant: bool) -> tuple[tuple[PlaneWave, ...], Array]:
    """The waves and their weights. A turn about z by a quarter moves them on by a quarter."""
    order = _order(scene, _MISSED[scene.dimensions] * (_RESONANT if resonant else 1))
    if scene.dimensions == 2:
        count = 8 * (order // 4 + 1)
        return tuple(PlaneWave(360 * n / count) for n in range(count)), np.full(count, 1 / count)
    heights, weights = np.polynomial.legendre.leggauss(order + 1)
    turns, waves = 4 * (order // 2 + 1), []
    for turn in np.exp(2j * np.pi * np.arange(turns) / turns):
        around = np.array([-turn.imag, turn.real, 0.0])
        for height in heights:
            direction = np.append(np.sqrt(1 - height**2) * np.array([turn.real, turn.imag]), height)
            waves += [PlaneWave(direction, own) for own in (around, np.cross(around, direction))]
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
