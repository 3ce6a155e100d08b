"""One call of a solver: its engines' runs, when each stops, and the best that they found."""

import itertools
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..model.arrays import Array, as_positive
from ..model.errors import InputError
from ..numerics.clock import OutOfTimeError, check_time, until
from .history import Certificate, Gap, History
from .lagrangian.dual import Engine, Iterate
from .result import Progress

logger = logging.getLogger("qcqpbounds")

_LEAST_TOLERANCE = 1e-14
# Rounding can cost a certificate more than the tolerance. Further steps then only cost time.
_CERTIFICATE_TRIES = 3
_OVERTIME = 0.1  # of a time limit, after which work is dropped in the middle
_LEAST_SECONDS = 3.0  # that are spent on a first bound, however short the limit
_FIRST_PROOF = 0.2  # of a time limit, after which a certificate is made to learn how long one takes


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
        self._seconds, self.deadline, self.sign = seconds, self.started + seconds, 1.0
        self.is_timed = time_limit is not None
        self.iterations, self.ending = -1, Ending.STALLED
        self.cut_short = False  # whether the run stopped while it was still adding constraints
        self.diverged = False  # whether a dual value outgrew any that a feasible point allows
        self.remarks: list[str] = []  # for the end of the result's message
        self.best: Bound | None = None
        self.infeasibility_proof: Certificate | None = None
        self.estimate: float | None = None

    @property
    def over(self) -> bool:
        """Whether nothing is left to try, or no time to try it in."""
        if self.ending is Ending.STALLED and time.perf_counter() > self.deadline:
            self.ending = Ending.TIME
        return self.ending is not Ending.STALLED

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Work that Ctrl-C or the time limit may end, after which what was found still stands."""
        try:
            with until(self.started + max((1 + _OVERTIME) * self._seconds, _LEAST_SECONDS)):
                yield
        except KeyboardInterrupt:
            self.ending = Ending.INTERRUPT
        except OutOfTimeError:
            self.ending = Ending.TIME

    def steps(
        self,
        engine: Engine,
        enough: Callable[[Iterate | None], bool],
        reserve: Callable[[], float | None] = lambda: None,
    ) -> None:
        """Run an engine until it ends, `enough` says so of a step, or time is up.

        `reserve` gives the seconds that a certificate takes, once there is something to certify.
        """
        self.ending, seconds = Ending.STALLED, reserve()
        ended = suppress(StopIteration, np.linalg.LinAlgError)  # the latter, if numbers overflowed
        with self.stoppable(), ended, closing(engine.__iter__()) as iterates:
            for number in itertools.count():
                began = time.perf_counter()
                last_moment = self.deadline + _OVERTIME * self._seconds - (seconds or 0.0)
                with until(np.inf if seconds is None else last_moment):
                    check_time()
                    iterate = next(iterates)
                step = time.perf_counter() - began if number else 0.0  # a start is no step
                self.iterations += 1
                if enough(iterate if iterate and np.isfinite(iterate.value) else None):
                    return
                seconds = reserve()
                if time.perf_counter() + step / 2 > self.deadline - (seconds or 0.0):
                    raise OutOfTimeError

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

        def reserve() -> float | None:
            if not history.proof_seconds and (
                time.perf_counter() > self.started + _FIRST_PROOF * self._seconds
            ):
                history.certify()
            return history.proof_seconds if history.rising or self.best else None

        self.steps(engine, enough, reserve)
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
            gap = history.known_gap(best.certificate.value, stalled)
            if gap.size < best.gap.size:
                self.best = Bound(best.certificate, gap, best.method, factor, best.mirrors)
        else:
            self.best = Bound(
                found, history.known_gap(found.value, stalled), method, factor, mirrors
            )
        if stalled and self.best and self.best.gap.size <= self.tolerance:
            self.ending = Ending.CONVERGED

    def _report(self, history: History, gap: Gap) -> None:
        found = [item.value for item in (history.best, self.best and self.best.certificate) if item]
        step = Progress(
            self.iterations,
            self.sign * max([history.rising[-1].value, *found]) if history.rising else None,
            gap.size if history.whole else np.inf,
            time.perf_counter() - self.started,
            self.sign * max(found) if found else None,
            "min" if self.sign > 0 else "max",
        )
        logger.debug("%s", step)
        if self.progress is not None:
            self.progress(step)
