"""One engine's run: when it stops, and what it has found by then."""

import itertools
import logging
import time
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from ..numerics.clock import OutOfTimeError, check_time, until
from .attempt import Attempt, Ending, Goal, Solve
from .history import Certificate, Gap, History, Multipliers, Primal
from .lagrangian.dual import Engine, Iterate
from .relaxation import Context, Relaxation
from .result import Progress

logger = logging.getLogger("qcqpbounds")

OVERTIME = 0.1  # of a time limit, after which work is dropped in the middle
# Rounding can cost a certificate more than the tolerance. Further steps then only cost time.
_CERTIFICATE_TRIES = 3
_FIRST_PROOF = 0.2  # of a time limit, after which a certificate is made to learn how long one takes
_RAY_ACCURACY = 1e-4


class Stepper:
    """An engine only proposes iterates. This has them certified, and decides when they suffice."""

    def __init__(
        self, attempt: Attempt, relaxation: Relaxation, context: Context, proof_seconds: float
    ) -> None:
        self._attempt, self._relaxation, self._context = attempt, relaxation, context
        self._tolerance = relaxation.setting.tolerance or context.request.tolerance
        self._history, self._steps, self._tries = History(self._prove, proof_seconds), 0, 0
        self._seeks_bound = attempt.goal in (Goal.BOUND, Goal.TIGHTER)
        if attempt.goal is Goal.TIGHTER and (found := context.findings.point):
            self._history.primal = found.primal

    def run(self, engine: Engine) -> Solve:
        """What the engine finds before it ends, has done enough, or is stopped."""
        history, relaxation, ending = self._history, self._relaxation, Ending.STALLED
        try:
            with suppress(np.linalg.LinAlgError), closing(self._iterates(engine)) as iterates:
                ending = next(filter(None, map(self._verdict, iterates)), ending)
        except KeyboardInterrupt:
            ending = Ending.INTERRUPT
        except OutOfTimeError:
            ending = Ending.TIME
        certificate, factor = history.infeasibility, None
        if certificate is None and self._seeks_bound:
            certificate = history.certify(self._tolerance)
        own = None if self._attempt.goal is Goal.FEASIBILITY else engine.solution()
        if own is not None and all(np.isfinite(part).all() for part in own.factors):
            factor = relaxation.solution(own).factors[0]
        reached = None
        if history.rising and self._attempt.goal is Goal.TIGHTER:
            last = history.rising[-1]
            reached = relaxation.multipliers(Multipliers(last.y, True, last.derivation))
        return Solve(
            self._attempt,
            Ending.INFEASIBLE if history.infeasibility else ending,
            relaxation.setting,
            getattr(engine, "iterations", self._steps),
            certificate,
            history.primal,
            reached,
            history.estimate if self._seeks_bound else None,
            history.diverged() and self._seeks_bound,
            factor,
        )

    def _prove(self, own: Multipliers) -> Certificate | None:
        return self._context.subject.prove(self._relaxation.multipliers(own))

    def _iterates(self, engine: Engine) -> Generator[Iterate | None, None, None]:
        """The engine's iterates, for as long as a certificate still fits in the time after them."""
        request, reserve = self._context.request, self._reserve()
        with closing(engine.__iter__()) as iterates:
            for number in itertools.count():
                began, last_moment = (
                    time.perf_counter(),
                    request.deadline + OVERTIME * request.seconds,
                )
                with until(np.inf if reserve is None else last_moment - reserve):
                    check_time()
                    try:
                        iterate = next(iterates)
                    except StopIteration:
                        return
                step = time.perf_counter() - began if number else 0.0  # a start is no step
                self._steps += 1
                yield iterate if iterate and np.isfinite(iterate.value) else None
                reserve = self._reserve()
                if time.perf_counter() + step / 2 > request.deadline - (reserve or 0.0):
                    raise OutOfTimeError

    def _reserve(self) -> float | None:
        """The seconds that a certificate takes, once there is something to certify."""
        history, request = self._history, self._context.request
        if not self._seeks_bound:
            return None
        late = time.perf_counter() > request.started + _FIRST_PROOF * request.seconds
        if late and not history.proof_seconds:
            history.certify()
        return history.proof_seconds if history.rising or self._context.findings.best else None

    def _verdict(self, iterate: Iterate | None) -> Ending | None:
        """How the run ends with this iterate, if it does."""
        history, goal = self._history, self._attempt.goal
        if self._seeks_bound:
            return self._bound_verdict(iterate)
        if iterate is None:
            return None
        if goal is Goal.FEASIBILITY:
            history.add(replace(iterate, scale=0.0, feasible=True))
            return Ending.CONVERGED if history.primal or history.infeasibility else None
        history.primal = Primal(min(history.primal.objective, iterate.value + iterate.duality_gap))
        enough = iterate.duality_gap <= _RAY_ACCURACY * max(abs(iterate.value), _RAY_ACCURACY)
        return Ending.CONVERGED if enough else None

    def _bound_verdict(self, iterate: Iterate | None) -> Ending | None:
        history = self._history
        if iterate is not None:
            history.add(iterate)
        gap = history.primal.gap(history.rising[-1].value) if history.rising else Gap()
        self._report(gap)
        if gap.size <= self._tolerance:
            found, self._tries = history.certify(self._tolerance), self._tries + 1
            if found and history.primal.gap(found.value).size <= self._tolerance:
                return Ending.CONVERGED
        in_vain = history.infeasibility or history.diverged() or self._tries == _CERTIFICATE_TRIES
        return Ending.STALLED if in_vain else None

    def _report(self, gap: Gap) -> None:
        history, context, goal = self._history, self._context, self._context.subject.statement.goal
        earlier = context.findings.best and context.findings.best.certificate
        found = [own.value for own in (history.best, earlier) if own]
        step = Progress(
            context.findings.steps + self._steps,
            goal.sign * max([history.rising[-1].value, *found]) if history.rising else None,
            gap.size if self._relaxation.setting.whole else np.inf,
            time.perf_counter() - context.request.started,
            goal.sign * max(found) if found else None,
            goal.sense,
        )
        logger.debug("%s", step)
        if context.request.progress is not None:
            context.request.progress(step)
