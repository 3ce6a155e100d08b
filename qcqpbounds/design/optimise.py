"""`inverse_design`: a bound, then grey designs, then binary ones, then a check on a finer model."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model.arrays import Array, as_count, as_positive
from ..model.cautions import warn_of_grid
from ..model.errors import InputError, TooLargeError
from ..model.problem import Problem
from ..numerics.algebra import numerics
from ..solvers.ascent import bound
from ..solvers.result import Progress, Result
from .features import feature_size
from .interface import Designable
from .outcome import Design, DesignProgress, as_sentence, certified_value, refinement_warning
from .refinement import FinerModel
from .score import UNMET
from .search.incumbents import Incumbents
from .search.stages import FULL_EFFORT, Search, time_after
from .search.tiling import Tiling
from .starts import NAMED_STARTS, Start, checked_starts, initial_fills

_BOUND_SHARE = 0.5  # of a time limit
_SEARCH_SHARE = 0.93  # of a time limit; the rest is for the last solves
# After an interrupt, a short search. Schedulers wait about 30 s between SIGTERM and the kill.
_CLOSING_SECONDS, _CLOSING_EVALUATIONS = 5.0, 100
_MOST_CLOSING_CELLS = 5000  # past this, or in 3D, the refined solve would take too long
_CHEAPER = "It is for global constraints on each source alone, since the stated ones do not fit."
_PASSED, _REFINED_NOISE = "The design's refined value is", 1e-3

ProgressCallback = Callable[[Progress | DesignProgress], None]


def inverse_design(
    problem: Problem,
    *,
    starts: Sequence[Start] = NAMED_STARTS,
    seed: int = 0,
    evaluations: int = FULL_EFFORT,
    min_feature: float | None = None,
    time_limit: float | None = None,
    progress: ProgressCallback | None = None,
    **bound_options: Any,
) -> Design:
    """A grey and a binary design that approach the problem's bound.

    Args:
        starts: any of `"relaxation"`, `"vacuum"`, `"random"`, fills of your own, and earlier
            designs, which may come from another grid.
        seed: for random starts and the flip search.
        evaluations: MMA's budget for each start. The other stages scale with it.
        min_feature: the least width of solid and of void, in the unit of the problem's lengths.
        time_limit: seconds for everything, after which the best design so far is returned.
            Ctrl-C returns one too, after a few seconds spent on making it binary.
        progress: called with a `Progress` while bounding, and a `DesignProgress` after.
        bound_options: `tolerance`, `method`, `symmetry`, `tighten` and `check`, as for `bound`.
    """
    run = DesignRun(
        problem, SearchOptions(starts, seed, evaluations, min_feature), time_limit, progress
    )
    return run.design(*run.bounds(**bound_options))


@dataclass(frozen=True)
class SearchOptions:
    """The arguments of `inverse_design` that steer its search."""

    starts: Sequence[Start] = NAMED_STARTS
    seed: int = 0
    evaluations: int = FULL_EFFORT
    min_feature: float | None = None


class DesignRun:
    """The steps of `inverse_design`, with the input checked and the clock started."""

    def __init__(
        self,
        problem: Problem,
        options: SearchOptions,
        time_limit: float | None = None,
        progress: ProgressCallback | None = None,
    ) -> None:
        self._started, self._progress = time.perf_counter(), progress
        if not isinstance(problem, Designable):
            raise InputError(
                "inverse design needs a photonic problem; round others with round_relaxation"
            )
        limit = np.inf if time_limit is None else as_positive(time_limit, "the time limit")
        self._end = self._started + _SEARCH_SHARE * limit
        self._problem, self._space = problem, problem.design_space()
        self._evaluations = as_count(options.evaluations, "evaluations")
        self._seed = as_count(options.seed, "seed", 0)
        self._tiling = Tiling.of(self._space, options.min_feature)
        self._starts = checked_starts(self._space, options.starts)

    def bounds(self, **options: Any) -> tuple[Result, Result | None]:
        """The bound that covers binary fills, and one on grey fills if the problem asks for it."""
        found: dict[str, Result] = {}
        fills = ["binary", "grey"] if self._problem.fill == "grey" else [self._problem.fill]
        for fill in fills:
            seconds = time_after(_BOUND_SHARE / len(fills), self._end) - time.perf_counter()
            limit = max(seconds, 1e-6) if np.isfinite(seconds) else None
            options |= {"time_limit": limit, "progress": self._progress}
            try:
                found[fill] = bound(self._space.covering(fill), **options)
            except TooLargeError:
                if self._space.cheaper is None:
                    raise
                options |= {"tighten": False, "method": "sparse"}
                own = bound(self._space.cheaper(fill), **options)
                found[fill] = replace(own, message=f"{own.message} {_CHEAPER}")
            options["check"] = False  # real structures are set against the first bound alone
            if found[fill].interrupted:
                break
        return found[fills[0]], found.get("grey")

    def design(
        self,
        binary_bound: Result,
        grey_bound: Result | None,
        to_beat: Sequence[Array] = (),
        keep_interrupted: bool = True,
    ) -> Design:
        """Search, and return a design no worse than the starts or the fills `to_beat`."""
        problem, space = self._problem, self._space
        interrupted = any(own is not None and own.interrupted for own in (binary_bound, grey_bound))
        best = Incumbents(space, self._started, self._progress)
        search = Search(space, self._tiling, best, self._seed)
        given = [*(start for start in self._starts if not isinstance(start, str)), *to_beat]
        with numerics(0):
            try:
                bounded = binary_bound.problem  # it may have cheaper constraints
                starts = initial_fills(
                    bounded if isinstance(bounded, Designable) else problem,
                    space.cell_count,
                    self._starts,
                    binary_bound,
                    self._seed,
                )
                search.offer([*starts, *to_beat])
                if not interrupted:
                    search.run(starts, given, self._evaluations, self._end)
            except KeyboardInterrupt:
                interrupted = True
            if interrupted and not keep_interrupted:
                raise KeyboardInterrupt
            if interrupted and best.finer is None:
                with contextlib.suppress(KeyboardInterrupt):
                    end = min(time.perf_counter() + _CLOSING_SECONDS, self._end)
                    evaluations = min(self._evaluations, _CLOSING_EVALUATIONS)
                    search.run_on_own_grid([best.grey.fill], evaluations, end)
        best.note()

        found = binary_bound, grey_bound, best, (best.finer or best.binary).fill
        try:
            design = replace(self._described(*found), interrupted=interrupted)
        except KeyboardInterrupt:  # two solves from the end, the search is not thrown away
            if not keep_interrupted:
                raise
            design = replace(self._described(*found), interrupted=True)
        try:
            design = design if design.grid is None else self._refined(design, best, given)
        except InputError as error:
            design = replace(design, warning=f"the design was not refined: {error}")
        except KeyboardInterrupt:
            if not keep_interrupted:
                raise
            warning = "the design was not refined: that solve was interrupted"
            design = replace(design, warning=warning, interrupted=True)
        if design.meets_requirements is False:
            design = replace(
                design, warning="the search found no binary design that meets the requirements"
            )
        if design.warning:
            warn_of_grid(as_sentence(design.warning))
        return replace(design, seconds=time.perf_counter() - self._started)

    def _described(
        self, binary_bound: Result, grey_bound: Result | None, best: Incumbents, binary: Array
    ) -> Design:
        grid, grey = self._space.grid, best.grey.fill
        (cost, binary_value), (grey_cost, grey_value) = map(self._space.judged, (binary, grey))
        if grey_cost > cost:
            grey, grey_value = binary, binary_value
        centres = [np.arange(len(binary), dtype=float), np.zeros(len(binary))]
        if grid is not None:
            centres = list((grid.indices.T + 0.5) / grid.resolution)
        return Design(
            binary_bound,
            grey_bound,
            x=centres[0],
            y=centres[1],
            z=centres[2] if len(centres) == 3 else None,
            grey=grey,
            binary=binary,
            history=np.array(best.history),
            grey_value=grey_value,
            binary_value=binary_value,
            searched_value=binary_value if best.finer is None else best.finer.value,
            meets_requirements=bool(cost < UNMET) if len(self._space.score.sizes) else None,
            feature_size=0.0 if grid is None else feature_size(grid, binary, self._tiling.side),
            seconds=0.0,
            interrupted=False,
            grid=grid,
        )

    def _refined(self, design: Design, best: Incumbents, given: Sequence[Array]) -> Design:
        """The design with its refined value. On the resolved model a given fill may still win."""
        grid = design.grid
        assert grid is not None
        if design.interrupted and (grid.dimension == 3 or len(grid.indices) > _MOST_CLOSING_CELLS):
            raise InputError("after the interrupt, that solve would have taken too long")
        finer = FinerModel.finest(self._space)
        cost, refined = finer.judged(design.binary)
        for fill in given if grid.cut and not design.interrupted else ():
            is_binary = np.array_equal(fill, self._tiling.drawn(fill))
            if is_binary and (found := finer.judged(fill))[0] < cost:
                (cost, refined), design = (
                    found,
                    self._described(design.bound, design.grey_bound, best, fill),
                )
                design = replace(design, searched_value=refined)
        assert design.searched_value is not None
        warning = refinement_warning(refined, design.searched_value, grid)
        if cost >= UNMET and design.meets_requirements:
            warning = (
                "the design meets the requirements on its own grid, but not on the finer model"
            )
        return replace(
            design,
            bound=design.bound if cost >= UNMET else self._beside(design.bound, refined),
            refined=refined,
            refined_resolution=finer.resolution,
            warning=warning,
        )

    def _beside(self, result: Result, refined: float) -> Result:
        """The bound, with a warning first if the design's refined value passes it."""
        kept = tuple(own for own in result.warnings if not own.startswith(_PASSED))
        if not (limit := certified_value(result)):
            return result
        if (excess := self._space.sign * (limit - refined) / abs(limit)) <= _REFINED_NOISE:
            return replace(result, warnings=kept)
        error = max(excess, result.bound_error or 0.0)
        message = f"{_PASSED} {refined:.4g}, which passes the bound by {excess:.1%}."
        warn_of_grid(message := f"{message} {self._space.remedy(error)}")
        return replace(result, bound_error=error, warnings=(message, *kept))
