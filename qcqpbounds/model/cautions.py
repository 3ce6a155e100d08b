"""Warnings that a model is too coarse for what it stands for."""

import contextlib
import inspect
import itertools
import traceback
import warnings
from collections.abc import Iterator

_PACKAGE = __name__.partition(".")[0]


class CoarseGridWarning(UserWarning):
    """The model is too coarse for its bound or its design to be trusted of a real device."""


def warn_of_grid(message: str) -> None:
    """Raise a `CoarseGridWarning` at the first caller outside this package."""
    modules = (
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    inside = itertools.takewhile(lambda name: name.startswith(f"{_PACKAGE}."), modules)
    warnings.warn(message, CoarseGridWarning, stacklevel=len(list(inside)) + 1)


@contextlib.contextmanager
def told_elsewhere() -> Iterator[None]:
    """Silence those warnings, for a caller that reports the ones that its results hold."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CoarseGridWarning)
        yield
