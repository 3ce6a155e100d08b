"""Rounds of implied constraints: add the most violated, drop the idle, and solve again."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.arrays import Array
from ..model.errors import TooLargeError
from ..proof.derivation import Derivation
from ..proof.terms import real_problem
from .attempt import Goal
from .presolve.cuts import NO_CUTS, Cuts, Separator
from .presolve.forms import expand
from .presolve.implied import Structure, find_structure
from .presolve.sizing import MOST_PRODUCTS, MOST_WRITTEN_ENTRIES, written_out_entries
from .relaxation import Context, NeedlessError, Relaxation, Start
from .result import Result

_CUTS_AN_UNKNOWN, _LEAST_CUTS, _MOST_NEW_CUTS = 5, 50, 1500  # added in a round
_MOST_CUTS = 8000  # at once, for which the Schur complement takes 1.5 GB
_VIOLATED = 1e-4  # of a cut whose factors each range over one
_IDLE_SLACK, _IDLE_MULTIPLIER = 0.01, 0.01  # the latter beside the upper quartile
_FIRST_TOLERANCE, _TOLERANCE_OF_GAIN = 3e-3, 0.1  # early rounds need only find the next cuts
_PATIENCE = 2  # rounds, which together must gain the tolerance
_WARM_GAP = 3.0  # at which a round starts, in gains of the round before
_LIFT_ALL_BELOW = 200  # unknowns; then even those that enter only linearly get products
_MOST_ADVISED_ENTRIES, _ADVICE_EFFORT, _CLEARLY_VIOLATED = 2e6, 0.003, 0.01


@dataclass(frozen=True)
class _Round:
    separator: Separator
    fixed: Array
    cuts: Cuts
    last: bool = False


def add_cuts(given: Relaxation, context: Context) -> Relaxation:
    """The constraints of the next round."""
    subject, findings, wanted = context.subject, context.findings, context.request.tolerance
    assert findings.best is not None
    if subject.entries > MOST_WRITTEN_ENTRIES:
        raise NeedlessError("the problem has too many entries")
    structure, rounds = _lifted(subject.structure), findings.of(Goal.TIGHTER)
    coordinates, first = (
        findings.best.setting.coordinates or subject.coordinates,
        max(wanted, _FIRST_TOLERANCE),
    )

    def relaxation(own: _Round, tolerance: float, start: Start | None) -> Relaxation:
        derivation = Derivation(
            structure.limit_forms, np.vstack([own.fixed, own.cuts.products]), own.cuts.triangles
        )
        return given.to(
            given.form,
            f"{derivation.count:,} cuts",
            start=start,
            derivation=derivation,
            coordinates=coordinates,
            tolerance=tolerance,
            memo=own,
        )

    if not rounds:
        always = [
            structure.box_products(),
            structure.equality_products(),
            findings.last.setting.derivation.products,
        ]
        fixed = np.unique(np.vstack(always), axis=0)
        if not len(fixed) + len(structure.one_sided_factors(structure.curved)):
            raise NeedlessError("the problem has no linear constraints or limits")
        return relaxation(
            _Round(Separator(structure, coordinates.scale), fixed, NO_CUTS), first, None
        )
    solve = rounds[-1]
    own, tolerance = solve.setting.memo, solve.setting.tolerance or wanted
    if own.last or solve.factor is None or solve.multipliers is None:
        raise NeedlessError("no cut pays")
    values = np.maximum.accumulate(
        [s.certificate.value if s.certificate else -np.inf for s in rounds]
    )
    factor, size, cuts = subject.in_real_terms(solve.factor), abs(values[-1]) or 1.0, own.cuts
    count = int(np.clip(_CUTS_AN_UNKNOWN * structure.curved.sum(), _LEAST_CUTS, _MOST_NEW_CUTS))
    new = own.separator.most_violated(factor, min(count, _MOST_CUTS - len(cuts)), _VIOLATED)
    settled = len(values) > _PATIENCE and values[-1] - values[-1 - _PATIENCE] <= wanted * size
    if not len(new) or settled:
        if tolerance <= wanted:
            raise NeedlessError("no cut pays")
        new = NO_CUTS
    gain = (
        values[-1] - values[-2] if len(values) > 1 else _FIRST_TOLERANCE * size / _TOLERANCE_OF_GAIN
    )
    gap = _WARM_GAP * max(gain, tolerance * size)
    tolerance = float(np.clip(_TOLERANCE_OF_GAIN * gain / size * bool(len(new)), wanted, first))
    assert solve.multipliers.derivation is not None
    y = np.append(solve.multipliers.y, solve.multipliers.derivation.multipliers)
    stated, weights = y[: len(y) - len(cuts)], y[len(y) - len(cuts) :]
    kept = _working(own.separator.slacks(cuts, factor), weights * own.separator.sizes(cuts))
    start = Start(
        np.concatenate([[1.0], stated, _after_adding(weights[kept], cuts[kept], new)]), factor, gap
    )
    return relaxation(replace(own, cuts=cuts[kept] + new, last=settled), tolerance, start)


def could_tighten(result: Result) -> bool:
    """Whether the relaxed solution behind a bound clearly violates an implied constraint."""
    statement, factor = result.statement, result.factor
    entries = written_out_entries([statement.goal, *statement.blocks], statement.dtype)
    if factor is None or statement.dtype is complex or entries > _MOST_ADVISED_ENTRIES:
        return False
    try:
        problem = real_problem(statement, MOST_PRODUCTS)
        structure = _lifted(find_structure(problem, expand(problem.terms)))
    except TooLargeError:
        return False
    factor = statement.layout.shifted(factor, -1)
    scale = np.maximum(np.linalg.norm(factor[:-1], axis=1), np.finfo(float).tiny ** 0.25)
    equalities = structure.linear[structure.equalities]
    sizes = np.sqrt(equalities[:, :-1].power(2) @ scale**2)
    loose = np.linalg.norm(equalities @ factor, axis=1) > _CLEARLY_VIOLATED * sizes
    cuts = Separator(structure, scale, _ADVICE_EFFORT).most_violated(factor, 1, _CLEARLY_VIOLATED)
    return bool(loose.any() or len(cuts))


def _lifted(structure: Structure) -> Structure:
    if len(structure.curved) > _LIFT_ALL_BELOW or not structure.curved.any():
        return structure
    return replace(structure, curved=structure.curved | (structure.boxed & structure.used))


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
