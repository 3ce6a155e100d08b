"""Problems whose arguments stay true when they are assigned to."""

import copy
from functools import cached_property
from typing import Any, TypeVar

_PACKAGE = __name__.partition(".")[0]
_Problem = TypeVar("_Problem")


def restate(problem: Any, changes: dict[str, Any]) -> None:
    """State a problem again with other values of the arguments that it keeps in `_arguments`."""
    other = blank_copy(problem)  # takes the change first, so that a refusal leaves this one whole
    arguments = vars(other).pop("_arguments") | changes
    if "resolution" in changes:
        arguments.pop("pixel", None)
    own = next(c for c in type(problem).__mro__ if c.__module__.startswith(f"{_PACKAGE}."))
    own.__init__(other, **arguments)  # type: ignore[misc]
    vars(problem).clear()
    vars(problem).update(vars(other))


def blank_copy(problem: _Problem, **attributes: Any) -> _Problem:
    """A copy that has computed nothing yet, and has these attributes."""
    other = copy.copy(problem)
    for owner in type(problem).__mro__:
        for name, member in vars(owner).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
    vars(other).update(attributes)
    return other
