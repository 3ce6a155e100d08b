"""Problems whose arguments stay true when they are assigned to."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

from ...model.problem import Problem

_PACKAGE = __name__.partition(".")[0]


class Restatable(Problem):
    """Assigning to an attribute that shows an argument states the problem again with that value.

    A class of this package ends its `__init__` by recording its arguments in `_arguments`.
    """

    _arguments: dict[str, Any]
    _keywords: ClassVar[Mapping[str, str]] = {}
    """For each attribute that shows an argument, the argument's name."""
    _follows_attributes: ClassVar[tuple[str, ...]] = ()
    """Cached properties that a subclass's own attributes can change."""

    def __setattr__(self, name: str, value: Any) -> None:
        if "_arguments" not in vars(self) or name.startswith("_"):
            super().__setattr__(name, value)
        elif name in self._keywords:
            # The copy takes the change first, so that a refused value leaves this problem whole.
            other = self._blank_copy()
            arguments = vars(other).pop("_arguments") | {self._keywords[name]: value}
            own = next(c for c in type(self).__mro__ if c.__module__.startswith(f"{_PACKAGE}."))
            own.__init__(other, **arguments)  # type: ignore[misc]
            vars(self).clear()
            vars(self).update(vars(other))
        else:
            super().__setattr__(name, value)
            for cached in self._follows_attributes:
                vars(self).pop(cached, None)

    def _blank_copy(self) -> Self:
        """A copy that has computed nothing yet."""
        other = copy.copy(self)
        for owner in type(self).__mro__:
            for name, member in vars(owner).items():
                if isinstance(member, cached_property):
                    vars(other).pop(name, None)
        return other
