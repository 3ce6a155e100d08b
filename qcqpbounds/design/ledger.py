"""The best fills so far, which survive a time limit or Ctrl-C."""

import time
from collections.abc import Callable

import numpy as np

from ..model.arrays import Array
from .interface import Designable
from .outcome import DesignProgress

_REPORT_EVERY_SECONDS = 0.1


class OutOfTimeError(Exception):
    """The present stage has used its share of the time."""


class Ledger:
    """Costs are objective values, negated if they are to be maximised. Both fills start empty."""

    def __init__(
        self,
        problem: Designable,
        started: float,
        progress: Callable[[DesignProgress], None] | None,
    ) -> None:
        self.problem, self.space = problem, problem.design_space()
        self.sign, self.started, self.progress = self.space.sign, started, progress
        empty = np.zeros(len(self.space.positions))
        self.fills = {"grey": empty, "binary": empty}
        self.costs = dict.fromkeys(self.fills, self.sign * problem.evaluate(empty))
        self.history: list[tuple[float, float, float]] = []
        self.stage, self.deadline, self._reported = "grey", np.inf, -np.inf
        self.note()

    def offer(self, kind: str, fill: Array, cost: float) -> None:
        """Keep a fill if it is the best of its kind; a binary fill is a grey one too."""
        for name in {kind, "grey"}:
            if cost < self.costs[name]:
                self.fills[name], self.costs[name] = fill.astype(float), cost

    def offer_binary(self, fill: Array) -> None:
        """Solve for a binary fill, and offer it."""
        self.offer("binary", fill, self.sign * self.problem.evaluate(fill))

    def check_time(self) -> None:
        """Report progress now and then, and raise OutOfTimeError past the deadline."""
        now = time.perf_counter()
        if now > self._reported + _REPORT_EVERY_SECONDS:
            self.note()
        if now > self.deadline:
            raise OutOfTimeError

    def note(self) -> None:
        """Add the best values to the history."""
        self._reported = time.perf_counter()
        seconds, grey, binary = (
            self._reported - self.started,
            *(self.sign * cost for cost in self.costs.values()),
        )
        self.history.append((seconds, grey, binary))
        if self.progress is not None:
            self.progress(DesignProgress(self.stage, grey, binary, seconds))
