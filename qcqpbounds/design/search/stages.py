"""The stages of a search, and how they share its time."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...model.arrays import Array
from ...model.errors import TooLargeError
from ..interface import DesignSpace
from ..refinement import FinerModel
from ..response import MOST_UNKNOWNS
from ..score import Weigh
from .grey import GreySearch
from .incumbents import Incumbent, Incumbents, OutOfTimeError
from .symmetry import TiledResponse, tiled_responses
from .tabu import TabuSearch
from .tiling import Tiling

FULL_EFFORT = 1000  # the evaluations for which the stages were tuned
_FLIP_FLOPS, _FINER_FLIP_FLOPS = 8e12, 8e11  # a core does about 2e12 a minute
# Shares of the time that is left when a stage starts.
_GREY_SHARE, _HARDEN_SHARE, _FLIP_SHARE = 0.55, 0.3, 0.95
# The own grid's share of the time, and the effort of its flips. Where the finer model has flips
# too, more would only fit the errors of the grid.
_BEFORE_FINER_FLIPS, _BEFORE_FINER_CHOICE = (0.5, 0.35), (0.9, 1.0)
_TOO_SHORT_SECONDS, _BRIEF = 1e-3, 20


class Search:
    """Improves the incumbents, which hold all that it finds."""

    def __init__(
        self,
        space: DesignSpace,
        tiling: Tiling,
        incumbents: Incumbents,
        seed: int,
    ) -> None:
        self._space, self._tiling, self._best = space, tiling, incumbents
        self._random = np.random.default_rng(seed)

    def offer(self, fills: Sequence[Array]) -> None:
        """Count fills as found, both as they stand and rounded."""
        best, tiling = self._best, self._tiling
        for fill in fills:
            best.offer_binary(tiling.drawn(fill))
            tiled = np.clip(tiling.spread(tiling.average(fill)), 0, 1)
            best.grey.offer(tiled, *self._space.judged(tiled))

    def run(
        self, starts: Sequence[Array], given: Sequence[Array], evaluations: int, end: float
    ) -> None:
        """All stages, until the clock reads `end`. The `given` fills compete on the finer model."""
        finer = FinerModel.for_search(self._space)
        if finer is None:
            self.run_on_own_grid(starts, evaluations, end)
            return
        share, effort = _BEFORE_FINER_FLIPS if finer.prices_flips else _BEFORE_FINER_CHOICE
        self.run_on_own_grid(starts, evaluations, time_after(share, end), effort)
        if _has_time(end):
            with self._until(end), contextlib.suppress(TooLargeError):  # a solve did not converge
                self._end_on(finer, given, evaluations)

    def run_on_own_grid(
        self, starts: Sequence[Array], evaluations: int, end: float, flip_effort: float = 1.0
    ) -> None:
        """Grey descents from each start, hardening, flips, and a last descent."""
        best, tiling = self._best, self._tiling
        best.stage = "grey"
        if not _has_time(end):
            return
        given, search, grey_end = (
            best.binary.fill,
            self._grey_search(),
            time_after(_GREY_SHARE, end),
        )
        for number, start in enumerate(starts):
            with self._until(time_after(1 / (len(starts) - number), grey_end)):
                if tiling.necks is None:
                    search.descend(start, evaluations)
                else:  # here the rounding decides, and a perfect grey design is of little use
                    search.harden(search.descend(start, max(evaluations // _BRIEF, 1)), evaluations)
            best.offer_binary(tiling.drawn(best.grey.fill))

        best.stage, rounded = "binary", [best.grey.fill]
        if (best.binary.fill is given and given.any()) or tiling.necks is not None:
            rounded.append(best.binary.fill)
        flips = self._space.response_size <= MOST_UNKNOWNS
        with self._until(time_after(_HARDEN_SHARE if flips else 1.0, end)):
            rounded.insert(0, search.harden(rounded[0], evaluations))
        if flips and _has_time(end):
            with self._until(time_after(_FLIP_SHARE, end)):
                effort = flip_effort * evaluations / FULL_EFFORT
                TabuSearch(
                    best.binary,
                    best.offer_binary,
                    best.check_time,
                    self._random,
                    effort,
                    _FLIP_FLOPS,
                ).run(self._responses, rounded)
        with self._until(end):  # the flips may have found a better basin than any grey start did
            search.polish(best.binary.fill, evaluations)

    def _end_on(self, finer: FinerModel, given: Sequence[Array], evaluations: int) -> None:
        """Choose among the best fills by the finer model, and flip whole cells on it if it fits.

        That undoes what was fitted to the errors of the grid.
        """
        incumbents, space = self._best, finer.space
        best = Incumbent(incumbents.binary.fill, np.inf)

        def offer(fill: Array) -> None:
            best.offer(fill, *finer.judged(fill))

        for fill in (best.fill, np.zeros_like(best.fill), *given):
            offer(self._tiling.drawn(fill))
        incumbents.stage, incumbents.finer = "finer", best
        if not finer.prices_flips:
            for fill in incumbents.runners_up():
                incumbents.check_time()
                offer(fill)
            return
        responses = tiled_responses(
            space.response(), space.sites, finer.parents, self._tiling, space.sign
        )
        effort = evaluations / FULL_EFFORT
        TabuSearch(best, offer, incumbents.check_time, self._random, effort, _FINER_FLIP_FLOPS).run(
            responses[-1:], [best.fill if best.fill.any() else incumbents.binary.fill]
        )

    @cached_property
    def _responses(self) -> list[TiledResponse]:
        space = self._space
        cells = np.arange(space.cell_count)
        return tiled_responses(space.response(), space.sites, cells, self._tiling, space.sign)

    def _grey_search(self) -> GreySearch:
        if not self._space.solves_sparsely and self._space.response_size <= MOST_UNKNOWNS:
            symmetric = self._responses[-1]
            return GreySearch(symmetric.response.gradient, symmetric.tiling, self._best)

        def gradient(values: Array, weigh: Weigh) -> tuple[float, Array]:
            value, slope = self._space.gradient(self._tiling.spread(values), weigh)
            return value, self._tiling.gather(slope)

        return GreySearch(gradient, self._tiling, self._best)

    @contextlib.contextmanager
    def _until(self, deadline: float) -> Iterator[None]:
        self._best.deadline = deadline
        with contextlib.suppress(OutOfTimeError):
            yield


def time_after(share: float, end: float) -> float:
    """What the clock will read after a share of the time from now until `end`."""
    now = time.perf_counter()
    return now + share * max(end - now, 0.0)


def _has_time(end: float) -> bool:
    return end - time.perf_counter() > _TOO_SHORT_SECONDS
