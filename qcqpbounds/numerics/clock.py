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
    """Set a deadline on the clock of `time.perf_counter`, unless an earlier one holds."""
    token = _deadline.set(min(deadline, _deadline.get()))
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
