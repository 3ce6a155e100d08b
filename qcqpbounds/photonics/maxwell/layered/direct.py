"""The field of a row of dipoles in a uniform medium, order by order."""

import math

import numpy as np

from ....model.arrays import Array
from ..integral.heat_kernel import box_differences

_SERIES_BELOW = 0.1


def direct_kernel(
    along: Array, across: Array, k: complex, offsets: Array, widths: tuple[float, float]
) -> dict[str, Array]:
    """Averaged along x over two boxes. `qq` lacks minus their `overlap`, whose sum is slow."""
    shifts, weights = box_differences(widths)
    places, across, along = (offsets[:, None] + shifts).round(12), across[:, None], along[:, None]
    distances, which = np.unique(np.abs(places), return_inverse=True)
    which, exponents = which.reshape(places.shape), 1j * across * distances
    second = _second_remainder(exponents)
    first = 1 + exponents * second
    # The antiderivatives of `i exp(iκ|x|) / 2κ`, in forms that lose no digits where κ is small.
    orders = [1 + exponents * first, distances * first, distances**2 * second]

    def averaged(order: int) -> Array:
        return np.asarray(
            0.5j
            / across
            * np.sum(orders[order][:, which] * (np.sign(places) ** (order % 2) * weights), axis=2)
        )

    boxes = int(np.count_nonzero(widths))
    plain, mixed, own = averaged(boxes), 1j * along * averaged(boxes - 1), overlap(offsets, widths)
    return {
        "ss": k**2 * plain,
        "xx": along**2 * plain - own,
        "qq": across**2 * plain + own,
        "xq": mixed,
        "qx": mixed,
    }


def overlap(offsets: Array, widths: tuple[float, float]) -> Array:
    """The delta function, averaged over two intervals of which one may be a point."""
    shifts, weights = box_differences(widths)
    places = (offsets[..., None] + shifts).round(12)
    inside = np.abs(offsets) < shifts.max() + 1e-12
    return np.asarray(inside * ((np.abs(places) if all(widths) else np.sign(places)) @ weights) / 2)


def _second_remainder(z: Array) -> Array:
    """`(exp(z) - 1 - z) / z²`."""
    small = np.abs(z) < _SERIES_BELOW
    found = (np.exp(z) - 1 - z) / np.where(small, 1, z) ** 2
    found[small] = np.polyval([1 / math.factorial(n) for n in range(11, 1, -1)], z[small])
    return np.asarray(found)
