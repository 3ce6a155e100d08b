"""The memory that the dense method needs."""

from collections.abc import Sequence

_MATRICES_KEPT, _MATRICES_AT_WORK = 11, 10  # for every block; for the one being worked on
_MATRICES_TO_CERTIFY, _MATRICES_OF_DATA = 12, 3
_SCHUR_COPIES = 1.5  # with the pieces that it is summed from


def ascent_memory(orders: Sequence[float], multipliers: float, dtype: type) -> float:
    """Bytes for the interior-point method on blocks of these orders."""
    entries = _MATRICES_KEPT * sum(n**2 for n in orders) + _MATRICES_AT_WORK * max(orders) ** 2
    return (16 if dtype is complex else 8) * entries + _SCHUR_COPIES * 8 * float(multipliers) ** 2


def estimate_memory(
    unknowns: int, constraints: int, *, mirrors: int = 0, dtype: type = complex
) -> float:
    """Bytes for a problem that only its mirrors split, with its data and its certificate."""
    matrix = (16 if dtype is complex else 8) * (unknowns + 1.0) ** 2
    blocks = 2**mirrors
    ascent = ascent_memory([(unknowns + 1.0) / blocks] * blocks, constraints / blocks, dtype)
    # The certificate works on the unreduced problem while the blocks are still held.
    certificate = matrix * (_MATRICES_TO_CERTIFY + _MATRICES_KEPT / blocks)
    return float(_MATRICES_OF_DATA * matrix + max(ascent, certificate))
