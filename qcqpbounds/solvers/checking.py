"""A bound on a model, set against the real thing that the model stands for."""

import math
import time
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from ..model.arrays import as_positive
from ..model.problem import Problem
from ..numerics.clock import until
from .result import Result

_CHECK_SHARE = 0.1  # of a time limit


@runtime_checkable
class Checkable(Protocol):
    """A problem that is a discrete model of something else."""

    def checked(self, result: Result, **options: Any) -> Result:
        """The result with its `bound_error` and `warnings`. The options are for further bounds."""


def time_to_solve(problem: Problem, time_limit: float | None, check: bool) -> float | None:
    """What a time limit leaves for the solve itself."""
    if time_limit is None or not (check and isinstance(problem, Checkable)):
        return time_limit
    return (1 - _CHECK_SHARE) * as_positive(time_limit, "the time limit")


def checked(result: Result, time_limit: float | None, **options: Any) -> Result:
    """The result after its problem's own checks, as far as the time limit allows them."""
    if not isinstance(result.problem, Checkable) or result.interrupted:
        return result
    left = math.inf
    if time_limit is not None:
        left = max(time_limit - result.seconds, _CHECK_SHARE * time_limit)
    try:
        with until(time.perf_counter() + left):
            return result.problem.checked(result, **options)
    except KeyboardInterrupt:
        return replace(result, interrupted=True)
