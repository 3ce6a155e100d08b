"""Whether a photonic problem fits in memory."""

from collections.abc import Callable

import numpy as np

from ..numerics.memory import require_memory, usable_memory
from ..solvers.dense.memory import estimate_memory
from .geometry.scene import Scene

_SOLVE_BYTES, _BOUND_BYTES = 12e3, 60e3  # for each pixel of a forward solve and of a sparse bound
_BOUNDARY_BYTES = 400  # for each pair of pixels on the boundary


def require_room_to_solve(scene: Scene, sources: int) -> None:
    """Refuse a scene on which even a forward solve will not fit."""
    needed = (_SOLVE_BYTES + 200 * sources) * len(scene.pixels)
    needed += _BOUNDARY_BYTES * scene.boundary_count**2
    job = f"a scene of {len(scene.pixels):,} pixels"
    require_memory(needed, job, f"A resolution of {_fitting(scene, needed, 2)} would fit.")


def require_room_to_bound(
    scene: Scene, sources: int, constraints: int, sparse: bool, count_mirrors: Callable[[], int]
) -> None:
    """Refuse a bound that will not fit, and name what would."""
    unknowns = scene.design_count * sources
    job = f"a bound with {unknowns:,} unknowns and {constraints:,} constraints"
    sparse_needed = _BOUND_BYTES * unknowns * sources
    if sparse:
        remedy = f"A resolution of {_fitting(scene, sparse_needed, 2)}, or fewer angles, would fit."
        require_memory(sparse_needed, job, remedy)
        return
    needed = estimate_memory(unknowns, constraints, mirrors=count_mirrors())
    remedy = f"A resolution of {_fitting(scene, needed, 4)} would fit"
    if sparse_needed < usable_memory():
        remedy += ', and so would constraints = "adaptive" or "global" on this grid'
    require_memory(needed, job, remedy + ".")


def _fitting(scene: Scene, needed: float, power: int) -> int:
    return int(np.floor(0.98 * scene.resolution * (usable_memory() / needed) ** (1 / power)))
