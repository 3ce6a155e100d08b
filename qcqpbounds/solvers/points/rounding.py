"""From the relaxation back to feasible points."""

from __future__ import annotations

import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.arrays import Array, as_count, as_vector
from ...model.digits import safe_digits
from ...model.errors import InputError
from ...model.problem import Problem
from ...model.statement import Statement
from ...numerics.algebra import numerics
from ...numerics.clock import until
from .feasibility import Feasibility
from .search import Effort, search_point

if TYPE_CHECKING:
    from ..result import Result

_MEETING = 1e-4  # the relative distance within which a point and a bound are said to meet
_GAPS_AT_ZERO = 10  # at an optimum of zero, that distance is this many of the absolute gaps
_PAST_THE_BOUND = 1e-6  # relative; a point that beats a certified bound by more is not feasible
_REMEMBERED = "feasible_point"  # its key in the dict of a result, whose fields are frozen
# A search takes a second at most, or this share of the solve. A quick solve gets a quick search.
_SHARE, _SECONDS, _LEAST_PATIENCE = 0.25, 1.0, 0.15
_RATIO_SEARCHES = 4
SAMPLES = 200  # that those times are for
_ROUNDING = 1e-15  # of a value, as it is stored


class ContradictionError(InputError):
    """A feasible point passes a certified bound."""


@dataclass(frozen=True, repr=False, eq=False)
class Candidate:
    """A feasible point, its objective value, and the bound that it stands beside.

    `x` is the vector of all unknowns, and `values` holds each variable's part of it by name.
    `violation` is the most by which it breaks a constraint, in that constraint's own unit.
    """

    x: Array
    value: float
    bound: float
    values: dict[str, Any] = field(default_factory=dict)
    sense: str = "min"
    violation: float = 0.0
    unknowns: Array | None = None
    """The point as the solvers see it. It is not public."""

    def __repr__(self) -> str:
        bound = safe_digits(self.bound, self.sense, 7)
        return f"Candidate(achieves {self.value:.7g}; the bound is {bound})"


def round_relaxation(result: Result, samples: int = 200, seed: int = 0) -> Candidate:
    """A feasible point, from `samples` Gaussian draws with the relaxation's mean and covariance.

    If the problem defines `project`, the draws go through it and the best is taken. Otherwise they
    are rounded and improved by local search. Either way, the point is checked to be feasible.
    """
    if result.factor is None or result.value is None:
        raise InputError("the result holds no relaxed solution; compute it with bound()")
    statement = result.statement
    factor = statement.layout.shifted(result.factor, -1)
    draws = _draws(factor, statement.dtype, as_count(samples, "samples"), seed)
    with suppress(NotImplementedError):
        return _best_projection(result, draws)
    sign, judge = statement.goal.sign, Feasibility(statement)
    enough = sign * result.value + meeting_distance(result)
    more, found = max(samples / SAMPLES, 1.0), []
    seconds = more * max(_SHARE * result.seconds, _SECONDS)
    effort = Effort(more, more * max(2 * result.seconds, _LEAST_PATIENCE))
    if statement.is_semidefinite and samples <= SAMPLES:
        effort = replace(effort, most=max(_SHARE * result.seconds, _LEAST_PATIENCE / 3))
    if result.known_point is not None:
        found.append(_judged(result, judge, result.known_point))
    if statement.layout.definitions:
        layout = statement.layout
        draws = np.array([layout.parted(layout.completed(layout.joined(own))) for own in draws])
    best = min(
        (own for own in found if isinstance(own, Candidate)),
        key=lambda own: sign * own.value,
        default=None,
    )
    with numerics(0), until(time.perf_counter() + seconds):
        for _ in range(1 if statement.denominator is None else _RATIO_SEARCHES):
            if best is not None and sign * best.value <= enough:
                break
            searched, goal = _quadratic_goal(result, best, enough)
            if (x := search_point(searched, factor, draws.T, goal, seed, effort)) is None:
                break
            own = _judged(result, judge, x)
            own = _judged(result, judge, judge.polished(x)) if isinstance(own, str) else own
            if isinstance(own, str) or (best is not None and sign * own.value >= sign * best.value):
                break
            best = own
    if best is not None:
        return best
    raise InputError(
        "the local search found no feasible point. There may be none; if you know how to "
        "make one, define project(x) on the problem"
    )


def _quadratic_goal(
    result: Result, best: Candidate | None, enough: float
) -> tuple[Statement, float]:
    """What to search, and its signed value that suffices. A ratio's level is the best so far."""
    statement, sign = result.statement, result.statement.goal.sign
    enough *= abs(enough) if statement.is_root else 1
    if statement.denominator is None:
        return statement, enough
    side = result.parts[-1].weights[1]
    level = enough if best is None else sign * best.value ** (1 + statement.is_root)
    return statement.part(
        np.array([sign * side, -side * level, 0])
    ), 0.0 if best is None else -np.inf


def meeting_distance(result: Result) -> float:
    """How close to the bound a point's value must come for the two to meet."""
    if result.gap_is_absolute:
        return min(_GAPS_AT_ZERO * result.gap, _MEETING)
    return _MEETING * abs(result.value or 0.0)


def best_point(result: Result) -> Candidate | None:
    """The result's feasible point, which is searched for once."""
    if _REMEMBERED not in vars(result):
        try:
            remember_point(result, round_relaxation(result))
        except InputError as error:
            remember_point(result, None)
            if isinstance(error, ContradictionError):
                warnings.warn(str(error), RuntimeWarning, stacklevel=3)
    point: Candidate | None = vars(result)[_REMEMBERED]
    return point


def point_values(result: Result) -> dict[str, Any]:
    """The variables at the result's feasible point."""
    if (point := best_point(result)) is None:
        raise InputError("no feasible point was found; round_relaxation(result) says why")
    return point.values


def remember_point(result: Result, point: Candidate | None) -> None:
    """Make `point` the result's own, so that it is not searched for again."""
    vars(result)[_REMEMBERED] = point


def point_to_save(result: Result) -> Array | None:
    """The result's point in the statement's unknowns, for `restore_point`."""
    try:
        point = best_point(result)
    except Exception:  # a fault in the user's `project` must not cost them the bound
        return None
    return None if point is None else point.unknowns


def restore_point(result: Result, x: Array | None) -> None:
    """Give a loaded result its saved point, if that is still feasible."""
    if x is not None and result.value is not None and np.isfinite(x).all():
        with suppress(ContradictionError):  # `verify` says what is wrong with the bound
            if isinstance(found := _judged(result, Feasibility(result.statement), x), Candidate):
                remember_point(result, found)


def _draws(factor: Array, dtype: type, samples: int, seed: int) -> Array:
    mean, spread = factor[:-1, 0], factor[:-1, 1:]
    noise = np.random.default_rng(seed).standard_normal((samples, spread.shape[1], 2))
    draws = noise @ [1, 1j] / np.sqrt(2) if dtype is complex else noise[..., 0]
    # The first draw is the leading direction, which is the answer when the relaxation has rank one.
    draws[0] = np.eye(1, spread.shape[1]) * (np.linalg.norm(spread[:, :1]) > np.linalg.norm(mean))
    return np.asarray(mean + draws @ spread.T)


def _best_projection(result: Result, draws: Array) -> Candidate:
    statement, found = result.statement, ""
    layout, goal = statement.layout, statement.goal
    points = [_projected(result.problem, layout.joined(draw), statement) for draw in draws]
    judge = Feasibility(statement)
    for x in sorted(points, key=lambda x: goal.sign * statement.value_at(x, goal.function(x))):
        if isinstance(found := _judged(result, judge, x), Candidate):  # type: ignore[assignment]
            return found
    raise InputError(f"project(x) gave no feasible point: {found}")


def _projected(problem: Problem, draw: Array, statement: Statement) -> Array:
    layout = statement.layout
    size = layout.size - layout.hidden
    x = as_vector(problem.project(draw[:size]), "a projected point")
    if x.size != size or np.delete(x.imag, layout.complex_entries).any():
        kind = (
            "real and complex" if 0 < layout.complex_entries.size < size else layout.dtype.__name__
        )
        raise InputError(f"project(x) must return {size} {kind} entries")
    return layout.parted(layout.completed(x))


def _judged(result: Result, judge: Feasibility, unknowns: Array) -> Candidate | str:
    """The point as the user will get it, or why it is not feasible."""
    layout, goal, limit = result.statement.layout, result.statement.goal, result.value or 0.0
    x = layout.completed(layout.joined(unknowns))
    found = judge.assess(unknowns := layout.parted(x))
    value = result.statement.value_at(unknowns, found.value)
    if found.broken is not None:
        return f"constraint {found.broken!r} is violated"
    violation, passed = float(found.violations.max(initial=0)), goal.sign * (limit - value)
    if result.reciprocity and passed > 0:
        return "its point breaks reciprocity, so no structure gives it"
    if result.certified and passed > _ROUNDING * abs(limit):
        moved = found.value + _explained(result, found.violations, unknowns)
        if passed > 2 * (
            abs(result.statement.value_at(unknowns, moved) - value) + _ROUNDING * abs(limit)
        ):
            raise ContradictionError(
                f"a point that meets the constraints achieves {value:.10g}, which passes "
                f"the certified bound {limit:.10g}. One is wrong: trust neither, and report it"
            )
        if passed > _PAST_THE_BOUND * abs(limit) and violation > _PAST_THE_BOUND**2:
            return "its point beats the certified bound, so it breaks a constraint slightly"
    return Candidate(
        x[: layout.size - layout.hidden],
        value,
        limit,
        layout.values(x),
        goal.sense,
        violation,
        unknowns,
    )


def _explained(result: Result, violations: Array, unknowns: Array) -> float:
    """How far the violations can take a point past the bound: the multipliers are their prices."""
    total = np.abs(result.statement.real_multipliers(result.multipliers)) @ violations
    if result.derivation is not None:  # a derived product is a constraint times another factor
        broken = violations.max(initial=0) * (1 + 2 * np.abs(unknowns).max())
        total += (
            broken
            * np.abs(np.append(result.derivation.multipliers, result.derivation.coupling)).sum()
        )
    return float(total)
