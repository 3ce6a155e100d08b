"""The memory at hand, checked before anything large is allocated."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from ..model.errors import TooLargeError

_USABLE_SHARE = 0.9  # the rest is left to the interpreter, and to errors of the estimates


def usable_memory() -> float:
    """Bytes that this process may use: the least of the machine's memory and its own limits."""
    total = float(psutil.virtual_memory().total)
    return _USABLE_SHARE * min(total, _group_limit(), _address_space_left())


@functools.cache
def _group_limit() -> float:
    return min(cgroup_limits(Path("/")))


def cgroup_limits(root: Path) -> Iterator[float]:
    """The limits of the process's control groups and of those above them, as SLURM sets them."""
    yield math.inf
    groups = [("", "memory.max", "/"), ("memory", "memory.limit_in_bytes", "/")]
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            groups += [(c, name, path) for c, name, _ in groups[:2] if c in controllers.split(",")]
    for controller, name, path in groups:
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                yield float((root / "sys/fs/cgroup" / controller / group / name).read_text("ascii"))


def _address_space_left() -> float:
    """What `ulimit -v` leaves. Libraries take much of it without touching any memory."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return math.inf
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return max(limit - float(psutil.Process().memory_info().vms), 0.0)


def require_memory(needed: float, job: str, remedy: str) -> None:
    """Refuse a job that will not fit."""
    if needed > (usable := usable_memory()):
        raise TooLargeError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory and {usable / 1e9:,.1f} GB is "
            f"usable. {remedy}"
        )
