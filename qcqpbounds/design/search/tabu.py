"""Tabu search over binary fills: always take the best flip that does not undo a recent one."""

from collections.abc import Callable, Sequence

import numpy as np

from ...model.arrays import Array
from .flips import FlipState
from .incumbents import Incumbent
from .symmetry import TiledResponse

# At an effort of 1. They were tuned on cloaks, whose searches are the slowest to settle.
_MOST_WALKS, _FRUITLESS_WALKS = 48, 18
_FLIPS_A_VARIABLE, _LEAST_FLIPS, _MOST_FLIPS = 30, 200, 10_000
_LEAST_WALKS = 8  # where flips are dear, walks get shorter before they get fewer than this
_TENURES = (0.8, 2.6)  # a walk's longest ban, in square roots of the number of variables
_ASYMMETRIC_EVERY = 6  # one walk in so many may break the symmetry
_FLIPS_BETWEEN_CHECKS = 16
_PROGRESS = 1e-9  # a smaller relative gain is rounding


class TabuSearch:
    """Walks that each hand their best fill to `offer`, which may then improve `best`.

    Args:
        effort: scales the number of walks and their length.
        most_flops: about the most work, which keeps the search finite on large problems.
    """

    def __init__(
        self,
        best: Incumbent,
        offer: Callable[[Array], None],
        check_time: Callable[[], None],
        random: np.random.Generator,
        effort: float,
        most_flops: float,
    ) -> None:
        self._best, self._offer, self._check_time, self._random = best, offer, check_time, random
        self._effort, self._most_flops, self._flops = effort, most_flops, 0.0

    def run(self, responses: Sequence[TiledResponse], starts: Sequence[Array]) -> None:
        """Walk from each start and then from the best so far, mostly on the last response."""
        free, symmetric = responses[0], responses[-1]
        best_symmetric = Incumbent(starts[0], np.inf)
        walks, fruitless = max(round(_MOST_WALKS * self._effort), len(starts) + 2), 0
        for number in range(walks):
            before = self._best.cost
            last = number >= len(starts) and (
                number == walks - 1
                or fruitless >= _FRUITLESS_WALKS * self._effort
                or self._flops > self._most_flops * self._effort
            )
            if number < len(starts):
                best_symmetric.offer(*self._walk(symmetric, starts[number]))
            elif last or free is symmetric or (number + 1) % _ASYMMETRIC_EVERY == 0:
                self._walk(free, self._best.fill)
            else:
                best_symmetric.offer(*self._walk(symmetric, best_symmetric.fill))
            fruitless = 0 if _is_lower(self._best.cost, before) else fruitless + 1
            if last:
                return

    def _walk(self, response: TiledResponse, start: Array) -> tuple[Array, float]:
        tiling, model = response.tiling, response.flip_model
        state, count = FlipState(model, tiling.rounded(start)), tiling.count
        affordable = max(self._most_flops / _LEAST_WALKS / model.flops_per_flip, _LEAST_FLIPS)
        flips = min(_FLIPS_A_VARIABLE * count, _MOST_FLIPS, affordable)
        flips = max(int(flips * min(self._effort, 1) ** 0.5), 1)
        self._flops += flips * model.flops_per_flip
        longest = int(np.sqrt(count) * self._random.uniform(*_TENURES))
        longest = max(min(longest, count // 2), 1)
        banned_until, best = np.zeros(count, int), Incumbent(state.fill.copy(), state.cost)
        try:
            for step, tenure in enumerate(self._random.integers(longest // 3, longest + 1, flips)):
                prices = state.prices
                if tiling.necks is not None:
                    prices = np.where(tiling.forbidden(state.fill), np.inf, prices)
                chosen = prices.argmin()
                if prices[chosen] == np.inf or not _is_lower(
                    state.cost_after(int(chosen)), best.cost
                ):  # a new best lifts a ban
                    chosen = np.where(banned_until > step, np.inf, prices).argmin()
                state.flip(int(chosen))
                banned_until[chosen] = step + tenure + 2
                if _is_lower(state.cost, best.cost) and not tiling.has_neck(state.fill):
                    best.offer(state.fill, state.cost)
                if step % _FLIPS_BETWEEN_CHECKS == 0:
                    self._check_time()
        finally:
            # Thousands of updates drift a little, so the fill is solved for afresh.
            self._offer(fill := tiling.drawn(tiling.spread(best.fill)))
        return fill, best.cost


def _is_lower(cost: float, other: float) -> bool:
    return cost < other - _PROGRESS * abs(other) if other < np.inf else cost < other
