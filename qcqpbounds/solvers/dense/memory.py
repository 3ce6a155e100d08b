"""The memory that the dense method needs."""

_MATRICES_KEPT, _MATRICES_AT_WORK = 11, 8  # for every block; for the one being worked on
_MATRICES_TO_CERTIFY = 12


def estimate_memory(
    unknowns: int, constraints: int, *, mirrors: int = 0, dtype: type = complex
) -> float:
    """Bytes that the dense method needs, with its problem's data and its certificate."""
    matrix = (16 if dtype is complex else 8) * (unknowns + 1.0) ** 2
    blocks = 2**mirrors
    ascent = matrix * (_MATRICES_KEPT / blocks + _MATRICES_AT_WORK / blocks**2)
    newton = 3 * 8 * (constraints / blocks) ** 2
    # The certificate works on the unreduced problem while the blocks are still held.
    certificate = matrix * (_MATRICES_TO_CERTIFY + _MATRICES_KEPT / blocks)
    return float(3 * matrix + max(ascent + newton, certificate))
