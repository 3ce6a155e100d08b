"""Gradient optimisation of fills between 0 and 1."""

import contextlib

import nlopt
import numpy as np
import scipy.optimize

from ..model.arrays import Array
from .features import Cells
from .interface import Designable
from .ledger import Ledger

_PENALTIES = (0.3, 1.0, 3.0, 10.0, 40.0, 200.0)


class GreySearch:
    """Descends the logarithm of the power, which spans many decades on the way to a cloak."""

    def __init__(self, problem: Designable, cells: Cells, ledger: Ledger) -> None:
        self.problem, self.cells, self.ledger = problem, cells, ledger
        self._floor = 0.0

    def descend(self, start: Array, evaluations: int) -> Array:
        """The cells' fills after MMA, and as many L-BFGS-B evaluations to finish what it nears."""
        best: list[tuple[float, Array]] = [(np.inf, start)]

        def merit(values: Array, gradient: Array) -> float:
            value, slope = self._merit(values)
            gradient[:] = slope if gradient.size else ()
            if value < best[0][0]:
                best[0] = value, values.copy()
            return value

        optimiser = nlopt.opt(nlopt.LD_MMA, start.size)
        optimiser.set_lower_bounds(0.0)
        optimiser.set_upper_bounds(1.0)
        optimiser.set_min_objective(merit)
        optimiser.set_maxeval(evaluations)
        optimiser.set_ftol_abs(1e-9)
        with contextlib.suppress(nlopt.RoundoffLimited):
            optimiser.optimize(start)
        return self.polish(best[0][1], evaluations)

    def polish(self, start: Array, evaluations: int, penalty: float = 0.0) -> Array:
        """The cells' fills after L-BFGS-B, with a price on greyness."""

        def merit(values: Array) -> tuple[float, Array]:
            value, slope = self._merit(values)
            price = penalty / values.size
            return value + price * float(values @ (1 - values)), slope + price * (1 - 2 * values)

        options = {
            "maxfun": evaluations,
            "maxiter": evaluations,
            "maxcor": 30,
            "ftol": 1e-11,
            "gtol": 1e-11,
        }
        bounds = scipy.optimize.Bounds(0, 1)
        found = scipy.optimize.minimize(
            merit, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return np.asarray(found.x)

    def harden(self, start: Array, evaluations: int) -> Array:
        """Binary cells, by raising the price on greyness step by step."""
        for penalty in _PENALTIES:
            start = self.polish(start, max(evaluations // len(_PENALTIES), 1), penalty)
            self.round(start)
        return start > 0.5

    def round(self, values: Array) -> None:
        """Offer the nearest binary fill."""
        self.ledger.offer_binary(self.cells.spread(values > 0.5))

    def _merit(self, values: Array) -> tuple[float, Array]:
        fill, sign = np.clip(self.cells.spread(values), 0, 1), self.ledger.sign
        power, gradient = self.problem.gradient(fill)
        self.ledger.offer("grey", fill, sign * power)
        self.ledger.check_time()
        # asinh is the logarithm for any power that matters, and stays smooth through zero.
        self._floor = self._floor or 1e-10 * (abs(power) + np.abs(gradient).sum()) or 1e-30
        slope = sign * (self.cells.members @ gradient) / np.hypot(power, self._floor)
        return sign * float(np.arcsinh(power / self._floor)), slope
