"""How fast this machine multiplies matrices, from which the time of a step is estimated."""

import functools
import time

import numpy as np

from .algebra import product

_ORDER, _REPEATS = 400, 3  # about 10 ms in all, and large enough for threads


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
