"""A binary design whose single flips are all priced at once, through rank-one updates."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from ..model.arrays import Array
from .features import Cells
from .interface import Response

_DELAY = 24  # updates held back, so that they reach the big matrix as one matrix product


class FlipState:
    """A fill, its `cost`, and the Green's function with that fill in place."""

    def __init__(self, response: Response, fill: Array) -> None:
        self.response, self.fill = response, fill.astype(bool)
        chis = response.chi * self.fill
        self._green = np.ascontiguousarray(
            np.linalg.solve(np.eye(len(fill)) - response.green * chis, response.green)
        )
        self._diagonal = self._green.diagonal().copy()
        self._inverse_change = np.where(self.fill, -1, 1) / complex(response.chi)
        self._held, self._held_factors, self._count = (
            np.empty((_DELAY, len(fill)), complex),
            np.empty(_DELAY, complex),
            0,
        )
        self._fields = response.fields + (chis * response.fields) @ self._green
        polarisation = chis * self._fields
        slope = response.linear.astype(complex)
        self.cost = response.constant + float(np.sum(slope * polarisation).real)
        if response.quadratic is not None:
            pulled = response.weights[:, None] * (polarisation @ response.quadratic.T).conj()
            self.cost += float(np.sum(pulled * polarisation).real)
            slope += 2 * pulled
            spread = np.eye(len(fill)) + chis[:, None] * self._green
            self._curvature = np.vecdot(spread.T, (response.quadratic @ spread).T).real
        self._adjoints = self._dress(slope)

    def prices(self) -> Array:
        """The change of cost that flipping each pixel alone would make."""
        strengths = 1 / (self._inverse_change - self._diagonal)
        overlaps = self._adjoints * self._fields
        prices = (strengths * (overlaps[0] if len(overlaps) == 1 else overlaps.sum(axis=0))).real
        if self.response.quadratic is not None:
            prices += self._curvature * (
                self.response.weights @ np.abs(strengths * self._fields) ** 2
            )
        return np.asarray(prices)

    def group_prices(self, pixels: Array, present: Array) -> Array:
        """The same for each row of `pixels` flipped together, less the entries not `present`."""
        held = self._held[: self._count].T[pixels]
        green = self._green[pixels[:, :, None], pixels[:, None]]
        green += (held * self._held_factors[: self._count]) @ held.mT
        system = self._inverse_change[pixels, None] * np.eye(pixels.shape[1]) - green * (
            present[:, :, None] & present[:, None]
        )
        currents = np.linalg.solve(system, self._fields.T[pixels] * present[..., None])
        prices = np.sum(self._adjoints.T[pixels] * currents, axis=(1, 2)).real
        if self.response.quadratic is not None:
            merged = np.sum(np.sqrt(np.abs(self._curvature))[pixels, None] * currents, axis=1)
            prices += np.sign(self._curvature[pixels[:, 0]]) * (
                np.abs(merged) ** 2 @ self.response.weights
            )
        return np.asarray(prices)

    def flip(self, pixel: int, price: float) -> None:
        """Flip one pixel, whose entry in `prices` is `price`."""
        count, held = self._count, self._held
        column = held[count]
        np.add(
            self._green[pixel],
            (self._held_factors[:count] * held[:count, pixel]) @ held[:count],
            out=column,
        )
        strength = 1 / (self._inverse_change[pixel] - self._diagonal[pixel])
        scaled = strength * column
        if self.response.quadratic is not None:
            self._update_quadratic(pixel, column, strength)
        self._fields += self._fields[:, pixel, None] * scaled
        self._adjoints += self._adjoints[:, pixel, None] * scaled
        self._diagonal += scaled * column
        self._held_factors[count] = strength
        self._inverse_change[pixel] *= -1
        self.fill[pixel] ^= True
        self.cost += price
        self._count = (count + 1) % _DELAY
        if not self._count:
            scipy.linalg.blas.zgemm(
                1,
                held.T,
                held.T * self._held_factors,
                1,
                self._green.T,
                trans_b=1,
                overwrite_c=True,
            )

    def _dress(self, slopes: Array) -> Array:
        """A slope in the polarisation, as a slope in a current added to one pixel."""
        sources, held = self.response.chi * self.fill * slopes, self._held[: self._count]
        pending = (sources @ held.T * self._held_factors[: self._count]) @ held
        return np.asarray(slopes + sources @ self._green + pending)

    def _update_quadratic(self, pixel: int, column: Array, strength: complex) -> None:
        response = self.response
        assert response.quadratic is not None
        moved = response.chi * self.fill * column
        moved[pixel] += 1
        overlap = self._dress((response.quadratic @ moved).conj())
        self._adjoints += np.outer(
            2 * response.weights * (strength * self._fields[:, pixel]).conj(), overlap
        )
        scaled = strength * column
        self._curvature += (
            2 * (overlap.conj() * scaled).real + np.abs(scaled) ** 2 * self._curvature[pixel]
        )


class CellFlips:
    """Flips of whole cells of pixels. With a quadratic cost the prices are estimates."""

    def __init__(self, state: FlipState, cells: Cells) -> None:
        self._state, self.fill = state, cells.average(state.fill) > 0.5
        pointers, pixels = cells.members.indptr, cells.members.indices
        sizes = np.diff(pointers)
        self._present = (
            np.arange(sizes.max()) < sizes[:, None]
        )  # cells cut by an object are smaller
        self._pixels = np.zeros(self._present.shape, int)
        self._pixels[self._present] = pixels

    @property
    def cost(self) -> float:
        """The exact cost of the present fill."""
        return self._state.cost

    def prices(self) -> Array:
        """The change of cost that flipping each cell alone would make."""
        return self._state.group_prices(self._pixels, self._present)

    def flip(self, cell: int, price: float) -> None:
        """Flip one cell, a pixel at a time."""
        for pixel in self._pixels[cell, self._present[cell]]:
            self._state.flip(pixel, self._state.prices()[pixel])
        self.fill[cell] ^= True
