"""The Green's function of the continuum, averaged over two boxes, in two or three dimensions.

It is the integral over `t` of `exp(k² t)` times the heat kernel, along a path from 0 up through the
first quadrant and off to the left. The heat kernel is a product over the axes, and so are its
averages over boxes and its derivatives.
"""

from collections.abc import Sequence

import numpy as np
import scipy.special

from ....model.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_PANEL = 1.75  # the length in `k² t` of a panel on the way up, over which the phase turns little
_LEFTWARD = np.array([2, 4, 7, 11, 17, 25, 35, 48])  # in `-k² t`, until the integrand is rounding
_LOG_STEP = 0.5  # of the trapezoid rule in `log t`, whose error is then exp(-π² / step)
_BAND_EDGE_FADES = 4.0  # the `t` at which exp(-π² t) is rounding


def green_table(
    k: complex, offsets: Sequence[Array], widths: tuple[float, float], components: Sequence[int]
) -> Array:
    """`(k² + ∇∇) g` as `table[a, b, *offset]`, for every combination of the axes' offsets."""
    reach = float(np.linalg.norm([np.abs(axis).max() for axis in offsets]))
    gaps = np.concatenate(
        [np.abs(axis + edge) for axis in offsets for edge in box_differences(widths)[0]]
    )
    finest = min(length for length in (*widths, 1 / abs(k)) if length)
    finest = gaps[gaps > 1e-9 * finest].min(initial=finest)
    times, weights = _path(k, reach + sum(widths), finest)
    factors = [_box_factors(times, axis, widths) for axis in offsets]
    scalar = k**2 * _integrate(weights, [factor[0] for factor in factors])
    if len(components) == 1:
        return np.asarray(scalar[None, None])
    table = _second_derivatives(weights, factors)
    table[np.diag_indices(len(table))] += scalar
    return table


def smooth_field_correction(kappa: complex, extent: Array, components: Sequence[int]) -> Array:
    """What to add to the kernel between unit cells when they sample a smooth polarisation.

    A polarisation that is constant on each cell has charges on the cells' faces which the smooth
    one lacks, and at a high contrast they dominate the error. So the static kernel is replaced by
    the exact projector `-q qᵀ / q²` on the wavevectors that the grid carries. Averaging also
    weakens the field, and `kappa² / 12` restores it to leading order. Neither term radiates.
    """
    count, centre = len(components), (slice(None), slice(None), *extent)
    table = np.zeros((count, count, *(2 * extent + 1)), complex)
    if count > 1:
        times = np.exp(np.arange(-30, np.log(1e4 * (extent.max() + 1.0) ** 2), _LOG_STEP))
        offsets = [np.arange(-length, length + 1.0) for length in extent]
        weights = _LOG_STEP * times
        table += _second_derivatives(weights, [_band_factors(times, axis) for axis in offsets])
        table -= _second_derivatives(weights, [_box_factors(times, x, (1, 1)) for x in offsets])
    table[centre] += kappa**2 / 12 * np.eye(count)
    return table


def _path(k: complex, reach: float, finest: float) -> tuple[Array, Array]:
    """Times and weights, with `exp(k² t)` included, for lengths from `finest` to `reach`."""
    turn = 1 / abs(k) ** 2
    halvings = int(np.ceil(np.log2(12 * np.sqrt(turn) / finest)))
    roots, root_weights = _panels(np.append(0, np.sqrt(turn) * 2.0 ** np.arange(-halvings, 1)))
    # The path turns left only well above the saddle point of the farthest pair, at `i r / 2k`.
    top = max(reach * abs(k), 2 * _PANEL)
    rising = 1 + 1j * np.append([0, 1], np.arange(_PANEL, top + _PANEL, _PANEL))
    corners = turn * np.append(rising, rising[-1] - _LEFTWARD * k.conjugate() / k)
    later, later_weights = _panels(corners)
    times = np.append(roots**2, later)
    return times, np.append(2 * roots * root_weights, later_weights) * np.exp(k**2 * times)


def _panels(corners: Array) -> tuple[Array, Array]:
    halves = np.diff(corners)[:, None] / 2
    return (corners[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def box_differences(widths: tuple[float, float]) -> tuple[Array, Array]:
    """The shifts and weights of the differences that average an antiderivative over both boxes."""
    shifts, weights = np.zeros(1), np.ones(1)
    for width in filter(None, widths):
        shifts = np.append(shifts + width / 2, shifts - width / 2)
        weights = np.append(weights, -weights) / width
    shifts, same = np.unique(shifts, return_inverse=True)
    return shifts, np.bincount(same, weights)


def _box_factors(times: Array, offsets: Array, widths: tuple[float, float]) -> Array:
    """`factors[p, time, offset]`: the averaged heat kernel of one axis, differentiated p times."""
    shifts, weights = box_differences(widths)
    # Rounding makes faces that coincide do so exactly, and finds the distances that repeat.
    unit = max(widths) or 1.0
    places = np.round((offsets[:, None] + shifts) / unit, 12) * unit
    distances, which = np.unique(np.abs(places), return_inverse=True)
    which, signs, root = which.reshape(places.shape), np.sign(places), np.sqrt(times)[:, None]
    scaled = distances / (2 * root)
    gaussian = np.exp(-(scaled**2)) / (2 * np.sqrt(np.pi) * root)
    tail = scipy.special.erfc(scaled) / 2

    def antiderivative(order: int) -> Array:
        """Less the part that does not fade with distance, which is added up separately."""
        if order == 2:
            lasting = np.abs(places) @ weights / 2 * (np.abs(offsets) < shifts.max())
            return np.asarray(
                (2 * root**2 * gaussian - distances * tail)[:, which] @ weights + lasting
            )
        if order == 1:
            return np.asarray((-tail[:, which] * signs) @ weights + signs @ weights / 2)
        if order == -1:
            return np.asarray(((-scaled / root * gaussian)[:, which] * signs) @ weights)
        factor = 1 if order == 0 else (scaled**2 - 0.5) / root**2
        return np.asarray((factor * gaussian)[:, which] @ weights)

    boxes = int(np.count_nonzero(widths))
    return np.array([antiderivative(boxes - derivative) for derivative in range(3)])


def _band_factors(times: Array, offsets: Array) -> Array:
    """The same for samples of a field that has no wavenumber beyond π."""
    factors = _box_factors(times, offsets, (0, 0))
    nodes, weights = _panels(np.linspace(0, np.pi, int(np.abs(offsets).max()) // 2 + 8))
    early = times < _BAND_EDGE_FADES
    spectrum = np.exp(-np.outer(times[early], nodes**2)) * weights / np.pi
    waves = np.exp(1j * np.outer(nodes, offsets))
    for derivative in range(3):
        factors[derivative, early] = ((spectrum * (1j * nodes) ** derivative) @ waves).real
    return factors


def _second_derivatives(weights: Array, factors: Sequence[Array]) -> Array:
    count = len(factors)
    table = np.empty((count, count, *(factor.shape[-1] for factor in factors)), complex)
    for a, b in zip(*np.triu_indices(count), strict=True):
        orders = np.bincount([a, b], minlength=count)
        own = [factor[order] for factor, order in zip(factors, orders, strict=True)]
        table[a, b] = table[b, a] = _integrate(weights, own)
    return table


def _integrate(weights: Array, factors: Sequence[Array]) -> Array:
    """The weighted sum over times of the outer product of the axes' factors."""
    first, second, *third = factors
    weighted = weights * first.T
    if not third:
        return np.asarray(weighted @ second)
    return np.array([(row * second.T) @ third[0] for row in weighted])
