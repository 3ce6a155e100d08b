"""Local optima by SLSQP, or by an augmented Lagrangian, which copes with more."""

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import Bounds, minimize

from ...model.arrays import Array, dense
from ...numerics.clock import check_time
from .functions import Constraints, Cost

_ACCURACY, _LARGEST_PENALTY = 1e-9, 1e9
_SQP_STEPS, _NEWTON_STEPS, _STEPS_A_PENALTY = 80, 150, 12
_LENGTHS = 8 * 0.5 ** (np.arange(48) / 2)  # that a line search tries, all at once
_QUASI_NEWTON_ROUNDS, _STEPS_A_ROUND = 10, 150


class Scaled:
    """The problem in moves of the `free` unknowns, with all functions of about unit size.

    `steps` counts the work done.
    """

    def __init__(
        self,
        cost: Cost,
        constraints: Constraints,
        start: Array,
        scales: Array,
        sizes: Array,
        free: Array,
    ) -> None:
        self.cost, self.constraints, self.start, self.sizes = cost, constraints, start, sizes
        self.free, self.scales, self.steps = free, scales[free], 0
        slopes = np.abs(cost.gradient(start)) + np.abs(cost.matrix.diagonal()) * scales
        self.unit = np.max(slopes[free] * self.scales) or 1.0

    def point(self, move: Array) -> Array:
        """The unknowns after a move."""
        u = self.start.copy()
        u[self.free] += self.scales * move
        return u

    def sqp(self, lower: Array, upper: Array, penalty: float) -> Array:
        """SLSQP. It fails on dependent equalities, so those are left out."""
        cost, own, free, scales = self.cost, self.constraints, self.free, self.scales
        base, equal = cost(self.start), np.flatnonzero(own.equal)

        def objective(move: Array) -> tuple[float, Array]:
            check_time()
            self.steps += 1
            u = self.point(move)
            return (cost(u) - base) / self.unit, cost.gradient(u)[free] * scales / self.unit

        generic = self._rows(self.point(np.random.default_rng(0).uniform(0.01, 0.02, len(free))))
        if equal.size:
            triangle, order = scipy.linalg.qr(generic[equal].T, mode="r", pivoting=True)
            equal = equal[order[: np.sum(np.abs(triangle.diagonal()) > 10 * _ACCURACY)]]
        conditions = [
            {
                "type": kind,
                "fun": lambda move, rows=rows: -(own(self.point(move)) / self.sizes)[rows],
                "jac": lambda move, rows=rows: -self._rows(self.point(move))[rows],
            }
            for kind, rows in (
                ("eq", equal),
                ("ineq", np.flatnonzero(~own.equal & generic.any(axis=1))),
            )
            if rows.size
        ]
        options = {
            "bounds": Bounds(*self._limits(lower, upper)),
            "constraints": conditions,
            "options": {"maxiter": _SQP_STEPS, "ftol": 1e-10},
        }
        return self.point(minimize(objective, 0 * scales, jac=True, method="SLSQP", **options).x)

    def _limits(self, lower: Array, upper: Array) -> list[Array]:
        return [(end - self.start)[self.free] / self.scales for end in (lower, upper)]

    def _rows(self, u: Array) -> Array:
        slopes = dense(self.constraints.jacobian(u))[:, self.free]
        return np.asarray(slopes * self.scales / self.sizes[:, None])

    def newton(self, lower: Array, upper: Array, penalty: float) -> Array:
        """Newton's method on dense matrices. Limits are penalised like any other constraint."""
        cost, own, free, scales = self.cost, self.constraints, self.free, self.scales
        count, size, square = len(own), len(free), np.ix_(self.free, self.free)
        low, high = self._limits(lower, upper)
        floors = np.append(np.where(own.equal, -np.inf, 0), np.zeros(2 * size))
        move, y, last, damping, inner = np.zeros(size), np.zeros(len(floors)), np.inf, 1e-4, 0
        bends, units = dense(cost.matrix)[square] / self.unit, np.outer(scales, scales)
        for _ in range(_NEWTON_STEPS):
            self.steps += 1
            check_time()
            u = self.point(move)
            values = np.concatenate([own(u) / self.sizes, low - move, move - high])
            rows = self._rows(u)
            slope = cost.gradient(u)[free] * scales / self.unit
            while True:
                factors = np.maximum(y + penalty * values, floors)
                gradient = (
                    slope
                    + factors[:count] @ rows
                    + np.diff(factors[count:].reshape(2, -1), axis=0)[0]
                )
                error, steepness = np.abs(factors - y).max() / penalty, np.abs(gradient).max()
                if inner == 0 or (
                    steepness > max(min(error, 1e-2), _ACCURACY) and inner < _STEPS_A_PENALTY
                ):
                    break
                if max(error, steepness / 100) < _ACCURACY or penalty > _LARGEST_PENALTY:
                    return u
                y, penalty, last, inner = (
                    factors,
                    penalty * (1 if error < last / 10 else 10),
                    error,
                    0,
                )
            active = factors > floors
            held = rows[active[:count]]
            hessian = (2 * bends + own.hessian(factors[:count] / self.sizes)[square]) * units
            hessian += penalty * (held.T @ held)
            diagonal = hessian.diagonal() + penalty * active[count:].reshape(2, -1).sum(axis=0)
            while True:
                np.fill_diagonal(hessian, diagonal + damping)
                triangle, failed = dpotrf(hessian)
                if not np.isfinite(damping := damping * (10 if failed else 1)):
                    return u
                if not failed:
                    break
            step = -dpotrs(triangle, gradient)[0]
            # Along a line every function is a parabola.
            slopes = np.concatenate([rows @ step, -step, step])
            curves = np.append(
                own.bends(self.point(step) - self.start) / self.sizes, np.zeros(2 * size)
            )
            t = _LENGTHS[:, None]
            moved = np.maximum(y + penalty * (values + t * (slopes + t * curves)), floors)
            merits = _LENGTHS * (
                slope @ step + _LENGTHS * ((scales * step) @ bends @ (scales * step))
            )
            merits += np.vecdot(moved - factors, moved + factors) / (2 * penalty)
            best = int(merits.argmin())
            if not merits[best] < 0:
                inner, damping = _STEPS_A_PENALTY, 10 * damping
                continue
            move, inner = move + _LENGTHS[best] * step, inner + 1
            damping = max(damping * (0.2 if _LENGTHS[best] > 0.5 else 2), _ACCURACY)
        return self.point(move)

    def quasi_newton(self, lower: Array, upper: Array, penalty: float) -> Array:
        """L-BFGS-B for each round. It forms no matrix, and multiplies no product out."""
        cost, own, free, scales = self.cost, self.constraints, self.free, self.scales
        limits = Bounds(*self._limits(lower, upper))
        move, y, last, base = np.zeros(len(free)), np.zeros(len(own)), np.inf, cost(self.start)

        def updated(u: Array) -> Array:
            return np.maximum(y + penalty * own(u) / self.sizes, np.where(own.equal, -np.inf, 0))

        def merit(move: Array) -> tuple[float, Array]:
            check_time()
            self.steps += 1
            factors = updated(u := self.point(move))
            slopes = cost.gradient(u) / self.unit + own.gradient(u, factors / self.sizes)
            return (cost(u) - base) / self.unit + factors @ factors / (2 * penalty), slopes[
                free
            ] * scales

        options = {"maxfun": _STEPS_A_ROUND, "ftol": 1e-13, "gtol": 1e-8}
        for _ in range(_QUASI_NEWTON_ROUNDS):
            found = minimize(
                merit, move, jac=True, method="L-BFGS-B", bounds=limits, options=options
            )
            error = own.violations(own(self.point(found.x)) / self.sizes).max(initial=0)
            if not error < max(last, 1.0):  # the penalty was too weak to hold the point
                penalty *= 10
                continue
            move, y = found.x, updated(self.point(found.x))
            if error < 10 * _ACCURACY and found.success:
                break
            penalty, last = penalty * (5 if error > last / 4 else 1), error
        return self.point(move)
