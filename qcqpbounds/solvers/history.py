"""The iterates of one solve, and the best bound that can be certified from them.

All values here are those of the problem turned into a minimisation.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..model.arrays import Array
from ..proof.derivation import Derivation
from .lagrangian.dual import Iterate

# An optimum is zero to rounding if it is bracketed this closely, beside the objective's terms.
# A solve that has stalled cannot do better, and gets the looser figure.
_ZERO, _ZERO_ONCE_STALLED = 1e-13, 1e-9
# A dual value this many times the objective's terms suggests that no point is feasible.
_RUNAWAY, _RETRY_AFTER, _HOPELESS = 10.0, 30.0, 1e12
_BLENDS = (0.03, 0.3)  # shares of the way back to an earlier iterate
_WORTHWHILE = 0.1  # of the tolerance, which a further check must be able to gain
_EARLIER = 3  # steps back, to an iterate that lies clearly deeper in the definite set


@dataclass(frozen=True)
class Certificate:
    """Multipliers, and the value that they are proven to give."""

    value: float
    multipliers: dict[str, Any]
    derivation: Derivation | None


# Checks multipliers with the objective, or without it for a proof of infeasibility.
Prove: TypeAlias = Callable[[Array, bool], Certificate | None]


@dataclass(frozen=True)
class Gap:
    """A duality gap: relative to the bound, or `absolute` where the optimum is zero to rounding."""

    size: float = np.inf
    absolute: bool = False


class History:
    """`primal_objective` is the least that a feasible primal matrix has reached.

    Unless the solve is of the `whole` problem, its gaps say nothing about that.
    """

    def __init__(self, prove: Prove, whole: bool = True, expected_seconds: float = 0.0) -> None:
        self._check, self.whole = prove, whole
        self.proof_seconds = expected_seconds  # of the last check that passed
        self.rising: list[Iterate] = []  # each better than the one before
        self.primal_objective, self._scale = np.inf, 0.0
        self.best: Certificate | None = None
        self.infeasibility_proof: Certificate | None = None
        self.estimate: float | None = None  # the last value whose multipliers failed the check
        self._checked, self._suspicious = 0, 0.0

    def add(self, iterate: Iterate) -> None:
        """Record an iterate, and look for a proof of infeasibility if its value has run away."""
        primal_objective = iterate.value + iterate.duality_gap
        if iterate.value > max(_RUNAWAY * iterate.scale, self._suspicious) and not self.measured:
            self._suspicious = _RETRY_AFTER * iterate.value
            if (proof := self._prove(iterate.y, False)) and proof.value > 0:
                self.infeasibility_proof = proof
        if not iterate.feasible:
            if (found := self._prove(iterate.y, True)) is None:
                self.estimate = iterate.value
                return
            iterate = replace(iterate, value=found.value)
            self._keep(found)
        if not self.rising or iterate.value > self.rising[-1].value:
            self.rising.append(iterate)
        if self.primal_objective < self.rising[-1].value:
            self.primal_objective = np.inf  # its primal matrix was not feasible enough
        if self.rising[-1].value <= primal_objective <= self.primal_objective:
            self.primal_objective, self._scale = primal_objective, iterate.scale
        if iterate.ends_stage:
            self.certify()

    @property
    def measured(self) -> bool:
        """Whether a feasible primal matrix has been seen, so that there is a duality gap."""
        return bool(self.primal_objective < np.inf)

    def diverged(self) -> bool:
        """Whether the dual value has outgrown anything that a feasible point could reach."""
        if self.measured or not self.rising:
            return False
        first, last = self.rising[0], self.rising[-1]
        return bool(last.value > _HOPELESS * (last.scale + abs(first.value)))

    def known_gap(self, value: float, stalled: bool = False) -> Gap:
        """The gap that a dual value has in the whole problem."""
        return self.gap(value, stalled) if self.whole else Gap()

    def gap(self, value: float, stalled: bool = False) -> Gap:
        """The duality gap of a dual value, in the problem that is solved."""
        if not self.measured:
            return Gap()
        # A value that passes the primal objective shows how inexact that is.
        distance = abs(self.primal_objective - value)
        scale = self._scale or 1.0
        zero = (_ZERO_ONCE_STALLED if stalled else _ZERO) * scale
        if max(abs(value), abs(self.primal_objective)) <= min(zero, 2 * distance):
            return Gap(float(distance), absolute=True)
        return Gap(float(distance / abs(value)) if value else np.inf)

    def certify(self, tolerance: float = 0.0) -> Certificate | None:
        """The best certified bound, brought up to date.

        It goes back over every iterate that could still do better by a share of the tolerance,
        so no iterate that it passes over is better by more than that share.
        """
        for number in reversed(range(self._checked, len(self.rising))):
            value = self.rising[number].value
            if self.best and value - self.best.value <= _WORTHWHILE * tolerance * abs(value):
                break
            for y in self._retreats(number) if self.rising[number].feasible else ():
                if found := self._prove(y, True):
                    self._keep(found)
                    break
        self._checked = len(self.rising)
        return self.best

    def _prove(self, y: Array, with_objective: bool) -> Certificate | None:
        started = time.perf_counter()
        found = self._check(y, with_objective)
        if found is not None:
            self.proof_seconds = time.perf_counter() - started
        return found

    def _keep(self, found: Certificate) -> None:
        if self.best is None or found.value > self.best.value:
            self.best = found

    def _retreats(self, number: int) -> Iterator[Array]:
        """An iterate, then blends with an earlier one."""
        y, earlier = self.rising[number].y, self.rising[max(number - _EARLIER, 0)].y
        yield y
        for share in _BLENDS if number else ():
            yield y + share * (earlier - y)
