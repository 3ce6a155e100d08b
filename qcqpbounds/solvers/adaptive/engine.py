"""The outer iteration, which follows `Vᴴ S V = μ I` towards `μ = 0` with `S` always definite."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...numerics.algebra import probes, product, step_to_boundary
from ..lagrangian.dual import Cones, Iterate, Solution
from ..lagrangian.guesses import blended, definite
from ..lagrangian.lifting import Lifted
from ..sparse.engine import SparseAscent
from ..sparse.subspace import SparseSlack
from .gap import measured_gap
from .linearised import for_columns
from .newton import Newton
from .preconditioner import Preconditioner
from .primal import Changes, Point, principal, relative_spectra, rotated
from .schedule import Schedule

# The plain sums of the constraints are solved first: to this gap, beside their value or this share
# of its rise.
_COARSE_GAP, _COARSE_GAIN = 0.3, 1e-4
# The first gap, in dual values. While it is under the decrement, it grows past their mean.
_FIRST_GAP, _ENLARGEMENT, _MOST_ENLARGEMENTS = 30.0, 3.0, 4
_MOST_STEPS = 300  # a run that converges takes a few dozen
_FIRST_ITERATIONS, _MOST_ITERATIONS = 50, 400  # of conjugate gradients for a direction
_STAGE_STEPS = 4  # between certificates
# A stack of cones weighs as much in the barrier as so many columns, and no cone more than one.
_CONES_WEIGHT = 8.0
_LEAST_CONE = 1 / 30  # of a cone's share of the gap, below which its primal matrix is topped up
# How far towards the boundary a step goes, when that is near and when it is over a full step away.
# Bolder steps leave the path, and then creep along the curved boundary.
_BOUNDARIES, _FRACTIONS = (0.4, 1.2), (0.5, 0.75)
_BACKTRACK, _MOST_BACKTRACKS = 0.7, 12
_LANCZOS_STEPS, _MOST_CUTS = 20, 3
_CUT_WEIGHT, _CUT_FROM = 0.3, 0.4  # of `mu`; the share of a vector's slack that the step took
_SPARE_COLUMNS, _IDLE_SHARE = 4, 1e-3  # kept beside those that bear on the Schur complement
_MEASURE_FROM, _ZERO = 0.7, 1e-13  # of the tolerance; of the objective's terms


class AdaptiveAscent:
    """The columns of `V` adapt: each vector that cuts a step short joins them, and idle ones merge.

    The gap is measured only when it may meet the `tolerance`, since that costs a step or two.
    `in_stages` asks for a certificate every few steps.
    """

    def __init__(self, lifted: Lifted, tolerance: float, in_stages: bool = True) -> None:
        dual = replace(lifted.dual, pencils=[for_columns(p) for p in lifted.dual.pencils])
        self._sparse, self.tolerance = SparseAscent(replace(lifted, dual=dual)), tolerance
        self._sums = np.column_stack([*lifted.sums, *(lifted.guesses or [])])
        rows = [pencil.diagonal_operator() for pencil in dual.pencils]
        constants = [pencil.constant.diagonal().real for pencil in dual.pencils]
        diagonal = Cones(
            sp.vstack([rows[0][:-1], *rows[1:]], format="csr"),
            1,
            np.concatenate([constants[0][:-1], *constants[1:]]),
        )
        self.dual, self._cones = dual, [diagonal, *dual.cones]
        self._weights = [min(_CONES_WEIGHT * c.order / c.operator.shape[0], 1) for c in self._cones]
        self._factors: list[Array] = []
        self._in_stages = in_stages
        self._preconditioner = Preconditioner(dual)

    def solution(self) -> Solution | None:
        """The thin part of the last primal matrix."""
        return Solution(self._factors) if self._factors else self._sparse.solution()

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        first = last = None
        for last in self._sparse.ascend(self._sums):
            # These duality gaps hold for the sums alone.
            yield last and replace(last, duality_gap=np.inf)
            if last is not None:
                first = first or last
                size = max(abs(last.value), _COARSE_GAIN * (last.value - first.value))
                if last.duality_gap < _COARSE_GAP * size:
                    break
        if last is None:
            return
        yield replace(last, duality_gap=np.inf, ends_stage=self._in_stages)
        if self.dual.count > 1:
            y, gap = last.y, _FIRST_GAP * (size or last.scale or 1.0)
            if (near := self._sparse.lifted.near) is not None:
                y, gap = blended(self._value, y, near) or (y, gap)
                self._sparse.factorise(y)
                yield self._sparse.slacks[0].iterate()
            yield from self._follow_path(self._sparse.slacks, gap)
        else:
            yield replace(last, duality_gap=0.0)

    def _value(self, y: Array) -> float:
        feasible = all(definite(cone.at(y)) for cone in self.dual.cones)
        return self._sparse.slacks[0].value if feasible and self._sparse.factorise(y) else -np.inf

    def _follow_path(self, slacks: list[SparseSlack], gap: float) -> Generator[Iterate, None, None]:
        point, schedule = self._first_point(slacks, gap), Schedule()
        iterations, enlargements = _FIRST_ITERATIONS, _MOST_ENLARGEMENTS
        for number in range(1, _MOST_STEPS):
            gap = point.complementarity
            mu = schedule.aim(gap) / self._degree(point.spreads)
            newton = Newton(point, self._preconditioner, self._sums, number)
            dy, changes, decrement = newton.direction(self._centred(point, mu), iterations)
            if enlargements and decrement > gap:
                point = self._first_point(slacks, _ENLARGEMENT * np.sqrt(gap * decrement))
                enlargements -= 1
                continue
            dy, changes = newton.corrected(dy, changes, schedule.step, decrement, iterations)
            enlargements, shares, converged = 0, newton.shares, newton.converged
            del newton  # its factors go before the next are made
            step, moved, cuts = self._dual_step(point, dy, number)
            point = point.moved(changes, step, moved)
            self._factors, iterate = point.factors, moved[0].iterate(factor=point.factors[0])
            yield replace(iterate, ends_stage=self._in_stages and number % _STAGE_STEPS == 0)
            schedule.record(step, point.complementarity + (1 - step) * decrement)
            wanted = max(_MEASURE_FROM * self.tolerance * abs(iterate.value), _ZERO * iterate.scale)
            if schedule.should_measure(wanted):
                measured, feasible = self._measured(point)
                self._factors = feasible.factors
                schedule.record_measurement(measured)
                yield replace(iterate, duality_gap=measured)
            if schedule.stalled or not point.complementarity > _ZERO**2 * iterate.scale:
                return
            point = self._renewed(point, cuts, shares, mu)
            if not converged and not self._preconditioner.strengthen(point):
                iterations = min(2 * iterations, _MOST_ITERATIONS)

    def _measured(self, point: Point) -> tuple[float, Point]:
        if not self._preconditioner.columns:
            self._preconditioner.strengthen(point)
        return measured_gap(lambda own: Newton(own, self._preconditioner, self._sums, 0), point)

    def _degree(self, spreads: list[Array]) -> float:
        """The gap at a centred point, in units of `mu`."""
        pairs = zip(self._weights, self._cones, strict=True)
        cones = sum(weight * cone.operator.shape[0] / cone.order for weight, cone in pairs)
        return float(cones + sum(spread.shape[1] for spread in spreads))

    def _first_point(self, slacks: list[SparseSlack], gap: float) -> Point:
        """A centred point with this gap, and smoothed random columns."""
        count, spreads = self._preconditioner.least_columns, []
        for slack in slacks:
            noise = probes(slack.pencil.order, slack.pencil.dtype, count)
            noise *= np.sqrt(np.abs(slack.matrix.diagonal()))[:, None]
            spreads.append(slack.orthonormal(slack.solve(noise)))
        mu = gap / self._degree(spreads)
        pairs = zip(self._weights, self._cones, strict=True)
        stacks = [weight * mu * np.linalg.inv(cone.at(slacks[0].y)) for weight, cone in pairs]
        mean = Point(slacks, self._cones, [slacks[0].minimiser], [])
        return mean.with_spreads([np.sqrt(mu) * spread for spread in spreads], stacks)

    def _centred(self, point: Point, mu: float) -> Changes:
        """The primal change that would centre the point at `mu`, if the multipliers stayed."""
        factors = []
        for slack, spread in zip(point.slacks, point.spreads, strict=True):
            gaps, rotation = principal(spread, product(slack.matrix, spread))
            growth = np.sqrt(mu / np.maximum(gaps, 1e-4 * mu)) - 1
            factors.append(rotated(spread, (rotation * growth) @ rotation.T.conj()))
        factors[0] = np.hstack([point.slacks[0].minimiser - point.factors[0][:, :1], factors[0]])
        parts = zip(self._weights, point.cone_slacks, point.stacks, strict=True)
        return Changes(factors, [w * mu * np.linalg.inv(slack) - z for w, slack, z in parts])

    def _dual_step(
        self, point: Point, dy: Array, seed: int
    ) -> tuple[float, list[SparseSlack], list[Array]]:
        """The step, the slacks after it, and the vectors on which it took much of each slack."""
        found = [s.extreme_changes(dy, _MOST_CUTS, _LANCZOS_STEPS, seed) for s in point.slacks]
        least = [values.min(initial=0) for values, _ in found]
        for cone, slack in zip(point.cones, point.cone_slacks, strict=True):
            least.append(relative_spectra(slack, cone.combine(dy)).min())
        longest = step_to_boundary(min(least))
        step = min(1.0, longest * float(np.interp(longest, _BOUNDARIES, _FRACTIONS)))
        for _ in range(_MOST_BACKTRACKS):
            if self._sparse.factorise(point.y + step * dy):
                cuts = [vectors[:, values < -max(1, _CUT_FROM / step)] for values, vectors in found]
                return step, self._sparse.slacks, cuts
            step *= _BACKTRACK
        return 0.0, point.slacks, []

    def _renewed(self, point: Point, cuts: list[Array], shares: list[Array], mu: float) -> Point:
        """The point with the cuts as new columns, and with no cone left far behind."""
        spreads, least = [], _IDLE_SHARE * max(own.max(initial=0) for own in shares)
        for slack, spread, new, own in zip(point.slacks, point.spreads, cuts, shares, strict=True):
            working = max(int((own > least).sum()), self._preconditioner.least_columns)
            most = min(working + _SPARE_COLUMNS, slack.size)
            if (excess := min(spread.shape[1] + new.shape[1] - most, spread.shape[1] // 2)) > 0:
                weighted = np.abs(slack.matrix.diagonal())[:, None] * spread
                spread = rotated(spread, principal(spread, weighted)[1])
                spread[:, -2 * excess : -excess] += spread[:, -excess:]
                spread = spread[:, :-excess]
            gaps = np.vecdot(new.T, product(slack.matrix, new).T).real
            spreads.append(np.hstack([spread, new * np.sqrt(_CUT_WEIGHT * mu / np.abs(gaps))]))
        stacks = []
        for weight, dual, stack in zip(self._weights, point.cone_slacks, point.stacks, strict=True):
            floor = _LEAST_CONE * weight * mu * np.linalg.inv(dual)
            lacking = np.maximum(1 - relative_spectra(floor, stack)[:, 0], 0)
            stacks.append(stack + lacking[:, None, None] * floor)
        return point.with_spreads(spreads, stacks)
