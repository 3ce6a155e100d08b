"""The steps of a plan, and what they have found. All of it is plain data that never changes.

Values here are those of the problem turned into a minimisation.
"""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

from ..model.arrays import Array
from ..proof.record import Derivation
from .history import Certificate, Gap, Multipliers, Primal
from .presolve.coordinates import Coordinates

_WIDE_GAP = 1e-3  # is worth a further solve at any size


class Goal(Enum):
    """What an attempt looks for."""

    BOUND = "a bound"
    TIGHTER = "a tighter bound"
    POINT = "a feasible point"
    FEASIBILITY = "a proof of infeasibility"
    RAY = "a ray along which the objective falls"
    FREEDOM = "the unknowns that nothing limits"


class Need(Enum):
    """When an attempt is made."""

    OPEN = "the gap is over the tolerance"
    WIDE = "the gap is wide"
    NO_BOUND = "there is no bound"
    APART = "no feasible point meets the bound"
    UNMEASURED = "no feasible matrix has turned up"
    OUTRUN = "the bound has passed every matrix that seemed feasible"


@dataclass(frozen=True)
class Attempt:
    """Reductions by name, and the method whose engine solves what they leave.

    It is repeated for up to so many `rounds`. After each, those of `then` are considered.
    """

    reductions: tuple[str, ...]
    method: str
    reason: str
    when: Need = Need.OPEN
    goal: Goal = Goal.BOUND
    rounds: int = 1
    then: tuple["Attempt", ...] = ()

    def __str__(self) -> str:
        return f"{' > '.join([*self.reductions, f'{self.method} method'])}, {self.reason}"


class Ending(Enum):
    """How an attempt ended."""

    CONVERGED = "converged"
    STALLED = "stopped making progress"
    NEEDLESS = "not needed"
    REFUSED = "not possible"
    INFEASIBLE = "proved that no point is feasible"
    TIME = "out of time"
    INTERRUPT = "interrupted"

    @property
    def is_final(self) -> bool:
        """Whether no other attempt follows."""
        return self in (Ending.INFEASIBLE, Ending.TIME, Ending.INTERRUPT)


@dataclass(frozen=True)
class Setting:
    """What the reductions settled on the way to an engine.

    Attributes:
        whole: whether no constraint was left out, so that the engine's gap is the problem's.
        persistent: whether the engine goes on once its guessed start has proved poor.
        tolerance: in place of the request's.
        memo: whatever a reduction wants to know of this round in its next one.
    """

    derivation: Derivation = field(default_factory=Derivation)
    coordinates: Coordinates | None = None
    with_objective: bool = True
    whole: bool = True
    persistent: bool = True
    mirrors: int = 0
    tolerance: float | None = None
    memo: Any = None


@dataclass(frozen=True)
class Solve:
    """What one attempt found.

    Attributes:
        multipliers: the last that the engine reached, which have not been checked.
        estimate: the value of multipliers that failed the check.
        factor: of the primal matrix in the statement's unknowns, with the mean first.
        point: a feasible one in the statement's unknowns, whose objective is that of `primal`.
        refusal: the error of the reduction or engine that gave up.
    """

    attempt: Attempt
    ending: Ending
    setting: Setting = field(default_factory=Setting)
    steps: int = 0
    certificate: Certificate | None = None
    primal: Primal = field(default_factory=Primal)
    multipliers: Multipliers | None = None
    estimate: float | None = None
    diverged: bool = False
    factor: Array | None = None
    refusal: Exception | None = None
    point: Array | None = None


@dataclass(frozen=True)
class Bound:
    """A certificate, its gap, and the relaxed solution behind that gap."""

    certificate: Certificate
    gap: Gap
    method: str
    setting: Setting = field(default_factory=Setting)
    factor: Array | None = None


@dataclass(frozen=True)
class Findings:
    """All solves so far, and the best bound among them."""

    solves: tuple[Solve, ...] = ()
    best: Bound | None = None

    @property
    def point(self) -> Solve | None:
        """The solve that found the best feasible point."""
        found = (solve for solve in self.solves if solve.point is not None)
        return min(found, key=lambda solve: solve.primal.objective, default=None)

    @property
    def ending(self) -> Ending:
        """That of the last solve."""
        return self.solves[-1].ending if self.solves else Ending.NEEDLESS

    @property
    def steps(self) -> int:
        """Those of all engines, where the very first start counts as none."""
        return sum(solve.steps for solve in self.solves) - 1

    def of(self, *goals: Goal) -> list[Solve]:
        """The solves with these goals, less those that were not needed."""
        own = (solve for solve in self.solves if solve.ending is not Ending.NEEDLESS)
        return [solve for solve in own if solve.attempt.goal in goals]

    @property
    def last(self) -> Solve:
        """The last solve for a bound."""
        return self.of(Goal.BOUND, Goal.TIGHTER)[-1]

    @property
    def feasible(self) -> bool:
        """Whether the last solve's constraints have been met by a primal matrix."""
        own = self.of(Goal.BOUND, Goal.TIGHTER, Goal.FEASIBILITY)
        return any(s.primal for s in own if s.setting.derivation is own[-1].setting.derivation)

    def has(self, need: Need, tolerance: float) -> bool:
        """Whether an attempt with this need is due."""
        if need in (Need.OPEN, Need.WIDE):
            enough = tolerance if need is Need.OPEN else max(tolerance, _WIDE_GAP)
            return self.best is None or self.best.gap.size > enough
        if need is Need.UNMEASURED:
            return self.ending is not Ending.NEEDLESS and not self.feasible
        if need is Need.OUTRUN:
            return bool(self.best and self.best.gap == Gap() and self.feasible)
        if need is Need.APART and self.best and self.point:
            return self.point.primal.gap(self.best.certificate.value, True).size > tolerance
        return need is Need.APART or self.best is None

    def after(self, solve: Solve) -> "Findings":
        """With one more solve. The better bound is kept, with the gap that this one measured."""
        best, found = self.best, solve.certificate
        if found is not None and solve.ending is not Ending.INFEASIBLE:
            primal = solve.primal if solve.setting.whole else Primal()
            value = found.value if best is None else max(found.value, best.certificate.value)
            gap = primal.gap(value, stalled=solve.ending is Ending.STALLED)
            if best is None or found.value > best.certificate.value:
                best = Bound(found, gap, solve.attempt.method, solve.setting, solve.factor)
            elif gap.size < best.gap.size or solve.attempt.goal is Goal.TIGHTER:
                best = replace(
                    best, gap=gap, factor=best.factor if solve.factor is None else solve.factor
                )
        own = Findings((*self.solves, solve), best)
        if best is not None and own.point is not None:  # it meets every cut
            gap = own.point.primal.gap(best.certificate.value, stalled=True)
            own = replace(own, best=replace(best, gap=gap)) if gap.size < best.gap.size else own
        return own
