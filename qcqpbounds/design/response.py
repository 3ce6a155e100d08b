"""A problem as dense matrices: all that the search needs to know of its physics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..model.arrays import Array, Matrix
from ..model.quadratic import Quadratic
from .score import Score, Weigh, weighed

MOST_UNKNOWNS = 5000  # the search keeps several dense matrices of this order, of 0.4 GB each


@dataclass(frozen=True, eq=False)
class Wave:
    """One frequency. Each source's polarisation solves `t = fill * chi @ (field + green @ t)`.

    Attributes:
        green: the dense Green's function between the unknowns, with the objects in place.
        chi: the design material, as a sparse matrix that couples only the unknowns of one cell.
        fields: a row for each source, which holds its field with the design region empty.
    """

    green: Array
    chi: Matrix
    fields: Array

    @cached_property
    def times_chi(self) -> tuple[Array, Array]:
        """`chi @ green`, and `chi @ field` in a row for each source."""
        return self.chi @ self.green.astype(complex, copy=False), (self.chi @ self.fields.T).T


@dataclass(frozen=True, eq=False)
class Response:
    """How the objective follows from a fill.

    Attributes:
        cells: the design cell of each unknown.
        objective: a function of all polarisations end to end, by wave and then by source.
        others: further such functions, where the `score` joins several.
    """

    waves: Sequence[Wave]
    cells: Array
    objective: Quadratic
    others: Sequence[Quadratic] = ()
    score: Score = field(default_factory=Score)

    @property
    def functions(self) -> list[Quadratic]:
        """All of them."""
        return [self.objective, *self.others]

    @property
    def source_count(self) -> int:
        """The number of sources, over all waves."""
        return sum(len(wave.fields) for wave in self.waves)

    def restricted(self, basis: Matrix, cells: Array) -> Response:
        """The response of polarisations `basis.T @ t`, for a real basis with orthonormal rows."""
        waves = [
            Wave(basis @ wave.green @ basis.T, basis @ wave.chi @ basis.T, wave.fields @ basis.T)
            for wave in self.waves
        ]
        every = sp.block_diag([basis] * self.source_count, format="csr")
        first, *others = (
            Quadratic(
                None if own.matrix is None else every @ own.matrix @ every.T,
                None if own.linear is None else every @ own.linear,
                own.constant,
            )
            for own in self.functions
        )
        return Response(waves, cells, first, others, self.score)

    def gradient(self, fill: Array, weigh: Weigh | None = None) -> tuple[float, Array]:
        """The objective under a fill, and its derivative by each cell's fill."""
        size, own_fill = len(self.cells), fill[self.cells]
        used = np.flatnonzero(own_fill)  # most of a good design is often empty, and costs nothing
        polarisations = np.zeros((self.source_count, size), complex)
        ends = np.cumsum([len(wave.fields) for wave in self.waves])[:-1]
        solves = []
        for wave, own in zip(self.waves, np.split(polarisations, ends), strict=True):
            feedback, driven = wave.times_chi
            system = -own_fill[used, None] * feedback.take(used, 0).take(used, 1)
            system.flat[:: len(used) + 1] += 1
            factors = scipy.linalg.lu_factor(system, check_finite=False)
            own[:, used] = _solve(factors, (own_fill * driven).T[used], transposed=False)
            solves.append((feedback, driven + own @ feedback.T, factors))

        value, slopes = weighed(
            self.functions, polarisations.ravel(), weigh or self.score.linearised
        )
        by_wave, terms = np.split(slopes.conj().reshape(-1, size), ends), np.zeros(size)
        for (feedback, chi_fields, factors), slope in zip(solves, by_wave, strict=True):
            returned = np.zeros_like(slope)
            returned[:, used] = own_fill[used] * _solve(factors, slope.T[used], transposed=True)
            terms += np.sum((slope + returned @ feedback) * chi_fields, axis=0).real
        return value, np.bincount(self.cells, terms, len(fill))


def _solve(factors: tuple[Array, Array], columns: Array, transposed: bool) -> Array:
    """The solutions, a row each."""
    if not columns.size:
        return columns.T
    solved = scipy.linalg.lu_solve(factors, columns, trans=int(transposed), check_finite=False)
    return np.asarray(solved.T)
