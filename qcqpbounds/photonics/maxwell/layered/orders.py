"""The plane waves that leave a periodic scene."""

from dataclasses import dataclass

import numpy as np

from ....model.arrays import Array, check_choice
from ....model.errors import InputError
from ..space import Boxes
from .space import Layered
from .stack import Lines

_ALONG_Y = np.array([1.0, 0.0])


@dataclass(frozen=True)
class Orders:
    """Those under a wave that runs `way` along x, with the field `tangent` along the slabs."""

    space: Layered
    way: int
    tangent: complex

    def travelling(self, side: str) -> list[int]:
        """The orders that carry power away on one side. There are none in a lossy half-space."""
        space = self.space
        permittivity = space.stack.permittivities[space.stack.outermost(self._leaving(side))]
        if permittivity.imag.any() or permittivity.real.min() <= 0:
            return []
        most = int(2 * space.period * space.frequency.real * permittivity.real.max() ** 0.5) + 1
        return [
            n for n in range(-most, most + 1) if self._admittance(n, self._leaving(side)).real > 0
        ]

    @property
    def incident_power(self) -> float:
        """Through one period."""
        flux = self._admittance(0, -self.way).real / (2 * self.space.vacuum_k.real)
        return float(abs(self.tangent) ** 2 * flux * self.space.period)

    def adjoint_field(self, order: int, side: str, boxes: Boxes) -> Array:
        """The weights of a dipole moment in the order's amplitude, whose square is its share."""
        space, leaving = self.space, self._leaving(side)
        wave = space.wave(boxes, -leaving, -self._along(order), _ALONG_Y, self._in_plane)
        strength = 0.5j * space.k**2 / (self._admittance(order, leaving) * space.period)
        return np.asarray(self._scale(order, side) * strength * wave)

    def bare_amplitude(self, order: int, side: str) -> complex:
        """With the layers alone."""
        stack, leaving, scale = self.space.stack, self._leaving(side), self._scale(order, side)
        slab, lines = stack.outermost(leaving), self._lines(0)
        wave = lines.lit_from(self.way, slab).get(leaving, np.zeros(1))[0]
        back = np.exp(-1j * leaving * lines.across[slab, 0] * stack.face(slab, -leaving))
        return complex((order == 0) * scale * self.tangent * wave * back)

    def _scale(self, order: int, side: str) -> complex:
        if order not in (travelling := self.travelling(side)):
            others = f"those that do are {travelling}" if travelling else "none does"
            raise InputError(f"the {side} order {order} carries no power away: {others}")
        ratio = self._admittance(order, self._leaving(side)) / self._admittance(0, -self.way)
        return complex(ratio.real**0.5 / self.tangent)

    def _leaving(self, side: str) -> int:
        check_choice(side, ("transmitted", "reflected"), "side")
        return self.way if side == "transmitted" else -self.way

    @property
    def _in_plane(self) -> bool:
        return len(self.space.scene.components) == 2

    def _along(self, order: int) -> float:
        return self.space.bloch + 2 * np.pi * order / self.space.period

    def _lines(self, order: int) -> Lines:
        return Lines(self.space.stack, np.array([self._along(order)]), self._in_plane)

    def _admittance(self, order: int, way: int) -> complex:
        return complex(self._lines(order).admittances[self.space.stack.outermost(way), 0])
