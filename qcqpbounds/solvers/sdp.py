"""The semidefinite relaxation through cvxpy: a second route that shares only the model."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.arrays import Array, as_positive, dense
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement, state
from ..numerics.memory import require_memory, usable_memory
from ..proof.certificate import CertificateError, certify
from .conic.coordinates import Frame
from .conic.standard_form import real_order, standard_form
from .result import Result

_PASSES = 8


@dataclass(frozen=True)
class _Pass:
    status: str
    iterations: int = 0
    w: Array | None = None
    primals: list[Array] | None = None
    doubt: float = np.inf  # how far above the level the optimum may lie


def bound_sdp(
    problem: Problem,
    solver: str = "clarabel",
    *,
    tolerance: float = 1e-4,
    time_limit: float | None = None,
) -> Result:
    """The relaxation's optimum under any semidefinite solver that cvxpy has installed.

    The value is `certified` only if its multipliers pass the same check as those of `bound`.
    """
    solver = check_solver(problem, solver)
    started, tolerance = time.perf_counter(), as_positive(tolerance, "tolerance")
    deadline = np.inf if time_limit is None else started + as_positive(time_limit, "the time limit")
    statement = state(problem)
    frame, sign = Frame.equilibrated(standard_form(statement)), statement.goal.sign
    best: dict[str, Any] = {"value": None, "certified": False, "gap": np.inf, "status": "stopped"}
    iterations, accuracy = 0, 1e-5 if solver == "SCS" else 1e-8
    for number in range(_PASSES):
        solved = _solve(frame, solver, accuracy, deadline - time.perf_counter())
        iterations += solved.iterations
        if solved.w is None or solved.primals is None:
            if number == 0 and solved.status.startswith(("infeasible", "unbounded")):
                best["status"] = (
                    "no_bound" if solved.status.startswith("infeasible") else "infeasible"
                )
            break
        found = _judge(statement, frame.multipliers(solved.w), solved.doubt, frame.unit)
        if not best["certified"] or (
            found["certified"]
            and sign * (found["value"] - best["value"]) >= -0.1 * tolerance * abs(best["value"])
        ):
            best.update(found)
        if (best["certified"] and best["gap"] <= 0.3 * tolerance) or time.perf_counter() > deadline:
            break
        frame, previous = frame.magnified(solved.w, solved.primals), frame
        if frame is previous:  # too large to magnify, so the solver has to work harder
            if solver != "SCS" or solved.status != "optimal":
                break
            accuracy /= 10
    if best["certified"] and best["gap"] <= tolerance:
        best["status"] = "optimal"
    name = solver.lower()
    messages = {
        "optimal": f"{name} converged, and its multipliers pass the definiteness check.",
        "stopped": f"{name} did not converge.",
        "infeasible": f"{name} reports that no point meets the constraints.",
        "no_bound": f"{name} reports that the relaxation is unbounded. {problem.advice()}",
    }
    return Result(
        problem,
        sense=statement.goal.sense,
        message=messages[best["status"]],
        method=name,
        unknowns=statement.size,
        constraints=statement.constraint_count(),
        iterations=iterations,
        seconds=time.perf_counter() - started,
        **best,
    )


def check_solver(problem: Problem, solver: str) -> str:
    """cvxpy's name for the solver, if it is installed and the problem fits it."""
    import cvxpy
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    def takes_matrices(name: str) -> bool:
        cones = getattr(SOLVER_MAP_CONIC.get(name), "SUPPORTED_CONSTRAINTS", ())
        return any("PSD" in cone.__name__ for cone in cones)

    able = [name for name in cvxpy.installed_solvers() if takes_matrices(name)]
    if str(solver).upper() not in able:
        raise InputError(
            f"{solver!r} is not an installed semidefinite solver; "
            f"these are: {', '.join(able).lower()}"
        )
    _require_room(problem, solver.upper())
    return solver.upper()


def _require_room(problem: Problem, solver: str) -> None:
    """SCS holds only the data; interior-point solvers a number for each pair of entries."""
    if not hasattr(problem, "size"):
        return
    factor, power = (2500.0, 2) if solver == "SCS" else (16.0, 4)
    order = real_order(problem)
    fitting = int(problem.size * (usable_memory() / factor) ** (1 / power) / order) - 1
    job = f"{solver.lower()} on {problem.size:,} unknowns"
    require_memory(factor * float(order) ** power, job, f"About {fitting:,} unknowns would fit.")


def _judge(statement: Statement, y: Array, doubt: float, scale: float) -> dict[str, Any]:
    multipliers, sign = statement.name_multipliers(y), statement.goal.sign
    try:
        value, certified = certify(statement, multipliers), True
    except CertificateError:
        value, certified = sign * float(y[-1]), False
    distance = max(y[-1] + doubt - sign * value, 0.0)
    zero = max(abs(value), distance) < 1e-9 * scale
    gap = float(distance / (scale if zero else max(abs(value), 1e-300)))
    return {"value": value, "certified": certified, "gap": gap, "multipliers": multipliers}


def _solve(frame: Frame, solver: str, accuracy: float, seconds: float) -> _Pass:
    import cvxpy as cp

    # Solvers end a little outside the cone, so they are asked to stay a little inside it.
    margin = accuracy * (5 if solver == "SCS" else 30)
    w, constraints = cp.Variable(frame.directions.shape[1]), []
    for slack in frame.slacks:
        value = slack.constant + cp.reshape(slack.columns @ w, slack.constant.shape, order="C")
        constraints.append(
            value >= margin if value.ndim == 1 else value >> margin * np.eye(value.shape[0])
        )
    gain = dense(frame.directions[-1:]).ravel()
    size = float(np.linalg.norm(gain))
    program = cp.Problem(cp.Maximize(gain / size @ w), constraints)
    options: dict[str, Any] = {}
    if solver == "SCS":
        options = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": 5000}
    if solver == "CLARABEL":  # at its defaults it can fail on the first step of a dense frame
        options = {"equilibrate_enable": False, "static_regularization_constant": 1e-7}
    if np.isfinite(seconds) and solver in ("SCS", "CLARABEL"):
        options["time_limit_secs" if solver == "SCS" else "time_limit"] = max(seconds, 0.01)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # inaccuracy is measured below, not warned of
            program.solve(solver=solver, **options)
    except cp.SolverError:
        return _Pass("failed")
    iterations, primals = program.solver_stats.num_iters or 0, [c.dual_value for c in constraints]
    if w.value is None or primals[0] is None or not np.isfinite(w.value).all():
        return _Pass(program.status, iterations)
    # The solver's word is not taken for the gap: it is measured from the primal matrices.
    pairs = list(zip(frame.slacks, primals, strict=True))
    residual = gain / size + sum(slack.columns.T @ primal.ravel() for slack, primal in pairs)
    doubt = sum(abs(np.sum(slack.at(w.value) * primal)) for slack, primal in pairs)
    doubt += np.linalg.norm(residual) * (1 + np.linalg.norm(w.value))
    return _Pass(program.status, iterations, w.value, primals, size * doubt)
