"""A deadline that long computations look at, so that a time limit can end them in the middle."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """The deadline has passed, or will have before the next piece of work is done."""


@contextlib.contextmanager
def until(deadline: float) -> Iterator[None]:
    """Set the deadline, on the clock of `time.perf_counter`."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def time_left() -> float:
    """Seconds to the deadline."""
    return _deadline.get() - time.perf_counter()


def check_time(needed: float = 0.0) -> None:
    """Raise OutOfTimeError unless that many seconds are left."""
    if time_left() < needed:
        raise OutOfTimeError
