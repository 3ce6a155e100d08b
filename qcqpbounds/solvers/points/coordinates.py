"""Coordinate descent on many points at once, where no constraint couples the unknowns."""

import numpy as np

from ...model.arrays import Array
from .domains import Domains
from .functions import Cost

_MOST_SWEEPS = 12  # later sweeps change little, and the best points are polished afterwards
_SETTLED = 1e-6  # the relative gain of a sweep at which to stop


def descend(cost: Cost, domains: Domains, points: Array) -> Array:
    """The points, a column each, after each unknown in turn has moved to its best value."""
    points, diagonal = np.array(points, order="C"), cost.matrix.diagonal()
    single = domains.lower < domains.upper
    for circle in domains.circles:
        single[circle.pair] = False
    # The larger eigenvalue of a circle's block bounds its curvature, so each step is a descent.
    curvatures = [
        diagonal[c.pair].mean() + np.hypot(np.diff(diagonal[c.pair])[0] / 2, cost.matrix[*c.pair])
        for c in domains.circles
    ]

    def slope(index: int) -> Array:
        places, values = cost.row(index)
        return np.asarray(2 * (values @ points[places]) + cost.linear[index])

    before = costs(cost, points)
    for _ in range(_MOST_SWEEPS):
        for j in np.flatnonzero(single):
            points[j] = _best_value(domains, int(j), points[j], slope(int(j)), diagonal[j])
        for circle, curvature in zip(domains.circles, curvatures, strict=True):
            outward = 2 * curvature * (points[circle.pair] - circle.centre[:, None])
            points[circle.pair] = circle.towards(outward - [*map(slope, circle.pair)])
        after = costs(cost, points)
        if (before - after <= _SETTLED * np.abs(after)).all():
            break
        before = after
    return points


def costs(cost: Cost, points: Array) -> Array:
    """The cost of each column."""
    return np.asarray(
        np.sum(points * (cost.matrix @ points), axis=0) + cost.linear @ points + cost.constant
    )


def _best_value(domains: Domains, j: int, now: Array, slope: Array, curvature: float) -> Array:
    if curvature > 0:
        return domains.nearest(now - slope / (2 * curvature), j)
    best, gain = now, np.zeros(now.size)
    for end in filter(np.isfinite, (domains.lower[j], domains.upper[j])):
        change = (end - now) * (slope + curvature * (end - now))
        best, gain = np.where(change < gain, end, best), np.minimum(change, gain)
    return best
