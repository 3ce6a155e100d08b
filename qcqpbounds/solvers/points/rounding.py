"""From the relaxation back to feasible points."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.arrays import Array, as_count, as_vector
from ...model.digits import safe_digits
from ...model.errors import InputError
from ...model.problem import Problem
from ...model.statement import Statement, state
from ...numerics.algebra import numerics
from .feasibility import first_violated as first_violated
from .local import FEASIBLE
from .search import search_point

if TYPE_CHECKING:
    from ..result import Result

_MEETING = 1e-4  # the relative distance within which a point and a bound are said to meet
_GAPS_AT_ZERO = 10  # at an optimum of zero, that distance is this many of the absolute gaps
_PAST_THE_BOUND = 1e-6  # relative; a point that beats a certified bound by more is not feasible
_REMEMBERED = "feasible_point"  # its key in the dict of a result, whose fields are frozen


@dataclass(frozen=True, repr=False, eq=False)
class Candidate:
    """A feasible point, its objective value, and the bound that it stands beside.

    `x` is the vector of all unknowns, and `values` holds each variable's part of it by name.
    """

    x: Array
    value: float
    bound: float
    values: dict[str, Any] = field(default_factory=dict)
    sense: str = "min"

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
    statement = state(result.problem)
    draws = _draws(result.factor, statement.dtype, as_count(samples, "samples"), seed)
    with suppress(NotImplementedError):
        return _best_projection(result, statement, draws)
    enough = statement.goal.sign * result.value + meeting_distance(result)
    with numerics(0):
        x = search_point(statement, draws.T, enough, seed)
    if x is None or first_violated(statement, x, 10 * FEASIBLE) or _beats(result, statement, x):
        raise InputError(
            "the local search found no feasible point. There may be none; if you know how to "
            "make one, define project(x) on the problem"
        )
    return _candidate(result, statement, x)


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
        except InputError:
            remember_point(result, None)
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
    return None if point is None else state(result.problem).layout.parted(point.x)


def restore_point(result: Result, x: Array | None) -> None:
    """Give a loaded result its saved point, if that is still feasible."""
    if x is not None and result.value is not None:
        statement = state(result.problem)
        if np.isfinite(x).all() and first_violated(statement, x) is None:
            remember_point(result, _candidate(result, statement, x))


def _draws(factor: Array, dtype: type, samples: int, seed: int) -> Array:
    mean, spread = factor[:-1, 0], factor[:-1, 1:]
    noise = np.random.default_rng(seed).standard_normal((samples, spread.shape[1], 2))
    draws = noise @ [1, 1j] / np.sqrt(2) if dtype is complex else noise[..., 0]
    # The first draw is the leading direction, which is the answer when the relaxation has rank one.
    draws[0] = np.eye(1, spread.shape[1]) * (np.linalg.norm(spread[:, :1]) > np.linalg.norm(mean))
    return np.asarray(mean + draws @ spread.T)


def _best_projection(result: Result, statement: Statement, draws: Array) -> Candidate:
    layout, goal = statement.layout, statement.goal
    points = [_projected(result.problem, layout.joined(draw), statement) for draw in draws]
    fault = ""
    for x in sorted(points, key=lambda x: goal.sign * goal.function(x)):
        if (broken := first_violated(statement, x)) is not None:
            fault = f"constraint {broken!r} is violated"
        elif _beats(result, statement, x):
            fault = "its point beats the certified bound, so it breaks a constraint slightly"
        else:
            return _candidate(result, statement, x)
    raise InputError(f"project(x) gave no feasible point: {fault}")


def _projected(problem: Problem, draw: Array, statement: Statement) -> Array:
    x, layout = as_vector(problem.project(draw), "a projected point"), statement.layout
    if x.size != layout.size or np.delete(x.imag, layout.complex_entries).any():
        kind = "real and complex" if layout.is_mixed() else layout.dtype.__name__
        raise InputError(f"project(x) must return {layout.size} {kind} entries")
    return layout.parted(x)


def _beats(result: Result, statement: Statement, x: Array) -> bool:
    """Whether the point's value lies past the bound by more than tolerances explain."""
    if not result.certified or result.value is None:
        return False
    goal, z = statement.goal, np.full(x.size + 1, max(np.abs(x).max(), 1))
    terms = z @ (abs(goal.function.homogeneous(statement.size)) @ z)
    return bool(
        goal.sign * (result.value - goal.function(x))
        > _PAST_THE_BOUND * abs(result.value) + FEASIBLE * terms
    )


def _candidate(result: Result, statement: Statement, unknowns: Array) -> Candidate:
    x, goal = statement.layout.joined(unknowns), statement.goal
    value = goal.function(unknowns)
    return Candidate(x, value, result.value or 0.0, statement.layout.values(x), goal.sense)
