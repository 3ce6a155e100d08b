"""By how much a real structure could pass a bound, and what to tell the user."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.errors import InputError
from ...numerics.clock import OutOfTimeError, check_time, until
from ...solvers.ascent import bound
from ...solvers.result import Result
from ..maxwell.discretisation import Discretisation
from ..qcqp.fill_problem import FillProblem
from .bodies import accurate_model, real_bodies
from .second_solve import SecondSolve, on_another_grid

TRUSTED_ERROR = 0.05
_SECOND_TOLERANCE, _USABLE_GAP = 3e-3, 0.02
_THIRD_RESOLUTION, _MOST_CORRECTED = 0.75, 0.1  # of the second's; as a share of the bound
_SUBCELL_ERROR = 0.01  # which both solves share, and so neither shows; against series, up to 2%
_BODIES_SHARE, _LEAST_BODIES_SECONDS = 0.2, 0.8  # of the bound's time
_LEAST_PATIENCE = 10.0  # seconds; with many sources, even the coarsest second solve can take long
_CONFIRMING = 1.5  # times finer, for a body that beats a bound by more than was estimated


@dataclass(frozen=True)
class Verdict:
    """`error` is the share by which a real structure could pass the bound, or None if unknown.

    `winner` is the name and the value of the body that passes it most, by the share `excess`.
    """

    error: float | None
    winner: tuple[str, float] | None = None
    excess: float = 0.0

    def warning(self, remedy: Callable[[float], str]) -> str | None:
        """What to say if the bound is not to be trusted. `remedy` takes the error."""
        if self.error is None or self.error <= TRUSTED_ERROR:
            return None
        finding = f"A real structure could pass this bound by about {self.error:.0%}."
        if self.winner is not None and self.excess > TRUSTED_ERROR:
            finding = "A real structure beats this bound by {:.0%}: {} gives {:.4g}.".format(
                self.excess, *self.winner
            )
        return f"{finding} {remedy(self.error)}"


@dataclass(frozen=True)
class Judge:
    """Judges a result on the `model`. `on` states its problem on another one."""

    result: Result
    model: Discretisation
    frequencies: Sequence[complex]
    on: Callable[[Discretisation], FillProblem]

    def verdict(self, second: Callable[[], SecondSolve], options: dict[str, Any]) -> Verdict:
        """From a second solve with these options of `bound`, and from real bodies."""
        estimate, winner, excess = None, None, 0.0
        patience = max(self.result.seconds, _LEAST_PATIENCE)
        with suppress(InputError, OutOfTimeError), until(time.perf_counter() + patience):
            estimate = self._estimate(second(), options)
        seconds = max(_BODIES_SHARE * self.result.seconds, _LEAST_BODIES_SECONDS)
        end = time.perf_counter() + seconds
        for name, scene in real_bodies(self.model.scene):
            with suppress(InputError, OutOfTimeError):
                if time.perf_counter() > end:
                    break
                with until(end):
                    value = self._value_on(accurate_model(scene, self.frequencies, 1.0))
                if self._passing(value) > max(estimate or 0.0, excess, TRUSTED_ERROR):
                    # A metal's sub-cells can resonate, and two grids rarely do so alike.
                    with until(time.perf_counter() + 4 * seconds):
                        finer = accurate_model(scene, self.frequencies, _CONFIRMING)
                        value = min(value, self._value_on(finer), key=self._passing)
                if self._passing(value) > excess:
                    winner, excess = (name, value), self._passing(value)
        if estimate is None and excess <= TRUSTED_ERROR:
            return Verdict(None)
        return Verdict(max(estimate or 0.0, excess), winner, excess)

    def _value_on(self, model: Discretisation) -> float:
        if not (problem := self.on(model)).meets_requirements(1.0):
            raise InputError("the body is not one of the structures that the bound is about")
        return problem.evaluate(1.0)

    def _estimate(self, second: SecondSolve, options: dict[str, Any]) -> float:
        value = self._bound_on(second.model, options)
        passing, scene = second.reach * self._passing(value), second.model.scene
        in_doubt = TRUSTED_ERROR / 2 < passing < TRUSTED_ERROR + _MOST_CORRECTED
        if scene.clipped and not self.model.scene.clipped and in_doubt:
            # That much may be the second solve's own error, which a third then takes out.
            with suppress(InputError, OutOfTimeError):
                third = on_another_grid(scene, self.frequencies, _THIRD_RESOLUTION)
                change = self._passing(self._bound_on(third.model, options)) - passing
                passing += np.clip(third.reach * change, -_MOST_CORRECTED, _MOST_CORRECTED)
        return float(np.hypot(max(passing, 0.0), _SUBCELL_ERROR))  # they are independent

    def _bound_on(self, model: Discretisation, options: dict[str, Any]) -> float:
        check_time()
        other = bound(self.on(model), tolerance=_SECOND_TOLERANCE, check=False, **options)
        if other.interrupted:
            raise KeyboardInterrupt
        if other.value is None or not other.certified or other.gap > _USABLE_GAP:
            raise InputError("the second solve did not converge")
        return other.value

    def _passing(self, value: float) -> float:
        own = self.result.value or 0.0
        passed = own - value if self.result.sense == "min" else value - own
        return float(passed / max(abs(own), np.finfo(float).eps * abs(value), 1e-300))
