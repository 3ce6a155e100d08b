"""Tabu search over binary fills: always take the best flip that does not undo a recent one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.arrays import Array
from .features import Cells
from .flips import CellFlips, FlipState
from .interface import DesignSpace
from .ledger import Ledger

MOST_PIXELS = 5000  # flips need the dense Green's function
_MOST_ROUNDS, _PATIENCE, _MOVES_A_CELL, _MOST_MOVES = 48, 18, 30, 10_000


def search_flips(
    space: DesignSpace,
    cells: Cells,
    starts: list[Array],
    effort: float,
    seed: int,
    ledger: Ledger,
) -> None:
    """Improve the ledger's binary fill, from each of `starts` and then from the best so far."""
    response, random = space.response(), np.random.default_rng(seed)
    count = cells.members.shape[0]
    # A symmetric design has half as many outgoing waves to cancel, and is found far sooner.
    orbits = space.orbits if cells.side == 1 else np.arange(count)
    tied, sizes = response.tied(orbits) if orbits.max() + 1 < count else None, np.bincount(orbits)
    rounds, failures = max(round(_MOST_ROUNDS * effort), len(starts) + 2), 0
    best_tied: tuple[float, Array] = np.inf, np.zeros(len(sizes), bool)
    for number in range(rounds):
        before = ledger.costs["binary"]
        start = (
            starts[number] if number < len(starts) else cells.average(ledger.fills["binary"]) > 0.5
        )
        last = number == rounds - 1 or failures >= _PATIENCE * effort
        if tied is not None and not last and (number < len(starts) or number % 6 != 5):
            start = np.bincount(orbits, start) > sizes / 2 if number < len(starts) else best_tied[1]
            found = _walk(FlipState(tied, start), lambda fill: fill[orbits], effort, random, ledger)
            best_tied = min(best_tied, found, key=lambda pair: pair[0])
        else:
            state = FlipState(response, cells.spread(start))
            _walk(
                state if cells.side == 1 else CellFlips(state, cells),
                cells.spread,
                effort,
                random,
                ledger,
            )
        improved = ledger.costs["binary"] < before - 1e-9 * abs(before)
        failures = 0 if improved else failures + 1
        if last and number >= len(starts):
            return


def _walk(
    state: Any,
    to_pixels: Callable[[Array], Array],
    effort: float,
    random: np.random.Generator,
    ledger: Ledger,
) -> tuple[float, Array]:
    count = len(state.fill)
    moves = max(int(min(_MOVES_A_CELL * count, _MOST_MOVES) * min(effort, 1) ** 0.5), 1)
    longest = int(np.clip(np.sqrt(count) * random.uniform(0.8, 2.6), 1, max(count // 2, 1)))
    banned_until = np.zeros(count, int)
    best, best_fill = state.cost, state.fill.copy()
    try:
        for move, tenure in enumerate(random.integers(longest // 3, longest + 1, moves)):
            prices = state.prices()
            cell = prices.argmin()
            if state.cost + prices[cell] >= best - 1e-9 * abs(best):  # a new best overrides a ban
                cell = np.where(banned_until > move, np.inf, prices).argmin()
            state.flip(cell, prices[cell])
            banned_until[cell] = move + tenure + 2
            if state.cost < best - 1e-9 * abs(best):
                best, best_fill = state.cost, state.fill.copy()
            if move % 64 == 0:
                ledger.check_time()
    finally:
        # Thousands of updates drift a little, so the ledger gets a fresh value.
        ledger.offer_binary(to_pixels(best_fill))
    return best, best_fill
