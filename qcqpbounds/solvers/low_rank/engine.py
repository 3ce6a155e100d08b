"""Burer and Monteiro's method: the primal matrix is `V Vᵀ`, for a thin `V` that is always feasible.

L-BFGS improves `V`. Its least-squares multipliers have the same objective, and become dual
feasible once they are raised by the slack's most negative eigenvalue. That rise is the gap.
"""

import math
from collections import deque
from collections.abc import Generator

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.algebra import for_products, probes, product
from ..lagrangian.dual import Iterate, Solution
from .spheres import Spheres

# Rank √(2m) always suffices, and optimal matrices have had about a sixth of that.
_FIRST_RANK_SHARE, _LEAST_RANK, _RANK_GROWTH = 0.22, 8, 1.4
_REMEMBERED_STEPS = 4  # of L-BFGS; more cost more than they save
_INNER_STEPS, _MOST_ROUNDS = 50, 200  # between looks at the gap; of such rounds
_SUFFICIENT_DECREASE, _MOST_HALVINGS = 1e-4, 30
_LANCZOS_STEPS = (30, 2000)
_LANCZOS_ERROR = 3.0  # after `k` steps, in widths of the spectrum over `k²`
_LANCZOS_SHARE = 0.25  # of the rise that the tolerance allows, or that is needed, for that error
_SADDLE = 0.02  # the share of the gap left to a round's gain, below which the rank is too low
_PATIENCE = 15  # rounds in which the gap must halve


def low_rank_memory(order: float) -> float:
    """Bytes that the method needs at the highest rank."""
    return 8.0 * order * math.sqrt(2 * order) * (2 * _REMEMBERED_STEPS + 8)


class LowRankAscent:
    """Its iterates hold the multipliers of the problem's constraints."""

    def __init__(self, spheres: Spheres, tolerance: float) -> None:
        self.spheres, self.tolerance = spheres, tolerance
        order, self._count = len(spheres.groups), spheres.multipliers.shape[1]
        self._members = sp.csr_array((np.ones(order), (spheres.groups, np.arange(order))))
        # On the spheres a multiple of a group's identity is a constant, so it is kept apart.
        diagonal = spheres.cost.diagonal()
        self._offsets = self._members @ diagonal / np.bincount(spheres.groups)
        cost = spheres.cost - sp.diags_array(self._offsets[spheres.groups])
        self._cost, self._scale = for_products(cost), float(abs(spheres.cost).sum())
        strengths = (self._members @ abs(cost).sum(axis=1))[spheres.groups]
        self._preconditioner = 1 / (strengths + 1e-3 * (strengths.mean() or 1.0))[:, None]
        self._most_rank = int(np.sqrt(2 * self._count)) + 1
        rank = max(round(_FIRST_RANK_SHARE * self._most_rank), _LEAST_RANK)
        self._factor = self._normalised(probes(order, float, rank))

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        history: deque[tuple[Array, Array, float]] = deque(maxlen=_REMEMBERED_STEPS)
        gaps: list[float] = []
        rise = previous = np.inf
        for _ in range(_MOST_ROUNDS):
            y = self._descend(history)
            objective = float(self._offsets.sum() - y.sum())
            allowed = self.tolerance * abs(objective) / self._count
            rise = self._needed_rise(y, max(allowed, _LANCZOS_SHARE * rise * bool(gaps)))
            gaps.append(gap := rise * self._count)
            own = self.spheres.multipliers @ (y + rise - self._offsets)
            yield Iterate(own, objective - gap, gap, self._scale)
            if len(gaps) > _PATIENCE and min(gaps[-_PATIENCE:]) > min(gaps[:-_PATIENCE]) / 2:
                return
            if previous - objective < _SADDLE**2 * gap and self._raise_rank():
                history.clear()
            previous = objective

    def solution(self) -> Solution:
        """The primal matrix, in the real unknowns."""
        factor = self.spheres.basis @ self._factor
        mean = factor @ factor[-1]
        return Solution([np.column_stack([mean, factor - np.outer(mean, factor[-1])])])

    def _normalised(self, factor: Array) -> Array:
        return np.asarray(factor * self._per_entry(np.vecdot(factor, factor))[:, None] ** -0.5)

    def _per_entry(self, values: Array) -> Array:
        return np.asarray((self._members @ values)[self.spheres.groups])

    def _measured(self, factor: Array) -> tuple[Array, Array]:
        """The groups' multipliers, and half the objective's gradient along the spheres."""
        gradient = product(self._cost, factor)
        y = -(self._members @ np.vecdot(gradient, factor))
        gradient += y[self.spheres.groups, None] * factor
        return y, gradient

    def _descend(self, history: deque[tuple[Array, Array, float]]) -> Array:
        """A round of L-BFGS steps, and the multipliers at its end."""
        y, gradient = self._measured(self._factor)
        for _ in range(_INNER_STEPS):
            direction = self._direction(gradient, history)
            slope = 2 * np.vdot(direction, gradient)
            for length in 0.5 ** np.arange(_MOST_HALVINGS if slope > 0 else 0):
                moved = self._normalised(self._factor - length * direction)
                new_y, new_gradient = self._measured(moved)
                if new_y.sum() - y.sum() >= _SUFFICIENT_DECREASE * length * slope:
                    break
            else:
                history.clear()
                break
            step, change = moved - self._factor, new_gradient - gradient
            if (curvature := float(np.vdot(step, change))) > 0:
                history.append((step, change, curvature))
            self._factor, y, gradient = moved, new_y, new_gradient
        return y

    def _direction(self, gradient: Array, history: deque[tuple[Array, Array, float]]) -> Array:
        """The two-loop recursion."""
        axpy, direction, weights = scipy.linalg.blas.daxpy, gradient.copy(), []
        flat = direction.ravel()
        for step, change, curvature in reversed(history):
            weights.append(np.vdot(step, direction) / curvature)
            axpy(change.ravel(), flat, a=-weights[-1])
        size = 1.0
        if history:
            _, change, curvature = history[-1]
            size = curvature / float(np.vecdot(change, change) @ self._preconditioner[:, 0])
        direction *= size * self._preconditioner
        for step, change, curvature in history:
            axpy(step.ravel(), flat, a=weights.pop() - np.vdot(change, direction) / curvature)
        return direction

    def _needed_rise(self, y: Array, expected: float) -> float:
        """How far all multipliers must rise, by Lanczos' estimate and its error."""
        diagonal = y[self.spheres.groups]
        width = float((abs(self._cost).sum(axis=1) + np.abs(diagonal)).max()) or 1.0
        wanted = np.sqrt(_LANCZOS_ERROR * width / max(_LANCZOS_SHARE * expected, 1e-300))
        steps = int(np.clip(wanted, *_LANCZOS_STEPS))
        # The factor's columns nearly span the lowest eigenvectors, so they make a good start.
        start = self._factor @ probes(self._factor.shape[1], float, 1)[:, 0]
        start += probes(len(start), float, 1, seed=1)[:, 0]
        least = _least_eigenvalue(self._cost, diagonal, start, steps)
        return max(-least, 0.0) + _LANCZOS_ERROR * width / steps**2

    def _raise_rank(self) -> bool:
        order, rank = self._factor.shape
        if (more := min(int(_RANK_GROWTH * rank), self._most_rank) - rank) <= 0:
            return False
        columns = probes(order, float, more, seed=rank) * _SADDLE
        self._factor = self._normalised(np.hstack([self._factor, columns]))
        return True


def _least_eigenvalue(matrix: Matrix, diagonal: Array, start: Array, steps: int) -> float:
    """Of the matrix plus the diagonal. Lost orthogonality only repeats Lanczos' extreme values."""
    vector, previous = start / np.linalg.norm(start), np.zeros(len(start))
    means, norms = [], [0.0]
    for _ in range(steps):
        image = matrix @ vector + diagonal * vector - norms[-1] * previous
        means.append(image @ vector)
        image -= means[-1] * vector
        norms.append(float(np.sqrt(image @ image)))
        if not norms[-1] > 0:
            break
        previous, vector = vector, image / norms[-1]
    return float(scipy.linalg.eigvalsh_tridiagonal(means, norms[1:-1], "i", (0, 0))[0])
