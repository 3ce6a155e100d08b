"""Which attempts to make, in which order, and why. Nothing is solved here."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..model.errors import InputError
from ..numerics.clock import time_left
from ..numerics.speed import seconds_for
from .attempt import Attempt, Goal, Need
from .engines import METHODS, MOST_SPARSE_CONSTRAINTS
from .presolve.sizing import MOST_WRITTEN_ENTRIES, written_out_entries
from .sizes import Sizes
from .subject import Request, Subject

_LARGE = 400  # unknowns, below which no other method is faster than the dense one
_UNKNOWNS_A_CONSTRAINT = 20  # from which the sparse method is
_SPHERE_ENTRIES = 10  # for each unknown; constraints with more are not spheres
_MOST_UNASKED = 100_000  # unknowns; more take the adaptive method hours, so it has to be asked for
# The adaptive method takes more steps than the dense one, so they must be this much cheaper.
_ADAPTIVE_MARGIN, _TIMED_MARGIN = 4.0, 2.0
_USEFUL_STEPS = 10  # that the dense method needs to come near the optimum
_TOO_LARGE_TO_POLISH = 3000  # unknowns; the dense method is too slow just to close a gap
_TINY, _SMALL = 50, 200  # unknowns, up to which any try, or a solve for any gap, costs little
_UNCROSSED_FROM = 5000  # constraints, beside which a solve without the cross ones costs little
_MOST_ROUNDS = 200
_LEAST_CLIQUE_FLOPS = 1e5  # for each unknown, in a step on the smallest cliques

_AS_STATED = ("pencils", "parts")
_AFTER_PRESOLVE = {"dense": ("pencils", "blocks"), "cliques": ("cliques",)}
_REASONS = {
    "cliques": "as the problem's graph is nearly a tree",
    "dense": "as it takes any problem",
    "sparse": "as the data is sparse and the constraints are few",
    "adaptive": "as its steps are much cheaper than dense ones",
    "low-rank": "as every unknown lies on a sphere",
}


@dataclass(frozen=True)
class Plan:
    """`advice` names another method, for a message that the bound falls short."""

    attempts: tuple[Attempt, ...]
    advice: str = ""


def make_plan(subject: Subject, request: Request) -> Plan:
    """The attempts for a problem."""
    if request.method.isupper():
        return Plan(tuple(_presolved(subject, request.method.lower(), Need.OPEN)))
    statement = subject.statement
    sizes = Sizes(statement, subject.mirrors if request.symmetry else ())
    best = _fastest(subject, sizes, request)
    method = best if request.method == "auto" else request.method
    if request.method == "sparse" and not METHODS["sparse"].takes(sizes, request.tolerance):
        raise InputError(
            f'the "sparse" method takes {MOST_SPARSE_CONSTRAINTS} constraints, not '
            f'{sizes.multipliers:,.0f}: use "adaptive" or "dense"'
        )
    attempts = [*_first_stages(subject, sizes, request)]
    if method == "cliques":
        attempts += _presolved(subject, method, Need.OPEN)
    elif method != "dense":
        reason = _REASONS[method] if request.method == "auto" else "as it was asked for"
        attempts.append(
            Attempt(("spheres",) if method == "low-rank" else _AS_STATED, method, reason)
        )
    if (
        method == "low-rank"
        and statement.size <= _TOO_LARGE_TO_POLISH
        and _interior(subject, sizes) == "cliques"
    ):
        attempts += _presolved(subject, "cliques", Need.OPEN)  # long chains stall the first method
    fits = statement.size < _LARGE or METHODS["dense"].takes(sizes, request.tolerance)
    if method == "dense" or (request.method == "auto" and fits):
        # The adaptive method only ever stands in for the dense one.
        order = statement.size * (2 if statement.dtype is complex and method == "cliques" else 1)
        polish = method in ("dense", "adaptive") or order <= _TOO_LARGE_TO_POLISH
        when = Need.WIDE if method == "cliques" else Need.OPEN
        attempts += _dense(subject, sizes, when if polish else Need.NO_BOUND)
    if request.tighten and not subject.is_hinted:
        attempts += _tightening(subject)
    return Plan(tuple(attempts), _advice(request, sizes, method, best, fits))


def prefers_sparse(unknowns: float, constraints: float) -> bool:
    """Whether the sparse method is the faster one, given sparse data."""
    most = min(unknowns / _UNKNOWNS_A_CONSTRAINT, MOST_SPARSE_CONSTRAINTS)
    return unknowns >= _LARGE and constraints <= most


def _fastest(subject: Subject, sizes: Sizes, request: Request) -> str:
    statement, tolerance, dense = sizes.statement, request.tolerance, METHODS["dense"]
    if statement.size < _LARGE and statement.constraint_count() < _UNCROSSED_FROM:
        return _interior(subject, sizes)
    if subject.cones.count:  # no other method takes them
        return _interior(subject, sizes)
    if sizes.is_sparse and prefers_sparse(statement.size / sizes.parts, sizes.multipliers):
        return "sparse"
    if (
        not sizes.mirrors
        and statement is subject.statement
        and METHODS["low-rank"].takes(sizes, tolerance)
        and written_out_entries(statement.blocks, float) <= _SPHERE_ENTRIES * statement.size
        and subject.entries <= MOST_WRITTEN_ENTRIES
        and subject.spheres is not None
    ):
        return "low-rank"
    adaptive = METHODS["adaptive"].step_flops(sizes)
    if _interior(subject, sizes) == "cliques" and (
        METHODS["cliques"].step_flops(sizes) < _ADAPTIVE_MARGIN * adaptive or not subject.is_hinted
    ):
        return "cliques"
    if statement.size > _MOST_UNASKED:
        return "dense"
    if not dense.takes(sizes, tolerance):
        return "adaptive" if sizes.is_sparse else "dense"
    flops = dense.step_flops(sizes)
    ratio, steps = flops / adaptive, np.inf
    if time_left() < np.inf:  # the adaptive method's first stage ends long before a dense step
        steps = time_left() / seconds_for(flops)
    cheaper = ratio > _ADAPTIVE_MARGIN and sizes.is_sparse
    hurried = steps < 2 or (steps < _USEFUL_STEPS and ratio > _TIMED_MARGIN)
    return "adaptive" if cheaper or hurried else "dense"


def _interior(subject: Subject, sizes: Sizes) -> str:
    """The interior-point method whose steps cost less."""
    if (
        not _SMALL <= sizes.statement.size <= _MOST_UNASKED
        or sizes.statement is not subject.statement
    ):
        return "dense"
    dense = METHODS["dense"].step_flops(sizes)
    worth_a_look = dense > _LEAST_CLIQUE_FLOPS * sizes.statement.size
    return "cliques" if worth_a_look and METHODS["cliques"].step_flops(sizes) < dense else "dense"


def _first_stages(subject: Subject, sizes: Sizes, request: Request) -> Iterator[Attempt]:
    """Easier problems, whose multipliers are also those of this one."""
    able = request.method == "auto" and METHODS["adaptive"].takes(sizes, request.tolerance)
    if able and subject.sparse_form:
        yield Attempt(("sparse form", "pencils"), "adaptive", "as the problem has a sparse form")
    many = subject.statement.constraint_count() >= _UNCROSSED_FROM
    if (request.seconds < np.inf or many or request.method == "adaptive") and subject.uncrossed:
        fewer, method = replace(sizes, statement=subject.uncrossed.statement), request.method
        method = _fastest(subject, fewer, request) if method == "auto" else method
        reductions = "no cross constraints", *_AS_STATED, *["blocks"] * (method == "dense")
        yield Attempt(reductions, method, "for a first bound, in case the solve is cut short")


def _dense(subject: Subject, sizes: Sizes, when: Need) -> list[Attempt]:
    """The problem as stated keeps its families and mirrors, so it goes first where it can."""
    statement, stated = subject.statement, (*_AS_STATED, "blocks")
    if subject.cones.count:
        return list(_presolved(subject, "dense", when))
    vast = subject.entries > MOST_WRITTEN_ENTRIES or statement.size > _MOST_UNASKED
    if vast or (subject.is_hinted and statement.size > _TINY):
        return [
            Attempt(
                stated, "dense", "as the problem needs no presolve, or is too large for one", when
            )
        ]
    if any(own.hint is not None for own in statement.families()) or sizes.mirrors:
        first = Attempt(stated, "dense", "as the problem has hints or mirrors", when)
    else:
        first = Attempt(("as it stands", *stated), "dense", "in case a guess makes a start", when)
    return [first, *_presolved(subject, "dense", _further(subject) if when is Need.OPEN else when)]


def _further(subject: Subject) -> Need:
    return Need.OPEN if subject.statement.size <= _SMALL else Need.WIDE


def _through_presolve(method: str, *first: str) -> tuple[tuple[str, ...], str]:
    return (*first, "presolve", *_AFTER_PRESOLVE.get(method, ())), method


def _feasibility(method: str, when: Need) -> Attempt:
    route = _through_presolve(method, "as before", "no objective")
    return Attempt(*route, "in case no point is feasible", when, Goal.FEASIBILITY)


def _presolved(subject: Subject, method: str, when: Need) -> Iterator[Attempt]:
    """The relaxation as it stands, and derived constraints only if that gives no bound."""
    again = _through_presolve(method, "as before", "recentre")
    then = (
        _feasibility(method, Need.UNMEASURED),
        Attempt(*again, "to magnify the last solution", _further(subject), rounds=2),
        _feasibility(method, Need.OUTRUN),
    )
    cones = ("cones",) * bool(subject.cones.count)
    yield Attempt(
        *_through_presolve(method, *cones),
        _REASONS.get(method, "as it was asked for"),
        when,
        then=then,
    )
    for products in ("products of limits", "all products"):
        route = _through_presolve(method, products, *cones)
        yield Attempt(*route, "as products limit the relaxation", Need.NO_BOUND, then=then)
    for name, goal in (("rays", Goal.RAY), ("free directions", Goal.FREEDOM)):
        yield Attempt(
            *_through_presolve(method, "as before", name), "to say why", Need.NO_BOUND, goal
        )


def _tightening(subject: Subject) -> Iterator[Attempt]:
    """The cheap gains first. A point can end the work early, and it narrows the limits."""
    then, need = (_feasibility("dense", Need.UNMEASURED),), Need.APART
    point = Attempt((), "local", "to keep, and to stop at", need, Goal.POINT)

    def dense(name: str, reason: str, rounds: int = 1, *more: Attempt) -> Attempt:
        return Attempt(
            *_through_presolve("dense", name), reason, need, Goal.TIGHTER, rounds, (*then, *more)
        )

    yield point
    yield dense("fixed cuts", "as these cost least", 1, point)
    yield dense("narrower limits", "as products grow stronger on narrower limits")
    yield Attempt(
        ("table of products",), "first-order", "for all products at once", need, Goal.TIGHTER
    )
    yield dense("cuts", "while cuts are violated", _MOST_ROUNDS)


def _advice(request: Request, sizes: Sizes, method: str, best: str, dense_fits: bool) -> str:
    if method != best:
        how = (
            f'Set the method to "auto" for the {best} one'
            if best == "low-rank"
            else f'The "{best}" method'
        )
        return f"{how}{', which' * (best == 'low-rank')} should do better, {_REASONS[best]}."
    if method in ("sparse", "adaptive") and request.method != "auto" and dense_fits:
        return 'The "dense" method searches further, and reaches more digits.'
    adaptive, dense = METHODS["adaptive"].step_flops, METHODS["dense"].step_flops
    large = method == "dense" and sizes.statement.size >= _LARGE and sizes.is_sparse
    if large and adaptive(sizes) < dense(sizes):
        return 'The "adaptive" method takes cheaper steps, and may get further in the time.'
    return ""
