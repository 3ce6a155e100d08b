"""The wave equation on a rectangle of cells, and the modes of a guide on it.

In TM the unknowns are `Ez` in the cells. In TE they are `i Hz` at the corners, whose curl gives the
electric field in the cells. `kappa` is the vacuum wavenumber times a cell's side.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ....model.arrays import Array, Matrix

_CORRECTED_BELOW = 0.3  # past this, as in a metal, the series behind the correction fails


@dataclass(frozen=True)
class Stencil:
    """Nine points make the error of the phase the same along all directions, to leading order.

    `stiffness` holds down the chequered pattern of `Hz`, which has no curl in any cell.
    """

    kappa: float
    in_plane: bool
    stiffness: float

    def corrected(self, permittivity: Array) -> Array:
        """The tensor in which a wave on the lattice has the phase that it has in this one."""
        if np.abs(excess := self.kappa**2 / 12 * permittivity).max() > _CORRECTED_BELOW:
            return permittivity
        own = np.linalg.solve(np.eye(len(excess)) + excess, permittivity)
        return np.asarray((own + own.T) / 2)

    def operator(self, permittivities: Array, stretches: Sequence[Array]) -> Matrix:
        """`permittivities[i, j]` has an entry for each component; `stretches` one for each cell."""
        x, y = stretches
        corners = [np.convolve(np.pad(own, 1, "edge"), [0.5, 0.5], "valid") for own in stretches]
        if not self.in_plane:
            bends = [
                _step(len(own) - 1) @ sp.diags_array(1 / own) @ _step(len(own) - 1).T
                for own in corners
            ]
            whole = sp.kron(bends[0], sp.diags_array(y) - bends[1] / 6) + sp.kron(
                sp.diags_array(x), bends[1]
            )
            return sp.csc_array(
                whole
                - sp.diags_array((self.kappa**2 * np.outer(x, y) * permittivities[..., 0]).ravel())
            )
        curl, chequer = _curl(len(x), len(y)), sp.kron(_step(len(x)), _step(len(y)))
        weights = np.stack([np.outer(x, 1 / y), np.outer(1 / x, y)], axis=-1) / permittivities
        whole = curl.T @ sp.diags_array(weights.ravel()) @ curl
        whole += chequer.T @ sp.diags_array(self.stiffness / 3 / np.outer(x, y).ravel()) @ chequer
        return sp.csc_array(whole - sp.diags_array(self.kappa**2 * np.outer(*corners).ravel()))

    def fields(self, permittivities: Array) -> Matrix:
        """The map from the unknowns to the electric field."""
        if not self.in_plane:
            return sp.eye_array(permittivities.size, format="csr")
        scales = sp.diags_array(1 / (self.kappa * permittivities.ravel()))
        return sp.csr_array(scales @ _curl(*permittivities.shape[:2]))

    def mode(self, section: Array, number: int) -> tuple[float, Array]:
        """A guide's phase from cell to cell, and the currents on a column that launch a unit mode.

        `section` has the permittivities along and across the guide, in each cell across it.
        """
        columns, count = 3 - self.in_plane, len(section) + self.in_plane
        whole = self.operator(
            np.tile(section, (columns, 1, 1)), [np.ones(columns), np.ones(len(section))]
        )
        own, ahead = np.hsplit(whole[count : 2 * count, count:].toarray().real, 2)
        cosine = np.cos(min(1.2 * self.kappa * section.real.max() ** 0.5, np.pi))  # past every mode
        place = [count - 1 - number] * 2
        values, vectors = scipy.linalg.eigh(-ahead, own + 2 * cosine * ahead, subset_by_index=place)
        phase, profile = np.arccos(min(cosine + 0.5 / values[0], 1.0)), vectors[:, 0]
        profile = profile * np.sign(
            profile[np.argmax(np.abs(profile) > 0.3 * np.abs(profile).max())]
        )
        flux = 2 * np.sin(phase) * abs(profile @ ahead @ profile)
        return float(phase), ahead @ profile / max(flux, 1e-300) ** 0.5


def _step(count: int) -> Matrix:
    return sp.eye_array(count, count + 1, k=1) - sp.eye_array(count, count + 1)


def _curl(columns: int, rows: int) -> Matrix:
    x, y = _step(columns), _step(rows)
    parts = sp.vstack([sp.kron(abs(x) / 2, y), -sp.kron(x, abs(y) / 2)], format="csr")
    return parts[np.arange(2 * columns * rows).reshape(2, -1).T.ravel()]
