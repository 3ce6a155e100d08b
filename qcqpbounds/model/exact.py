"""Sums of products to about twice the working precision, however much of them cancels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Matrix

_SPLITTER = 2.0**27 + 1  # cuts a float into two halves whose products are exact
_PASSES = 3  # each adds up about forty bits of the terms exactly


def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded products of real numbers, and what their rounding lost."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def accurate_sum(
    pairs: Sequence[tuple[Matrix, Array]], offset: Array | float = 0.0
) -> tuple[Array, Array]:
    """`offset + Σ matrix @ vector` as the nearest floats, and what is left over."""
    count = pairs[0][0].shape[0]
    offset, every = np.broadcast_to(offset, count), np.arange(count)
    real, imaginary = [(every, offset.real)], [(every, offset.imag)]
    with np.errstate(all="ignore"):  # an overflow ends as NaN
        for matrix, vector in pairs:
            entries = sp.coo_array(matrix)
            a, b = entries.data, vector[entries.col]
            for terms, left, right in (
                (real, a.real, b.real),
                (real, -a.imag, b.imag),
                (imaginary, a.real, b.imag),
                (imaginary, a.imag, b.real),
            ):
                if left.any() and right.any():
                    terms += [(entries.row, part) for part in two_product(left, right)]
        (high, low), (high_imag, low_imag) = _summed(real, count), _summed(imaginary, count)
    if not high_imag.any():
        return high, low
    return high + 1j * high_imag, low + 1j * low_imag


def _halves(values: Array) -> tuple[Array, Array]:
    scaled = _SPLITTER * values
    high = scaled - (scaled - values)
    return high, values - high


def _summed(parts: list[tuple[Array, Array]], count: int) -> tuple[Array, Array]:
    """Terms added up by row. Rounded to a coarse enough grid, they add up without error."""
    rows, terms = (np.concatenate(own) for own in zip(*parts, strict=True))
    high, low = np.zeros((2, count))
    for number in range(_PASSES + 1):
        grid = np.ldexp(1.0, np.frexp(4 * np.bincount(rows, np.abs(terms), count))[1])[rows]
        leading = terms if number == _PASSES else (grid + terms) - grid
        terms = terms - leading
        high, lost = two_sum(high, np.bincount(rows, leading, count))
        low += lost
    return two_sum(high, low)


def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded sums of real numbers, and what their rounding lost."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)
