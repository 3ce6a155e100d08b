"""`bound`: the tightest certified bound that our own methods find."""

from collections.abc import Callable
from dataclasses import replace

from ..model.arrays import check_choice
from ..model.problem import Problem
from ..model.statement import state
from ..numerics.algebra import numerics
from .checking import checked, time_to_solve
from .physical.stages import best_bound
from .result import Progress, Result
from .starts import earlier_multipliers
from .subject import Request

_METHODS = ("auto", "dense", "sparse", "adaptive", "cliques")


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
            sparse data), `"cliques"` (networks that are nearly trees) or `"auto"`. By default, the
            problem's `default_method`.
        symmetry: whether to use the mirrors that the problem declares.
        progress: called after every step.
        tighten: whether to add constraints that the stated ones imply: narrower limits, products of
            linear constraints, triangle inequalities, and the wholeness of integers. A photonic
            problem gets adjoint sources tied by reciprocity, and an enclosure of its phase.
        start: an earlier result of a like problem, whose multipliers the solve starts from. That of
            a photonic problem may be on another grid.
        check: whether to set a photonic bound against a second solve and some real bodies, which
            gives its `bound_error` and warns if that is large.
    """
    request = Request.checked(tolerance, time_to_solve(problem, time_limit, check))
    with numerics(getattr(problem, "size", 0)):
        statement = state(problem)
        check_choice(method := method or problem.default_method, _METHODS, "method")
        near = None if start is None else earlier_multipliers(problem, statement, start)
    request = replace(
        request, method=method, symmetry=symmetry, tighten=tighten, progress=progress, start=near
    )
    result = best_bound(problem, statement, request)
    return checked(result, time_limit, symmetry=symmetry, tighten=tighten) if check else result
