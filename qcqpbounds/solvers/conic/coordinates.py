"""Coordinates in which a conic solver finds the relaxation well scaled.

Conic solvers stop at an absolute accuracy, while a bound can be 1e-5 of the terms that make it.
So each solve is followed by another, in coordinates that magnify its error.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...model.arrays import Array, Matrix, dense, scale_rows
from ..presolve.forms import Forms
from ..presolve.presolved import Presolved
from .standard_form import in_real_terms

_DENSE_ENTRIES = 6e6  # above this, magnifying would turn a sparse problem into a slow dense one
_FLOOR = 1e-3  # eigenvalues below this share of the largest are taken for noise
_DEPENDENT = 1e-12  # a singular value from which a direction repeats the others
_SINKHORN_ROUNDS = 12


@dataclass(frozen=True)
class Slack:
    """`constant + columns @ w`: a semidefinite matrix, or a vector that is not negative."""

    constant: Array
    columns: Matrix

    def at(self, w: Array) -> Array:
        """The slack's value."""
        return np.asarray(self.constant + (self.columns @ w).reshape(self.constant.shape))


@dataclass(frozen=True)
class ConicProgram:
    """The multipliers are `origin + directions @ w`, and the last of them is the level.

    Attributes:
        unit: the size of the objective's terms.
        blocks: the unknowns of each of the first slacks, which are the Lagrangian's blocks.
        scales: of those unknowns.
        slack_scales: take the primal of the slack after those to the inequalities' own slacks.
    """

    origin: Array
    directions: Matrix
    slacks: list[Slack]
    unit: float
    blocks: list[Array]
    scales: Array
    slack_scales: Array

    @classmethod
    def equilibrated(cls, presolved: Presolved) -> ConicProgram:
        """Unknowns of like weight, and matrices of unit norm. It keeps the data sparse."""
        order, forms = presolved.forms.order, presolved.forms.flattened()
        count, corner = forms.shape[0], order**2 - 1
        constant = float(forms[0, corner])  # goes into the level, where it costs no accuracy
        level = sp.csr_array(([-1.0], ([0], [corner])), (1, order**2))
        rows = sp.vstack([forms[1:], level, forms[:1] + constant * level], format="csr")
        scales = _unknown_scales(rows, order)
        rows = rows @ sp.diags_array(np.outer(scales, scales).ravel())
        # The tables hold the constant first and no level; here the order is that of `rows`.
        reorder = sp.eye_array(count, count + 1, k=-1) + sp.eye_array(count, count + 1, k=count)
        limits = sp.csr_array(presolved.limits @ reorder)
        norms = np.sqrt(rows.multiply(rows).sum(axis=1))
        # A multiplier whose matrix has all but cancelled is sized by the inequalities that hold it.
        norms = np.hypot(norms, np.sqrt(limits.multiply(limits).sum(axis=0)))
        norms[norms == 0] = 1
        unit = min(norms[-1], np.abs(forms[:1].data).max(initial=0)) or norms[-1]
        rows = scale_rows(1 / norms, rows).T.tocsr()

        def slack(table: Matrix, shape: tuple[int, ...]) -> Slack:
            return Slack(dense(table[:, [-1]]).reshape(shape), table[:, :-1])

        blocks = _blocks(presolved.forms)
        slacks = [slack(rows[(b[:, None] * order + b).ravel()], (len(b),) * 2) for b in blocks]
        limits = limits @ sp.diags_array(1 / norms)
        sizes = np.sqrt(limits.multiply(limits).sum(axis=1))
        slack_scales = 1 / np.where(sizes > 0, sizes, 1.0)
        if len(sizes):
            slacks.append(slack(scale_rows(slack_scales, limits), (-1,)))
        for size, table in presolved.cones.items():
            table = sp.csr_array(table @ reorder @ sp.diags_array(1 / norms))
            for first in range(0, table.shape[0], size**2):
                real = in_real_terms(
                    dense(table[first : first + size**2]).T.reshape(-1, size, size)
                )
                own = sp.csr_array(real.reshape(len(real), -1).T / np.abs(real).max())
                slacks.append(slack(own, real.shape[1:]))
        directions = sp.diags_array(norms[-1] / norms[:-1], format="csr")
        origin = constant * np.eye(1, count, count - 1)[0]
        return cls(origin, directions, slacks, float(unit), blocks, scales, slack_scales)

    def primal_factor(self, primals: list[Array]) -> Array:
        """A factor of the primal matrix, with the mean first. It needs an equilibrated program."""
        whole = np.zeros((len(self.scales),) * 2)
        for block, primal in zip(self.blocks, primals, strict=False):
            whole[np.ix_(block, block)] = primal
        whole /= whole[-1, -1]
        spread = _raised_root(whole - np.outer(whole[-1], whole[-1]), 0.0)
        return np.asarray(self.scales[:, None] * np.column_stack([whole[-1], spread]))

    def primal_slacks(self, primals: list[Array]) -> Array:
        """How far each scalar inequality is from being active, under the same condition."""
        if not len(self.slack_scales):
            return np.zeros(0)
        corner = next(
            x[-1, -1]
            for b, x in zip(self.blocks, primals, strict=False)
            if b[-1] == len(self.scales) - 1
        )
        return np.asarray(self.slack_scales * primals[len(self.blocks)] / corner)

    def multipliers(self, w: Array) -> Array:
        """The problem's own multipliers."""
        return np.asarray(self.origin + self.directions @ w)

    def magnified(self, w: Array, primals: list[Array]) -> ConicProgram:
        """The program centred on a solution, in which its slacks and primal matrices look alike."""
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
        mixing = (right.T / np.maximum(sizes, _DEPENDENT) / norms[:, None])[:, sizes > _DEPENDENT]
        slacks = [Slack(slack.constant, slack.columns @ mixing) for slack in slacks]
        return replace(
            self, origin=self.multipliers(w), directions=self.directions @ mixing, slacks=slacks
        )


def _blocks(forms: Forms) -> list[Array]:
    """The unknowns of each independent block of the Lagrangian."""
    links = sp.csr_array(
        (np.ones(len(forms.rows)), (forms.rows, forms.columns)), (forms.order,) * 2
    )
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _unknown_scales(rows: Matrix, order: int) -> Array:
    """Sinkhorn's scaling, under which each matrix shares its weight among the unknowns it holds."""
    squares = sp.csr_array(rows.multiply(rows))
    holds = (squares @ sp.kron(sp.eye_array(order), np.ones((order, 1)), format="csr")).sign()
    wanted = holds.T @ (1 / np.maximum(holds.sum(axis=1), 1))
    scales = np.ones(order)
    for _ in range(_SINKHORN_ROUNDS):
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
