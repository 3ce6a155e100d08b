"""One call of a solver: its engines' runs, when each stops, and the best that they found."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..model.arrays import Array, as_positive
from ..model.errors import InputError
from .history import Certificate, Gap, History
from .lagrangian.dual import Engine, Iterate
from .result import Progress

logger = logging.getLogger("qcqpbounds")

_LEAST_TOLERANCE = 1e-14
# Rounding can cost a certificate more than the tolerance. Further steps then only cost time.
_CERTIFICATE_TRIES = 3


class Ending(Enum):
    """Why an engine's run ended."""

    CONVERGED = auto()
    STALLED = auto()
    INFEASIBLE = auto()
    TIME = auto()
    INTERRUPT = auto()


@dataclass(frozen=True)
class Bound:
    """A certificate, with how it was found. `factor` gives the relaxed solution behind it."""

    certificate: Certificate
    gap: Gap
    method: str
    factor: Callable[[], Array | None]
    mirrors: int = 0


class Run:
    """Values here are those of the problem turned into a minimisation; `sign` turns them back."""

    def __init__(
        self,
        tolerance: float,
        time_limit: float | None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.started, self.progress = time.perf_counter(), progress
        self.tolerance = as_positive(tolerance, "tolerance")
        if not _LEAST_TOLERANCE <= self.tolerance < 1:
            raise InputError(f"tolerance must lie between 1e-14 and 1, not {tolerance:g}")
        seconds = np.inf if time_limit is None else as_positive(time_limit, "the time limit")
        self.deadline, self.sign = self.started + seconds, 1.0
        self.iterations, self.ending = -1, Ending.STALLED
        self.cut_short = False  # whether the run stopped while it was still adding constraints
        self.diverged = False  # whether a dual value outgrew any that a feasible point allows
        self.best: Bound | None = None
        self.infeasibility_proof: Certificate | None = None
        self.estimate: float | None = None

    @property
    def over(self) -> bool:
        """Whether nothing is left to try, or no time to try it in."""
        if self.ending is Ending.STALLED and time.perf_counter() > self.deadline:
            self.ending = Ending.TIME
        return self.ending is not Ending.STALLED

    def steps(self, engine: Engine, enough: Callable[[Iterate | None], bool]) -> None:
        """Run an engine until it ends, `enough` says so of a step, or time is up."""
        previous, self.ending = time.perf_counter(), Ending.STALLED
        try:
            with closing(engine.__iter__()) as iterates:
                for iterate in iterates:
                    self.iterations += 1
                    if enough(iterate if iterate and np.isfinite(iterate.value) else None):
                        return
                    now = time.perf_counter()
                    if now + (now - previous) / 2 > self.deadline:
                        self.ending = Ending.TIME
                        return
                    previous = now
        except np.linalg.LinAlgError:  # the numbers overflowed; what was found so far still stands
            return
        except KeyboardInterrupt:
            self.ending = Ending.INTERRUPT

    def ascend(self, engine: Engine, history: History, tolerance: float | None = None) -> None:
        """Run an engine until a certified bound meets the tolerance, or it stops short."""
        tries, wanted = 0, tolerance or self.tolerance

        def enough(iterate: Iterate | None) -> bool:
            nonlocal tries
            if iterate is not None:
                history.add(iterate)
            gap = history.gap(history.rising[-1].value) if history.rising else Gap()
            self._report(history, gap)
            if gap.size <= wanted:
                found, tries = history.certify(wanted), tries + 1
                if found and history.gap(found.value).size <= wanted:
                    self.ending = Ending.CONVERGED
                    return True
            return (
                bool(history.infeasibility_proof)
                or history.diverged()
                or tries == _CERTIFICATE_TRIES
            )

        self.steps(engine, enough)
        if history.infeasibility_proof:
            self.ending, self.infeasibility_proof = Ending.INFEASIBLE, history.infeasibility_proof
        self.diverged |= history.diverged()
        if history.estimate is not None:
            self.estimate = history.estimate

    def keep(
        self, history: History, method: str, factor: Callable[[], Array | None], mirrors: int = 0
    ) -> None:
        """Certify a run, and keep the better bound, with the gap that this run measured for it."""
        if self.infeasibility_proof or (found := history.certify(self.tolerance)) is None:
            return
        best, stalled = self.best, self.ending is Ending.STALLED
        if best is not None and best.certificate.value >= found.value:
            gap = history.gap(best.certificate.value, stalled)
            if gap.size < best.gap.size:
                self.best = Bound(best.certificate, gap, best.method, factor, best.mirrors)
        else:
            self.best = Bound(found, history.gap(found.value, stalled), method, factor, mirrors)
        if stalled and self.best and self.best.gap.size <= self.tolerance:
            self.ending = Ending.CONVERGED

    def _report(self, history: History, gap: Gap) -> None:
        found = [item.value for item in (history.best, self.best and self.best.certificate) if item]
        step = Progress(
            self.iterations,
            self.sign * history.rising[-1].value if history.rising else None,
            gap.size,
            time.perf_counter() - self.started,
            self.sign * max(found) if found else None,
            "min" if self.sign > 0 else "max",
        )
        logger.debug("%s", step)
        if self.progress is not None:
            self.progress(step)
