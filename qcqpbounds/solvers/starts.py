"""An earlier result's multipliers, as a start for a like problem."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement
from .result import Result


class UnlikeStartError(InputError):
    """The start is of a problem whose multipliers do not fit."""


@runtime_checkable
class Carrying(Protocol):
    """A problem that can take over multipliers whose shapes differ from its own."""

    def carried_multipliers(self, earlier: Result) -> dict[str, Any]:
        """The earlier result's multipliers, in the shapes of this problem's own."""


def earlier_multipliers(problem: Problem, statement: Statement, start: Result) -> Array | None:
    """A multiplier for each real constraint, and a level of zero. New constraints get zero."""
    if not isinstance(start, Result):
        raise InputError(f"start must be an earlier Result, not {type(start).__name__}")
    if not start.certified:
        raise InputError(f"the start holds no bound: its status is {start.status!r}")
    if start.reciprocity or start.by_phase:
        return None  # its multipliers are of other sources or another objective
    given = start.multipliers
    if isinstance(problem, Carrying):
        given = problem.carried_multipliers(start)
    if statement.names and given.keys().isdisjoint(statement.names):
        raise UnlikeStartError(
            "the start is of another problem: none of its constraints' names match"
        )
    values, shapes = {}, {own.name: own.multiplier_shape for own in statement.families()}
    for name in statement.names:
        shape = shapes.get(name, ())
        values[name] = np.asarray(given.get(name, np.zeros(shape)))
        if values[name].shape != shape:
            raise UnlikeStartError(
                f"the start is of another problem: its multipliers of {name!r} have shape "
                f"{values[name].shape}, and this one needs {shape}"
            )
    return np.append(statement.real_multipliers(values), 0.0)
