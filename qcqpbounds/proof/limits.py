"""Limits on single unknowns that follow from the constraints, in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np

from ..model.arrays import Array
from .terms import Polynomial, RealProblem, exact_product

_ROOT_BITS = 128  # of a square root that is not rational; far more than a limit keeps
_LARGEST = Fraction(1e300)
# In floats, `0.1 x <= 0.3` leaves out 3. A limit that close to a whole number admits it.
_NEARLY_WHOLE, _NEARLY_WHOLE_SHARE = 1e-6, 1e-13


class Box:
    """`lower <= ξ <= upper` at every feasible point. Those of the `whole` unknowns are whole."""

    def __init__(self, problem: RealProblem, whole: Array) -> None:
        self._problem, self._equality, self._whole = problem, problem.equality, set(whole.tolist())
        self.lower, self.upper = np.full(problem.order, -np.inf), np.full(problem.order, np.inf)

    def narrow(self, form: int) -> bool:
        """Take in what one constraint implies, and say whether it moved a limit."""
        polynomial, moved = self._problem.terms.polynomial(form), False
        if self._problem.inequality[form] or self._equality[form]:
            moved |= self.narrow_by(polynomial)
        if self._equality[form]:
            moved |= self.narrow_by({place: -value for place, value in polynomial.items()})
        return moved

    def least(self, polynomial: Polynomial) -> Fraction | None:
        """A number that the polynomial does not go below within the limits, if one is found."""
        total, parts = self._apart(polynomial)
        values = [total, *(self._least(j, a, b) for j, (a, b) in parts.items())]
        return None if None in values else sum(filter(None, values), Fraction(0))

    def _apart(
        self, polynomial: Polynomial
    ) -> tuple[Fraction | None, dict[int, tuple[Fraction, Fraction]]]:
        """The least of the constant and the mixed terms, and each unknown's `a ξ² + b ξ`."""
        one, zero = len(self.lower) - 1, Fraction(0)
        total = polynomial.get((one, one), zero)
        for (j, k), value in polynomial.items():
            if j != k != one:
                ends = [(self.lower[n], self.upper[n]) for n in (j, k)]
                if not all(map(math.isfinite, (*ends[0], *ends[1]))):
                    return None, {}
                corners = [exact_product(a, b) for a in ends[0] for b in ends[1]]
                total += value * (min(corners) if value > 0 else max(corners))
        return total, {
            j: (polynomial.get((j, j), zero), polynomial.get((j, one), zero))
            for j, k in polynomial
            if j != one and k in (j, one)
        }

    def narrow_by(self, polynomial: Polynomial) -> bool:
        """In `polynomial <= 0`, one unknown's `a ξ² + b ξ` is limited by the rest's least value."""
        total, parts = self._apart(polynomial)
        if total is None:
            return False
        least = {j: self._least(j, a, b) if len(parts) > 1 else None for j, (a, b) in parts.items()}
        unlimited = [j for j, value in least.items() if value is None]
        if len(unlimited) > 1:
            return False
        total += sum(filter(None, least.values()))
        moved = False
        for j in unlimited or parts:
            low, high = _solutions(*parts[j], total - (least[j] or 0))
            if j in self._whole:
                low, high = -_whole_below(-low), _whole_below(high)
            moved |= bool(low > self.lower[j] or high < self.upper[j])
            self.lower[j], self.upper[j] = max(self.lower[j], low), min(self.upper[j], high)
        return moved

    def _least(self, j: int, a: Fraction, b: Fraction) -> Fraction | None:
        """The least value of `a ξ² + b ξ` within the limits; None for minus infinity."""
        low, high = float(self.lower[j]), float(self.upper[j])
        if a > 0 and low <= -b / (2 * a) <= high:
            return -b * b / (4 * a)
        ends = []
        for end, outwards in ((low, -b), (high, b)):
            if math.isfinite(end):
                ends.append(Fraction(end))
            elif a < 0 or (a == 0 and outwards < 0):
                return None
        return min(a * end * end + b * end for end in ends)


def _whole_below(limit: float) -> float:
    return float(np.floor(limit + _NEARLY_WHOLE + _NEARLY_WHOLE_SHARE * abs(limit)))


def _solutions(a: Fraction, b: Fraction, c: Fraction) -> tuple[float, float]:
    """An interval that holds every solution of `a ξ² + b ξ + c <= 0`."""
    if a == 0:
        return (-np.inf, rounded_up(-c / b)) if b > 0 else (-rounded_up(c / b), np.inf)
    if a < 0 or (discriminant := b * b - 4 * a * c) < 0:
        return -np.inf, np.inf
    square = discriminant.numerator * discriminant.denominator << 2 * _ROOT_BITS
    whole = math.isqrt(square)
    root = Fraction(whole + (whole * whole < square), discriminant.denominator << _ROOT_BITS)
    return -rounded_up((root + b) / (2 * a)), rounded_up((root - b) / (2 * a))


def rounded_up(value: Fraction) -> float:
    """A float that is no less than the value, and the least such unless the value is huge."""
    if value > _LARGEST:
        return np.inf
    nearest = float(max(value, -_LARGEST))
    return nearest if nearest >= value else math.nextafter(nearest, np.inf)
