"""A local optimum of the continuous unknowns, made feasible to rounding error."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import lsmr

from ...model.arrays import Array, Matrix, dense, scale_rows
from ...numerics.clock import check_time
from .functions import Constraints, Cost

FEASIBLE = 1e-13  # the violation allowed, relative to the sum of a constraint's absolute terms
_SQP_UP_TO = 1e6  # unknowns² × (unknowns + constraints), which is the work of a dense step
_SQP_STEPS, _RESTORING_STEPS = 80, 40
_DIRECT_UP_TO = 3e7  # the work of a dense least-squares step, above which it is iterated
_PENALTY_ROUNDS, _STEPS_A_ROUND, _FIRST_PENALTY = 10, 150, 10.0
_NEGLIGIBLE = 1e-8  # of an unknown's scale; so near a limit or zero, it is taken to lie there


class LocalSolver:
    """Solves from many starts. `evaluations` counts its work, so that a search can ration it."""

    def __init__(self, cost: Cost, constraints: Constraints, scales: Array) -> None:
        self.cost, self.constraints, self.scales = cost, constraints, scales
        self.evaluations = 0

    def is_feasible(self, u: Array) -> bool:
        """Whether the constraints hold to rounding error."""
        return not self._broken(u, self.constraints(u)).any()

    def solve(self, start: Array, lower: Array, upper: Array) -> Array | None:
        """A feasible point within the limits, near a local optimum, if one is found."""
        u, free = np.clip(start, lower, upper), np.flatnonzero(lower < upper)
        self.evaluations += 1
        if free.size:
            scaled = _Scaled(self, u, free, lower, upper)
            small = free.size**2 * (free.size + len(self.constraints)) <= _SQP_UP_TO
            moved = scaled.sqp() if small and len(self.constraints) else scaled.penalties()
            if np.isfinite(moved).all():
                u = np.clip(scaled.point(moved), lower, upper)
        return self.restore(u, lower, upper)

    def restore(self, u: Array, lower: Array, upper: Array) -> Array | None:
        """A feasible point near `u`, by Gauss-Newton steps on the broken constraints."""
        negligible = _NEGLIGIBLE * self.scales
        u = np.where(u - lower < negligible, lower, np.where(upper - u < negligible, upper, u))
        pinned, sizes, worst = lower == upper, self.row_sizes(u), np.inf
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


class _Scaled:
    """The problem in moves of the free unknowns, with all functions of about unit size."""

    def __init__(self, owner: LocalSolver, u: Array, free: Array, lower: Array, upper: Array):
        self.owner, self.start, self.free, self.scales = owner, u, free, owner.scales[free]
        self.cost, self.constraints, self.sizes = owner.cost, owner.constraints, owner.row_sizes(u)
        self.limits = Bounds((lower - u)[free] / self.scales, (upper - u)[free] / self.scales)
        slopes = np.abs(self.cost.gradient(u)) + np.abs(self.cost.matrix.diagonal()) * owner.scales
        self.unit, self.base = np.max(slopes[free] * self.scales) or 1.0, self.cost(u)

    def point(self, move: Array) -> Array:
        check_time()
        u = self.start.copy()
        u[self.free] += self.scales * move
        return u

    def objective(self, move: Array) -> tuple[float, Array]:
        self.owner.evaluations += 1
        u = self.point(move)
        slopes = self.cost.gradient(u)[self.free] * self.scales
        return (self.cost(u) - self.base) / self.unit, slopes / self.unit

    def values(self, move: Array) -> Array:
        return np.asarray(self.constraints(self.point(move)) / self.sizes)

    def jacobian(self, move: Array) -> Array:
        matrix = dense(self.constraints.jacobian(self.point(move)))[:, self.free]
        return np.asarray(matrix * self.scales / self.sizes[:, None])

    def sqp(self) -> Array:
        """The move that SLSQP finds. It fails on dependent equalities, so those are left out."""
        start, equal = np.zeros(self.free.size), np.flatnonzero(self.constraints.equal)
        generic = self.jacobian(np.random.default_rng(0).uniform(0.01, 0.02, start.size))
        if equal.size:
            triangle, order = scipy.linalg.qr(generic[equal].T, mode="r", pivoting=True)
            equal = equal[order[: np.sum(np.abs(triangle.diagonal()) > _NEGLIGIBLE)]]
        unequal = np.flatnonzero(~self.constraints.equal & generic.any(axis=1))
        conditions = [
            {
                "type": kind,
                "fun": lambda move, rows=rows: -self.values(move)[rows],
                "jac": lambda move, rows=rows: -self.jacobian(move)[rows],
            }
            for kind, rows in (("eq", equal), ("ineq", unequal))
            if rows.size
        ]
        options = {"maxiter": _SQP_STEPS, "ftol": 1e-10}
        arguments = {"bounds": self.limits, "constraints": conditions, "options": options}
        return np.asarray(minimize(self.objective, start, jac=True, method="SLSQP", **arguments).x)

    def penalties(self) -> Array:
        """The move that an augmented Lagrangian finds, with L-BFGS-B for each round."""
        move, multipliers = np.zeros(self.free.size), np.zeros(len(self.constraints))
        penalty, last = _FIRST_PENALTY, np.inf

        def updated(move: Array) -> Array:
            shifted = multipliers + penalty * self.values(move)
            return np.where(self.constraints.equal, shifted, np.maximum(shifted, 0))

        def augmented(move: Array) -> tuple[float, Array]:
            (value, slopes), factors = self.objective(move), updated(move)
            pull = self.constraints.gradient(self.point(move), factors / self.sizes)
            return value + factors @ factors / (2 * penalty), slopes + pull[self.free] * self.scales

        options = {"maxfun": _STEPS_A_ROUND, "ftol": 1e-13, "gtol": 1e-8}
        for _ in range(_PENALTY_ROUNDS):
            found = minimize(
                augmented, move, jac=True, method="L-BFGS-B", bounds=self.limits, options=options
            )
            error = self.constraints.violations(self.values(found.x)).max(initial=0)
            if not error < max(last, 1.0):  # the penalty was too weak to hold the point
                penalty *= 10
                continue
            move, multipliers = found.x, updated(found.x)
            if error < _NEGLIGIBLE and found.success:
                break
            penalty, last = penalty * (5 if error > last / 4 else 1), error
        return move


def _least_squares(matrix: Matrix, wanted: Array) -> Array:
    if max(matrix.shape) * min(matrix.shape) ** 2 <= _DIRECT_UP_TO:
        return np.asarray(
            scipy.linalg.lstsq(dense(matrix), wanted, 1e-11, lapack_driver="gelsy")[0]
        )
    operator = sp.csr_array(matrix) if sp.issparse(matrix) else matrix
    return np.asarray(lsmr(operator, wanted, atol=1e-8, btol=1e-8, maxiter=300)[0])
