"""Coordinate descent on many points at once, where no constraint couples the unknowns."""

import itertools

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from .domains import Domains
from .functions import Cost

_MOST_SWEEPS = 12  # later sweeps change little, and the best points are polished afterwards
_SETTLED = 0.01  # a sweep that gains this share of the costs' spread hardly changes their order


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

    groups = [(at, cost.matrix[at]) for at in _independent_groups(cost, np.flatnonzero(single))]
    pairs = [cost.matrix[circle.pair] for circle in domains.circles]
    before = costs(cost, points)
    for _ in range(_MOST_SWEEPS):
        for at, rows in groups:
            slopes = 2 * (rows @ points).T + cost.linear[at]
            points[at] = _best_values(domains, at, points[at].T, slopes, diagonal[at]).T
        for circle, rows, curvature in zip(domains.circles, pairs, curvatures, strict=True):
            slopes = 2 * (rows @ points) + cost.linear[circle.pair, None]
            outward = 2 * curvature * (points[circle.pair] - circle.centre[:, None])
            points[circle.pair] = circle.towards(outward - slopes)
        after = costs(cost, points)
        if np.mean(before - after) <= _SETTLED * np.ptp(after):
            break
        before = after
    return points


def costs(cost: Cost, points: Array) -> Array:
    """The cost of each column."""
    return np.asarray(
        np.sum(points * (cost.matrix @ points), axis=0) + cost.linear @ points + cost.constant
    )


def _independent_groups(cost: Cost, unknowns: Array) -> list[Array]:
    """Groups whose members share no term of the cost, and so can move at the same time."""
    if not sp.issparse(cost.matrix):
        return list(unknowns[:, None])
    colours, ends, others = (
        [-1] * len(cost.linear),
        cost.matrix.indptr,
        cost.matrix.indices.tolist(),
    )
    for j in unknowns.tolist():
        taken = {colours[k] for k in others[ends[j] : ends[j + 1]]}
        colours[j] = next(colour for colour in itertools.count() if colour not in taken)
    return [np.flatnonzero(np.equal(colours, colour)) for colour in range(max(colours) + 1)]


def _best_values(domains: Domains, at: Array, now: Array, slopes: Array, bends: Array) -> Array:
    """For each unknown, the best of its value, its limits and the value nearest to the vertex."""
    options = [domains.lower[at], domains.upper[at]]
    if (convex := bends > 0).any():
        options.append(domains.nearest(now - convex * slopes / np.where(convex, 2 * bends, 1), at))
    best, gain = now, np.zeros(now.shape)
    for option in options:
        move = np.where(np.isfinite(option), option - now, 0)
        change = move * (slopes + bends * move)
        best, gain = np.where(change < gain, option, best), np.minimum(change, gain)
    return best
