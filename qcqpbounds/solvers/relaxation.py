"""What passes from one reduction to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from ..model.arrays import Array
from .attempt import Findings, Setting
from .history import Multipliers
from .lagrangian.dual import Solution
from .subject import Request, Subject


class NeedlessError(Exception):
    """A reduction has nothing to offer, so its attempt is left out. The message says why."""


class ExhaustedError(NeedlessError):
    """No cut is left that could tighten the bound."""


@dataclass(frozen=True)
class Context:
    """All that a reduction or an engine may look at."""

    subject: Subject
    request: Request
    findings: Findings

    def in_own_terms(self, own: Solution) -> Solution:
        """A solution in the real unknowns, as one in the statement's."""
        return Solution([self.subject.in_own_terms(own.factors[0])])


@dataclass(frozen=True)
class Start:
    """Multipliers near the optimum; perhaps also a primal factor, and the gap to start at."""

    y: Array
    factor: Array | None = None
    gap: float = 0.0


@dataclass(frozen=True)
class Relaxation:
    """A `form` of the problem's relaxation, with the maps back to the statement.

    `note` says what the last reduction did, for the log.
    """

    form: Any
    start: Start | None = None
    note: str = ""
    setting: Setting = field(default_factory=Setting)
    multipliers: Callable[[Multipliers], Multipliers] = lambda own: own
    solution: Callable[[Solution], Solution] = lambda own: own

    def to(
        self,
        form: Any,
        note: str = "",
        *,
        start: Start | None = None,
        multipliers: Callable[[Multipliers], Multipliers] = lambda own: own,
        solution: Callable[[Solution], Solution] = lambda own: own,
        **setting: Any,
    ) -> "Relaxation":
        """Another form, whose multipliers and solution these maps take back to this one's."""
        outer_multipliers, outer_solution = self.multipliers, self.solution
        return Relaxation(
            form,
            start,
            note,
            replace(self.setting, **setting),
            lambda own: outer_multipliers(multipliers(own)),
            lambda own: outer_solution(solution(own)),
        )


def mapping(function: Callable[[Array], Array]) -> Callable[[Multipliers], Multipliers]:
    """A map of multipliers that changes only their vector."""
    return lambda own: replace(own, y=function(own.y))


Reduction: TypeAlias = Callable[[Relaxation, Context], Relaxation]
