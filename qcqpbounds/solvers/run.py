"""When an ascent stops, and what it has then found."""

import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.problem import Problem
from .history import Trail
from .result import Progress

logger = logging.getLogger("qcqpbounds")

_CERTIFICATE_TRIES = 3


class Run:
    """Feeds engines' iterates to the trail until a reason to stop, which it keeps in `ending`."""

    def __init__(
        self,
        trail: Trail,
        started: float,
        deadline: float,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.trail, self.started, self.deadline, self.progress = trail, started, deadline, progress
        self.iterations, self.ending = -1, "stalled"

    def climb(self, engine: Any) -> None:
        """Run one engine until it ends, converges, or is stopped."""
        trail, tries, previous = self.trail, 0, time.perf_counter()
        try:
            for iterate in engine:
                self.iterations += 1
                if iterate is not None and np.isfinite(iterate.value):
                    trail.add(iterate)
                    if iterate.ends_stage:
                        trail.certify()
                gap = trail.gap(trail.rising[-1].value) if trail.rising else np.inf
                self._report(gap)
                if trail.infeasibility_proof is not None or (trail.rising and trail.diverged()):
                    self.ending = "infeasible"
                    return
                if gap <= trail.tolerance:
                    found, tries = trail.certify(), tries + 1
                    if found and trail.gap(found.value) <= trail.tolerance:
                        self.ending = "converged"
                        return
                    if tries == _CERTIFICATE_TRIES:
                        return
                now = time.perf_counter()
                if now + (now - previous) / 2 > self.deadline:
                    self.ending = "time"
                    return
                previous = now
        except np.linalg.LinAlgError:  # the numbers overflowed; what was found so far still stands
            return
        except KeyboardInterrupt:
            self.ending = "interrupt"

    def _report(self, gap: float) -> None:
        rising, sign = self.trail.rising, self.trail.statement.goal.sign
        value = sign * rising[-1].value if rising else None
        certified = sign * self.trail.certified.value if self.trail.certified else None
        step = Progress(self.iterations, value, gap, time.perf_counter() - self.started, certified)
        logger.debug("%s", step)
        if self.progress is not None:
            self.progress(step)


_STOPS = {
    "time": "The time limit ended the ascent.",
    "interrupt": "The ascent was interrupted.",
    "stalled": "The ascent ran out of progress before it could measure a gap within the tolerance.",
}


def outcome(problem: Problem, trail: Trail, ending: str, method: str) -> dict[str, Any]:
    """The fields of a result that say what was found, after the certificate's check."""
    failed = {"value": None, "certified": False, "gap": np.inf}
    if ending == "infeasible":
        proof = trail.infeasibility_proof
        how = "the dual value grows without limit" if proof is None else "the multipliers prove it"
        message = f"No point meets the constraints: {how}."
        return {**failed, "status": "infeasible", "message": message, "multipliers": proof or {}}
    if (found := trail.certify()) is None:
        if ending != "stalled":
            message = f"{_STOPS[ending]} No bound had been found yet; allow more time."
        elif method != "dense":
            message = (
                f'The {method} method found no definite start; the "dense" one searches further, '
                f"and a `hint` on a family gives one. {problem.advice()}"
            )
        else:
            message = (
                "No multipliers were found that make the Lagrangian definite, so the relaxation "
                f"is unbounded or nearly so. {problem.advice()}"
            )
        return {**failed, "status": "no_bound", "message": message}
    gap = trail.gap(found.value)
    optimal = gap <= trail.tolerance
    return {
        "value": trail.statement.goal.sign * found.value,
        "certified": True,
        "gap": gap,
        "status": "optimal" if optimal else "stopped",
        "message": "No bound from these constraints is tighter by more than the gap."
        if optimal
        else f"{_STOPS[ending]} The bound is valid, but a tighter one may exist.",
        "multipliers": found.multipliers,
    }
