"""Limits on single unknowns, found for all constraints at once in floating point.

They only show which constraints are worth the proof's exact arithmetic.
"""

import numpy as np

from ...model.arrays import Array, owners_of
from .forms import Forms

_PASSES = 7  # over the constraints, for limits that follow from other limits
_WORTHWHILE = 0.01  # the share of a range that a pass must gain for another to follow
_NOTICEABLE = 1e-9  # the share of a limit, and of its range, by which a constraint must move it


def propagate(forms: Forms, inequality: Array, equality: Array) -> tuple[Array, Array, Array]:
    """Lower and upper limits, and the forms from which they follow, in order."""
    size, own = forms.order - 1, forms.coefficients
    owners, sides = owners_of(own), []
    for sign, chosen in ((1, inequality | equality), (-1, equality)):
        at = np.flatnonzero(chosen[owners])
        sides.append((2 * owners[at] + (sign < 0), own.indices[at], sign * own.data[at]))
    side, places, values = map(np.concatenate, zip(*sides, strict=True))
    first, second, count = forms.rows[places], forms.columns[places], 2 * own.shape[0]
    mixed, single = (
        (first != second) & (second < size),
        (first < size) & ((first == second) | (second == size)),
    )
    keys, part = np.unique(side[single] * size + first[single], return_inverse=True)
    (owner, unknown), square = np.divmod(keys, size), (first == second)[single]
    a, b = (np.bincount(part, values[single] * kind, len(keys)) for kind in (square, ~square))
    constants = np.bincount(side, values * (first == size), count)
    lower, upper, used = np.full(size, -np.inf), np.full(size, np.inf), [np.zeros(0, int)]
    for _ in range(_PASSES):
        corners = [
            values[mixed] * x[first[mixed]] * y[second[mixed]]
            for x in (lower, upper)
            for y in (lower, upper)
        ]
        products = np.where(np.isfinite(corners).all(axis=0), np.min(corners, axis=0), -np.inf)
        least = _least(a, b, lower[unknown], upper[unknown])
        unlimited = np.isinf(least)
        least[unlimited] = 0
        totals = (
            constants + np.bincount(side[mixed], products, count) + np.bincount(owner, least, count)
        )
        alone = np.bincount(owner, unlimited, count)[owner] == unlimited
        low, high = _solutions(a, b, np.where(alone, totals[owner] - least, -np.inf))
        before, moving = (lower.copy(), upper.copy()), np.zeros(len(keys), bool)
        np.maximum.at(lower, unknown, low)
        np.minimum.at(upper, unknown, high)
        for found, new, old in zip((low, high), (lower, upper), before, strict=True):
            noticeable = ~(np.abs(new - old) <= _NOTICEABLE * np.fmin(np.abs(new), upper - lower))
            moving |= (found == new[unknown]) & (noticeable & np.isfinite(new))[unknown]
        used.append(np.unique(owner[moving] // 2))
        news = (np.isinf(before[0]) != np.isinf(lower)) | (np.isinf(before[1]) != np.isinf(upper))
        if not (news | (upper - lower < (1 - _WORTHWHILE) * (before[1] - before[0]))).any():
            break
    return lower, upper, np.concatenate(used)


def _least(a: Array, b: Array, low: Array, high: Array) -> Array:
    """The least value of `a t² + b t` within the limits."""
    ends = [np.where(a == 0, b * end, end * (a * end + b)) for end in (low, high)]
    inside = (a > 0) & (low <= -b / (2 * a)) & (-b / (2 * a) <= high)
    return np.where(
        inside, -b * b / (4 * a), np.nan_to_num(np.minimum(*ends), nan=-np.inf, neginf=-np.inf)
    )


def _solutions(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """An interval that holds every solution of `a t² + b t + c <= 0`."""
    root = np.sqrt(b * b - 4 * a * c)
    low = np.where(a > 0, -(root + b) / (2 * a), np.where((a == 0) & (b < 0), -c / b, np.nan))
    high = np.where(a > 0, (root - b) / (2 * a), np.where((a == 0) & (b > 0), -c / b, np.nan))
    return np.where(np.isfinite(low), low, -np.inf), np.where(np.isfinite(high), high, np.inf)
