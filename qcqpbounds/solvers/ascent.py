"""`bound`: run the methods that suit a problem, and certify what they found."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..model.arrays import Array, check_choice
from ..model.errors import TooLargeError
from ..model.problem import Problem
from ..model.projectors import Projectors
from ..model.statement import state
from ..model.symmetry import Mirror
from ..numerics.algebra import numerics
from . import tightening
from .adaptive.engine import AdaptiveAscent
from .checking import checked, time_to_solve
from .choice import METHODS, SparseForm, choose_methods, proof_seconds, sparse_form, suits_low_rank
from .dense.engine import DenseAscent
from .history import Gap, History
from .lagrangian.dual import Engine
from .lagrangian.lifting import Lifted, lift, lift_presolved
from .lagrangian.reduction import Reduced, reduce
from .lagrangian.separation import Separation, separate
from .low_rank.engine import LowRankAscent
from .low_rank.spheres import find_spheres
from .outcome import outcome
from .presolve.sizing import MOST_WRITTEN_ENTRIES, written_out_entries
from .result import Progress, Result
from .run import Bound, Ending, Run
from .search import Search
from .sparse.engine import SparseAscent
from .starts import earlier_multipliers
from .uncrossing import uncrossed

logger = logging.getLogger("qcqpbounds")

_TOO_LARGE_TO_POLISH = 3000  # unknowns; the dense method is too slow just to close a gap
_ALWAYS_PRESOLVED = 50  # unknowns, up to which a further try costs little
_MOST_INSPECTED_ENTRIES = 1e6  # up to here, a look at the scaling costs little beside the solve
_UNCROSSED_FROM = 5000  # constraints, beside which a solve without the cross ones costs little


def bound(
    problem: Problem,
    *,
    tolerance: float = 1e-4,
    time_limit: float | None = None,
    method: str | None = None,
    symmetry: bool = True,
    progress: Callable[[Progress], None] | None = None,
    tighten: bool = False,
    start: Result | None = None,
    check: bool = True,
) -> Result:
    """The tightest certified bound that dual ascent finds.

    Args:
        tolerance: the relative gap to the optimal dual value at which to stop.
        time_limit: seconds, within about which the best bound so far is certified and returned with
            status `"stopped"`. Ctrl-C returns it too.
        method: `"dense"`, `"sparse"` (few constraints, sparse data), `"adaptive"` (many, on
            sparse data) or `"auto"`. By default, the problem's `default_method`.
        symmetry: whether to use the mirrors that the problem declares.
        progress: called after every step.
        tighten: whether to add, in rounds, constraints that the stated ones imply: products of
            linear constraints, and triangle inequalities of unknowns that have both limits.
        start: an earlier result of a like problem, whose multipliers the solve starts from. That of
            a photonic problem may be on another grid.
        check: whether to set a photonic bound against a second solve and some real bodies, which
            gives its `bound_error` and warns if that is large.
    """
    run = Run(tolerance, time_to_solve(problem, time_limit, check), progress)
    with numerics(getattr(problem, "size", 0)):
        statement = state(problem)
        check_choice(method := method or problem.default_method, METHODS, "method")
        mirrors = statement.symmetries() if symmetry else ()
        near = None if start is None else earlier_multipliers(problem, statement, start)
    run.sign = statement.goal.sign
    search = Search(statement, run, "dense", lambda found: DenseAscent(lift_presolved(found)))
    with numerics(statement.size):
        with run.stoppable():
            if start and near is not None and run.is_timed and (found := search.prove(near, True)):
                run.best = Bound(found, Gap(), start.method, lambda: None)  # never end with less
            if method == "auto" and (form := sparse_form(problem, run.tolerance)):
                _solve_in_sparse_form(search, form, symmetry, near)
            elif method == "auto" and not mirrors:
                _solve_on_spheres(search)
            # Even with no time left, a start may give a bound.
            if run.iterations < 0 or not (run.over or _too_large_to_polish(search)):
                method = _solve_in_stages(search, method, mirrors, near)
            if tighten and run.ending in (Ending.CONVERGED, Ending.STALLED):
                tightening.tighten(search)
        result = outcome(problem, statement, run, method, search.diagnosis)
    return checked(result, time_limit, symmetry=symmetry) if check else result


def _too_large_to_polish(search: Search) -> bool:
    """Whether to leave a gap open. The adaptive method only ever stands in for the dense one."""
    best = search.run.best
    own = best is not None and best.method in ("sparse", "low-rank")
    return own and search.statement.size > _TOO_LARGE_TO_POLISH


def _solve_on_spheres(search: Search) -> None:
    """Run the low-rank method, if the problem is of its kind and large enough to gain by it."""
    statement, run = search.statement, search.run
    if not suits_low_rank(statement, run.tolerance):
        return
    if (spheres := find_spheres(search.real)) is None:
        return
    logger.info("%s: low-rank method", statement)
    engine, history = LowRankAscent(spheres, run.tolerance), History(search.prove)
    with numerics(0):
        run.ascend(engine, history)
    run.keep(history, "low-rank", lambda: search.in_own_unknowns(engine.primal_factors()[0]))


def _solve_in_sparse_form(
    search: Search, form: SparseForm, symmetry: bool, near: Array | None
) -> None:
    mirrors = form.statement.symmetries() if symmetry else ()
    reduced = reduce(replace(lift(form.statement), near=near), mirrors)
    # A certificate in the problem's own unknowns takes many steps' time, so there are no stages.
    engine = AdaptiveAscent(reduced.lifted, search.run.tolerance, in_stages=False)
    _solve_as_stated(search, replace(reduced, back=form.back), engine, "adaptive")


def _solve_in_stages(
    search: Search, requested: str, mirrors: Sequence[Mirror], near: Array | None
) -> str:
    """Where the solve may be cut short, leave out the cross constraints first."""
    statement, run = search.statement, search.run
    many = statement.constraint_count() >= _UNCROSSED_FROM
    if (run.is_timed or many or requested == "adaptive") and (fewer := uncrossed(statement)):
        reduced = reduce(lift(fewer.statement), mirrors)
        reduced = replace(reduced, expand=fewer.embedding @ reduced.expand)
        parts = separate(reduced.lifted)
        method = choose_methods(requested, fewer.statement, parts)[0]
        _solve_as_stated(search, reduced, _engine(parts, method, run), method, whole=False)
        if run.ending is Ending.CONVERGED:
            run.ending = Ending.STALLED
        if run.over:
            return method
        if near is None and run.best is not None:
            near = np.append(statement.real_multipliers(run.best.certificate.multipliers), 0.0)
    try:
        return _solve_lifted(
            search, requested, reduce(replace(lift(statement), near=near), mirrors)
        )
    except TooLargeError as error:
        if run.best is None:
            raise
        run.remarks.append(f"It went no further, since {error}")
        return requested


def _solve_lifted(search: Search, requested: str, reduced: Reduced) -> str:
    """Run the methods that work on matrix pencils, and name the last one."""
    parts, run = separate(reduced.lifted), search.run
    for method in choose_methods(requested, search.statement, parts):
        logger.info("%s: %s method, %d mirrors", search.statement, method, reduced.mirrors)
        if method == "dense":
            _solve_densely(search, reduced, parts)
        else:
            _solve_as_stated(search, reduced, _engine(parts, method, run), method)
        if run.over or _too_large_to_polish(search):
            break
    return method


def _engine(parts: Separation, method: str, run: Run) -> Engine:
    def make(lifted: Lifted) -> Engine:
        if method == "adaptive":
            return AdaptiveAscent(lifted, run.tolerance)
        return SparseAscent(lifted) if method == "sparse" else DenseAscent.of(lifted)

    return parts.engine(make)


def _solve_densely(search: Search, reduced: Reduced, parts: Separation) -> None:
    """The problem as stated keeps its families and mirrors, so it goes first where it can."""
    statement = search.statement
    entries = written_out_entries([statement.goal, *statement.constraints()], statement.dtype)
    hinted = [isinstance(c, Projectors) and c.hint is not None for c in statement.constraints()]
    # Families that all bring their own start leave the presolve nothing to find.
    self_sufficient = any(hinted) and all(hinted) and statement.size > _ALWAYS_PRESOLVED
    unpresolved = self_sufficient or entries > MOST_WRITTEN_ENTRIES
    with suppress(np.linalg.LinAlgError):  # data that overflows has no bound
        engine: Engine | None = None
        if any(hinted) or reduced.mirrors > 0 or unpresolved:
            engine = _engine(parts, "dense", search.run)
        elif entries > _MOST_INSPECTED_ENTRIES or search.coordinates.needless:
            guessing = DenseAscent.of(reduced.lifted)
            guessing.padded_starts = False
            engine = None if guessing.feasible_start is None else guessing
        if engine is not None:
            _solve_as_stated(search, reduced, engine, "dense")
            if unpresolved or not search.worth_another_solve():
                return
        try:
            search.find_bound()
        except TooLargeError:
            if search.run.best is None:
                raise


def _solve_as_stated(
    search: Search, reduced: Reduced, engine: Engine, method: str, whole: bool = True
) -> None:
    expected = 0.0  # for sparse data, only a first certificate can tell
    if search.run.is_timed and (
        reduced.back is not None or not reduced.lifted.dual.pencils[0].is_sparse()
    ):
        expected = proof_seconds(search.statement, reduced.parts)
    history = History(
        lambda y, objective: search.prove(reduced.expand @ y, objective), whole, expected
    )
    with numerics(0 if method == "sparse" else search.statement.size):
        search.run.ascend(engine, history)
    search.run.keep(
        history, method, lambda: reduced.factor(engine.primal_factors()), reduced.mirrors
    )
