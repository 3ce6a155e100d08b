"""Dual ascent on dense matrices, for any number of constraints."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.linalg

from ...model.arrays import Array
from ...numerics.algebra import numerics
from ...numerics.memory import require_memory
from ..lagrangian.dual import Dual, Iterate
from ..lagrangian.lifting import Lifted
from ..lagrangian.splitting import split
from .interior_point import InteriorPoint, Start
from .memory import ascent_memory
from .start import feasible_start, nearby_start, padded_start, warm_start

_BOLDNESS = (10.0, 1e5)  # of padded starts, beside the objective: one near, and one surely beyond
_POOR_START = 2  # short steps, from which a padded start would do better
_SMALL = 200  # the order up to which another start is cheap enough to try after rounding ended one
_FACTOR_ACCURACY = 1e-6  # beside the largest diagonal entry


class DenseAscent:
    """The interior-point method, restarted from a bolder point each time that it stalls.

    `guesses` are multipliers that may be feasible. Without any, the dual must be well scaled.
    With `padded_starts` off, it gives up as soon as the feasible start proves poor.
    """

    def __init__(
        self, dual: Dual, guesses: list[Array] | None = None, near: Array | None = None
    ) -> None:
        self._split = split(dual)
        pencils = self._split.dual.pencils
        self._order = max(pencil.order for pencil in pencils)
        require_memory(
            ascent_memory([pencil.order for pencil in pencils], dual.count, pencils[0].dtype),
            f"the dense method with {dual.count - 1:,} constraints on a block of {self._order:,}",
            "Use fewer unknowns or constraints.",
        )
        self.dual = replace(self._split.dual, pencils=[pencil.tuned() for pencil in pencils])
        self._guesses, self._near = guesses, near
        self._primals: list[Array] = []
        self._warm_start: Start | None = None
        self.padded_starts = True

    @classmethod
    def of(cls, lifted: Lifted) -> "DenseAscent":
        """The engine for a problem as it is stated."""
        return cls(lifted.dual, lifted.guesses, lifted.near)

    @cached_property
    def feasible_start(self) -> Start | None:
        """A start along one of the guesses, if one of them is strictly feasible."""
        if self._guesses is None:
            return None
        with numerics(self._order):
            guesses = [np.pad(y, (0, self.dual.levels - 1)) for y in self._guesses]
            return feasible_start(self.dual, guesses)

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        least, count = np.inf, self._split.whole.count
        with numerics(self._order):
            for start in self._starts():
                try:
                    path = InteriorPoint(self.dual, start)
                except np.linalg.LinAlgError:
                    continue
                for iterate in path:
                    if iterate is not None and iterate.duality_gap <= least:
                        least, self._primals = iterate.duality_gap, path.primal_matrices()
                    yield iterate and replace(iterate, y=iterate.y[:count])
                    if (
                        not self.padded_starts
                        and path.short_steps == _POOR_START
                        and least == np.inf
                    ):
                        return
                if least < np.inf and self._order > _SMALL and start is not self._warm_start:
                    return  # rounding ended a run that was converging, and it would end the next

    def start_near(self, y: Array, factor: Array, slacks: Array, gap: float) -> None:
        """Offer the solution of a like problem, and the duality gap at which to start from it."""
        split, y = self._split, np.pad(y, (0, self.dual.levels))
        primals = [factor[block.rows] @ factor[block.rows].T for block in split.blocks]
        primals += [
            slacks[:, None, None]
            if cone.order == 1
            else np.zeros_like(cone.at(y[: split.whole.count]))
            for cone in split.whole.cones
        ]
        primals += [np.sum(factor[b.rows] ** 2, axis=1)[:, None, None] for b in split.singles]
        self._warm_start = warm_start(self.dual, y, primals, gap)

    def _starts(self) -> Iterator[Start]:
        if self._warm_start is not None:
            yield self._warm_start
        if self.feasible_start is not None and self._near is not None:
            near = np.pad(self._near, (0, self.dual.levels - 1))
            self._warm_start = nearby_start(self.dual, self.feasible_start, near)
            yield from filter(None, [self._warm_start])
        if self.feasible_start is not None:
            yield self.feasible_start
        for boldness in _BOLDNESS if self.padded_starts else ():
            yield padded_start(self.dual, boldness, scaled=self._guesses is None)

    def primal_factors(self) -> list[Array]:
        """For each pencil, columns `F` with `F Fᴴ` near its primal matrix, and the mean first."""
        if not self._primals:
            return []
        own = [
            _low_rank_factor(primal, lifted=number < self.dual.levels)
            for number, primal in enumerate(self._primals[: len(self.dual.pencils)])
        ]
        singles = self._primals[len(self._primals) - len(self._split.singles) :]
        return self._split.factors(own, singles)

    def primal_slacks(self) -> Array:
        """How far each scalar inequality is from being active."""
        stacks = zip(self._split.whole.cones, self._primals[len(self.dual.pencils) :], strict=False)
        return np.concatenate([np.zeros(0), *(s.real.ravel() for c, s in stacks if c.order == 1)])


def _low_rank_factor(primal: Array, lifted: bool) -> Array:
    """A pivoted Cholesky factor. A last row that stands for the constant 1 is the first pivot."""
    mean = primal[:, -1:] / np.sqrt(primal[-1, -1].real) if lifted else primal[:, :0]
    rest = primal - mean @ mean.conj().T
    pstrf = scipy.linalg.get_lapack_funcs("pstrf", (rest,))
    sizes = primal.diagonal().real[: -1 if lifted else None]
    lower, pivots, rank, _ = pstrf(rest, lower=True, tol=_FACTOR_ACCURACY * sizes.max(initial=0))
    return np.hstack([mean, np.tril(lower[:, :rank])[np.argsort(pivots)]])
