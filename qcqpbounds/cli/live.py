"""Progress and warnings, on standard error."""

import contextlib
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ..design.outcome import DesignProgress
from ..solvers.result import Progress

_LOG_EVERY_SECONDS = 1.0


@contextlib.contextmanager
def warnings_after() -> Iterator[set[str]]:
    """Show each distinct warning as one line, unless an error ends the work and says more.

    Those that are added to the set which this yields are left out.
    """
    told: set[str] = set()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield told
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if message not in told:
            print(f"warning: {message}", file=sys.stderr)


@contextlib.contextmanager
def live_progress(quiet: bool) -> Iterator[Callable[[Any], None] | None]:
    """A callback that keeps one line up to date on a terminal, and adds one a second to a log."""
    if quiet:
        yield None
    elif sys.stderr.isatty():
        with Live(console=Console(stderr=True), transient=True, auto_refresh=False) as live:
            yield lambda step: live.update(Text(_line(step)), refresh=True)
    else:
        last = -math.inf

        def log(step: Progress | DesignProgress) -> None:
            nonlocal last
            if time.monotonic() > last + _LOG_EVERY_SECONDS:
                last = time.monotonic()
                print(_line(step), file=sys.stderr, flush=True)

        yield log


def _line(step: Progress | DesignProgress) -> str:
    if isinstance(step, DesignProgress):
        best = f"best grey {step.grey:.5g}, best binary {step.binary:.5g}"
        return f"{step.stage} search: {best}, {step.seconds:.1f} s"
    return repr(step)
