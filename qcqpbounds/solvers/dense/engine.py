"""Dual ascent on dense matrices, for any number of constraints."""

from collections.abc import Generator, Iterator

import numpy as np
import scipy.linalg

from ...model.arrays import Array
from ...numerics.algebra import numerics
from ..lagrangian.dual import Iterate, Solution
from ..lagrangian.lifting import Lifted
from .interior_point import InteriorPoint, Start
from .operators import DenseDual
from .start import feasible_start, nearby_start, padded_start, warm_start

_BOLDNESS = (10.0, 1e5)  # of padded starts, beside the objective: one near, and one surely beyond
_SMALL = 200  # the order up to which another start is cheap enough to try after rounding ended one
_FACTOR_ACCURACY = 1e-6  # beside the largest diagonal entry


class DenseAscent:
    """The interior-point method, restarted from a bolder point each time that it stalls.

    Unless it is `persistent`, it tries one start, and gives up as soon as that proves poor.
    """

    def __init__(self, lifted: Lifted, persistent: bool = True) -> None:
        self._lifted, self._persistent = lifted, persistent
        self._order = max(pencil.order for pencil in lifted.dual.pencils)
        self._primals: list[Array] = []

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        least = np.inf
        with numerics(max(self._order, self._lifted.dual.count // 4)):
            dual = DenseDual(self._lifted.dual)
            for start, is_warm in self._starts(dual):
                try:
                    path = InteriorPoint(dual, start)
                except np.linalg.LinAlgError:
                    continue
                for iterate in path:
                    if iterate is not None and iterate.duality_gap <= least:
                        least, self._primals = iterate.duality_gap, path.primal_matrices()
                    yield iterate
                    if not self._persistent and path.is_cramped and least == np.inf:
                        return
                if least < np.inf and self._order > _SMALL and not is_warm:
                    return  # rounding ended a run that was converging, and it would end the next

    def _starts(self, dual: DenseDual) -> Iterator[tuple[Start, bool]]:
        lifted = self._lifted
        if lifted.warm and (start := warm_start(dual, lifted.warm)):
            yield start, True
        if lifted.guesses and (safe := feasible_start(dual, lifted.guesses, lifted.idle)):
            if lifted.near is not None and (start := nearby_start(dual, safe, lifted.near)):
                yield start, True
            yield safe, False
            if not self._persistent:
                return
        for boldness in _BOLDNESS if self._persistent else _BOLDNESS[:1]:
            yield padded_start(lifted.dual, boldness, scaled=lifted.guesses is None), False

    def solution(self) -> Solution | None:
        """The primal matrix with the least gap."""
        dual, primals = self._lifted.dual, self._primals
        if not primals or not all(np.isfinite(primal).all() for primal in primals):
            return None
        count = len(dual.pencils)
        factors = [_low_rank_factor(own, n < dual.lifted) for n, own in enumerate(primals[:count])]
        return Solution(factors, primals[count:])


def _low_rank_factor(primal: Array, lifted: bool) -> Array:
    """A pivoted Cholesky factor. A last row that stands for the constant 1 is the first pivot."""
    mean = primal[:, -1:] / np.sqrt(primal[-1, -1].real) if lifted else primal[:, :0]
    rest = primal - mean @ mean.conj().T
    pstrf = scipy.linalg.get_lapack_funcs("pstrf", (rest,))
    sizes = primal.diagonal().real[: -1 if lifted else None]
    lower, pivots, rank, _ = pstrf(rest, lower=True, tol=_FACTOR_ACCURACY * sizes.max(initial=0))
    return np.hstack([mean, np.tril(lower[:, :rank])[np.argsort(pivots)]])
