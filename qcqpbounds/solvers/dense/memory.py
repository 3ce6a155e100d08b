"""The memory that the dense method needs."""

from collections.abc import Sequence

_MATRICES_KEPT, _MATRICES_AT_WORK = 11, 10  # for every block; for the one being worked on
_MATRICES_TO_CERTIFY, _MATRICES_OF_DATA = 12, 3
_SCHUR_COPIES = 1.5  # with the pieces that it is summed from


def ascent_memory(orders: Sequence[float], multipliers: float, dtype: type) -> float:
    """Bytes for the interior-point method on blocks of these orders."""
    entries = _MATRICES_KEPT * sum(n**2 for n in orders) + _MATRICES_AT_WORK * max(orders) ** 2
    return (16 if dtype is complex else 8) * entries + _SCHUR_COPIES * 8 * float(multipliers) ** 2


def whole_memory(entries: float, orders: Sequence[float], ascent: float, dtype: type) -> float:
    """Bytes for the ascent, with data and a certificate of so many dense entries each."""
    size = 16 if dtype is complex else 8
    # The certificate works on the unreduced problem while the blocks are still held.
    certificate = _MATRICES_TO_CERTIFY * entries + _MATRICES_KEPT * sum(n**2 for n in orders)
    return float(size * _MATRICES_OF_DATA * entries + max(ascent, size * certificate))


def estimate_memory(
    unknowns: int, constraints: int, *, symmetries: int = 1, parts: int = 1, dtype: type = complex
) -> float:
    """Bytes for so many like problems side by side, which only their symmetries split."""
    blocks = symmetries if symmetries <= 4 else symmetries // 2  # those that commute
    orders = [(unknowns + 1.0) / blocks] * blocks * parts
    ascent = ascent_memory(orders, parts**0.5 * constraints / symmetries, dtype)
    return whole_memory(parts * (unknowns + 1.0) ** 2, orders, ascent, dtype)
