"""Estimates of memory, made before anything large is allocated."""

import contextlib
from pathlib import Path

import psutil

from ..model.errors import TooLargeError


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
