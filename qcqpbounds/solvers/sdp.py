"""`bound_sdp`: the semidefinite relaxation through cvxpy, as a check on dual ascent."""

from dataclasses import replace

from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement, state
from ..numerics.memory import require_memory, usable_memory
from ..proof.record import Derivation
from .checking import checked, time_to_solve
from .conic.engine import installed_solvers
from .physical.stages import best_bound
from .result import Result
from .subject import Request

# Bytes are a factor times a power of the order. SCS holds only the data, and an interior-point
# solver a number for each pair of entries.
_SCS_MEMORY, _INTERIOR_POINT_MEMORY = (2500.0, 2), (16.0, 4)


def bound_sdp(
    problem: Problem,
    solver: str = "clarabel",
    *,
    tolerance: float = 1e-4,
    time_limit: float | None = None,
    check: bool = True,
) -> Result:
    """The relaxation's optimum under any semidefinite solver that cvxpy has installed.

    The value is `certified` only if its multipliers pass the same check as those of `bound`.
    The options are as for `bound`.
    """
    seconds = time_to_solve(problem, time_limit, check)
    result = solve_conic(problem, check_solver(problem, solver), tolerance, seconds)
    return checked(result, time_limit) if check else result


def solve_conic(
    problem: Problem,
    solver: str,
    tolerance: float,
    time_limit: float | None,
    derivation: Derivation | None = None,
    statement: Statement | None = None,
    tighten: bool = False,
) -> Result:
    """`bound_sdp` for a checked solver, perhaps on another result's statement and derivation."""
    request = replace(Request.checked(tolerance, time_limit), method=solver, tighten=tighten)
    if derivation is not None:
        request = replace(request, derivation=derivation.without_multipliers())
    return best_bound(problem, statement or state(problem), request)


def check_solver(problem: Problem, solver: str) -> str:
    """cvxpy's name for the solver, if it is installed and the problem fits it."""
    name, able = str(solver).upper(), installed_solvers()
    if name not in able:
        raise InputError(
            f"{solver!r} is not an installed semidefinite solver; "
            f"these are: {', '.join(able).lower()}"
        )
    if size := getattr(problem, "size", 0):
        factor, power = _SCS_MEMORY if name == "SCS" else _INTERIOR_POINT_MEMORY
        order = size * (2 if problem.dtype is complex else 1) + 1
        fitting = int(size * (usable_memory() / factor) ** (1 / power) / order) - 1
        job, remedy = (
            f"{name.lower()} on {size:,} unknowns",
            f"About {fitting:,} unknowns would fit.",
        )
        require_memory(factor * float(order) ** power, job, remedy)
    return name
