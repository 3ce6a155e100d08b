"""Coordinates in which a conic solver finds the relaxation well scaled.

Conic solvers stop at an absolute accuracy, while a bound can be 1e-5 of the terms that make it.
So each solve is followed by another in coordinates that magnify its error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, dense
from .standard_form import StandardForm

_DENSE_ENTRIES = 6e6  # above this, rescaling would turn a sparse problem into a slow dense one


@dataclass(frozen=True)
class Frame:
    """Multipliers `origin + directions @ w`, with the slack seen as `basisᵀ S basis / unit`.

    In it the slack is `constant + columns @ w`, flattened. The last multiplier is the level.
    """

    origin: Array
    directions: Matrix
    basis: Array
    unit: float
    constant: Array
    columns: Matrix

    @classmethod
    def equilibrated(cls, form: StandardForm) -> Frame:
        """Unknowns of like weight, and matrices of unit norm. It keeps the data sparse."""
        order = form.order
        level = sp.csr_array(([-1.0], ([0], [order**2 - 1])), (1, order**2))
        rows = sp.vstack([form.rows, level, form.objective], format="csr")
        squares = rows.multiply(rows)
        entries = sp.coo_array(squares)
        touched = sp.csr_array((np.ones(entries.nnz), (entries.row, entries.col // order)), (rows.shape[0], order))
        touched.data[:] = 1
        # Each matrix shares its weight equally among the unknowns that it holds.
        wanted = touched.T @ (1 / np.maximum(touched.sum(axis=1), 1))
        scales = np.ones(order)
        for _ in range(40):
            flat = np.outer(scales, scales).ravel() ** 2
            norms = squares @ flat
            held = ((squares.T @ (1 / np.where(norms > 0, norms, 1))) * flat).reshape(order, order).sum(axis=1)
            scales *= np.divide(wanted, held, out=np.ones(order), where=held > 0) ** 0.25
            scales = np.clip(scales / scales[-1], 1e-20, 1e20)
        flat = np.outer(scales, scales).ravel()
        norms = np.sqrt(squares @ flat**2)
        norms[norms == 0] = 1
        scaled = sp.csr_array(sp.diags_array(1 / norms) @ rows @ sp.diags_array(flat))
        directions = sp.diags_array(norms[-1] / norms[:-1], format="csr")
        constant = dense(scaled[-1:]).ravel()
        return cls(np.zeros(len(norms) - 1), directions, np.diag(scales), norms[-1], constant, scaled[:-1].T)

    def multipliers(self, w: Array) -> Array:
        """The problem's own multipliers."""
        return np.asarray(self.origin + self.directions @ w)

    def magnified(self, w: Array, primal: Array, floor: float) -> Frame:
        """The frame centred on a solution, in which its slack and primal matrix look alike.

        Their eigenvalues are first raised by `floor` times the largest, to stay above the noise.
        """
        order, origin = len(primal), self.multipliers(w)
        slack = (self.constant + self.columns @ w).reshape(order, order)
        if np.prod(self.columns.shape, dtype=float) > _DENSE_ENTRIES:
            return Frame(origin, self.directions, self.basis, self.unit, slack.ravel(), self.columns)
        slack_root, primal_root = _raised_root(slack, floor), _raised_root(primal, floor)
        _, sizes, right = np.linalg.svd(slack_root.T @ primal_root)
        change = primal_root @ right.T / np.sqrt(sizes * sizes.mean())  # Nesterov and Todd's scaling
        matrices = change.T @ dense(self.columns).T.reshape(-1, order, order) @ change
        columns = matrices.reshape(len(matrices), -1).T
        norms = np.linalg.norm(columns, axis=0)
        norms[norms == 0] = 1
        _, values, mixing = scipy.linalg.svd(columns / norms, full_matrices=False)
        # Directions that the slack cannot see are kept as they are: the cones may need them.
        mixing = mixing.T / np.where(values > 1e-11, values, 1) / norms[:, None]
        constant = (change.T @ slack @ change).ravel()
        return Frame(origin, self.directions @ mixing, self.basis @ change, self.unit, constant, columns @ mixing)


def _raised_root(matrix: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(vectors * np.sqrt(np.abs(values) + floor * (np.abs(values).max() or 1.0)))
