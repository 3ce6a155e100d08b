"""Dual ascent on dense matrices, for any number of constraints."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ...model.arrays import Array
from ..lagrangian.dual import Dual, Iterate
from ..lagrangian.lifting import Lifted
from .interior_point import InteriorPoint, Start
from .start import feasible_start, padded_start


class DenseAscent:
    """The interior-point iteration, restarted from a bolder point each time that it stalls."""

    def __init__(self, lifted: Lifted) -> None:
        self.dual = Dual([pencil.tuned() for pencil in lifted.dual.pencils], lifted.dual.cones)
        self.guesses = lifted.guesses
        self._primal: list[Array] = []

    def __iter__(self) -> Iterator[Iterate | None]:
        least = np.inf
        for start in self._starts():
            try:
                path = InteriorPoint(self.dual, start)
            except np.linalg.LinAlgError:
                continue
            for iterate in path:
                if iterate is not None and iterate.shortfall <= least:
                    least, self._primal = iterate.shortfall, path.primal_matrices()
                yield iterate
            if least < np.inf and self.dual.pencils[0].order > 200:
                return  # rounding ended a run that was converging, and it would end the next

    def _starts(self) -> Iterator[Start]:
        if (start := feasible_start(self.dual, self.guesses)) is not None:
            yield start
        for boldness in (10.0, 1e5):
            yield padded_start(self.dual, boldness)

    def primal_factors(self) -> list[Array]:
        """For each pencil, columns `F` with `F Fᴴ` close to its primal matrix."""
        return [
            low_rank_factor(primal, lifted=not number) for number, primal in enumerate(self._primal)
        ]


def low_rank_factor(primal: Array, lifted: bool) -> Array:
    """A pivoted Cholesky factor. A last row that stands for the constant 1 is the first pivot."""
    mean = primal[:, -1:] / np.sqrt(primal[-1, -1].real) if lifted else primal[:, :0]
    rest = primal - mean @ mean.conj().T
    pstrf = scipy.linalg.get_lapack_funcs("pstrf", (rest,))
    sizes = primal.diagonal().real[: -1 if lifted else None]
    lower, pivots, rank, _ = pstrf(rest, lower=True, tol=1e-5 * sizes.max(initial=0))
    return np.hstack([mean, np.tril(lower[:, :rank])[np.argsort(pivots)]])
