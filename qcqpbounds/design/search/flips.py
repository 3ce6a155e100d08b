"""A binary design whose single flips are all priced at once, through low-rank updates.

Flipping a cell changes its susceptibility by `Δ`. That acts as a current `j = (1/Δ - G)⁻¹ E` in
the cell, where `G` and `E` are the Green's function and the field with the present fill in place.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...model.arrays import Array, dense
from ...numerics.algebra import low_rank
from ..response import Response, Wave

_HELD_UPDATES = 24  # rank-one updates are held back, to reach the big matrix as one product
_FEW_SQUARES, _FLOOR = 12, 1e-10  # the latter is a share of the quantities' first size
_ROUNDING = 1e-12  # an eigenvalue or an asymmetry of this relative size counts as zero


@dataclass(frozen=True, eq=False)
class _Squares:
    """A `function`'s term `Σ weights |Σ rows[:, a] t[a]|²`, where `a` runs over some sources."""

    function: int
    sources: Array
    weights: Array
    rows: Array


class FlipModel:
    """A response and a `sign`, laid out for flips: every cell has `width` unknowns in a row.

    Cells with fewer are padded with unknowns that nothing excites.
    """

    def __init__(self, response: Response, sign: float) -> None:
        sizes, order = np.bincount(response.cells), np.argsort(response.cells, kind="stable")
        self.count, self.width = len(sizes), int(sizes.max())
        used = (np.arange(self.width) < sizes[:, None]).ravel()
        basis = sp.csr_array(
            (np.ones(len(order)), (np.flatnonzero(used), order)), (len(used), len(order))
        )
        padded = response.restricted(basis, np.repeat(np.arange(self.count), self.width))
        padding = sp.diags_array(1.0 - used)
        self.waves = [Wave(wave.green, wave.chi + padding, wave.fields) for wave in padded.waves]
        functions, shape = padded.functions, (response.source_count, len(used))
        self.score, self.constants = (
            replace(response.score, sign=sign),
            [own.constant for own in functions],
        )
        self.slopes = np.array(
            [
                np.zeros(shape) if own.linear is None else own.linear.reshape(shape).conj()
                for own in functions
            ],
            complex,
        )
        self.squares = [
            term
            for n, own in enumerate(functions)
            if own.matrix is not None
            for term in _squares(n, own.matrix, *shape)
        ]

    @property
    def flops_per_flip(self) -> float:
        """An estimate, which counts the passes over whole matrices."""
        entries = len(self.waves) * (self.count * self.width) ** 2
        entries += 2 * sum(term.rows.size * len(term.sources) for term in self.squares)
        return 8.0 * self.width * entries


def _squares(function: int, matrix: Array, sources: int, size: int) -> list[_Squares]:
    """A Hermitian form as weighted squares, for each set of sources that it couples."""
    entries = sp.csr_array(matrix)
    owners = sp.kron(sp.eye_array(sources), np.ones((1, size)), format="csr")
    coupling = owners @ abs(entries) @ owners.T
    count, labels = connected_components(coupling > 0)
    terms = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        own = (members[:, None] * size + np.arange(size)).ravel()
        if (block := entries[own][:, own]).count_nonzero():
            weights, vectors = low_rank(block, _FEW_SQUARES) or np.linalg.eigh(dense(block))
            kept = np.abs(weights) > _ROUNDING * np.abs(weights).max()
            rows = vectors[:, kept].T.conj().reshape(-1, len(members), size)
            terms.append(_Squares(function, members, weights[kept], rows))
    return terms


class FlipState:
    """A binary `fill`, its `cost`, and `prices`, which rank the flips of each cell.

    Under a plain objective, a price is the change of cost.
    """

    def __init__(self, model: FlipModel, fill: Array) -> None:
        self.fill, self._values, self._score = (
            fill.astype(bool),
            np.array(model.constants),
            model.score,
        )
        self._waves: list[_FilledWave] = []
        by_source: list[tuple[_FilledWave, int]] = []
        for wave in model.waves:
            slopes = model.slopes[:, len(by_source) :][:, : len(wave.fields)]
            self._waves.append(filled := _FilledWave(wave, self.fill, slopes))
            self._values += np.sum(slopes * filled.first_polarisations, axis=(1, 2)).real
            by_source += [(filled, number) for number in range(len(wave.fields))]
        self._terms = [
            _FilledSquares(term, [by_source[source] for source in term.sources], len(fill))
            for term in model.squares
        ]
        for term in self._terms:
            self._values[term.function] += term.first_value
        self._reprice()

    def cost_after(self, cell: int) -> float:
        """What flipping a cell would make the cost."""
        if self._score.is_plain:
            return float(self.cost + self.prices[cell])
        return self._score.cost(self._values + self._changes[:, cell])

    def flip(self, cell: int) -> None:
        """Fill an empty cell, or empty a filled one."""
        for wave in self._waves:
            wave.flip(cell)
        for term in self._terms:
            term.flip(cell)
        self.fill[cell] ^= True
        self._values += self._changes[:, cell]
        self._reprice()

    def _reprice(self) -> None:
        self._changes, score = self._waves[0].changes(), self._score
        for wave in self._waves[1:]:
            self._changes += wave.changes()
        for term in self._terms:
            self._changes[term.function] += term.changes()
        if score.is_plain:
            self.cost, self.prices = score.sign * self._values[0], score.sign * self._changes[0]
        else:
            after, self.cost = self._values[:, None] + self._changes, score.cost(self._values)
            self.prices = score.merit(after, _FLOOR * (np.abs(after[0]).max() or 1.0))


class _FilledWave:
    """One frequency's Green's function, fields and adjoint fields, with the fill in place."""

    def __init__(self, wave: Wave, fill: Array, slopes: Array) -> None:
        count, size = len(fill), len(wave.green)
        self._width = width = size // count
        green, chi = wave.green.astype(complex), sp.csr_array(wave.chi)
        self._symmetric = all(
            abs(matrix - matrix.T).max() <= _ROUNDING * abs(matrix).max() for matrix in (green, chi)
        )
        solid = np.flatnonzero(np.repeat(fill, width))
        self._solid, solid_chi = solid, chi[solid][:, solid]
        system = np.eye(len(solid)) - solid_chi @ green[np.ix_(solid, solid)]
        driven = solid_chi @ np.hstack([green[solid], wave.fields.T[solid]])
        self._induced, currents = np.hsplit(np.linalg.solve(system, driven), [size])
        self.first_polarisations = np.zeros(wave.fields.shape, complex)
        self.first_polarisations[:, solid] = currents.T
        fields = wave.fields + (green[:, solid] @ currents).T
        self._green = np.ascontiguousarray(green + green[:, solid] @ self._induced)
        self._fields, self._adjoints = (
            np.ascontiguousarray(fields),
            self.dressed(slopes.reshape(-1, size)),
        )

        own = np.arange(size).reshape(count, width)
        rows, columns = np.broadcast_arrays(own[:, :, None], own[:, None])
        inverse_chi = np.linalg.inv(chi[rows.ravel(), columns.ravel()].reshape(rows.shape))
        self._inverse_change = np.where(fill, -1, 1)[:, None, None] * inverse_chi
        self._systems = self._inverse_change - self._green[rows, columns]
        self._held = np.empty((2, width * -(-_HELD_UPDATES // width), size), complex)
        self._held_count = 0

    def dressed(self, rows: Array) -> Array:
        """Linear functions of the polarisation, as those of a current added to the first fill."""
        return np.ascontiguousarray(rows + rows[:, self._solid] @ self._induced)

    def changes(self) -> Array:
        """Those of each function's linear part. Sets each flip's `currents`, by source."""
        adjoints = self._adjoints.reshape(-1, *self._fields.shape)
        if self._width == 1:
            self.currents = self._fields / self._systems.ravel()
            overlaps = (adjoints * self.currents).real
            return np.asarray(overlaps[:, 0] if len(self._fields) == 1 else overlaps.sum(axis=1))
        shape = len(self._systems), self._width, -1
        currents = np.linalg.solve(self._systems, self._fields.T.reshape(shape))
        self.currents = currents.reshape(self._fields.T.shape).T
        overlaps = (adjoints * self.currents).real.sum(axis=1)
        return np.asarray(overlaps.reshape(len(overlaps), -1, self._width).sum(axis=2))

    def flip(self, cell: int) -> None:
        """Add `columns.T @ feedback` to `G`: `feedback` is the cell's current under any other."""
        width, held = self._width, self._held_count
        own, new = slice(cell * width, (cell + 1) * width), slice(held, held + width)
        left, right = self._held
        rows = self._green[own] + left[:held, own].T @ right[:held]
        columns = rows
        if not self._symmetric:
            columns = self._green[:, own].T + right[:held, own].T @ left[:held]
        if width == 1:
            self.feedback = rows * (1 / self._systems[cell, 0, 0])
            self._fields += self.currents[:, own] * columns
            self._adjoints += self._adjoints[:, own] * self.feedback
            self._systems -= (columns * self.feedback).reshape(-1, 1, 1)
        else:
            self.feedback = np.linalg.inv(self._systems[cell]) @ rows
            self._fields += self.currents[:, own] @ columns
            self._adjoints += self._adjoints[:, own] @ self.feedback
            self._systems -= _by_cell(columns, width).mT @ _by_cell(self.feedback, width)
        self._systems[cell] -= 2 * self._inverse_change[cell]
        self._inverse_change[cell] *= -1
        left[new], right[new] = columns, self.feedback
        self._held_count = new.stop % len(left)
        if not self._held_count:
            _add_product(self._green, left, right)


class _FilledSquares:
    """A quadratic part of a function, with its slope and curvature in each cell's current.

    A cell's currents under all the coupled sources are stacked into one vector.
    """

    def __init__(
        self, term: _Squares, sources: Sequence[tuple[_FilledWave, int]], count: int
    ) -> None:
        self._sources, self._weights, self._count = sources, term.weights, count
        self.function = term.function
        self._values = np.zeros(len(term.weights), complex)
        dressed = []
        for rows, (wave, number) in zip(term.rows.swapaxes(0, 1), sources, strict=True):
            self._values += rows @ wave.first_polarisations[number]
            dressed.append(wave.dressed(rows).reshape(len(rows), count, -1))
        self.first_value = float(self._weights @ np.abs(self._values) ** 2)
        self._rows = np.concatenate(dressed, axis=2).reshape(len(self._values), -1)
        self._width = self._rows.shape[1] // count
        blocks = _by_cell(self._rows, self._width)
        self._curvatures = blocks.conj().mT @ (self._weights[:, None] * blocks)
        self._slopes = (self._weights * self._values.conj()) @ self._rows

    def changes(self) -> Array:
        self._currents = currents = np.hstack(
            [wave.currents[number].reshape(self._count, -1) for wave, number in self._sources]
        )
        bent = np.sum(currents.conj()[:, :, None] * self._curvatures, axis=1)
        return np.asarray(((2 * self._slopes.reshape(bent.shape) + bent) * currents).real.sum(1))

    def flip(self, cell: int) -> None:
        width, sources = self._width, len(self._sources)
        each = width // sources
        blocks = np.zeros((sources, each, self._count, sources, each), complex)
        for place, (wave, _) in enumerate(self._sources):
            blocks[place, :, :, place] = wave.feedback.reshape(each, self._count, each)
        feedback = blocks.reshape(width, -1)
        moved = self._rows[:, cell * width : (cell + 1) * width].copy()
        overlaps = (self._weights * moved.T.conj()) @ self._rows
        halfway = overlaps + self._curvatures[cell] @ feedback / 2
        change = np.einsum(
            "cki,ckj->cij", _by_cell(feedback.conj(), width), _by_cell(halfway, width)
        )
        self._curvatures += change + change.conj().mT
        self._values += moved @ self._currents[cell]
        self._slopes += self._currents[cell].conj() @ overlaps
        self._slopes += (self._weights * self._values.conj()) @ moved @ feedback
        _add_product(self._rows, moved.T, feedback)


def _by_cell(rows: Array, width: int) -> Array:
    """A view of rows over all unknowns as one matrix for each cell."""
    return rows.reshape(len(rows), -1, width).swapaxes(0, 1)


def _add_product(target: Array, left: Array, right: Array) -> None:
    """`target += left.T @ right`, in place."""
    scipy.linalg.blas.zgemm(1, right.T, left.T, 1, target.T, trans_b=1, overwrite_c=True)
