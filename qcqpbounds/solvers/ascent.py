"""`bound`: choose a method, run it, and certify what it found."""

import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.arrays import Array, as_positive, check_choice
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement, state
from ..numerics.algebra import numerics
from ..numerics.memory import require_memory, usable_memory
from .dense.engine import DenseAscent
from .dense.memory import estimate_memory
from .history import Trail
from .lagrangian.lifting import lift
from .lagrangian.reduction import Reduced, reduce
from .result import Progress, Result
from .run import Run, outcome
from .sparse.adaptive import AdaptiveAscent
from .sparse.engine import SparseAscent

logger = logging.getLogger("qcqpbounds")

_ENGINES: dict[str, Any] = {
    "dense": DenseAscent,
    "sparse": SparseAscent,
    "adaptive": AdaptiveAscent,
}
METHODS = ("auto", *_ENGINES)
_SPARSE_PAYS_FROM, _MOST_SPARSE_CONSTRAINTS = 400, 100


def bound(
    problem: Problem,
    *,
    tolerance: float = 1e-4,
    time_limit: float | None = None,
    method: str | None = None,
    symmetry: bool = True,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The tightest certified bound that dual ascent finds.

    Args:
        tolerance: the relative gap to the optimal dual value at which to stop.
        time_limit: seconds, after which the best bound so far is certified and returned with status
            `"stopped"`. Ctrl-C does the same.
        method: `"dense"`, `"sparse"` (few constraints, sparse data), `"adaptive"` (many, on
            sparse data) or `"auto"`. By default, the problem's `default_method`.
        symmetry: whether to use the mirrors that the problem declares.
        progress: called after every step.
    """
    started = time.perf_counter()
    if not 1e-14 <= as_positive(tolerance, "tolerance") < 1:
        raise InputError(f"tolerance must lie between 1e-14 and 1, not {tolerance:g}")
    deadline = np.inf if time_limit is None else started + as_positive(time_limit, "the time limit")
    with numerics(getattr(problem, "size", 0)):
        statement = state(problem)
        check_choice(method := method or problem.default_method, METHODS, "method")
        reduced = reduce(lift(statement), problem.symmetries() if symmetry else ())
    methods = _methods(method, statement, reduced)
    trail = Trail(statement, lambda y: statement.name_multipliers(reduced.expand @ y), tolerance)
    run = Run(trail, started, deadline, progress)
    for method in methods:
        logger.info("%s: %s method, %d mirrors", problem, method, reduced.mirrors)
        engine = _ENGINES[method](reduced.lifted)
        with numerics(reduced.lifted.dual.pencils[0].order if method == "dense" else 0):
            run.climb(engine)
        # On a large problem the dense method is too slow just to close what gap is left.
        if run.ending != "stalled" or (trail.rising and statement.size > 3000):
            break
    with numerics(statement.size):
        found = outcome(problem, trail, run.ending, method)
        factor = _whole_factor(reduced, engine.primal_factors()) if found["certified"] else None
    return Result(
        problem,
        sense=statement.goal.sense,
        method=method,
        mirrors=reduced.mirrors,
        unknowns=statement.size,
        constraints=statement.constraint_count(),
        iterations=run.iterations,
        seconds=time.perf_counter() - started,
        interrupted=run.ending == "interrupt",
        factor=factor,
        **found,
    )


def prefers_sparse(unknowns: int, constraints: int) -> bool:
    """Whether the sparse method is the faster one, given sparse data."""
    return unknowns >= _SPARSE_PAYS_FROM and constraints <= min(
        unknowns / 20, _MOST_SPARSE_CONSTRAINTS
    )


def _methods(requested: str, statement: Statement, reduced: Reduced) -> list[str]:
    """The method to run, and the one to fall back on if it stalls."""
    size, count = statement.size, reduced.lifted.dual.count - 1
    needed = estimate_memory(
        size, statement.constraint_count(), mirrors=reduced.mirrors, dtype=statement.dtype
    )
    fits, sparse = needed <= usable_memory(), reduced.lifted.dual.pencils[0].is_sparse()
    if requested == "sparse" and count > _MOST_SPARSE_CONSTRAINTS:
        raise InputError(
            f'the "sparse" method takes {_MOST_SPARSE_CONSTRAINTS} constraints, not {count:,}: '
            'use "adaptive" or "dense"'
        )
    if requested in ("sparse", "adaptive"):
        return [requested]
    if requested == "auto" and sparse and prefers_sparse(size, count):
        return ["sparse", "dense"] if fits else ["sparse"]
    remedy = 'The "adaptive" method would fit.' if sparse else "Use fewer unknowns, or sparse data."
    require_memory(
        needed, f"the dense method with {size:,} unknowns and {count:,} constraints", remedy
    )
    return ["dense"]


def _whole_factor(reduced: Reduced, factors: list[Array]) -> Array | None:
    """The blocks' factors in the original unknowns: the mean, then the spread, largest first."""
    if not factors:
        return None
    whole = np.hstack([basis @ part for basis, part in zip(reduced.bases, factors, strict=True)])
    if not np.isfinite(whole).all():
        return None
    directions, sizes, _ = np.linalg.svd(whole[:-1, 1:], full_matrices=False)
    largest = max(sizes.max(initial=0), float(np.linalg.norm(whole[:-1, 0])))
    spread = (directions * sizes)[:, sizes > 3e-3 * largest]
    return np.hstack([whole[:, :1] / whole[-1, 0], np.pad(spread, ((0, 1), (0, 0)))])
