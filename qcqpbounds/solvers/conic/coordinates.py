"""Coordinates in which a conic solver finds the relaxation well scaled.

Conic solvers stop at an absolute accuracy, while a bound can be 1e-5 of the terms that make it.
So each solve is followed by another, in coordinates that magnify its error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, scale_rows
from .standard_form import StandardForm, in_real_terms

_DENSE_ENTRIES = 6e6  # above this, magnifying would turn a sparse problem into a slow dense one
_FLOOR = 1e-3  # eigenvalues below this share of the largest are taken for noise


@dataclass(frozen=True)
class Slack:
    """`constant + columns @ w`: a semidefinite matrix, or a vector that is not negative."""

    constant: Array
    columns: Matrix

    def at(self, w: Array) -> Array:
        """The slack's value."""
        return np.asarray(self.constant + (self.columns @ w).reshape(self.constant.shape))


@dataclass(frozen=True)
class Frame:
    """The multipliers are `origin + directions @ w`, and the last of them is the level."""

    origin: Array
    directions: Matrix
    slacks: list[Slack]
    unit: float  # the size of the objective's terms

    @classmethod
    def equilibrated(cls, form: StandardForm) -> Frame:
        """Unknowns of like weight, and matrices of unit norm. It keeps the data sparse."""
        order = form.order
        level = sp.csr_array(([-1.0], ([0], [order**2 - 1])), (1, order**2))
        rows = sp.vstack([form.rows, level, form.objective], format="csr")
        scales = _unknown_scales(rows, order)
        rows = rows @ sp.diags_array(np.outer(scales, scales).ravel())
        norms = np.sqrt(rows.multiply(rows).sum(axis=1))
        norms[norms == 0] = 1
        rows = scale_rows(1 / norms, rows)
        directions = sp.diags_array(norms[-1] / norms[:-1], format="csr")
        slacks = [Slack(dense(rows[-1:]).reshape(order, order), rows[:-1].T)]
        if scalar := [indices[0] for indices, matrices in form.cones if matrices.shape[1] == 1]:
            slacks.append(Slack(np.zeros(len(scalar)), directions[scalar].sign()))
        for indices, matrices in form.cones:
            if matrices.shape[1] > 1:
                real, own = in_real_terms(matrices), directions[indices]
                columns = sp.csr_array(real.reshape(len(real), -1).T) @ own / own.max()
                slacks.append(Slack(np.zeros(real.shape[1:]), columns))
        return cls(
            np.zeros(len(norms) - 1),
            directions,
            slacks,
            float(min(norms[-1], abs(form.objective).max() or 1.0)),
        )

    def multipliers(self, w: Array) -> Array:
        """The problem's own multipliers."""
        return np.asarray(self.origin + self.directions @ w)

    def magnified(self, w: Array, primals: list[Array]) -> Frame:
        """The frame centred on a solution, in which its slacks and primal matrices look alike."""
        values = [slack.at(w) for slack in self.slacks]
        if sum(value.size for value in values) * len(w) > _DENSE_ENTRIES:
            return self
        floors = [
            _FLOOR * (max(np.abs(m).max() for m in side) or 1.0) for side in (values, primals)
        ]
        size = np.sqrt(floors[0] * floors[1] / _FLOOR)
        slacks = []
        for slack, value, primal in zip(self.slacks, values, primals, strict=True):
            columns = dense(slack.columns)
            if value.ndim == 1:
                change = np.sqrt((np.abs(primal) + floors[1]) / (np.abs(value) + floors[0])) / size
                slacks.append(Slack(change * value, change[:, None] * columns))
                continue
            slack_root, primal_root = (
                _raised_root(value, floors[0]),
                _raised_root(primal, floors[1]),
            )
            _, sizes, right = np.linalg.svd(slack_root.T @ primal_root)
            change = primal_root @ right.T / np.sqrt(sizes * size)  # Nesterov and Todd's scaling
            matrices = change.T @ columns.T.reshape(-1, *value.shape) @ change
            slacks.append(Slack(change.T @ value @ change, matrices.reshape(len(w), -1).T))
        whole = np.vstack([slack.columns for slack in slacks])
        norms = np.maximum(np.linalg.norm(whole, axis=0), 1e-300)
        _, sizes, right = scipy.linalg.svd(whole / norms, full_matrices=False)
        mixing = (right.T / np.maximum(sizes, 1e-12) / norms[:, None])[:, sizes > 1e-12]
        slacks = [Slack(slack.constant, slack.columns @ mixing) for slack in slacks]
        return Frame(self.multipliers(w), self.directions @ mixing, slacks, self.unit)


def _unknown_scales(rows: Matrix, order: int) -> Array:
    """Sinkhorn's scaling, under which each matrix shares its weight among the unknowns it holds."""
    squares = sp.csr_array(rows.multiply(rows))
    holds = (squares @ sp.kron(sp.eye_array(order), np.ones((order, 1)), format="csr")).sign()
    wanted = holds.T @ (1 / np.maximum(holds.sum(axis=1), 1))
    scales = np.ones(order)
    for _ in range(12):
        flat = np.outer(scales, scales).ravel() ** 2
        norms = squares @ flat
        held = (
            (squares.T @ (1 / np.where(norms > 0, norms, 1)) * flat)
            .reshape(order, order)
            .sum(axis=1)
        )
        scales *= np.divide(wanted, held, out=np.ones(order), where=held > 0) ** 0.25
        scales = np.clip(scales / scales[-1], 1e-20, 1e20)
    return scales


def _raised_root(matrix: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(vectors * np.sqrt(np.abs(values) + floor))
