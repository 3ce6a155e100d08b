"""Rounds of implied constraints: add the most violated, drop the idle, and solve again."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.errors import TooLargeError
from ..proof.derivation import Derivation
from ..proof.terms import real_problem
from .presolve.cuts import NO_CUTS, Cuts, Separator
from .presolve.implied import Structure, find_structure
from .presolve.presolved import NoMultipliersError
from .presolve.sizing import MOST_PRODUCTS, MOST_WRITTEN_ENTRIES, written_out_entries
from .result import Result
from .run import Ending
from .search import Search, Solve

_MOST_ROUNDS = 60
_CUTS_AN_UNKNOWN, _LEAST_CUTS, _MOST_NEW_CUTS = 5, 50, 1500  # added in a round
_MOST_CUTS = 8000  # at once, for which the Schur complement takes 1.5 GB
_VIOLATED = 1e-4  # of a cut whose factors each range over one
_IDLE_SLACK, _IDLE_MULTIPLIER = 0.01, 0.01  # the latter beside the upper quartile
_FIRST_TOLERANCE, _TOLERANCE_OF_GAIN = 3e-3, 0.1  # early rounds need only find the next cuts
_PATIENCE = 2  # rounds, which together must gain the tolerance
_WARM_GAP = 3.0  # at which a round starts, in gains of the round before
_LIFT_ALL_BELOW = 200  # unknowns; then even those that enter only linearly get products
_MOST_ADVISED, _CLEARLY_VIOLATED = 2000, 0.01


def tighten(search: Search) -> None:
    """Improve the bound of a search for as long as cuts pay."""
    run, statement = search.run, search.statement
    entries = written_out_entries([statement.goal, *statement.constraints()], statement.dtype)
    if entries > MOST_WRITTEN_ENTRIES:
        run.remarks.append("Nothing was tightened, since the problem has too many entries.")
        return
    structure = _lifted(search.structure)
    separator = Separator(structure, search.coordinates.scale)
    always = [structure.box_products(), structure.equality_products(), search.derivation.products]
    fixed = np.unique(np.vstack(always), axis=0)
    if run.best is None or not len(fixed) + len(structure.one_sided_factors(structure.curved)):
        return
    count = int(np.clip(_CUTS_AN_UNKNOWN * structure.curved.sum(), _LEAST_CUTS, _MOST_NEW_CUTS))
    cuts, values, start = NO_CUTS, [run.best.certificate.value], None
    tolerance, last = max(run.tolerance, _FIRST_TOLERANCE), False
    run.ending, run.cut_short = Ending.STALLED, True
    for number in range(_MOST_ROUNDS):
        products = np.vstack([fixed, cuts.products])
        derivation = Derivation(structure.limit_forms, products, cuts.triangles)
        try:
            solve = search.prepare(derivation, search.coordinates)
        except NoMultipliersError:
            break
        except TooLargeError:
            run.remarks.append("Tightening ended early, since more cuts would not fit in memory.")
            break
        if start is not None:
            solve.start_near(*start)
        search.finish(solve, derivation, tolerance)
        if run.ending is Ending.CONVERGED:
            run.ending = Ending.STALLED
        if last or run.over or (factor := solve.factor()) is None or not solve.history.rising:
            break
        values.append(max(values[-1], solve.history.rising[-1].value))
        size, y = abs(values[-1]) or 1.0, _multipliers(solve)
        new = separator.most_violated(factor, min(count, _MOST_CUTS - len(cuts)), _VIOLATED)
        settled = (
            len(values) > _PATIENCE + 1
            and values[-1] - values[-1 - _PATIENCE] <= run.tolerance * size
        )
        if not len(new) or settled or number == _MOST_ROUNDS - 2:
            if tolerance <= run.tolerance:
                break
            last, new = settled or number == _MOST_ROUNDS - 2, NO_CUTS
        gain = values[-1] - values[-2] if number else _FIRST_TOLERANCE * size / _TOLERANCE_OF_GAIN
        gap = _WARM_GAP * max(gain, tolerance * size)
        tolerance = np.clip(
            _TOLERANCE_OF_GAIN * gain / size * bool(len(new)),
            run.tolerance,
            max(run.tolerance, _FIRST_TOLERANCE),
        )
        stated, own = y[: len(y) - len(cuts)], y[len(y) - len(cuts) :]
        kept = _working(separator.slacks(cuts, factor), own * solve.presolved.sizes[len(stated) :])
        cuts, own = cuts[kept], own[kept]
        start = np.append(stated, _after_adding(own, cuts, new)), factor, gap
        cuts += new
    run.cut_short = run.ending in (Ending.TIME, Ending.INTERRUPT)


def could_tighten(result: Result) -> bool:
    """Whether the relaxed solution behind a bound clearly violates an implied constraint."""
    statement, factor = result.statement, result.factor
    if factor is None or statement.dtype is complex or statement.size > _MOST_ADVISED:
        return False
    try:
        structure = _lifted(find_structure(real_problem(statement, MOST_PRODUCTS)))
    except TooLargeError:
        return False
    factor = statement.layout.shifted(factor, -1)
    scale = np.maximum(np.linalg.norm(factor[:-1], axis=1), np.finfo(float).tiny ** 0.25)
    equalities = structure.linear[structure.equalities]
    sizes = np.sqrt(equalities[:, :-1].power(2) @ scale**2)
    loose = np.linalg.norm(equalities @ factor, axis=1) > _CLEARLY_VIOLATED * sizes
    cuts = Separator(structure, scale).most_violated(factor, 1, _CLEARLY_VIOLATED)
    return bool(loose.any() or len(cuts))


def _lifted(structure: Structure) -> Structure:
    if len(structure.curved) > _LIFT_ALL_BELOW or not structure.curved.any():
        return structure
    return replace(structure, curved=structure.curved | (structure.boxed & structure.used))


def _multipliers(solve: Solve) -> Array:
    return np.asarray(solve.presolved.multipliers @ np.append(1, solve.history.rising[-1].y[:-1]))


def _working(slacks: Array, multipliers: Array) -> Array:
    """Whether each cut is nearly active, with a multiplier that counts."""
    least = _IDLE_MULTIPLIER * np.quantile(multipliers, 0.75) if len(multipliers) else 0.0
    return np.asarray((slacks < _IDLE_SLACK) & (multipliers > least))


def _after_adding(multipliers: Array, cuts: Cuts, new: Cuts) -> Array:
    """The multipliers of `cuts + new`, with zero for the new ones."""
    products, triangles = np.split(multipliers, [len(cuts.products)])
    return np.concatenate(
        [products, np.zeros(len(new.products)), triangles, np.zeros(len(new.triangles))]
    )
