"""The QCQP of a design problem, in either of two choices of unknowns.

Dense: the polarisation `t` of the design region. Sparse: the field `G t` that it radiates there.
The constraints are the same in both, and so are their multipliers. Unknowns run source by source.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from ...design.response import Response, Wave
from ...model.affine import Affine
from ...model.arrays import Array, Matrix, dense
from ...model.projectors import Projectors
from ...model.quadratic import Objective, Quadratic
from ...model.symmetry import Mirror
from ...numerics.algebra import adjoint_product, product
from ..maxwell.linear import LinearModel, StateMaps
from .merit import Merit, Reading

_MOST_PAIRED = 4  # unknowns of one cell that are all tied together; pairs grow with the square
_SPARSE_FROM = 4  # sources, from which the map of one is mostly zeros
_LONG_ROW, _CANCELLED = 1000, 1e-11  # see `_without_cancelled`


@dataclass(frozen=True, eq=False)
class Band:
    """One frequency: its maps, and a column for each source's field on the empty design region."""

    model: LinearModel
    maps: StateMaps
    fields: Array


@dataclass(frozen=True, eq=False)
class Formulation:
    """Each source's field and polarisation, and the objective, in terms of the unknowns."""

    bands: Sequence[Band]
    objective: Quadratic
    sparse: bool

    @classmethod
    def of(cls, merit: Merit, sparse: bool) -> Formulation:
        """The unknowns are zero when the design region is empty."""
        bands, states = [], []
        for own in merit.illuminations:
            maps = own.model.sparse_maps() if sparse else own.model.dense_maps()
            states.append(own.model.empty_states(own.incident))
            bands.append(Band(own.model, maps, states[-1][own.model.size :]))
        each = [band.maps for band in bands for _ in band.fields.T]
        changes = [_change(own, maps) for own, maps in zip(merit.readings, each, strict=True)]
        empty = merit.read(states)
        slopes = np.split(merit.slope(empty).conj(), merit.starts[1:-1])
        pairs = zip(changes, slopes, strict=True)
        linear = np.concatenate([change.T @ slope for change, slope in pairs]).conj()
        matrix = sp.csr_array((len(linear),) * 2) if merit.is_linear else _curvature(merit, changes)
        return cls(bands, Quadratic(matrix, linear, merit.function(empty)), sparse)

    @property
    def sources(self) -> list[tuple[Band, Array]]:
        """Each source's frequency, and its field on the empty design region."""
        return [(band, field) for band in self.bands for field in band.fields.T]

    def constraints(self, regions: Array | None, crossed: int, grey: bool) -> list[Projectors]:
        """Each cell is empty, or obeys `t = chi E`: `conj(t / chi - E) t = 0`.

        That holds between any two components in a cell, and between any two sources. A fill `ρ`
        makes the product `chi ρ (ρ - 1) |E|²`: over `chi`, real and not positive.
        `regions` labels the cells whose constraints are summed; None keeps every one apart.
        Sources are tied in sets of `crossed`, each of which is spread evenly over their list.
        """
        model, sources = self.bands[0].model, self.sources
        sides = {}
        for band in self.bands:
            needed = band.model.inverse_chi @ band.maps.polarisation
            sides[band] = needed - band.maps.field, needed if grey else band.maps.polarisation
        hint = model.passive
        if hint is not None and grey:
            hint *= model.chi.diagonal().mean()
        families: list[Projectors] = []
        for groups in paired_unknowns(model.nodes):
            labels = "each" if regions is None else regions[model.cells[groups[:, 0]]]
            for tied, cross in _families(len(sources), groups.shape[1], crossed):
                left, right = [], []
                for number in tied:
                    band, field = sources[number]
                    for rows in groups.T:
                        mismatch, present = (
                            _place(side[rows], number, len(sources)) for side in sides[band]
                        )
                        left.append(Affine(mismatch, -field[rows]))
                        right.append(Affine(present))
                family = Projectors(
                    left,
                    right,
                    labels,
                    cross=cross,
                    relation="<=" if grey else "==",
                    hint=hint,
                    name=f"power {len(families) + 1}" if families else "power",
                )
                if model.fine_structure() is not None:
                    each = (sources[number][0].model.fine_structure() for number in tied)
                    family.slacks = np.array([block_diag(*own) for own in zip(*each, strict=True)])
                families.append(family)
        return families

    def symmetrised(self, own: Mirror, whole: Mirror, sources: Mirror) -> Formulation:
        """Averaged with its mirror image, since rounding would couple the even and odd blocks.

        The mirrors act on one source's unknowns, on all of them, and on the list of sources.
        """
        fields = np.array([field for _, field in self.sources])
        fields = (
            fields
            + sources.signs[:, None] * own.signs * fields[sources.permutation][:, own.permutation]
        ) / 2
        rows, bands = iter(fields), []
        for band in self.bands:
            maps = band.maps
            maps = StateMaps(
                _averaged(maps.polarisation, own), maps.induced, _averaged(maps.field, own)
            )
            bands.append(Band(band.model, maps, np.transpose([next(rows) for _ in band.fields.T])))
        matrix, linear = self.objective.matrix, self.objective.linear
        assert linear is not None
        objective = Quadratic(
            _averaged(matrix, whole), (linear + whole(linear)) / 2, self.objective.constant
        )
        return replace(self, bands=bands, objective=objective)

    def merit_of(self, objective: Objective, stated: Merit) -> Merit:
        """A quadratic function of these unknowns, as a figure of merit with the same sources."""
        readings = []
        for band, field in self.sources:
            count, size = len(field), band.model.size
            if self.sparse:
                scales = 1 / band.maps.field.diagonal()
                rows = sp.diags_array(scales) @ sp.eye_array(count, size + count, k=size)
                readings.append(Reading(sp.csr_array(rows), -scales * field))
            else:
                readings.append(Reading(sp.eye_array(count, size + count, format="csr"), 0 * field))
        return Merit(stated.illuminations, readings, objective.function, type(objective))

    def response(self) -> Response:
        """A dense formulation, as inverse design takes it."""
        waves = [Wave(band.maps.field, band.model.chi, band.fields.T) for band in self.bands]
        return Response(waves, self.bands[0].model.cells, self.objective)

    def implied_fill(self, factor: Array) -> Array:
        """The fill that best explains a relaxed solution, from `Result.factor`."""
        cells, sources = self.bands[0].model.cells, self.sources
        overlap, intensity = np.zeros((2, len(cells)))
        for (band, field), own in zip(sources, np.split(factor[:-1], len(sources)), strict=True):
            total = band.maps.field @ own + np.outer(field, factor[-1])
            needed = band.model.inverse_chi @ (band.maps.polarisation @ own)
            overlap += np.sum(total.conj() * needed, axis=1).real
            intensity += np.sum(np.abs(total) ** 2, axis=1)
        ratio = np.bincount(cells, overlap) / np.maximum(np.bincount(cells, intensity), 1e-300)
        return np.asarray(np.clip(ratio, 0, 1))


def paired_unknowns(cells: Array) -> list[Array]:
    """Groups of unknowns that share a cell: for each size of group, an array with a row each."""
    order, counts = np.argsort(cells, kind="stable"), np.bincount(cells)
    ranks = np.arange(len(cells)) - np.repeat(np.cumsum(counts) - counts, counts)
    firsts = np.flatnonzero(ranks % _MOST_PAIRED == 0)
    sizes = np.diff(firsts, append=len(cells))
    return [order[firsts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _families(count: int, components: int, crossed: int) -> list[tuple[range, bool]]:
    """The sources of each family, and whether it pairs all that it holds, or nothing."""
    if components == 1 and crossed <= 1:
        return [(range(count), crossed == count)]
    sets = count // max(crossed, 1)
    return [(range(first, count, sets), True) for first in range(sets)]


def _change(reading: Reading, maps: StateMaps) -> Matrix:
    """How one source's readings change with its unknowns."""
    count, rows = maps.field.shape[0], reading.rows
    change = rows[:, :count] @ maps.polarisation
    for part, matrix in ((rows[:, count:-count], maps.induced), (rows[:, -count:], maps.field)):
        if part.nnz:
            full = part.nnz > np.prod(part.shape) / 4 and not sp.issparse(matrix)
            change = change + (product(part.toarray(), matrix) if full else part @ matrix)
    return change


def _curvature(merit: Merit, changes: Sequence[Matrix]) -> Matrix:
    count, starts = changes[0].shape[1], merit.starts
    matrix, changes = merit.function.matrix, [_without_cancelled(own) for own in changes]
    assert matrix is not None
    blocks = [[sp.csr_array((count, count)) for _ in changes] for _ in changes]
    for a, b in np.ndindex(len(changes), len(changes)):
        block = matrix[starts[a] : starts[a + 1], starts[b] : starts[b + 1]]
        if 0 not in block.shape and abs(block).max():
            blocks[a][b] = adjoint_product(changes[a], block @ changes[b])
    whole = blocks[0][0]
    if len(blocks) > 1:
        whole = sp.block_array([[sp.csr_array(block) for block in row] for row in blocks])
    return (whole + whole.T.conj()) / 2


def _without_cancelled(change: Matrix) -> Matrix:
    """Drop what rounding leaves of long sparse rows, whose squares would be dense.

    In the sparse unknowns, a field outside the design region depends only on those at its edge.
    """
    if not sp.issparse(change) or np.diff(change.indptr).max(initial=0) < _LONG_ROW:
        return change
    change = sp.csr_array(change, copy=True)
    largest = np.repeat(dense(abs(change).max(axis=1)).ravel(), np.diff(change.indptr))
    change.data[np.abs(change.data) < _CANCELLED * largest] = 0
    change.eliminate_zeros()
    return change


def _averaged(matrix: Matrix, mirror: Mirror) -> Matrix:
    if sp.issparse(matrix):
        signs = sp.diags_array(mirror.signs)
        image = signs @ sp.csr_array(matrix)[mirror.permutation][:, mirror.permutation] @ signs
        return sp.csr_array((matrix + image) / 2)
    image = matrix[np.ix_(mirror.permutation, mirror.permutation)]
    image *= mirror.signs
    image *= mirror.signs[:, None]
    image += matrix
    image /= 2
    return image


def _place(matrix: Matrix, number: int, sources: int) -> Matrix:
    """The matrix, acting on one source's share of all unknowns."""
    if sources == 1:
        return matrix
    if sp.issparse(matrix) or sources >= _SPARSE_FROM:
        own, width = sp.csr_array(matrix), matrix.shape[1]
        places = own.data, own.indices + number * width, own.indptr
        return sp.csr_array(places, (own.shape[0], sources * width))
    return np.kron(np.eye(1, sources, number), matrix)
