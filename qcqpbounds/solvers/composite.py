"""Bounds on ratios, roots and best cases, from a few solves with quadratic objectives."""

import copy
import logging
import time
from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement
from ..proof.combination import Part, combined, part_of
from ..proof.phase import Amplitude
from .outcome import OPTIMAL
from .pipeline import solve
from .result import Progress, Result
from .subject import Request, Subject

logger = logging.getLogger("qcqpbounds")

_MOST_LEVELS, _SIGN_TOLERANCE = 50, 1e-2
_SHARE = 0.5  # of the time that is left, for one solve of a ratio
_ZERO = 1e-6  # of the first ratio, within which an optimum counts as zero
_UNSETTLED = "The ratio did not settle. The bound is valid, but a tighter one may exist."


def solve_statement(problem: Problem, statement: Statement, request: Request) -> Result:
    """The bound on any objective."""
    if not statement.is_composite:
        return solve(Subject(problem, statement), request)
    parts, count, found = Parts(problem, statement, request), len(statement.functions), []
    if statement.denominator is not None:
        return _Ratio(parts).result()
    for number, weights in enumerate(statement.goal.sign * np.eye(count, count + 1)):
        found.append(
            own := parts.solved(weights, request.tolerance, request.tighten, 1 / (count - number))
        )
        if not own.certified or (own.interrupted and number + 1 < count):
            return parts.finished(own)
    return parts.finished(min(found, key=lambda own: own.value or 0.0), *found)


class Parts:
    """Solves the parts of one request. `bound` is the best so far, for the progress."""

    def __init__(
        self,
        problem: Problem,
        statement: Statement,
        request: Request,
        amplitude: Amplitude | None = None,
    ) -> None:
        self.amplitude = amplitude
        self.problem, self.statement, self.request, self._steps = problem, statement, request, 0
        self.bound: float | None = None

    def solved(
        self,
        weights: Array,
        tolerance: float,
        tighten: bool,
        share: float,
        start: Array | None = None,
    ) -> Result:
        """A part's result, which holds that part."""
        request, now = self.request, time.perf_counter()
        logger.info("bounding the part with the weights %s", weights)

        def report(step: Progress) -> None:
            if request.progress is not None:
                seconds, sense = time.perf_counter() - request.started, self.statement.goal.sense
                steps = self._steps + step.iteration
                request.progress(Progress(steps, self.bound, np.inf, seconds, self.bound, sense))

        own = replace(request, tolerance=tolerance, tighten=tighten, progress=report, started=now)
        own = replace(own, start=start, seconds=max(share * (request.deadline - now), 1e-3))
        found = solve(Subject(self.problem, part_of(self.statement, weights, self.amplitude)), own)
        self._steps += found.iterations
        return replace(found, parts=(Part(weights, found.multipliers, found.derivation),))

    def value(self, *results: Result, root: bool = True) -> float:
        """What certified parts prove together, of the objective or of its square."""
        statement = copy.copy(self.statement)
        statement.is_root &= root
        weights = [own.parts[0].weights for own in results]
        return combined(statement, weights, [own.value or 0.0 for own in results], self.amplitude)

    def finished(self, own: Result, *results: Result) -> Result:
        """A result as one of the whole objective, with the bound of these parts."""
        if results and all(part.certified for part in results):
            gap = own.gap**0.5 if own.gap_is_absolute and self.statement.is_root else own.gap
            parts = tuple(part.parts[0] for part in results)
            own = replace(own, value=self.value(*results), gap=gap, parts=parts)
            own = replace(own, multipliers={**parts[0].multipliers}, derivation=parts[0].derivation)
        elif own.status == "infeasible":
            own = replace(own, parts=())
        else:
            own = replace(own, value=None, certified=False, status="no_bound", multipliers={})
            own = replace(own, gap=np.inf, factor=None, derivation=None, parts=())
        seconds, sense = time.perf_counter() - self.request.started, self.statement.goal.sense
        return replace(
            own, sense=sense, stated=self.statement, iterations=self._steps, seconds=seconds
        )

    def ends(self, own: Result) -> bool:
        """Whether no solve follows this one."""
        late = time.perf_counter() > self.request.deadline
        return late or own.interrupted or own.status == "infeasible"


class _Ratio:
    """Dinkelbach's method: each level lies just under the ratio of the last relaxed solution.

    Levels are those of the ratio as a minimum. `_proven` is the best that is certified.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts, self._request, self._statement = parts, parts.request, parts.statement
        self._last = self._of_sign = self._signed_denominator()
        self._side = self._of_sign.parts[0].weights[1]
        self._best: Result | None = None
        self._proven, self._unit = -np.inf, 1.0

    def result(self) -> Result:
        """The result of the whole objective."""
        request, parts, highest = self._request, self._parts, np.inf
        if self._last.factor is not None and not parts.ends(self._last):
            self._unit = abs(self._relaxed()[0]) or 1.0
            highest = self._ascend(tighten=False)
        if request.tighten:
            usable = self._last.factor is not None and not parts.ends(self._last)
            highest = self._ascend(tighten=True) if usable else np.inf
        last = self._last
        if self._best is None or last.status == "infeasible":
            cut_short = last is self._of_sign and last.status != "infeasible"
            message = "The solve ended before it had a bound." if cut_short else last.message
            return parts.finished(replace(last, message=message))
        distance, size = max(highest - self._proven, 0.0), self._size(self._proven)
        optimal, absolute = distance <= request.tolerance * size, size > abs(self._proven)
        own = replace(
            self._best,
            gap=float(distance if absolute else distance / size),
            gap_is_absolute=bool(absolute),
            status="optimal" if optimal else "stopped",
            message=OPTIMAL
            if optimal
            else last.message
            if last.status == "stopped"
            else _UNSETTLED,
            interrupted=last.interrupted,
        )
        return parts.finished(own, self._best, self._of_sign)

    def _ascend(self, tighten: bool) -> float:
        """Prove ever higher levels. It returns one that the relaxation cannot pass."""
        parts, sign, tolerance = self._parts, self._statement.goal.sign, self._request.tolerance
        (level, below), highest, failed = self._relaxed(), np.inf, np.inf
        for _ in range(_MOST_LEVELS):
            tried = level - (margin := tolerance / 2 * self._size(level))
            # The constant gives the part's optimum the size that its tolerance should refer to.
            weights = np.array([sign * self._side, -self._side * tried, self._size(level) * below])
            last = self._last = parts.solved(weights, tolerance / 4, tighten, _SHARE)
            if (
                last.certified
                and (own := sign * parts.value(last, self._of_sign, root=False)) > self._proven
            ):
                self._best, self._proven, parts.bound = last, own, parts.value(last, self._of_sign)
            if last.certified and last.factor is not None:
                ratio, below = self._relaxed()
                highest = min(highest, ratio) if last.status == "optimal" else highest
            else:
                ratio, failed, highest = (
                    np.inf,
                    tried,
                    min(highest, tried) if last.unbounded else highest,
                )
            if (ratio := min(ratio, highest)) >= failed:
                lower = self._proven if self._best else failed - 4 * max(self._unit, abs(failed))
                ratio = (lower + failed) / 2 + margin
            settled = self._best and highest - self._proven <= tolerance * self._size(self._proven)
            if settled or parts.ends(last) or abs(ratio - level) < margin / 8:
                break
            level = ratio
        return highest

    def _size(self, level: float) -> float:
        return max(abs(level), _ZERO * self._unit)

    def _relaxed(self) -> tuple[float, float]:
        """The level of the last relaxed solution, and the size of its denominator."""
        own = self._statement
        assert self._last.factor is not None and own.denominator is not None
        factor = own.layout.shifted(self._last.factor, -1)
        above, below = (
            np.vdot(factor, f.homogeneous(own.size) @ factor).real
            for f in (own.goal.function, own.denominator)
        )
        below = max(self._side * below, self._of_sign.value or 0.0)
        return own.goal.sign * self._side * above / below, below

    def _signed_denominator(self) -> Result:
        for tighten, side in ((False, 1), (False, -1), (True, 1), (True, -1)):
            own = self._parts.solved(np.array([0.0, side, 0]), _SIGN_TOLERANCE, tighten, _SHARE)
            if (own.certified and (own.value or 0.0) > 0) or self._parts.ends(own):
                return own
        raise InputError(
            "the objective's denominator could not be shown to stay away from zero. Add a "
            "constraint that keeps it so, such as denominator >= 1e-3, or x @ x == 1"
        )
