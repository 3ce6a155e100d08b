"""The iterates of one solve, and the best bound that can be certified from them.

All values here are those of the problem turned into a minimisation.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..proof.record import Derivation
from .lagrangian.dual import Iterate

# An optimum is zero to rounding if it is bracketed this closely, beside the objective's terms.
# A solve that has stalled cannot do better, and gets the looser figure.
_ZERO, _ZERO_ONCE_STALLED = 1e-13, 1e-9
# A dual value this many times the objective's terms suggests that no point is feasible.
_RUNAWAY, _RETRY_AFTER, _HOPELESS = 10.0, 30.0, 1e12
_BLENDS = (0.03, 0.3)  # shares of the way back to an earlier iterate
_WORTHWHILE = 0.1  # of the tolerance, which a further check must be able to gain
_KEPT_DERIVATIONS = 4  # of the last iterates, since each can be large
_EARLIER = 3  # steps back, to an iterate that lies clearly deeper in the definite set


@dataclass(frozen=True)
class Certificate:
    """Multipliers, and the value that they are proven to give."""

    value: float
    multipliers: dict[str, Any]
    derivation: Derivation | None


@dataclass(frozen=True)
class Multipliers:
    """Numbers to be checked: with the objective, or without it for a proof of infeasibility."""

    y: Array
    with_objective: bool = True
    derivation: Derivation | None = None


@dataclass(frozen=True)
class Gap:
    """A duality gap: relative to the bound, or `absolute` where the optimum is zero to rounding."""

    size: float = np.inf
    absolute: bool = False


@dataclass(frozen=True)
class Primal:
    """The objective that a feasible primal matrix reaches, and the size of its terms there."""

    objective: float = np.inf
    scale: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.objective < np.inf)

    def gap(self, value: float, stalled: bool = False) -> Gap:
        """The duality gap of a dual value."""
        if not self:
            return Gap()
        # A value that passes the primal objective shows how inexact that is.
        distance = abs(self.objective - value)
        zero = (_ZERO_ONCE_STALLED if stalled else _ZERO) * (self.scale or 1.0)
        if max(abs(value), abs(self.objective)) <= min(zero, 2 * distance):
            return Gap(float(distance), absolute=True)
        return Gap(float(distance / abs(value)) if value else np.inf)


class History:
    """`primal` is the best that has been seen."""

    def __init__(
        self, prove: Callable[[Multipliers], Certificate | None], expected_seconds: float = 0.0
    ) -> None:
        self._check, self.primal = prove, Primal()
        self.proof_seconds = expected_seconds  # of the last check that passed
        self.rising: list[Iterate] = []  # each better than the one before
        self.best: Certificate | None = None
        self.infeasibility: Certificate | None = None
        self.estimate: float | None = None  # the last value whose multipliers failed the check
        self._checked, self._suspicious = 0, 0.0

    def add(self, iterate: Iterate) -> None:
        """Record an iterate, and look for a proof of infeasibility if its value has run away."""
        primal_objective = iterate.value + iterate.duality_gap
        if iterate.value > max(_RUNAWAY * iterate.scale, self._suspicious) and not self.primal:
            self._suspicious = _RETRY_AFTER * iterate.value
            if (proof := self._prove(iterate, with_objective=False)) and proof.value > 0:
                self.infeasibility = proof
        if not iterate.feasible:
            if (found := self._prove(iterate)) is None:
                self.estimate = iterate.value
                return
            iterate = replace(iterate, value=found.value)
            self._keep(found)
        if not self.rising or iterate.value > self.rising[-1].value:
            self.rising.append(iterate)
            if len(self.rising) > _KEPT_DERIVATIONS and self.rising[-_KEPT_DERIVATIONS].derivation:
                old = self.rising[-_KEPT_DERIVATIONS]
                self.rising[-_KEPT_DERIVATIONS] = replace(old, derivation=None, feasible=False)
        if self.primal.objective < self.rising[-1].value:
            self.primal = Primal()  # its matrix was not feasible enough
        if self.rising[-1].value <= primal_objective <= self.primal.objective:
            self.primal = Primal(primal_objective, iterate.scale)
        if iterate.ends_stage:
            self.certify()

    def diverged(self) -> bool:
        """Whether the dual value has outgrown anything that a feasible point could reach."""
        if self.primal or not self.rising:
            return False
        first, last = self.rising[0], self.rising[-1]
        return bool(last.value > _HOPELESS * (last.scale + abs(first.value)))

    def certify(self, tolerance: float = 0.0) -> Certificate | None:
        """The best certified bound, brought up to date.

        It goes back over every iterate that could still do better by a share of the tolerance,
        so no iterate that it passes over is better by more than that share.
        """
        for number in reversed(range(self._checked, len(self.rising))):
            value = self.rising[number].value
            if self.best and value - self.best.value <= _WORTHWHILE * tolerance * abs(value):
                break
            for iterate in self._retreats(number) if self.rising[number].feasible else ():
                if found := self._prove(iterate):
                    self._keep(found)
                    break
        self._checked = len(self.rising)
        return self.best

    def _prove(self, iterate: Iterate, with_objective: bool = True) -> Certificate | None:
        started = time.perf_counter()
        found = self._check(Multipliers(iterate.y, with_objective, iterate.derivation))
        if found is not None:
            self.proof_seconds = time.perf_counter() - started
        return found

    def _keep(self, found: Certificate) -> None:
        if self.best is None or found.value > self.best.value:
            self.best = found

    def _retreats(self, number: int) -> Iterator[Iterate]:
        """An iterate, then blends with an earlier one."""
        own, earlier = self.rising[number], self.rising[max(number - _EARLIER, 0)]
        yield own
        for share in _BLENDS if number and own.derivation is None else ():
            yield replace(own, y=own.y + share * (earlier.y - own.y))
