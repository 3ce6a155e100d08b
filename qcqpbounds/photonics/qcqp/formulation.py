"""The QCQP of a design problem, in either of two choices of unknowns.

Dense: the polarisation `t` of the design region. Sparse: the field `G t` that it radiates there.
The constraints are the same in both, and so are their multipliers. Unknowns run source by source.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...design.response import Response, Wave
from ...design.score import Score, slope_of
from ...model.arrays import Array, Matrix, dense
from ...model.physics import Equations, Physics
from ...model.quadratic import Objective, Quadratic
from ...model.symmetry import Mirror
from ...numerics.algebra import adjoint_product, product
from ..maxwell.linear import LinearModel, StateMaps
from .goals import scored
from .merit import Merit, Reading, is_linear

_LONG_ROW, _CANCELLED = 1000, 1e-11  # see `_without_cancelled`


@dataclass(frozen=True, eq=False)
class Band:
    """One frequency: its maps, and a column for each source's field on the empty design region."""

    model: LinearModel
    maps: StateMaps
    fields: Array


@dataclass(frozen=True, eq=False)
class Formulation:
    """Each source's field and polarisation, and the merit's functions, in terms of the unknowns."""

    bands: Sequence[Band]
    functions: Sequence[Quadratic]
    score: Score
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
        empty, functions = merit.read(states), []
        for function in merit.functions:
            slopes = np.split(slope_of(function, empty).conj(), merit.starts[1:-1])
            pairs = zip(changes, slopes, strict=True)
            linear = np.concatenate([change.T @ slope for change, slope in pairs]).conj()
            matrix = sp.csr_array((len(linear),) * 2)
            if not is_linear(function):
                matrix = _curvature(function.matrix, merit.starts, changes)
            functions.append(Quadratic(matrix, linear, function(empty)))
        return cls(bands, functions, merit.score, sparse)

    @property
    def sources(self) -> list[tuple[Band, Array]]:
        """Each source's frequency, and its field on the empty design region."""
        return [(band, field) for band in self.bands for field in band.fields.T]

    def physics(self, regions: Array | None, crossed: int, grey: bool) -> Physics:
        """`regions` labels the cells whose constraints are summed; None keeps every one apart.

        Sources are tied in sets of `crossed`, each of which is spread evenly over their list.
        """
        model, numbers = self.bands[0].model, np.arange(len(self.sources))
        hint = model.passive
        if hint is not None and grey:
            hint *= model.chi.diagonal().mean()
        return Physics(
            [
                Equations(
                    b.model.inverse_chi, b.maps.polarisation, b.maps.field, b.model.fine_structure()
                )
                for b in self.bands
            ],
            np.repeat(np.arange(len(self.bands)), [band.fields.shape[1] for band in self.bands]),
            np.array([field for _, field in self.sources]),
            len(model.cells) * numbers,
            numbers % (len(numbers) // max(crossed, 1)),
            model.nodes,
            None if regions is None else regions[model.cells],
            grey,
            hint,
        )

    def symmetrised(
        self, own: Mirror, whole: Mirror, sources: Mirror, images: Sequence[int]
    ) -> Formulation:
        """Averaged with its mirror image, since rounding would couple the even and odd blocks.

        The mirrors act on one source's unknowns, on all of them, and on the list of sources.
        `images` says which function each one becomes.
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
        functions = []
        for function, other in zip(
            self.functions, (self.functions[n] for n in images), strict=True
        ):
            assert function.linear is not None and other.linear is not None
            matrix = _averaged(function.matrix, whole, other.matrix)
            linear, constant = (
                function.linear + whole(other.linear),
                function.constant + other.constant,
            )
            functions.append(Quadratic(matrix, linear / 2, constant / 2))
        return replace(self, bands=bands, functions=functions)

    def merit_of(self, objective: Objective, stated: Merit) -> Merit:
        """An objective of these unknowns, as a merit with the same sources and requirements."""
        readings = []
        for band, field in self.sources:
            count, size = len(field), band.model.size
            if self.sparse:
                scales = 1 / band.maps.field.diagonal()
                rows = sp.diags_array(scales) @ sp.eye_array(count, size + count, k=size)
                readings.append(Reading(sp.csr_array(rows), -scales * field))
            else:
                readings.append(Reading(sp.eye_array(count, size + count, format="csr"), 0 * field))
        functions, score = scored(objective, [], self.functions[0].size or 0)
        functions += self.functions[self.score.count :]
        return Merit(
            stated.illuminations, readings, functions, replace(score, sizes=self.score.sizes)
        )

    def response(self) -> Response:
        """A dense formulation, as inverse design takes it."""
        waves = [Wave(band.maps.field, band.model.chi, band.fields.T) for band in self.bands]
        return Response(
            waves, self.bands[0].model.cells, self.functions[0], self.functions[1:], self.score
        )

    def implied_fill(self, factor: Array) -> Array:
        """The fill that best explains a relaxed solution, from `Result.factor`."""
        cells, sources = self.bands[0].model.cells, self.sources
        overlap, intensity = np.zeros((2, len(cells)))
        for (band, field), own in zip(
            sources, np.split(factor[: len(cells) * len(sources)], len(sources)), strict=True
        ):
            total = band.maps.field @ own + np.outer(field, factor[-1])
            needed = band.model.inverse_chi @ (band.maps.polarisation @ own)
            overlap += np.sum(total.conj() * needed, axis=1).real
            intensity += np.sum(np.abs(total) ** 2, axis=1)
        ratio = np.bincount(cells, overlap) / np.maximum(np.bincount(cells, intensity), 1e-300)
        return np.asarray(np.clip(ratio, 0, 1))


def _change(reading: Reading, maps: StateMaps) -> Matrix:
    """How one source's readings change with its unknowns."""
    count, rows = maps.field.shape[0], reading.rows
    change = rows[:, :count] @ maps.polarisation
    for part, matrix in ((rows[:, count:-count], maps.induced), (rows[:, -count:], maps.field)):
        if part.nnz:
            full = part.nnz > np.prod(part.shape) / 4 and not sp.issparse(matrix)
            change = change + (product(part.toarray(), matrix) if full else part @ matrix)
    return change


def _curvature(matrix: Matrix, starts: Array, changes: Sequence[Matrix]) -> Matrix:
    count, changes = changes[0].shape[1], [_without_cancelled(own) for own in changes]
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


def _averaged(matrix: Matrix, mirror: Mirror, other: Matrix = None) -> Matrix:
    """The mean of a matrix and the image of another, or of itself."""
    other = matrix if other is None else other
    if sp.issparse(other):
        signs = sp.diags_array(mirror.signs)
        image = signs @ sp.csr_array(other)[mirror.permutation][:, mirror.permutation] @ signs
        return sp.csr_array((matrix + image) / 2)
    image = other[np.ix_(mirror.permutation, mirror.permutation)]
    image *= mirror.signs
    image *= mirror.signs[:, None]
    image += matrix
    image /= 2
    return image
