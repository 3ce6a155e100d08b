"""How fast this machine multiplies matrices, from which the time of a step is estimated."""

import functools
import math
import time

import numpy as np

from .algebra import product
from .clock import check_time, time_left

_ORDER, _REPEATS = 400, 3  # about 10 ms in all, and large enough for threads
_BRIEF = 1e9  # flops, which are not worth an estimate


@functools.cache
def _flops_a_second() -> float:
    matrix, times = np.ones((_ORDER, _ORDER)), []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        product(matrix, matrix)
        times.append(time.perf_counter() - start)
    return 2 * _ORDER**3 / max(min(times), 1e-6)


def seconds_for(flops: float) -> float:
    """The time that so many flops take in matrix products."""
    return flops / _flops_a_second()


def require_time_for(flops: float) -> None:
    """Raise OutOfTimeError now if work that cannot be interrupted would end past the deadline."""
    check_time(seconds_for(flops) if flops > _BRIEF and time_left() < math.inf else 0.0)
