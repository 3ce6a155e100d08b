"""`bound`: choose a method, run it, and certify what it found."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ..model.arrays import Array, check_choice
from ..model.errors import InputError, TooLargeError
from ..model.problem import Problem
from ..model.projectors import Projectors
from ..model.statement import Statement, state
from ..numerics.algebra import numerics
from ..numerics.memory import require_memory, usable_memory
from ..proof.terms import real_order
from . import tightening
from .adaptive.engine import AdaptiveAscent
from .dense.engine import DenseAscent
from .dense.memory import estimate_memory
from .history import History
from .lagrangian.dual import Engine
from .lagrangian.lifting import lift, lift_presolved
from .lagrangian.reduction import Reduced, reduce
from .lagrangian.splitting import split
from .low_rank.engine import LowRankAscent, low_rank_memory
from .low_rank.spheres import find_spheres
from .outcome import outcome
from .presolve.sizing import written_out_entries
from .result import Progress, Result
from .run import Ending, Run
from .search import Search
from .sparse.engine import SparseAscent

logger = logging.getLogger("qcqpbounds")

METHODS = ("auto", "dense", "sparse", "adaptive")
# The sparse method's steps grow with the square of the constraints, and the dense one's hardly do.
_SPARSE_PAYS_FROM, _UNKNOWNS_A_CONSTRAINT, _MOST_SPARSE_CONSTRAINTS = 400, 20, 100
# The low-rank method's steps are cheap, but it needs ever more of them for each digit.
_LOW_RANK_PAYS_FROM, _LEAST_LOW_RANK_TOLERANCE = 400, 1e-6
_SPHERE_ENTRIES = 10  # for each unknown; constraints with more are not spheres
_TOO_LARGE_TO_POLISH = 3000  # unknowns; the dense method is too slow just to close a gap
_MOST_PRESOLVED_ENTRIES = 2e7  # written out, which takes a few gigabytes
_ALWAYS_PRESOLVED = 50  # unknowns, up to which a further try costs little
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
        mirrors = statement.symmetries() if symmetry else ()
    run.sign = statement.goal.sign
    search = Search(statement, run, "dense", lambda found: DenseAscent(lift_presolved(found)))
    with numerics(statement.size):
        try:
            if method == "auto" and not mirrors:
                _solve_on_spheres(search)
            untried = run.iterations < 0  # even with no time left, a start may give a bound
            if untried or not (run.over or _too_large_to_polish(search)):
                method = _solve_lifted(search, method, reduce(lift(statement), mirrors))
            tighten = tighten and _entries(statement) <= _MOST_PRESOLVED_ENTRIES
            if tighten and run.ending in (Ending.CONVERGED, Ending.STALLED):
                tightening.tighten(search)
        except KeyboardInterrupt:
            run.ending = Ending.INTERRUPT
        return outcome(problem, statement, run, method, search.diagnosis)


def _entries(statement: Statement) -> float:
    return written_out_entries([statement.goal, *statement.constraints()], statement.dtype)


def _too_large_to_polish(search: Search) -> bool:
    return search.run.best is not None and search.statement.size > _TOO_LARGE_TO_POLISH


def _solve_on_spheres(search: Search) -> None:
    """Run the low-rank method, if the problem is of its kind and large enough to gain by it."""
    statement, run = search.statement, search.run
    if (
        statement.size < _LOW_RANK_PAYS_FROM
        or prefers_sparse(statement.size, statement.constraint_count())
        or run.tolerance < _LEAST_LOW_RANK_TOLERANCE
        or written_out_entries(statement.constraints(), float) > _SPHERE_ENTRIES * statement.size
        or written_out_entries([statement.goal], statement.dtype) > _MOST_PRESOLVED_ENTRIES
        or low_rank_memory(real_order(statement)) > usable_memory()
        or (spheres := find_spheres(search.prover.real)) is None
    ):
        return
    logger.info("%s: low-rank method", statement)
    engine, history = LowRankAscent(spheres, run.tolerance), History(search.prove)
    with numerics(0):
        run.ascend(engine, history)
    run.keep(history, "low-rank", lambda: search.in_own_unknowns(engine.primal_factors()[0]))


def _solve_lifted(search: Search, requested: str, reduced: Reduced) -> str:
    """Run the methods that work on matrix pencils, and name the last one."""
    for method in _methods(requested, search.statement, reduced):
        logger.info("%s: %s method, %d mirrors", search.statement, method, reduced.mirrors)
        if method == "dense":
            _solve_densely(search, reduced)
        else:
            engine = SparseAscent(reduced.lifted) if method == "sparse" else AdaptiveAscent(reduced.lifted, search.run.tolerance)
            with numerics(0 if method == "sparse" else search.statement.size):
                _solve_as_stated(search, reduced, engine, method)
        if search.run.over or _too_large_to_polish(search):
            break
    return method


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
    entries = _entries(statement)
    hinted = [isinstance(c, Projectors) and c.hint is not None for c in statement.constraints()]
    # Families that all bring their own start leave the presolve nothing to find.
    self_sufficient = any(hinted) and all(hinted) and statement.size > _ALWAYS_PRESOLVED
    unpresolved = self_sufficient or entries > _MOST_PRESOLVED_ENTRIES
    prepared = any(hinted) or reduced.mirrors > 0 or unpresolved
    engine.padded_starts = prepared
    with suppress(np.linalg.LinAlgError):  # data that overflows has no bound
        if prepared or (
            (entries > _MOST_INSPECTED_ENTRIES or search.coordinates.needless)
            and engine.feasible_start is not None
        ):
            _solve_as_stated(search, reduced, engine, "dense")
            if unpresolved or not search.worth_another_solve():
                return
        try:
            search.find_bound()
        except TooLargeError:
            if search.run.best is None:
                raise


def _solve_as_stated(search: Search, reduced: Reduced, engine: Engine, method: str) -> None:
    history = History(lambda y, with_objective: search.prove(reduced.expand @ y, with_objective))

    def factor() -> Array | None:
        return reduced.factor(engine.primal_factors())

    search.run.ascend(engine, history)
    with numerics(search.statement.size):
        search.run.keep(history, method, factor, reduced.mirrors)
