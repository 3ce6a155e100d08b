"""The one way from a statement to a result: make a plan, and run its attempts."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.errors import InputError, TooLargeError
from ..numerics.algebra import numerics
from ..numerics.clock import OutOfTimeError, until
from .attempt import Attempt, Bound, Ending, Findings, Goal, Setting, Solve
from .engines import method_named, proof_seconds
from .history import Gap, Multipliers, Primal
from .outcome import outcome
from .plan import Plan, make_plan
from .points.feasibility import Feasibility
from .points.rounding import SAMPLES, round_relaxation
from .presolve.presolved import NoMultipliersError
from .reductions import REDUCTIONS
from .relaxation import Context, NeedlessError, Relaxation, Start
from .result import Result
from .sizes import Sizes
from .stepping import OVERTIME, Stepper
from .subject import Request, Subject

logger = logging.getLogger("qcqpbounds")

_LEAST_SECONDS = 3.0  # that are spent on a first bound, however short the limit
_POINT_SHARE = 0.12  # of a time limit, for each search for a point
_RETRY_EFFORT = (2.0, 6.0)  # the least and the most, of a search after one that found nothing
_ENDINGS: dict[type[BaseException], Ending] = {
    KeyboardInterrupt: Ending.INTERRUPT,
    OutOfTimeError: Ending.TIME,
    NeedlessError: Ending.NEEDLESS,
    NoMultipliersError: Ending.REFUSED,
    TooLargeError: Ending.REFUSED,
    np.linalg.LinAlgError: Ending.REFUSED,  # as of data that overflows
}


def solve(subject: Subject, request: Request) -> Result:
    """The best that the plan for this request finds."""
    statement, findings = subject.statement, Findings()
    last_moment = request.started + max((1 + OVERTIME) * request.seconds, _LEAST_SECONDS)
    with numerics(statement.size):
        with until(last_moment):
            plan = Plan((Attempt((), request.method.lower(), "as it was asked for"),))
            try:
                plan = make_plan(subject, request)
                logger.info(
                    "plan for %s with %d constraints:", statement, statement.constraint_count()
                )
                for number, attempt in enumerate(plan.attempts, 1):
                    logger.info("  %d. if %s: %s", number, attempt.when.value, attempt)
                timed_start = request.start is not None and request.seconds < np.inf
                if timed_start and (found := subject.prove(Multipliers(np.asarray(request.start)))):
                    findings = Findings(
                        best=Bound(found, Gap(), plan.attempts[0].method)
                    )  # never end with less
            except (KeyboardInterrupt, OutOfTimeError) as error:
                findings = findings.after(Solve(plan.attempts[0], _ENDINGS[type(error)]))
            findings = _run(plan.attempts, Context(subject, request, findings))
        return outcome(Context(subject, request, findings), plan)


def _run(attempts: Sequence[Attempt], context: Context) -> Findings:
    findings, request = context.findings, context.request
    for attempt in attempts:
        for _ in range(attempt.rounds):
            if findings.ending.is_final or not findings.has(attempt.when, request.tolerance):
                break
            # Even with no time left, a first start may give a bound.
            if findings.steps >= 0 and time.perf_counter() > request.deadline:
                return findings.after(Solve(attempt, Ending.TIME))
            own = _attempted(attempt, replace(context, findings=findings))
            findings = findings.after(own)
            if own.ending is not Ending.NEEDLESS:
                findings = _run(attempt.then, replace(context, findings=findings))
            if own.ending in (Ending.NEEDLESS, Ending.REFUSED):
                break
    return findings


def _attempted(attempt: Attempt, context: Context) -> Solve:
    """One attempt. It changes nothing, and an error that only ends it is part of what it found."""
    subject, request, best = context.subject, context.request, context.findings.best
    logger.info("looking for %s, since %s:", attempt.goal.value, attempt.when.value)
    near = request.start
    if near is None and best is not None and not best.setting.whole:
        near = np.append(subject.statement.real_multipliers(best.certificate.multipliers), 0.0)
    start, setting = None if near is None else Start(near), Setting(request.derivation)
    relaxation, method = (
        Relaxation(subject.statement, start, setting=setting),
        method_named(attempt.method),
    )
    name, began = "", time.perf_counter()
    try:
        for name in attempt.reductions:
            relaxation = REDUCTIONS[name](replace(relaxation, note=""), context)
            began = _logged(name, began, relaxation.note)
        name, timed = f"{attempt.method} method", request.seconds < np.inf
        if attempt.goal is Goal.POINT:
            own = _seek_point(attempt, context)
            _logged(name, began, "none was found" if own.point is None else "found")
            return own
        stepper = Stepper(
            attempt, relaxation, context, timed and proof_seconds(Sizes(subject.statement))
        )
        with numerics(subject.statement.size * method.threaded):
            own = stepper.run(method.make(relaxation, context))
    except tuple(_ENDINGS) as error:
        ending = next(own for kind, own in _ENDINGS.items() if isinstance(error, kind))
        _logged(name, began, ": ".join(filter(None, [ending.value, str(error)])))
        refusal = error.with_traceback(None) if isinstance(error, Exception) else None
        return Solve(attempt, ending, relaxation.setting, refusal=refusal)
    _logged(name, began, f"{own.ending.value} after {max(own.steps - 1, 0)} steps")
    return own


def _seek_point(attempt: Attempt, context: Context) -> Solve:
    """The first search is the one that a plain run would end with."""
    findings, statement = context.findings, context.subject.statement
    earlier = len(findings.of(Goal.POINT))
    if findings.best is None:
        raise NeedlessError("there is no relaxed solution")
    interim = outcome(context, Plan((attempt,)))
    effort, seconds = 1.0, _POINT_SHARE * context.request.seconds
    if earlier and findings.point is None:  # a unit of effort takes about a second
        seconds *= 2
        effort = float(np.clip(seconds, *_RETRY_EFFORT)) if seconds < np.inf else _RETRY_EFFORT[0]
    try:
        with until(time.perf_counter() + seconds):
            x = round_relaxation(interim, round(effort * SAMPLES), earlier).unknowns
    except InputError:
        return Solve(attempt, Ending.STALLED)
    assert x is not None
    size = np.append(np.maximum(np.abs(x), context.subject.coordinates.scale[: len(x)]), 1)
    scale = size @ (abs(statement.goal.function.homogeneous(statement.size)) @ size)
    primal = Primal(statement.goal.sign * Feasibility(statement).assess(x).value, float(scale))
    return Solve(attempt, Ending.CONVERGED, primal=primal, point=x)


def _logged(name: str, began: float, note: str) -> float:
    logger.info("  %s, %.3f s%s", name, time.perf_counter() - began, note and f": {note}")
    return time.perf_counter()
