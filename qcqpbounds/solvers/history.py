"""The iterates seen so far, and the best bound that can be certified from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.statement import Statement
from ..proof.certificate import CertificateError, certify
from .lagrangian.dual import Iterate

_ZERO = 1e-9  # an optimum this small beside the objective's terms cannot be told from zero


@dataclass(frozen=True)
class Certified:
    """Multipliers, and the bound that they prove on the objective as a minimum."""

    value: float
    multipliers: dict[str, Any]


class Trail:
    """All values are those of the problem turned into a minimisation."""

    def __init__(
        self, statement: Statement, name: Callable[[Array], dict[str, Any]], tolerance: float
    ):
        self.statement, self.name, self.tolerance = statement, name, tolerance
        self.rising: list[Iterate] = []  # each better than the one before
        self.ceiling, self.scale = np.inf, 0.0
        self.certified: Certified | None = None
        self.infeasibility_proof: dict[str, Any] | None = None
        self._certified_upto, self._suspicious = 0, 0.0

    def add(self, iterate: Iterate) -> None:
        """Record an iterate, and look for a proof of infeasibility if its value has run away."""
        if not self.rising or iterate.value > self.rising[-1].value:
            self.rising.append(iterate)
        if self.ceiling < self.rising[-1].value:
            self.ceiling = np.inf  # it came from a primal matrix that was not feasible enough
        ceiling = iterate.value + iterate.shortfall
        if self.rising[-1].value <= ceiling <= self.ceiling:
            self.ceiling, self.scale = ceiling, iterate.scale
        if iterate.value > max(10 * iterate.scale, self._suspicious) and self.ceiling == np.inf:
            self._suspicious = 30 * iterate.value
            if (proof := self._certify(iterate.y, with_objective=False)) and proof.value > 0:
                self.infeasibility_proof = proof.multipliers

    def diverged(self) -> bool:
        """Whether the dual value has outgrown anything that a feasible point could reach."""
        first, last = self.rising[0], self.rising[-1]
        return self.ceiling == np.inf and last.value > 1e12 * (last.scale + abs(first.value))

    def gap(self, value: float) -> float:
        """The distance from a value to the ceiling, relative to the value unless that is zero."""
        distance = max(self.ceiling - value, 0.0)
        # Where the objective's terms all vanish at the optimum, their size at the start stands in.
        scale = max(self.scale, 1e-12 * self.rising[0].scale) or 1.0
        if max(abs(value), abs(self.ceiling)) <= min(_ZERO * scale, 2 * distance):
            return float(distance / scale) if distance else 0.0
        return float(distance / abs(value)) if value else np.inf

    def certify(self) -> Certified | None:
        """The best certified bound, brought up to date."""
        if self._certified_upto < len(self.rising):
            for value, y in self._retreats():
                if self.certified and value <= self.certified.value:
                    break
                if found := self._certify(y):
                    if not self.certified or found.value > self.certified.value:
                        self.certified = found
                    break
            self._certified_upto = len(self.rising)
        return self.certified

    def _retreats(self) -> Iterator[tuple[float, Array]]:
        """The best iterate, then blends with earlier ones, which lie deeper in the definite set."""
        best, first = self.rising[-1], self.rising[0]
        yield best.value, best.y
        allowed = self.tolerance * max(abs(best.value), _ZERO * self.scale, 1e-300)
        for loss in allowed * np.array([0.2, 0.6, 3, 20, 300, 1e4, 1e6]):
            deeper = [it for it in self.rising if best.value - it.value > 30 * loss] or [first]
            drop = best.value - deeper[-1].value
            if drop <= loss:
                break
            yield best.value - loss, best.y + loss / drop * (deeper[-1].y - best.y)
        if first is not best:
            yield first.value, first.y

    def _certify(self, y: Array, with_objective: bool = True) -> Certified | None:
        multipliers = self.name(y)
        try:
            value = certify(self.statement, multipliers, with_objective)
        except CertificateError:
            return None
        return Certified(self.statement.goal.sign * value if with_objective else value, multipliers)
