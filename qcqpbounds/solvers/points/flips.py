"""Tabu search over the discrete unknowns, which may pass through infeasible points."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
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
    effects = _Effects(constraints, at, spacing, u)
    gradient, value, values = cost.gradient(u), cost(u), constraints(u)
    unit = np.mean(np.abs(gradient[at]) * spacing + np.abs(diagonal) * spacing**2) or 1.0
    weights, free_from = np.ones(len(constraints)), np.zeros(at.size)
    best, least = None, np.inf
    for step in range(steps):
        broken = constraints.violations(values) > _BROKEN * effects.largest
        if not broken.any() and value < least:
            best, least = u.copy(), value
        weights *= np.where(broken, _WEIGHT_GROWTH, 1) if broken.any() else _WEIGHT_FADING
        weights = np.clip(weights, _LEAST_WEIGHT, _GREATEST_WEIGHT)
        moves = np.array([spacing, -spacing])
        scores = moves * (gradient[at] + diagonal * moves)
        scores += unit * effects.penalties(u, values, weights)
        within = np.array([u[at] < domains.upper[at], u[at] > domains.lower[at]])
        scores[~within | (free_from > step)] = np.inf
        side, chosen = divmod(int(scores.argmin()), at.size)
        if not np.isfinite(scores[side, chosen]):
            continue
        j = at[chosen]
        move = float(domains.nearest(u[j] + moves[side, chosen], j)) - u[j]
        value += move * (gradient[j] + diagonal[chosen] * move)
        places, row = cost.row(j)
        gradient[places] += 2 * move * row
        u[j] += move
        values = constraints(u)
        free_from[chosen] = step + 2 + at.size // 50 + random.integers(min(at.size // 3, 10) + 1)
    return None if best is None else domains.nearest(best)


class _Effects:
    """What a move of each discrete unknown, up or down, does to the constraints."""

    def __init__(self, constraints: Constraints, at: Array, spacing: Array, u: Array) -> None:
        self.constraints, self.count = constraints, at.size
        probe = u + np.random.default_rng(0).uniform(1, 2, u.size)
        pattern = sp.coo_array(constraints.jacobian(probe)[:, at])
        self.rows, self.columns = pattern.coords
        self.places, self.spacing = (self.rows, at[self.columns]), spacing[self.columns]
        self.slopes, self.largest = np.zeros(0), np.zeros(len(constraints))
        if self.rows.size:
            self.slopes = constraints.jacobian(u)[self.places]
            self.bends = constraints.curvatures[self.places] * self.spacing**2
            self.linear = np.array_equal(self.slopes, pattern.data)
            np.maximum.at(self.largest, self.rows, np.abs(pattern.data) * self.spacing)
        self.largest[self.largest == 0] = 1

    def penalties(self, u: Array, values: Array, weights: Array) -> Array:
        """The change in the weighted violations, for the moves up and for the moves down."""
        if not self.rows.size:
            return np.zeros((2, self.count))
        slopes = self.slopes if self.linear else self.constraints.jacobian(u)[self.places]
        after = values[self.rows] + self.bends + np.outer([1, -1], slopes * self.spacing)
        after = np.where(self.constraints.equal[self.rows], np.abs(after), np.maximum(after, 0))
        changes = after - self.constraints.violations(values)[self.rows]
        changes *= (weights / self.largest)[self.rows]
        return np.array([np.bincount(self.columns, side, self.count) for side in changes])
