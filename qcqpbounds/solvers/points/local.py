"""A local optimum of the continuous unknowns, made feasible to rounding error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr, splu

from ...model.arrays import Array, Matrix, dense, density, scale_rows
from ...numerics.clock import check_time
from ...proof.terms import stacked
from ..presolve.coordinates import Coordinates
from ..presolve.forms import expand
from .functions import Constraints, Cost
from .interior import Ipopt
from .scaled import Scaled

FEASIBLE = 1e-13  # the violation allowed, relative to the sum of a constraint's absolute terms
_MOSTLY_NEWTON, _DENSE_UP_TO = 10, 200  # the work of a dense step, in evaluations
# What a step counts for, beside an evaluation: in itself, and for its work or its entries.
_NEWTON_STEP, _WORK_AN_EVALUATION, _INTERIOR_STEP, _ENTRIES_AN_EVALUATION = 3, 1e6, 10, 100
_PENALTIES = (10.0, 1e3, 1e5)  # to start from, each once all methods have failed with the last
_RESTORING_STEPS = 40
_DIRECT_UP_TO = 3e6  # the work of a dense least-squares step, above which it is a sparse one
_FULL, _DAMPING = 0.2, 1e-13  # the density from which that is iterated; for dependent rows
_NEGLIGIBLE = 1e-8  # of an unknown's scale; so near a limit or zero, it is taken to lie there


class LocalSolver:
    """Solves from many starts. `evaluations` counts its work, so that a search can ration it."""

    def __init__(self, cost: Cost, constraints: Constraints, scales: Array) -> None:
        self.cost, self.constraints, self.scales = cost, constraints, scales
        self.evaluations = 0.0
        self._failures = 0
        self._ipopt: tuple[Ipopt, Coordinates] | None = None

    def is_feasible(self, u: Array) -> bool:
        """Whether the constraints hold to rounding error."""
        return not self._broken(u, self.constraints(u)).any()

    def solve(
        self, start: Array, lower: Array, upper: Array, doubtful: bool = False
    ) -> Array | None:
        """A feasible point within the limits, near a local optimum, if one is found.

        A failure passes the turn to another method, unless it is `doubtful` that a point exists.
        """
        u, free = np.clip(start, lower, upper), np.flatnonzero(lower < upper)
        self.evaluations += 1
        if free.size:
            own = Scaled(self.cost, self.constraints, u, self.scales, self.row_sizes(u), free)
            methods, turn = self._methods(own), self._failures
            method, cost = methods[turn % len(methods)]
            moved = method(lower, upper, _PENALTIES[turn // len(methods) % len(_PENALTIES)])
            self.evaluations += own.steps * cost
            if np.isfinite(moved).all():
                u = np.clip(moved, lower, upper)
        found = self.restore(u, lower, upper)
        self._failures += found is None and not doubtful
        return found

    def reach(self, start: Array, lower: Array, upper: Array) -> Array | None:
        """Any feasible point, if one is found. The objective can draw a search away from all."""
        u, free = np.clip(start, lower, upper), np.flatnonzero(lower < upper)
        if free.size:
            nothing = Cost(0 * self.cost.matrix, 0 * self.cost.linear, 0.0)
            own = Scaled(nothing, self.constraints, u, self.scales, self.row_sizes(u), free)
            small = free.size**2 * (free.size + len(self.constraints)) <= _WORK_AN_EVALUATION
            u = np.clip(
                (own.newton if small else own.quasi_newton)(lower, upper, 1.0), lower, upper
            )
            self.evaluations += own.steps
        return self.restore(u, lower, upper)

    def _methods(self, own: Scaled) -> list[tuple[Callable[[Array, Array, float], Array], float]]:
        """The methods that suit the size, the likeliest first, with what a step counts for."""
        count, size = len(self.constraints), len(own.free)
        work = size**2 * (size + count) / _WORK_AN_EVALUATION
        methods: list[tuple[Any, float, Any]] = [
            (own.sqp, 1 + work, count and work <= 1),
            (own.newton, _NEWTON_STEP + work, count and work <= _MOSTLY_NEWTON),
            (partial(self._interior, own), 0, count and work > 0.1 and self.constraints.can_expand),
            (own.quasi_newton, 1, work > 1 or not count),
            (own.newton, _NEWTON_STEP + work, count and _MOSTLY_NEWTON < work <= _DENSE_UP_TO),
        ]
        return [(method, cost) for method, cost, suits in methods if suits]

    def _interior(self, scaled: Scaled, lower: Array, upper: Array, penalty: float) -> Array:
        if self._ipopt is None:  # in the units of the first start
            at = Coordinates(scaled.start, self.scales)
            forms = expand(stacked([self.cost.terms(), self.constraints.terms]), at.basis())
            forms = forms.mixed(sp.diags_array(1 / np.append(scaled.unit, scaled.sizes)))
            self._ipopt = Ipopt(forms, self.constraints.equal), at
        ipopt, at = self._ipopt
        moved, steps = ipopt.solve(
            *((own - at.centre) / at.scale for own in (scaled.start, lower, upper))
        )
        self.evaluations += steps * (_INTERIOR_STEP + ipopt.entries / _ENTRIES_AN_EVALUATION)
        return np.where(lower < upper, at.centre + at.scale * moved, lower)

    def restore(self, u: Array, lower: Array, upper: Array) -> Array | None:
        """A feasible point near `u`, by Gauss-Newton steps on the broken constraints."""
        negligible = _NEGLIGIBLE * self.scales
        u = np.where(u - lower < negligible, lower, np.where(upper - u < negligible, upper, u))
        pinned, sizes, worst, start = lower == upper, self.row_sizes(u), np.inf, u
        for _ in range(_RESTORING_STEPS):
            check_time()
            self.evaluations += 1
            values = self.constraints(u)
            if not (broken := self._broken(u, values)).any():
                return u
            error = float(np.linalg.norm(self.constraints.violations(values) / sizes))
            if not error < 2 * worst:
                return None
            jacobian = self.constraints.jacobian(u)
            if error < _NEGLIGIBLE:  # a relative test passes x * y == 0 only at an exact zero
                noise = (np.abs(u) < negligible) & (abs(jacobian).T @ broken > 0) & ~pinned
                if (noise := noise & (lower <= 0) & (upper >= 0)).any():
                    u, pinned, worst = np.where(noise, 0.0, u), pinned | noise, np.inf
                    continue
            rows = np.flatnonzero(self.constraints.equal | (values > -FEASIBLE * sizes))
            matrix, wanted = (
                scale_rows(1 / sizes[rows], jacobian[rows]),
                -values[rows] / sizes[rows],
            )
            if (choices := self.constraints.disjunctions)[0].size:
                others, zeros = ~np.isin(rows, choices[0]), self._smaller_factors(start, u)
                matrix = sp.vstack([sp.csr_array(matrix[others]), zeros[:, :-1]], format="csr")
                wanted = np.append(wanted[others], -zeros @ np.append(u, 1))
            inward = matrix.T @ wanted
            held = pinned | ((u <= lower) & (inward <= 0)) | ((u >= upper) & (inward >= 0))
            for _ in range(4):  # the step itself may show more unknowns to be held by their limits
                step = self.scales * _least_squares(matrix * (self.scales * ~held), wanted) * ~held
                if not (blocked := ((u <= lower) & (step < 0)) | ((u >= upper) & (step > 0))).any():
                    break
                held |= blocked
            if not step.any() or (error > 0.99 * worst and error > _NEGLIGIBLE):
                return None
            u, worst = np.clip(u + step, lower, upper), min(worst, error)
        return None

    def _smaller_factors(self, start: Array, u: Array) -> Matrix:
        """Newton's method is slow on a product that is to be zero, but not on a factor.

        One that has changed its sign since the start counts as the smaller, as it may have a limit.
        """
        sides, units = self.constraints.disjunctions[1:], np.append(self.scales, 0)
        left, right = (scale_rows(1 / np.sqrt(side.power(2) @ units**2), side) for side in sides)
        pairs = [(side @ np.append(start, 1), side @ np.append(u, 1)) for side in (left, right)]
        first = np.less(*(np.where(old * new < 0, -1, 1) * np.abs(new) for old, new in pairs))
        return scale_rows(1.0 * first, left) + scale_rows(1.0 * ~first, right)

    def row_sizes(self, u: Array) -> Array:
        """How much each constraint changes when the unknowns move by their scales."""
        slopes = abs(self.constraints.jacobian(u)) @ self.scales
        sizes = slopes + abs(self.constraints.curvatures) @ self.scales**2
        # The floor keeps a constraint whose terms cancel from being scaled up to noise.
        sizes = np.maximum(sizes, _NEGLIGIBLE * self.constraints.absolute(self.scales))
        return np.where(sizes > 0, sizes, 1.0)

    def _broken(self, u: Array, values: Array) -> Array:
        allowed = FEASIBLE * self.constraints.absolute(np.abs(u))
        return ~(self.constraints.violations(values) <= allowed) | ~np.isfinite(allowed)


def _least_squares(matrix: Matrix, wanted: Array) -> Array:
    if max(matrix.shape) * min(matrix.shape) ** 2 <= _DIRECT_UP_TO:
        return np.asarray(
            scipy.linalg.lstsq(dense(matrix), wanted, 1e-11, lapack_driver="gelsy")[0]
        )
    if not sp.issparse(matrix) or density(matrix) > _FULL:
        return np.asarray(lsmr(matrix, wanted, atol=1e-8, btol=1e-8, maxiter=300)[0])
    rows, columns = (sp.eye_array(length) for length in matrix.shape)
    system = sp.block_array([[columns, matrix.T], [matrix, -_DAMPING * rows]], format="csc")
    try:
        return np.asarray(
            splu(system).solve(np.pad(wanted, (matrix.shape[1], 0)))[: matrix.shape[1]]
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None
