"""A deadline that long computations look at, so that a time limit can end them in the middle."""

import contextlib
import math
import signal
import threading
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


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the end, so that they cannot end work in the middle."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    caught: list[int] = []
    earlier = {
        number: signal.signal(number, lambda own, _: caught.append(own))
        for number in (signal.SIGINT, signal.SIGTERM)
        if in_main_thread and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
