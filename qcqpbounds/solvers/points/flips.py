"""Tabu search over the discrete unknowns, which may pass through infeasible points."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...numerics.clock import time_left
from .domains import Domains
from .functions import Constraints, Cost

# A broken constraint's weight grows by this factor a step, and all fade while none is broken,
# so the search swings across the edge of the feasible set.
_WEIGHT_GROWTH, _WEIGHT_FADING = 1.15, 0.8
_LEAST_WEIGHT, _GREATEST_WEIGHT = 1e-3, 1e6
_BROKEN = 1e-10  # of the most that one flip can change a constraint


def search_flips(
    cost: Cost,
    constraints: Constraints,
    domains: Domains,
    start: Array,
    steps: int,
    random: np.random.Generator,
) -> Array | None:
    """The best point met that seems feasible. Each step moves one unknown to a next value."""
    u, at = start.copy(), domains.discrete
    spacing, diagonal = domains.spacing[at], cost.matrix.diagonal()[at]
    moves, bends = np.array([spacing, -spacing]), diagonal * spacing**2
    ends = np.array([domains.upper[at], domains.lower[at]])
    gradient, value = cost.gradient(u), cost(u)
    penalties = _Penalties(constraints, at, spacing, u)
    unit = np.mean(np.abs(gradient[at]) * spacing + np.abs(bends)) or 1.0
    tenures = 2 + at.size // 50 + random.integers(min(at.size // 3, 10) + 1, size=steps)
    best, least, free_from = None, np.inf, np.zeros(at.size)
    for step in range(steps):
        if not step % 32 and time_left() < 0:
            break
        if penalties.all_hold() and value < least:
            best, least = u.copy(), value
        changes = moves * gradient[at] + bends
        scores = changes + unit * penalties.changes()
        scores[(np.abs(ends - u[at]) < spacing / 2) | (free_from > step)] = np.inf
        side, chosen = divmod(int(scores.argmin()), at.size)
        if scores[side, chosen] < np.inf:
            places, row = cost.row(at[chosen])
            gradient[places] += 2 * moves[side, chosen] * row
            u[at[chosen]] += moves[side, chosen]
            value += changes[side, chosen]
            penalties.take(side, chosen, u)
            free_from[chosen] = step + tenures[step]
    return None if best is None else domains.nearest(best)


class _Penalties:
    """The weighted violations of the constraints, as the discrete unknowns move up and down."""

    def __init__(self, constraints: Constraints, at: Array, spacing: Array, u: Array) -> None:
        self.constraints, self.count, self.values = constraints, at.size, constraints(u)
        pattern, self.at, self.spacing = constraints.pattern, at, spacing
        order = sp.csr_array(
            (np.arange(pattern.nnz) + 1, pattern.indices, pattern.indptr), pattern.shape
        )
        order = sp.csc_array(order)[:, at]
        self.rows, self.starts, self.places = order.indices, order.indptr, order.data - 1
        columns = np.repeat(np.arange(at.size), np.diff(self.starts))
        self.moves, self.bins = (
            np.outer([1, -1], spacing[columns]),
            np.append(columns, columns + at.size),
        )
        self.floors = np.where(constraints.equal[self.rows], -np.inf, 0)
        self.weights, self.largest = np.ones(len(constraints)), np.zeros(len(constraints))
        if self.rows.size:
            self.slopes = constraints.slopes(u)
            self.bends = constraints.curvatures[self.rows, at[columns]] * self.moves**2
            probe = constraints.slopes(u + np.random.default_rng(0).uniform(1, 2, u.size))
            np.maximum.at(self.largest, self.rows, np.abs(probe[self.places] * self.moves[0]))
        self.largest[self.largest == 0] = 1

    def all_hold(self) -> bool:
        """Whether no constraint is broken. Asking also updates the weights."""
        if not self.values.size:
            return True
        self.violations = self.constraints.violations(self.values)
        broken = self.violations > _BROKEN * self.largest
        if holding := not broken.any():
            self.weights = np.maximum(self.weights * _WEIGHT_FADING, _LEAST_WEIGHT)
        else:
            self.weights[broken & (self.weights < _GREATEST_WEIGHT)] *= _WEIGHT_GROWTH
        return holding

    def changes(self) -> Array | float:
        """What each move up, and each move down, adds to the weighted violations."""
        if not self.rows.size:
            return 0.0
        self.after = self.values[self.rows] + self.bends + self.slopes[self.places] * self.moves
        changes = np.abs(np.maximum(self.after, self.floors)) - self.violations[self.rows]
        changes *= (self.weights / self.largest)[self.rows]
        return np.bincount(self.bins, changes.ravel(), 2 * self.count).reshape(2, -1)

    def take(self, side: int, chosen: int, u: Array) -> None:
        """Follow one of the moves that `changes` last weighed, which has led to `u`."""
        if self.rows.size:
            own = slice(*self.starts[chosen : chosen + 2])
            self.values[self.rows[own]] = self.after[side, own]
            if not self.constraints.can_expand:
                self.slopes = self.constraints.slopes(u)
                return
            changes, j = self.constraints.slope_changes, self.at[chosen]
            own, move = slice(*changes.indptr[j : j + 2]), (1 - 2 * side) * self.spacing[chosen]
            self.slopes[changes.indices[own]] += move * changes.data[own]
