"""The reductions that add implied constraints, and the advice to ask for them.

Each goes on from the one before. A round adds the most violated cuts and drops the idle ones, and
a cut that comes back stays for good, so the rounds cannot cycle.
"""

import time
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from ..model.arrays import Array
from ..model.errors import TooLargeError
from ..numerics.clock import until
from ..numerics.speed import seconds_for
from ..proof.derivation import Deriver
from ..proof.record import Derivation, Factor, Narrowing
from ..proof.terms import real_problem
from .attempt import Ending, Goal, Solve
from .first_order.table import Table, Task
from .lagrangian.dual import Iterate
from .presolve.coordinates import Coordinates
from .presolve.cuts import NO_CUTS, Cuts, Separator
from .presolve.forms import expand
from .presolve.implied import Structure, factors, find_structure
from .presolve.narrowing import narrow
from .presolve.sizing import MOST_PRODUCTS, MOST_WRITTEN_ENTRIES, written_out_entries
from .relaxation import Context, ExhaustedError, NeedlessError, Relaxation, Start
from .result import Result

_CUTS_AN_UNKNOWN, _LEAST_CUTS, _MOST_NEW_CUTS = 5, 100, 1500  # added in a round
_AT_ONCE = 400  # products, up to which all are added together
_MOST_CUTS = 8000  # at once, for which the Schur complement takes 1.5 GB
_MOST_HANDED_OVER, _STEPS_TO_FINISH, _STEP_FLOPS = 1200, 60, 1500  # the last for a pair of cuts
_VIOLATED, _LEAST_VIOLATED = 1e-4, 1e-8  # of a cut whose factors each range over one
_IDLE_SLACK, _IDLE_MULTIPLIER = 0.01, 0.01  # the latter beside the upper quartile
_FIRST_TOLERANCE, _TOLERANCE_OF_GAIN = 3e-3, 0.1  # early rounds need only find the next cuts
_SHORTFALL = 0.01  # of an earlier bound, from which a stalled solve is set aside
_FARTHEST_LIMIT = 1e3  # scales; a derived limit beyond that only spoils the scaling
_FINAL_SHARE = 0.25  # of the tolerance, for the last solve; the cuts that are left use the rest
_PATIENCE = 8  # rounds, which together must gain the tolerance
_WARM_GAP = 3.0  # at which a round starts, in gains of the round before
_LIFT_ALL_BELOW = 200  # unknowns; then even those that enter only linearly get products
_FIRST_ORDER_FROM, _FIRST_ORDER_UP_TO = 40, 1500  # unknowns
_NARROWING_SHARE, _NARROWING_SECONDS, _FIRST_ORDER_SHARE = 0.15, 2.0, 0.3  # shares of the time left
_CUTOFF_ROOM = 0.03  # of the tolerance, since a point is feasible only to rounding
_MOST_ADVISED_ENTRIES, _ADVICE_EFFORT, _CLEARLY_VIOLATED = 2e6, 0.003, 0.01


@dataclass(frozen=True)
class _Round:
    """`base` holds the limits, the cones and the products that are never dropped."""

    structure: Structure
    coordinates: Coordinates
    base: Derivation
    cuts: Cuts = NO_CUTS
    dropped: Array = field(default_factory=lambda: np.zeros(0, int))

    def separator(self, context: Context) -> Separator:
        whole = context.subject.statement.layout.whole_unknowns()
        return Separator(self.structure, self.coordinates.scale, whole)

    def relaxation(
        self, given: Relaxation, tolerance: float, start: Start | None = None
    ) -> Relaxation:
        products = np.vstack([self.base.products, self.cuts.products])
        own = replace(
            self.base, products=products, triangles=self.cuts.triangles, splits=self.cuts.splits
        )
        return given.to(
            given.form,
            f"{own.count:,} cuts",
            start=start,
            derivation=own,
            coordinates=self.coordinates,
            tolerance=tolerance,
            memo=self,
        )


def add_fixed_cuts(given: Relaxation, context: Context) -> Relaxation:
    """The products of equalities and of each unknown's two limits, or all products if few."""
    own = _first_round(context, Narrowing(context.subject.statement.layout.whole_unknowns()))
    stated = _two_valued(context)[own.base.products[:, :, 1].clip(max=len(own.structure.used) - 1)]
    limits = np.isin(own.base.products[:, :, 0], (Factor.LOWER, Factor.UPPER))
    if not len(own.cuts) and (stated & limits).all():
        raise NeedlessError("they are all stated")
    return own.relaxation(given, max(context.request.tolerance, _FIRST_TOLERANCE))


def narrow_limits(given: Relaxation, context: Context) -> Relaxation:
    """The same on narrower limits, which leave out what is worse than the best point."""
    subject, point, tolerance = context.subject, context.findings.point, context.request.tolerance
    before, whole = _last_round(context).structure, subject.statement.layout.whole_unknowns()
    wanted = subject.structure.curved | np.isin(np.arange(len(before.used)), whole) | ~before.boxed
    if not (wanted := wanted & before.used & ~_two_valued(context)).any():
        raise NeedlessError("each unknown has two values")
    start, gap = Narrowing(whole), 0.0
    if point is not None:
        gap = tolerance * max(abs(point.primal.objective), _LEAST_VIOLATED * point.primal.scale)
        start = Narrowing(whole, np.array([point.primal.objective + _CUTOFF_ROOM * gap]))
    deriver = Deriver(real_problem(subject.statement), whole, before.limit_forms, start)
    left = context.request.deadline - time.perf_counter()
    with until(time.perf_counter() + min(_NARROWING_SHARE * left, _NARROWING_SECONDS)):
        narrowing = narrow(deriver, subject.forms, start, wanted, gap)
    if narrowing is start:
        raise NeedlessError("no limit moves")
    return _first_round(context, narrowing).relaxation(given, max(tolerance, _FIRST_TOLERANCE))


def tabulate(given: Relaxation, context: Context) -> Relaxation:
    """All products of the linear constraints, for the first-order method."""
    subject, best, own = context.subject, context.findings.best, _last_round(context)
    used = own.structure.used
    if not _FIRST_ORDER_FROM <= used.sum() <= _FIRST_ORDER_UP_TO or subject.real.cones:
        raise NeedlessError("the problem suits the rounds")
    if best is None or best.factor is None or (used & ~own.structure.boxed).any():
        raise NeedlessError("some unknown lacks a limit")
    factor, request = subject.in_real_terms(best.factor), context.request
    limits = Derivation(own.base.limit_forms, narrowing=own.base.narrowing)
    table = Table(subject.real, own.structure, limits, factor[:, 0])
    due = time.perf_counter() + _FIRST_ORDER_SHARE * (request.deadline - time.perf_counter())

    def hand_over(iterate: Iterate) -> bool:
        """Whether the rounds would make better use of the time that is left."""
        if time.perf_counter() < due or iterate.derivation is None:
            return False
        count = _active_cuts(iterate.derivation, own, own.separator(context))[1] + len(
            subject.real.inequality
        )
        seconds = seconds_for(_STEPS_TO_FINISH * (count**3 / 3 + _STEP_FLOPS * count**2))
        return (
            iterate.value < best.certificate.value
            or time.perf_counter() + seconds < request.deadline
        )

    note = f"{len(table.rows):,} factors"
    return given.to(
        Task(table, factor, hand_over),
        note,
        solution=context.in_own_terms,
        memo=own,
        tolerance=_FINAL_SHARE * request.tolerance,
    )


def add_cuts(given: Relaxation, context: Context) -> Relaxation:
    """The constraints of the next round."""
    subject, own = context.subject, _last_round(context)
    wanted = _FINAL_SHARE * context.request.tolerance
    solves, best, last = _useful_solves(context), context.findings.best, context.findings.last
    solve = solves[-1] if solves else None
    first, separator = max(wanted, _FIRST_TOLERANCE), own.separator(context)
    factor = solve.factor if solve else best.factor if best else None
    if best is None or factor is None or (last is not solve and "cuts" in last.attempt.reductions):
        raise NeedlessError("its last round did not converge")
    factor, size = subject.in_real_terms(factor), abs(best.certificate.value) or 1.0
    handed = solve is not None and solve.attempt.method != "dense"
    if handed:
        assert solve and solve.multipliers and solve.multipliers.derivation
        own = replace(own, cuts=_active_cuts(solve.multipliers.derivation, own, separator)[0])
    rounds = takewhile(lambda s: s.attempt.method == "dense", solves[::-1])
    values = np.maximum.accumulate([s.certificate.value for s in rounds if s.certificate][::-1])
    idle = int(np.sum(values[:-1] >= values[-1:] - wanted * size))
    count = np.clip(_CUTS_AN_UNKNOWN * own.structure.curved.sum(), _LEAST_CUTS, _MOST_NEW_CUTS)
    new = separator.most_violated(factor, int(count) * (1 + idle), _least_violation(context, own))
    new = new[
        ~np.isin(new.keys(), (own.cuts + replace(NO_CUTS, products=own.base.products)).keys())
    ]
    tolerance = (solve and solve.setting.tolerance) or wanted
    converged = best.gap.size <= context.request.tolerance
    if not len(new) and tolerance <= wanted and (converged or not handed):
        raise (
            ExhaustedError("no cut is violated")
            if converged
            else NeedlessError("its last round did not converge")
        )
    left = f"at least {len(new):,} cuts are still violated, but"
    if idle >= _PATIENCE and len(new):
        raise NeedlessError(f"{left} {idle} rounds have gained less than the tolerance")
    if len(own.cuts) + len(new) > _MOST_CUTS:
        many = f"{len(own.cuts):,} cuts are too many for further rounds"
        raise NeedlessError(f"{left} {many}" if len(new) else many)
    if solve is None or handed:
        return replace(own, cuts=own.cuts + new).relaxation(given, wanted if handed else first)
    gain = values[-1] - values[-2] if len(values) > 1 else first * size / _TOLERANCE_OF_GAIN
    gain = min(gain, size) if np.isfinite(gain) else size
    gap = _WARM_GAP * max(gain, tolerance * size)
    tolerance = float(np.clip(_TOLERANCE_OF_GAIN * gain / size * bool(len(new)), wanted, first))
    own, y = _renewed(
        own, solve, new, separator.slacks(own.cuts, factor), separator, dropping=not idle
    )
    return own.relaxation(given, tolerance, Start(y, factor, gap))


def _renewed(
    own: _Round, solve: Solve, new: Cuts, slacks: Array, separator: Separator, dropping: bool
) -> tuple[_Round, Array]:
    """The next round, and the multipliers to start it from."""
    assert solve.multipliers is not None and solve.multipliers.derivation is not None
    y = np.concatenate([[1.0], solve.multipliers.y, solve.multipliers.derivation.multipliers])
    stated, weights, keys = *np.split(y, [len(y) - len(own.cuts)]), own.cuts.keys()
    kept = (slacks < _IDLE_SLACK) & _weighty(weights * separator.sizes(own.cuts))
    kept |= np.isin(keys, own.dropped) | (not dropping)
    cuts = own.cuts[kept]
    parts = zip(cuts.apart(weights[kept]), new.apart(np.zeros(len(new))), strict=True)
    y = np.concatenate([stated, *map(np.concatenate, parts)])
    return replace(own, cuts=cuts + new, dropped=np.append(own.dropped, keys[~kept])), y


def _first_round(context: Context, narrowing: Narrowing) -> _Round:
    subject, best = context.subject, context.findings.best
    if subject.entries > MOST_WRITTEN_ENTRIES:
        raise NeedlessError("the problem has too many entries to look for cuts")
    stated = subject.structure
    base = Derivation(stated.limit_forms, cones=subject.cones, narrowing=narrowing)
    structure = stated.within(subject.prover.deriver(base).box)
    if (structure.lower > structure.upper).any() and len(narrowing.whole):
        return _first_round(context, Narrowing())
    coordinates = (best and best.setting.coordinates) or subject.coordinates
    reach = _FARTHEST_LIMIT * coordinates.scale
    lower, upper = (
        np.where(np.isfinite(old) | (np.abs(new - coordinates.centre) < reach), new, old)
        for new, old in ((structure.lower, stated.lower), (structure.upper, stated.upper))
    )
    moved = lower > stated.lower, upper < stated.upper
    structure = replace(_lifted(stated, narrowing.whole), lower=lower, upper=upper)
    if len(narrowing.stages):
        coordinates = coordinates.within(structure.lower, structure.upper, moved[0] | moved[1])
    alone = (np.flatnonzero(side & ~(structure.boxed & structure.curved)) for side in moved)
    limits = np.vstack(list(map(factors, (Factor.LOWER, Factor.UPPER), alone)))
    always = [structure.box_products(), structure.equality_products()]
    always.append(np.stack([limits, 0 * limits + [Factor.ONE, 0]], axis=1))
    own = _Round(structure, coordinates, replace(base, products=np.vstack(always)))
    plain = context.findings.of(Goal.BOUND)[-1].setting.derivation.products
    plain = plain[~subject.prover.deriver(base).is_zero(plain).any(axis=1)]
    cuts = replace(
        NO_CUTS,
        products=np.vstack(
            [
                own.separator(context).all_products(
                    _AT_ONCE * bool(structure.boxed[structure.curved].all())
                ),
                plain,
            ]
        ),
    )
    cuts = cuts[np.isin(np.arange(len(cuts)), np.unique(cuts.keys(), return_index=True)[1])]
    return replace(
        own, cuts=cuts[~np.isin(cuts.keys(), replace(NO_CUTS, products=own.base.products).keys())]
    )


def _useful_solves(context: Context) -> list[Solve]:
    """The solves to go on from. One that fell short of an earlier bound has failed."""
    found, reached = [], -np.inf
    for solve in context.findings.of(Goal.BOUND, Goal.TIGHTER):
        if solve.certificate and solve.multipliers and solve.factor is not None:
            near = solve.certificate.value >= reached - _SHORTFALL * abs(reached)
            found += [solve] * (near or solve.ending is Ending.CONVERGED)
        reached = max(reached, solve.certificate.value if solve.certificate else -np.inf)
    return found


def _last_round(context: Context) -> _Round:
    if solves := _useful_solves(context):
        own: _Round = solves[-1].setting.memo
        return own
    whole = context.subject.statement.layout.whole_unknowns()
    return replace(_first_round(context, Narrowing(whole)), cuts=NO_CUTS)


def _two_valued(context: Context) -> Array:
    """Whether an equality of its own holds each unknown to two values."""
    forms, problem = context.subject.forms, context.subject.real
    own = forms.coefficients[problem.equality]
    own = own[np.diff(own.indptr) > 0]
    varying = np.where(forms.columns == forms.order - 1, forms.rows, forms.columns)[own.indices]
    least = np.minimum.reduceat(forms.rows[own.indices], own.indptr[:-1])
    most = np.maximum.reduceat(varying * (varying < forms.order - 1), own.indptr[:-1])
    return np.isin(
        np.arange(forms.order - 1),
        least[(least == most) & (abs(own) @ (1.0 * forms.quadratic) > 0)],
    )


def _least_violation(context: Context, own: _Round) -> float:
    """A cut that is violated by less cannot move the objective by the tolerance."""
    forms, best = context.subject.forms, context.findings.best
    assert best is not None
    widths = own.structure.upper - own.structure.lower
    widths, goal = (
        np.append(np.where(np.isfinite(widths), widths, own.coordinates.scale), 0),
        forms.coefficients[[0]],
    )
    steepest = np.abs(goal.data * (widths[forms.rows] * widths[forms.columns])[goal.indices]).max(
        initial=0
    )
    wanted = context.request.tolerance * abs(best.certificate.value)
    return float(np.clip(wanted / steepest, _LEAST_VIOLATED, _VIOLATED)) if steepest else _VIOLATED


def _active_cuts(derivation: Derivation, own: _Round, separator: Separator) -> tuple[Cuts, int]:
    """The weightiest cuts in a certificate of the first-order method, and how many count."""
    pairs = derivation.factors[np.transpose(np.triu_indices(len(derivation.factors)))]
    known = np.isin(pairs @ [1, 8], own.structure.one_sided_factors(own.structure.curved) @ [1, 8])
    kept = known.all(axis=1) & (derivation.coupling > 0) & (pairs[:, 0] != pairs[:, 1]).any(axis=1)
    cuts = replace(NO_CUTS, products=pairs[kept], triangles=derivation.triangles)
    weights = np.append(derivation.coupling[kept], derivation.multipliers) * separator.sizes(cuts)
    fixed = replace(NO_CUTS, products=own.base.products).keys()
    kept = _weighty(weights) & ~np.isin(cuts.keys(), fixed)
    ranks = np.argsort(np.argsort(-weights * kept))
    return cuts[kept & (ranks < _MOST_HANDED_OVER)], int(kept.sum())


def _weighty(multipliers: Array) -> Array:
    return multipliers > (
        _IDLE_MULTIPLIER * np.quantile(multipliers, 0.75) if len(multipliers) else 0
    )


def _lifted(structure: Structure, whole: Array) -> Structure:
    """In a small problem, every unknown with both limits takes part in the products."""
    if len(structure.curved) > _LIFT_ALL_BELOW or not (structure.curved.any() or len(whole)):
        return structure
    return replace(structure, curved=structure.curved | (structure.boxed & structure.used))


def could_tighten(result: Result) -> bool:
    """Whether the relaxed solution behind a bound clearly violates an implied constraint."""
    statement, factor = result.statement, result.factor
    entries = written_out_entries([statement.goal, *statement.blocks], statement.dtype)
    if factor is None or statement.dtype is complex or entries > _MOST_ADVISED_ENTRIES:
        return False
    whole = statement.layout.whole_unknowns()
    try:
        problem = real_problem(statement, MOST_PRODUCTS)
        structure = _lifted(find_structure(problem, expand(problem.terms)), whole)
    except TooLargeError:
        return False
    factor = statement.layout.shifted(factor, -1)
    scale = np.maximum(np.linalg.norm(factor[:-1], axis=1), np.finfo(float).tiny ** 0.25)
    equalities = structure.linear[structure.equalities]
    sizes = np.sqrt(equalities[:, :-1].power(2) @ scale**2)
    loose = np.linalg.norm(equalities @ factor, axis=1) > _CLEARLY_VIOLATED * sizes
    separator = Separator(structure, scale, whole, _ADVICE_EFFORT)
    return bool(loose.any() or len(separator.most_violated(factor, 1, _CLEARLY_VIOLATED)))
