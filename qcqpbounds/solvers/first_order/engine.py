"""A primal-dual splitting between `Y = M R Mᵀ` with `R` semidefinite, and `Y >= 0`.

The columns of `M` are orthonormal, so a step is one eigendecomposition. Steps are reflected and
drawn towards an anchor, after Halpern, and the anchor moves at each restart. Any iterate gives a
bound, once the products of each unknown's two limits have made its Lagrangian definite.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ...model.arrays import Array
from ...numerics.clock import check_time
from ..lagrangian.dual import Iterate, Solution
from ..presolve.cuts import NO_CUTS, keys_of, violated_triangles
from .sides import Sides
from .table import Task

_STEPS, _MOST_STAGES, _PATIENCE = 25, 1200, 60  # steps in a stage, which ends with a bound; stages
# Factors are divided by the roots of their means, and the constant weighs about as much as all.
_LEAST_MEAN, _CONSTANT_WEIGHT = 0.04, 0.6
# A restart comes once the residual has fallen so far, or after this share of all steps.
_DECAY, _LONG, _LEAST_EPOCH, _BALANCING = 0.1, 0.3, 100, 0.3
_SEPARATE_EVERY, _NEW_TRIANGLES, _MOST_TRIANGLES = 8, 20, 200  # stages; for each unknown
_VIOLATED, _FEASIBLE, _IDLE = 1e-4, 1e-5, 3e-3
_SINGLE_PRECISION = 3e-5  # the relative residual down to which it serves, at twice the speed
_SHIFTS = 10 ** np.linspace(-9, 1, 60)  # past the least eigenvalue, beside the largest


class _State(NamedTuple):
    """`Y`, and the multipliers of the semidefinite cone and of the sides, over the penalty."""

    primal: Array
    dual: Array
    weights: Array


class FirstOrderAscent:
    """Triangles join as they are violated."""

    def __init__(self, task: Task, tolerance: float) -> None:
        table, factor = task.table, task.factor
        self._task, self._table, self._tolerance, self._plane = (
            task,
            table,
            tolerance,
            table.plane(),
        )
        self._cost = table.forms.matrix(0).toarray()
        self._one, self._triangles = len(table.live), NO_CUTS.triangles
        lower = table.basis[table.live][:, [-1]].toarray()
        start = np.vstack(
            [(factor[table.live] - lower * factor[-1]) / table.widths[:, None], factor[-1]]
        )
        start = np.clip(table.rows @ start, -1, 1)
        scales = np.clip(start[:, 0], _LEAST_MEAN, 1) ** -0.5
        scales[self._one] = _CONSTANT_WEIGHT * np.linalg.norm(1 / scales)
        self._scales = np.outer(scales, scales)
        self._basis, triangle = np.linalg.qr(scales[:, None] * (table.rows @ self._plane))
        self._back = np.linalg.solve(triangle.T, self._plane.T).T  # from the rows of `R` to [u, 1]
        self._root = self._basis.T @ (scales[:, None] * start)

    def solution(self) -> Solution:
        """The last semidefinite matrix, in the real unknowns."""
        own = self._back @ self._root
        own /= np.linalg.norm(own[-1])
        mean = own @ own[-1]
        return Solution(
            [self._table.basis @ np.column_stack([mean, own - np.outer(mean, own[-1])])]
        )

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        cost, constant = self._back.T @ self._cost @ self._back, self._back[-1]
        cost -= (
            np.outer(constant, constant) * (constant @ cost @ constant) / (constant @ constant) ** 2
        )
        dtype: Any = np.float32
        sides, tall = self._sides(dtype), self._basis @ self._root
        primal = np.clip(tall @ tall.T, 0, self._scales).astype(dtype)
        state = anchor = _State(primal, 0 * primal, 0 * sides.steps)
        penalty = float((np.linalg.norm(cost) or 1.0) / np.linalg.norm(primal))
        epoch, first, values, best = 0, np.inf, [], None
        for stage in range(1, _MOST_STAGES):
            basis, pull = self._basis.astype(dtype), (cost / penalty).astype(dtype)
            for epoch in range(epoch + 1, epoch + 1 + _STEPS):  # noqa: B020
                check_time()
                moved, products, lifted = self._step(state, sides, basis, pull)
                if epoch == 1 or not epoch % _STEPS:
                    residual = _distances(moved, state, sides).sum()
                    first = residual if epoch == 1 else first
                share = 1 / (epoch + 1)
                parts = zip(moved, state, anchor, strict=True)
                state = _State(
                    *((1 - share) * (2 * new - old) + share * own for new, old, own in parts)
                )
            iterate = self._iterate(sides, penalty, moved.weights, products, lifted)
            yield iterate
            best = iterate if best is None or iterate.value > best.value else best
            values.append(best.value)
            if stage > _PATIENCE and best.value - values[stage // 2] < self._tolerance * abs(
                best.value
            ):
                return
            if restart := epoch >= _LEAST_EPOCH and (
                residual < _DECAY * first or epoch >= _LONG * stage * _STEPS
            ):
                if residual < _SINGLE_PRECISION * np.linalg.norm(moved.primal):
                    dtype = np.float64
                primal_move, dual_move = _distances(moved, anchor, sides)
                change = float(np.clip(dual_move / (primal_move or 1.0), 0.01, 100) ** _BALANCING)
                state = anchor = _State(
                    moved.primal.astype(dtype), moved.dual / change, moved.weights / change
                )
                epoch, penalty = 0, penalty * change
            if restart or not stage % _SEPARATE_EVERY:
                if self._task.hand_over(best):
                    return
                active = (
                    (moved.weights > 0) | (anchor.weights > 0) | (sides.values(lifted) > -_IDLE)
                )
                kept, more = self._renew_triangles(active, lifted / self._scales)
                state, anchor = (
                    own._replace(weights=np.pad(own.weights[kept], (0, more)))
                    for own in (state, anchor)
                )
                sides = self._sides(dtype)

    def _step(
        self, state: _State, sides: Sides, basis: Array, pull: Array
    ) -> tuple[_State, Array, Array]:
        """The next state; minus the products' multipliers where they are not zero; and `M R Mᵀ`."""
        shifted = state.primal - sides.pushed(state.dual, state.weights) / sides.damping
        near = np.maximum(shifted, 0)
        near[self._one, self._one] = self._scales[self._one, self._one]
        reflected = 2 * near - state.primal
        weights = np.maximum(state.weights + sides.steps * sides.values(reflected), sides.floors)
        reflected += state.dual
        levels, vectors = scipy.linalg.eigh(
            basis.T @ reflected @ basis - pull, driver="evd", check_finite=False
        )
        self._root = vectors[:, levels > 0] * np.sqrt(levels[levels > 0])
        tall = basis @ self._root
        lifted = tall @ tall.T
        return _State(near, reflected - lifted, weights), shifted, lifted

    def _sides(self, dtype: type) -> Sides:
        table = self._table
        return Sides(self._scales, [table.side, table.triangle_side(self._triangles)], dtype)

    def _violated(self, lifted: Array, count: int, least: float) -> Array:
        one, free = self._one, np.setdiff1d(np.arange(self._one), self._table.fixed)
        signs = lifted[free] - lifted[free + one + 1]
        moments = (signs[:, free] - signs[:, free + one + 1]) / (lifted[one, one] or 1.0)
        found = violated_triangles(moments, count, least)[0]
        found[:, :, 1] = free[found[:, :, 1]]
        return np.asarray(found[~np.isin(keys_of(found), keys_of(self._triangles))])

    def _renew_triangles(self, active: Array, lifted: Array) -> tuple[Array, int]:
        """Drop the idle and add the violated. Returns the sides that stay, and how many come."""
        first = len(self._table.side.floors)
        active[:first] = True
        room = max(_MOST_TRIANGLES * self._one - active[first:].sum(), 0)
        least = max(_VIOLATED, -lifted.min() / 2)  # a smaller violation may be the iterate's error
        new = self._violated(lifted, _NEW_TRIANGLES * self._one, least)[:room]
        self._triangles = np.vstack([self._triangles[active[first:]], new])
        return active, len(new)

    def _iterate(
        self, sides: Sides, penalty: float, weights: Array, shifted: Array, lifted: Array
    ) -> Iterate:
        table, one, plane, each = self._table, self._one, self._plane, np.arange(self._one)
        weights = penalty * weights.astype(float)
        products = np.maximum(-shifted, 0) * sides.damping * self._scales * penalty
        products = (products + products.T) / 2
        products[one, one] = 0
        pushed = self._scales * sides.pushed(0 * products, weights) - products
        lagrangian = self._cost + table.rows.T @ pushed @ table.rows
        ball = -table.rows[:one].T @ table.rows[one + 1 : 2 * one + 1]
        ball = (ball + ball.T) / 2
        value, shift = _best_shift(plane.T @ lagrangian @ plane, plane.T @ ball @ plane)
        lifted = lifted / (lifted[one, one] / self._scales[one, one] or 1.0)
        excesses, lifted = sides.values(lifted), lifted / self._scales
        excesses = np.where(sides.floors, np.abs(excesses), np.maximum(excesses, 0))
        worst, gap = max(excesses.max(initial=0), -lifted.min(), 1 - lifted[one, one]), np.inf
        if worst <= _FEASIBLE and not len(self._violated(lifted, one, _VIOLATED)):
            gap = abs(np.sum(self._cost * lifted[: one + 1, : one + 1]) - value)
            gap += np.abs(weights) @ excesses + np.sum(products * np.maximum(-lifted, 0))
        products[each, each + one + 1] += shift
        own, cuts = np.split(weights, [len(table.side.floors)])
        y, derivation = table.certificate(
            lagrangian + shift * ball, products, own, self._triangles, cuts
        )
        return Iterate(y, value, gap, float(np.abs(self._cost).sum()), derivation=derivation)


def _distances(first: _State, second: _State, sides: Sides) -> Array:
    """Between the primal parts of two states, and between their dual parts."""
    primal, dual, weights = (a - b for a, b in zip(first, second, strict=True))
    return np.array(
        [np.linalg.norm(primal), np.sqrt(np.sum(dual**2) + np.sum(weights**2 / sides.steps))]
    )


def _best_shift(lagrangian: Array, ball: Array) -> tuple[float, float]:
    """The highest least value of `lagrangian + shift * ball`, whose quadratic part is 1."""
    levels, vectors = np.linalg.eigh(lagrangian[:-1, :-1])
    size = np.abs(levels).max(initial=0) or np.abs(lagrangian).max() or 1.0
    shifts = max(-levels.min(initial=0), 0) + size * _SHIFTS
    slopes = lagrangian[-1, :-1] @ vectors + shifts[:, None] * (ball[-1, :-1] @ vectors)
    values = (
        lagrangian[-1, -1]
        + shifts * ball[-1, -1]
        - np.sum(slopes**2 / (levels + shifts[:, None]), axis=1)
    )
    return float(values.max()), float(shifts[values.argmax()])
