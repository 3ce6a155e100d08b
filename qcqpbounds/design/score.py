"""How a design is judged, given the values of a few quadratic quantities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from ..model.arrays import Array
from ..model.quadratic import Quadratic

UNMET = 1e200  # the cost of a design that breaks a requirement is at least this
_SHARPNESS = 50.0  # of the smooth worst case, in the logarithms of the quantities
_PENALTY, _MARGIN = 20.0, 0.02  # the search keeps that share of a requirement's size in hand
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Score:
    """The first `count` values make the objective. The others are required not to be positive.

    Values run along the first axis of an array.

    Attributes:
        sign: 1 if the objective is minimised, and -1 if it is maximised.
        kind: the `"worst"` of the values, their `"best"`, or the `"ratio"` of two.
        is_root: whether the objective is the square root of that.
        sizes: of each requirement, such as the level that it names.
    """

    sign: float = 1.0
    kind: str = "worst"
    count: int = 1
    is_root: bool = False
    sizes: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def is_plain(self) -> bool:
        """Whether there is one quantity, which is the objective."""
        return self.count == 1 and not self.is_root and not len(self.sizes)

    def value(self, values: Array) -> Array:
        """The objective. A ratio has none where its denominator is zero."""
        own = self._inner(values)
        return np.sqrt(np.maximum(own, 0)) if self.is_root else own

    def linearised(self, values: Array) -> tuple[float, Array]:
        """The objective, and its derivative by each value."""
        value, slopes = float(self.value(values)), self._inner_slopes(values)
        return value, slopes / (2 * value or np.inf) if self.is_root else slopes

    def is_met(self, values: Array) -> bool:
        """Whether all requirements are."""
        return bool((values[self.count :] <= _ROUNDING * self.sizes).all())

    def cost(self, values: Array) -> float:
        """Lower is better, and any design that meets the requirements beats any that does not."""
        if not self.is_met(values):
            return UNMET * (1 + float(np.log1p(np.max(values[self.count :] / self.sizes))))
        return np.inf if np.isnan(value := float(self.value(values))) else self.sign * value

    def merit(self, values: Array, floor: float) -> Array:
        """What a search descends: about the cost's logarithm above `floor`, and a penalty."""
        own = np.arcsinh(self.sign * self._inner(values) / floor)
        return np.asarray(
            np.nan_to_num(own, nan=UNMET)
            + _PENALTY * np.sum(np.log1p(self._excesses(values)) ** 2, 0)
        )

    def smooth_merit(self, values: Array, floor: float) -> tuple[float, Array]:
        """The same with a rounded worst case, and its derivative by each value."""
        if self.kind == "worst" and self.count > 1:
            own = _SHARPNESS * np.arcsinh(self.sign * values[: self.count] / floor)
            shares = np.exp(own - logsumexp(own)) / np.hypot(values[: self.count], floor)
            merit = self.merit(values, floor) + (logsumexp(own) - own.max()) / _SHARPNESS
            slopes = np.pad(self.sign * shares, (0, len(self.sizes)))
        else:
            merit, size = self.merit(values, floor), np.hypot(self._inner(values), floor)
            slopes = np.nan_to_num(self.sign * self._inner_slopes(values) / size)
        excesses = self._excesses(values)
        slopes[self.count :] = 2 * _PENALTY * np.log1p(excesses) / (1 + excesses) / self.sizes
        return float(merit), slopes

    def _inner(self, values: Array) -> Array:
        if self.kind == "ratio":
            return np.asarray(values[0] / np.where(values[1], values[1], np.nan))
        return np.asarray(self._side * (self._side * values[: self.count]).max(axis=0))

    def _inner_slopes(self, values: Array) -> Array:
        slopes = np.zeros(len(values))
        if self.kind == "ratio":
            slopes[:2] = np.array([1, -self._inner(values)]) / (values[1] or np.nan)
        else:
            slopes[np.argmax(self._side * values[: self.count])] = 1
        return slopes

    @property
    def _side(self) -> float:
        return self.sign if self.kind == "worst" else -self.sign

    def _excesses(self, values: Array) -> Array:
        return np.asarray(np.maximum((values[self.count :].T / self.sizes).T + _MARGIN, 0))


Weigh = Callable[[Array], tuple[float, Array]]
"""Takes the quantities' values to one number, and to its derivative by each of them."""


def weighed(functions: Sequence[Quadratic], x: Array, weigh: Weigh) -> tuple[float, Array]:
    """What `weigh` makes of the functions' values at `x`, and its slope there."""
    value, weights = weigh(np.array([own(x) for own in functions]))
    slopes = (w * slope_of(own, x) for w, own in zip(weights, functions, strict=True) if w)
    return value, sum(slopes, np.zeros(len(x), complex))


def slope_of(function: Quadratic, x: Array) -> Array:
    """The vector `g` for which a change `d` of the unknowns adds `Re(gᴴ d)`."""
    slope = np.zeros(len(x), complex)
    if function.linear is not None:
        slope += function.linear
    if function.matrix is not None:
        slope += 2 * (function.matrix @ x)
    return slope
