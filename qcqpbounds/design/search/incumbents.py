"""The best fills so far, which survive a time limit or an interrupt."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ..interface import DesignSpace
from ..outcome import DesignProgress

_REPORT_EVERY_SECONDS = 0.1
_RUNNERS_UP = 5


class OutOfTimeError(Exception):
    """The present stage has used its share of the time."""


@dataclass
class Incumbent:
    """The fill of least cost so far. `Score` says what a cost is; `value` is the objective."""

    fill: Array
    cost: float
    value: float = np.nan

    def offer(self, fill: Array, cost: float, value: float = np.nan) -> None:
        """Keep a copy of the fill if it is better."""
        if cost < self.cost:
            self.fill, self.cost, self.value = fill.astype(float), cost, value


class Incumbents:
    """The best `grey` and `binary` fills, which start empty, and the best on the `finer` model."""

    def __init__(
        self,
        space: DesignSpace,
        started: float,
        progress: Callable[[DesignProgress], None] | None,
    ) -> None:
        self._space, self.score = space, space.score
        self._started, self._progress = started, progress
        empty = np.zeros(space.cell_count)
        found = space.judged(empty)
        self.grey, self.binary = Incumbent(empty, *found), Incumbent(empty, *found)
        self._binaries: dict[float, Array] = {}  # the best few, by their costs
        self.finer: Incumbent | None = None
        self.history: list[tuple[float, float, float]] = []
        self.stage, self.deadline, self._reported = "grey", np.inf, -np.inf
        self.note()

    def offer_binary(self, fill: Array) -> None:
        """Solve for a binary fill, and offer it as both kinds."""
        cost, value = self._space.judged(fill)
        self.binary.offer(fill, cost, value)
        self.grey.offer(fill, cost, value)
        self._binaries[cost] = fill.astype(float)
        if len(self._binaries) > 1 + _RUNNERS_UP:
            del self._binaries[max(self._binaries)]

    def runners_up(self) -> list[Array]:
        """The binary fills that came next to the best, in order."""
        return [self._binaries[cost] for cost in sorted(self._binaries)[1:]]

    def check_time(self) -> None:
        """Report progress now and then, and raise OutOfTimeError past the deadline."""
        now = time.perf_counter()
        if now > self._reported + _REPORT_EVERY_SECONDS:
            self._reported = now
            self.note()
            if self._progress is not None:
                seconds, grey, binary = self.history[-1]
                if self.finer is not None:
                    binary = self.finer.value
                self._progress(DesignProgress(self.stage, grey, binary, seconds))
        if now > self.deadline:
            raise OutOfTimeError

    def note(self) -> None:
        """Add the best values to the history."""
        seconds = time.perf_counter() - self._started
        self.history.append((seconds, self.grey.value, self.binary.value))
