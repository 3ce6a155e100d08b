"""`tighten` for design problems: the plain bound, then reciprocity, then the phase."""

import copy
import logging
import time
from dataclasses import replace
from functools import cache

import numpy as np

from ...model.arrays import Matrix
from ...model.errors import TooLargeError
from ...model.problem import Problem
from ...model.quadratic import Quadratic
from ...model.statement import Statement
from ...proof.phase import Amplitude
from ...proof.reciprocity import Reciprocity, extended
from ..composite import Parts, solve_statement
from ..lagrangian.symmetry import maps_onto
from ..outcome import OPTIMAL
from ..result import Progress, Result
from ..subject import Request
from .adjoints import adjoint_sources, is_no_looser, mirrors_of_constraints
from .enclosure import Enclosure

logger = logging.getLogger("qcqpbounds")

_PHASE_GAP, _PHASE_TOLERANCES = 3e-3, 30  # each tenth of that gap takes half as many solves again
_ENCLOSED = "The phase is enclosed to within the gap, and a smaller tolerance would narrow that."
_VALID = "The bound is valid, but a tighter one may exist."


def best_bound(problem: Problem, statement: Statement, request: Request) -> Result:
    """The bound that a request asks for, on any problem."""
    if request.tighten and statement.physics is not None:
        return _Stages(problem, statement, replace(request, tighten=False)).result()
    return solve_statement(problem, statement, request)


def could_tighten_design(statement: Statement) -> bool:
    """Whether reciprocity or the phase has anything to add."""
    if statement.physics is None:
        return False
    return Amplitude.of(statement) is not None or adjoint_sources(statement) is not None


class _Stages:
    """Each stage keeps the better of its bound and the one before."""

    def __init__(self, problem: Problem, statement: Statement, request: Request) -> None:
        self._problem, self._statement, self._request = problem, statement, request
        self._best: Result | None = None
        self._steps = 0

    def result(self) -> Result:
        statement, timed = self._statement, self._request.seconds < np.inf
        assert statement.physics is not None
        record, is_square = adjoint_sources(statement), Amplitude.of(statement) is not None
        if record is None or timed or is_square or not is_no_looser(statement.physics, record):
            self._solve(statement, None)
        try:
            if self._goes_on() and (record or is_square):
                self._tighten(record, timed or not is_square)
        except TooLargeError as error:
            if self._best is None:
                self._solve(statement, None)
            self._cut_short(f"Tightening ended early, since {error}")
        except KeyboardInterrupt:
            if self._best is None:
                raise
            self._cut_short("The solve was interrupted.", interrupted=True)
        best = self._best
        assert best is not None
        factor = best.factor
        return replace(
            best,
            stated=statement,
            unknowns=statement.size,
            constraints=statement.constraint_count(),
            factor=None if factor is None else np.vstack([factor[: statement.size], factor[-1:]]),
            iterations=self._steps,
            seconds=time.perf_counter() - self._request.started,
        )

    def _tighten(self, record: Reciprocity | None, as_one: bool) -> None:
        wider = extended(self._statement, record) if record else copy.copy(self._statement)
        found = cache(lambda: mirrors_of_constraints(wider) if self._request.symmetry else [])
        wider.find_mirrors = lambda: [
            m for m, _ in found() if all(maps_onto(m, f, f) for f in wider.functions)
        ]
        amplitude = Amplitude.of(wider)
        if record and (as_one or amplitude is None):
            logger.info("adding %d adjoint sources", len(record.fields))
            was_first = self._best is None
            if self._solve(wider, record).status in ("stopped", "no_bound") and was_first:
                self._solve(self._statement, None, last=False)
        if amplitude is None or not self._goes_on():
            return
        reading, opposite = (Quadratic(None, side * amplitude.row.conj()) for side in (1, -1))
        wider.find_mirrors = lambda: [m for m, _ in found() if maps_onto(m, reading, reading)]
        odd = [
            action
            for m, action in found()
            if not amplitude.offset and maps_onto(m, reading, opposite)
        ]
        self._enclose(Parts(self._problem, wider, self._part_request(), amplitude), odd, record)

    def _solve(self, statement: Statement, record: Reciprocity | None, last: bool = True) -> Result:
        request = replace(self._part_request(), start=None if record else self._request.start)
        own = solve_statement(self._problem, statement, request)
        self._steps += own.iterations
        self._keep(replace(own, reciprocity=record), last)
        return own

    def _enclose(self, parts: Parts, flips: list[Matrix], record: Reciprocity | None) -> None:
        best, amplitude, tolerance = self._best, parts.amplitude, self._request.tolerance
        assert best is not None and amplitude is not None
        sign, power = self._statement.goal.sign, 1 + self._statement.is_root
        if best.value is None or (square := float(amplitude.level) - sign * best.value**power) <= 0:
            return
        wanted = min(max(tolerance, _PHASE_GAP), _PHASE_TOLERANCES * tolerance)
        enclosure, parts.bound = Enclosure(parts, flips, wanted), best.value
        last = enclosure.tighten(float(np.angle(amplitude.offset)), square**0.5)
        planes = enclosure.half_planes(last)
        own = parts.finished(enclosure.best or last, *planes)
        self._steps += own.iterations
        if last.status == "infeasible" or own.value is None:
            self._keep(replace(parts.finished(last), reciprocity=record), True)
            return
        own = replace(own, reciprocity=record, by_phase=True, gap_is_absolute=False)
        own = min(best, own, key=lambda found: -sign * (found.value or 0.0))
        inner = sign * (float(amplitude.level) - enclosure.reached**2)
        gap = abs(1 - max(inner, 0.0) ** (1 / power) / own.value) if own.value else np.inf
        message = f"{_ENCLOSED} {_VALID}"
        message = last.message if last.status == "stopped" and gap > wanted else message
        status, message = ("optimal", OPTIMAL) if gap <= tolerance else ("stopped", message)
        self._best = replace(
            own, gap=gap, status=status, message=message, interrupted=last.interrupted
        )

    def _keep(self, own: Result, last: bool) -> None:
        """The status is that of the `last` stage, whose relaxation is the tightest."""
        best, sign = self._best, self._statement.goal.sign
        if best is None or not best.certified or own.status == "infeasible":
            self._best = own if best is None or last or own.certified else best
            if not last and own.certified:
                self._cut_short("The solve with adjoint sources found no bound.")
            return
        better = own.certified and sign * (own.value or 0.0) > sign * (best.value or 0.0)
        told = own if last else best
        self._best = replace(
            own if better else best, gap=told.gap, status=told.status, message=told.message
        )
        self._best = replace(
            self._best, gap_is_absolute=told.gap_is_absolute, interrupted=own.interrupted
        )
        if not told.certified:
            self._cut_short("Tightening ended before it had a bound of its own.", own.interrupted)

    def _goes_on(self) -> bool:
        best = self._best
        if best is None:
            return True
        if late := time.perf_counter() > self._request.deadline:
            self._cut_short("The time limit ended the solve.")
        elif best.interrupted:
            self._cut_short("The solve was interrupted.", interrupted=True)
        return not (late or best.interrupted or best.status == "infeasible")

    def _cut_short(self, reason: str, interrupted: bool = False) -> None:
        best = self._best
        assert best is not None
        self._best = replace(best, interrupted=interrupted or best.interrupted)
        if best.certified:
            self._best = replace(
                self._best, status="stopped", gap=np.inf, message=f"{reason} {_VALID}"
            )

    def _part_request(self) -> Request:
        whole, now, steps, best = self._request, time.perf_counter(), self._steps, self._best

        def report(step: Progress) -> None:
            known = [own for own in (step.certified, best and best.certified and best.value) if own]
            certified = max(known, key=self._statement.goal.sign.__mul__, default=None)
            seconds = time.perf_counter() - whole.started
            if whole.progress is not None:
                whole.progress(
                    replace(
                        step, iteration=steps + step.iteration, seconds=seconds, certified=certified
                    )
                )

        return replace(whole, started=now, seconds=max(whole.deadline - now, 1e-3), progress=report)
