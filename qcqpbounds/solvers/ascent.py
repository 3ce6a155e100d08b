"""`bound`: choose a method, run it, and certify what it found."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, check_choice
from ..model.errors import InputError, TooLargeError
from ..model.problem import Problem
from ..model.projectors import Projectors
from ..model.statement import Statement, state
from ..numerics.algebra import numerics
from ..numerics.memory import require_memory, usable_memory
from . import tightening
from .dense.engine import DenseAscent
from .dense.memory import estimate_memory
from .history import History
from .lagrangian.dual import Engine
from .lagrangian.lifting import lift, lift_presolved
from .lagrangian.reduction import Reduced, reduce
from .lagrangian.splitting import split
from .outcome import outcome
from .result import Progress, Result
from .run import Ending, Run
from .search import Search
from .sparse.adaptive import AdaptiveAscent
from .sparse.engine import SparseAscent

logger = logging.getLogger("qcqpbounds")

METHODS = ("auto", "dense", "sparse", "adaptive")
# The sparse method's steps grow with the square of the constraints, and the dense one's hardly do.
_SPARSE_PAYS_FROM, _UNKNOWNS_A_CONSTRAINT, _MOST_SPARSE_CONSTRAINTS = 400, 20, 100
_TOO_LARGE_TO_POLISH = 3000  # unknowns; the dense method is too slow just to close a gap
_MOST_PRESOLVED_ENTRIES = 2e7  # written out, which takes a few gigabytes
_MOST_INSPECTED_ENTRIES = 1e6  # up to here, a look at the scaling costs little beside the solve


def bound(
    problem: Problem,
    *,
    tolerance: float = 1e-4,
    time_limit: float | None = None,
    method: str | None = None,
    symmetry: bool = True,
    progress: Callable[[Progress], None] | None = None,
    tighten: bool = False,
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
        tighten: whether to add, in rounds, constraints that the stated ones imply: products of
            linear constraints, and triangle inequalities of unknowns that have both limits.
    """
    run = Run(tolerance, time_limit, progress)
    with numerics(getattr(problem, "size", 0)):
        statement = state(problem)
        check_choice(method := method or problem.default_method, METHODS, "method")
        reduced = reduce(lift(statement), statement.symmetries() if symmetry else ())
    run.sign = statement.goal.sign
    search = Search(statement, run, "dense", lambda found: DenseAscent(lift_presolved(found)))
    with numerics(statement.size):
        methods = _methods(method, statement, reduced)
        try:
            for method in methods:
                logger.info("%s: %s method, %d mirrors", problem, method, reduced.mirrors)
                if method == "dense":
                    _solve_densely(search, reduced)
                else:
                    kind = SparseAscent if method == "sparse" else AdaptiveAscent
                    with numerics(0):
                        _solve_as_stated(search, reduced, kind(reduced.lifted), method)
                if run.over or (run.best and statement.size > _TOO_LARGE_TO_POLISH):
                    break
            tighten = tighten and _written_out_entries(statement) <= _MOST_PRESOLVED_ENTRIES
            if tighten and run.ending in (Ending.CONVERGED, Ending.STALLED):
                tightening.tighten(search)
        except KeyboardInterrupt:
            run.ending = Ending.INTERRUPT
        return outcome(problem, statement, run, method, search.diagnosis)


def prefers_sparse(unknowns: int, constraints: int) -> bool:
    """Whether the sparse method is the faster one, given sparse data."""
    most = min(unknowns / _UNKNOWNS_A_CONSTRAINT, _MOST_SPARSE_CONSTRAINTS)
    return unknowns >= _SPARSE_PAYS_FROM and constraints <= most


def _methods(requested: str, statement: Statement, reduced: Reduced) -> list[str]:
    """The method to run, and the one to fall back on if it stalls."""
    dual = reduced.lifted.dual
    size, count, sparse = statement.size, dual.count - 1, dual.pencils[0].is_sparse()
    if requested == "sparse" and count > _MOST_SPARSE_CONSTRAINTS:
        raise InputError(
            f'the "sparse" method takes {_MOST_SPARSE_CONSTRAINTS} constraints, not {count:,}: '
            'use "adaptive" or "dense"'
        )
    if requested in ("sparse", "adaptive"):
        return [requested]
    memory = partial(estimate_memory, mirrors=reduced.mirrors, dtype=statement.dtype)
    needed = memory(size, statement.constraint_count())
    if requested == "auto" and sparse and prefers_sparse(size, count):
        return ["sparse", "dense"] if needed <= usable_memory() else ["sparse"]
    if sparse and memory(0, statement.constraint_count()) <= usable_memory() < needed:
        orders = [pencil.order * 2**reduced.mirrors for pencil in split(dual).dual.pencils]
        needed = memory(int(np.linalg.norm(orders)), statement.constraint_count())
    remedy = 'The "adaptive" method would fit.' if sparse else "Use fewer unknowns, or sparse data."
    job = f"the dense method with {size:,} unknowns and {count:,} constraints"
    require_memory(needed, job, remedy)
    return ["dense"]


def _solve_densely(search: Search, reduced: Reduced) -> None:
    """The problem as stated keeps its families and mirrors, so it goes first where it can."""
    statement, engine = search.statement, DenseAscent(reduced.lifted.dual, reduced.lifted.guesses)
    entries = _written_out_entries(statement)
    hinted = any(isinstance(c, Projectors) and c.hint is not None for c in statement.constraints())
    prepared = hinted or reduced.mirrors > 0 or entries > _MOST_PRESOLVED_ENTRIES
    engine.padded_starts = prepared
    with suppress(np.linalg.LinAlgError):  # data that overflows has no bound
        if prepared or (
            (entries > _MOST_INSPECTED_ENTRIES or search.coordinates.needless)
            and engine.feasible_start is not None
        ):
            _solve_as_stated(search, reduced, engine, "dense")
            if entries > _MOST_PRESOLVED_ENTRIES or not search.worth_another_solve():
                return
        try:
            search.find_bound()
        except TooLargeError:
            if search.run.best is None:
                raise


def _solve_as_stated(search: Search, reduced: Reduced, engine: Engine, method: str) -> None:
    history = History(lambda y, with_objective: search.prove(reduced.expand @ y, with_objective))

    def factor() -> Array | None:
        parts = zip(reduced.bases, engine.primal_factors(), strict=False)
        columns = [basis @ part for basis, part in parts]
        return np.hstack(columns) if columns else None

    search.run.ascend(engine, history)
    with numerics(search.statement.size):
        search.run.keep(history, method, factor, reduced.mirrors)


def _written_out_entries(statement: Statement) -> float:
    """About how many entries the problem's matrices have, in real unknowns."""

    def row_counts(matrix: Matrix) -> Array:
        counts: Array = np.diff(matrix.indptr) if sp.issparse(matrix) else np.full(*matrix.shape)
        return counts + 1.0

    total = 0.0
    for item in (statement.goal, *statement.constraints()):
        if isinstance(item, Projectors):
            uses = np.bincount(item.weights.indices, minlength=item.weights.shape[1])
            for a, b in item.pairs():
                total += uses @ (row_counts(item.left[a].matrix) * row_counts(item.right[b].matrix))
        elif item.function.matrix is not None:
            total += item.function.matrix.size
    return total * (16 if statement.dtype is complex else 1)
