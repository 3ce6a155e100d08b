"""Estimates of memory, made before anything large is allocated."""

import contextlib
from pathlib import Path

import psutil

from ..model.errors import TooLargeError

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


def usable_memory() -> float:
    """Bytes of physical memory, or the container's limit if that is less, with a tenth spared."""
    total = float(psutil.virtual_memory().total)
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            total = min(total, float(Path("/sys/fs/cgroup", limit).read_text(encoding="ascii")))
    return 0.9 * total


def require_memory(needed: float, job: str, remedy: str) -> None:
    """Refuse a job that will not fit."""
    if needed > (usable := usable_memory()):
        raise TooLargeError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory and {usable / 1e9:,.1f} GB is "
            f"usable. {remedy}"
        )
