"""Gradient optimisation of fills between 0 and 1."""

import contextlib
from collections.abc import Callable

import nlopt
import numpy as np
import scipy.optimize

from ...model.arrays import Array
from ..score import Weigh
from .incumbents import Incumbent, Incumbents
from .tiling import Tiling

# Prices on greyness, in units of the logarithm of the objective. The last leaves almost none.
_GREYNESS_PRICES = (0.3, 1.0, 3.0, 10.0, 40.0, 200.0)
_NECK_PRICES = tuple(np.geomspace(0.03, 200, 16))  # large squares must settle more gently
_MMA_TOLERANCE, _LBFGS_TOLERANCE = 1e-9, 1e-11  # so small that the budget is what ends a descent
_LBFGS_MEMORY = 30  # a cloak's valley is narrow in about one direction for each outgoing wave
_LINEAR_BELOW = 1e-10  # times the objective's first size: the merit is its logarithm above this


class GreySearch:
    """Descends the logarithm of the objective, which spans many decades on the way to a cloak.

    `gradient` gives a function of the quantities and its slope, in the tiling's variables.
    """

    def __init__(
        self,
        gradient: Callable[[Array, Weigh], tuple[float, Array]],
        tiling: Tiling,
        incumbents: Incumbents,
    ) -> None:
        self._gradient, self._tiling, self._incumbents = gradient, tiling, incumbents
        self._linear_below = 0.0

    def descend(self, fill: Array, evaluations: int) -> Array:
        """Run MMA from a fill, and as many L-BFGS-B evaluations to finish what it nears."""
        best = Incumbent(self._variables(fill), np.inf)

        def merit(values: Array, gradient: Array) -> float:
            value, slope = self._merit(values)
            gradient[:] = slope if gradient.size else ()
            best.offer(values, value)
            return value

        optimiser = nlopt.opt(nlopt.LD_MMA, self._tiling.count)
        optimiser.set_lower_bounds(0.0)
        optimiser.set_upper_bounds(1.0)
        optimiser.set_min_objective(merit)
        optimiser.set_maxeval(evaluations)
        optimiser.set_ftol_abs(_MMA_TOLERANCE)
        with contextlib.suppress(nlopt.RoundoffLimited):
            optimiser.optimize(best.fill)
        return self.polish(self._tiling.spread(best.fill), evaluations)

    def polish(self, fill: Array, evaluations: int, greyness_price: float = 0.0) -> Array:
        """The fill after L-BFGS-B."""

        def merit(values: Array) -> tuple[float, Array]:
            value, slope = self._merit(values)
            greyness, change = self._tiling.greyness(values)
            return value + greyness_price * greyness, slope + greyness_price * change

        options = {
            "maxfun": evaluations,
            "maxiter": evaluations,
            "maxcor": _LBFGS_MEMORY,
            "ftol": _LBFGS_TOLERANCE,
            "gtol": _LBFGS_TOLERANCE,
        }
        bounds = scipy.optimize.Bounds(0, 1)
        found = scipy.optimize.minimize(
            merit,
            self._variables(fill),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        return self._tiling.spread(found.x)

    def harden(self, fill: Array, evaluations: int) -> Array:
        """A nearly binary fill, by raising the price on greyness step by step."""
        for price in (prices := _GREYNESS_PRICES if self._tiling.necks is None else _NECK_PRICES):
            fill = self.polish(fill, max(evaluations // len(prices), 1), price)
            self._incumbents.offer_binary(self._tiling.drawn(fill))
        return fill

    def _variables(self, fill: Array) -> Array:
        return np.asarray(np.clip(self._tiling.average(fill), 0, 1))

    def _merit(self, values: Array) -> tuple[float, Array]:
        values, score = np.clip(values, 0, 1), self._incumbents.score
        if not self._linear_below:
            value, gradient = (
                np.nan_to_num((own := self._gradient(values, score.linearised))[0]),
                own[1],
            )
            self._linear_below = _LINEAR_BELOW * (abs(value) + np.nansum(np.abs(gradient)) or 1e-20)

        def weigh(quantities: Array) -> tuple[float, Array]:
            found = score.cost(quantities), float(score.value(quantities))
            self._incumbents.grey.offer(self._tiling.spread(values), *found)
            return score.smooth_merit(quantities, self._linear_below)

        found = self._gradient(values, weigh)
        self._incumbents.check_time()
        return found
