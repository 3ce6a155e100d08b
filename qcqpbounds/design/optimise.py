"""`inverse_design`: a bound, then grey designs, then binary ones."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..model.arrays import Array, as_count, as_positive, check_choice
from ..model.errors import InputError
from ..numerics.algebra import numerics
from ..solvers.ascent import bound
from ..solvers.result import Progress, Result
from .features import Cells, feature_size
from .grey import GreySearch
from .interface import Designable, DesignSpace
from .ledger import Ledger, OutOfTimeError
from .outcome import Design, DesignProgress
from .tabu import MOST_PIXELS, search_flips

_STARTS = ("relaxation", "vacuum", "random")
_BOUND_SHARE, _GREY_SHARE, _HARDEN_SHARE = 0.5, 0.55, 0.3  # each of the time that is then left


def inverse_design(
    problem: Designable,
    *,
    starts: Sequence[str | Array] = _STARTS,
    seed: int = 0,
    evaluations: int = 1000,
    min_feature: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[Progress | DesignProgress], None] | None = None,
    **bound_options: Any,
) -> Design:
    """A grey and a binary design that approach the problem's bound.

    Args:
        starts: any of `"relaxation"`, `"vacuum"`, `"random"` and fills of your own.
        seed: for random starts and the flip search.
        evaluations: MMA's budget for each start. The other stages scale with it.
        min_feature: the least width of solid and of void, in the unit of the problem's lengths.
        time_limit: seconds for everything. It, or Ctrl-C, returns the best found so far.
        progress: called with a `Progress` while bounding, and a `DesignProgress` after.
        bound_options: `tolerance`, `method` and `symmetry`, as for `bound`.
    """
    started = time.perf_counter()
    if not isinstance(problem, Designable):
        raise InputError(
            "inverse design needs a photonic problem; round others with round_relaxation"
        )
    limit = np.inf if time_limit is None else as_positive(time_limit, "the time limit")
    evaluations, seed = as_count(evaluations, "evaluations"), as_count(seed, "seed", 0)
    space = problem.design_space()
    cells, starts = Cells.of(space.grid, min_feature), _checked_starts(space, starts)

    def share(fraction: float) -> float:
        return fraction * max(started + 0.98 * limit - time.perf_counter(), 1e-6)

    bounds: dict[str, Result] = {}
    fills = dict.fromkeys(["binary", problem.fill])
    for fill in fills:
        seconds = None if time_limit is None else share(_BOUND_SHARE / len(fills))
        bounds[fill] = bound(
            space.covering(fill), time_limit=seconds, progress=progress, **bound_options
        )
        if interrupted := bounds[fill].interrupted:
            break

    ledger = Ledger(problem, started, progress)
    try:
        if not interrupted:
            initial = _initial_fills(problem, starts, bounds["binary"], seed)
            with numerics(0):
                _search(
                    problem,
                    cells,
                    [cells.average(fill) for fill in initial],
                    evaluations,
                    seed,
                    ledger,
                    share,
                )
    except KeyboardInterrupt:
        interrupted = True
    ledger.note()
    grey, binary = ledger.fills["grey"], ledger.fills["binary"]
    x, y = space.positions.T
    return Design(
        bounds["binary"],
        bounds.get("grey"),
        x,
        y,
        grey,
        binary,
        np.array(ledger.history),
        problem.evaluate(grey),
        problem.evaluate(binary),
        feature_size(space.grid, binary),
        time.perf_counter() - started,
        interrupted,
    )


def _checked_starts(space: DesignSpace, starts: Any) -> list[str | Array]:
    if isinstance(starts, str) or (isinstance(starts, np.ndarray) and starts.ndim == 1):
        starts = [starts]
    if not len(starts):
        raise InputError("starts is empty")
    for start in starts:
        if isinstance(start, str):
            check_choice(start, _STARTS, "a start, unless it is a fill,")
    return [start if isinstance(start, str) else space.checked(start) for start in starts]


def _initial_fills(
    problem: Designable, starts: list[str | Array], relaxed: Result, seed: int
) -> list[Array]:
    random, count = np.random.default_rng(seed), len(problem.design_space().positions)
    makers: dict[str, Callable[[], Array]] = {
        "vacuum": lambda: np.zeros(count),
        "random": lambda: random.random(count),
        "relaxation": lambda: (
            np.full(count, 0.5) if relaxed.factor is None else problem.implied_fill(relaxed)
        ),
    }
    return [makers[start]() if isinstance(start, str) else start for start in starts]


def _search(
    problem: Designable,
    cells: Cells,
    starts: list[Array],
    evaluations: int,
    seed: int,
    ledger: Ledger,
    share: Callable[[float], float],
) -> None:
    def within(seconds: float, work: Callable[..., Any], *arguments: Any) -> Any:
        ledger.deadline = time.perf_counter() + seconds
        with contextlib.suppress(OutOfTimeError):
            return work(*arguments)

    search, grey_end = GreySearch(problem, cells, ledger), time.perf_counter() + share(_GREY_SHARE)
    for number, start in enumerate(starts):
        search.round(start)
        within(
            (grey_end - time.perf_counter()) / (len(starts) - number),
            search.descend,
            start,
            evaluations,
        )
        search.round(cells.average(ledger.fills["grey"]))
    grey = cells.average(ledger.fills["grey"])

    ledger.stage, flips = "binary", len(ledger.space.positions) <= MOST_PIXELS
    hardened = within(share(_HARDEN_SHARE if flips else 1.0), search.harden, grey, evaluations)
    if flips and share(1.0) > 1e-3:
        rounded = [grey > 0.5] if hardened is None else [hardened, grey > 0.5]
        within(
            share(0.95),
            search_flips,
            ledger.space,
            cells,
            rounded,
            evaluations / 1000,
            seed,
            ledger,
        )
    # The flips may have found a better basin than any grey start did.
    within(share(1.0), search.polish, cells.average(ledger.fills["binary"]), evaluations)
