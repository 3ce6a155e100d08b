"""The semidefinite relaxation through cvxpy: a second route that shares only the model."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, as_positive, dense
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement, state
from .certificate import CertificateError, certify
from .frame import Frame
from .memory import require_memory, usable_memory
from .result import Result
from .standard_form import StandardForm, in_real_terms, real_order, standard_form

_PASSES = 8


@dataclass(frozen=True)
class _Pass:
    status: str
    iterations: int = 0
    w: Array | None = None
    primal: Array | None = None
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
    form = standard_form(statement)
    frame, sign = Frame.equilibrated(form), statement.goal.sign
    best: dict[str, Any] = {"value": None, "certified": False, "gap": np.inf, "status": "stopped"}
    iterations = 0
    for number in range(_PASSES):
        solved = _solve(form, frame, solver, number, deadline - time.perf_counter())
        iterations += solved.iterations
        if solved.w is None or solved.primal is None:
            if number == 0 and solved.status.startswith(("infeasible", "unbounded")):
                best["status"] = "no_bound" if solved.status.startswith("infeasible") else "infeasible"
            break
        found = _judge(statement, frame.multipliers(solved.w), solved.doubt, frame.unit)
        if not best["certified"] or (found["certified"] and sign * (found["value"] - best["value"]) >= -0.1 * tolerance * abs(best["value"])):
            best.update(found)
        if best["certified"] and best["gap"] <= 0.3 * tolerance or time.perf_counter() > deadline:
            break
        frame = frame.magnified(solved.w, solved.primal, 1e-3)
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
            f"{solver!r} is not an installed semidefinite solver; these are: {', '.join(able).lower()}"
        )
    _require_room(problem, solver.upper())
    return solver.upper()


def _require_room(problem: Problem, solver: str) -> None:
    """First-order SCS holds the data; interior-point solvers also a square of the matrix's entries."""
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


def _solve(form: StandardForm, frame: Frame, solver: str, number: int, seconds: float) -> _Pass:
    import cvxpy as cp

    first_order = solver == "SCS"
    accuracy = 1e-4 if first_order else 1e-8
    if first_order and sp.issparse(frame.columns):  # no magnification, so it has to work harder
        accuracy /= 10.0**number
    # Solvers end a little outside the cone, so they are asked to stay a little inside it.
    margin = 3 * accuracy if first_order else 30 * accuracy
    order, w = form.order, cp.Variable(frame.columns.shape[1])
    slack = cp.reshape(frame.constant + frame.columns @ w, (order, order), order="C")
    constraints = [slack >> margin * np.eye(order), *_cone_constraints(cp, form, frame, w, margin)]
    gain = dense(frame.directions[-1:]).ravel()
    size = float(np.linalg.norm(gain))
    program = cp.Problem(cp.Maximize(gain / size @ w), constraints)
    options: dict[str, Any] = {}
    if first_order:
        options = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": 5000}
    if np.isfinite(seconds) and solver in ("SCS", "CLARABEL"):
        options["time_limit_secs" if first_order else "time_limit"] = max(seconds, 0.01)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # inaccuracy is measured below, not warned of
            program.solve(solver=solver, **options)
    except cp.SolverError:
        return _Pass("failed")
    iterations, primal = program.solver_stats.num_iters or 0, constraints[0].dual_value
    if w.value is None or primal is None or not np.isfinite(w.value).all():
        return _Pass(program.status, iterations)
    doubt = np.inf
    if program.status == "optimal":
        doubt = 0.0
        for constraint in constraints:
            weight, left = np.asarray(constraint.dual_value), np.asarray(constraint.expr.value)
            kept = np.trace(weight) if weight.ndim == 2 else weight.sum()
            doubt += abs(np.sum(weight * left)) + margin * abs(kept)
        doubt = size * (doubt + accuracy * (1 + np.abs(w.value).max()))
    return _Pass(program.status, iterations, w.value, primal, doubt)


def _cone_constraints(cp: Any, form: StandardForm, frame: Frame, w: Any, margin: float) -> list[Any]:
    def normalised(rows: Matrix) -> Array:
        return np.asarray(np.maximum(np.sqrt((rows * rows).sum(axis=1)), 1e-300))

    constraints = []
    if scalar := [indices[0] for indices, matrices in form.cones if matrices.shape[1] == 1]:
        rows = frame.directions[scalar]
        norms = normalised(rows)
        constraints.append(sp.diags_array(1 / norms) @ rows @ w + frame.origin[scalar] / norms >= margin)
    for indices, matrices in form.cones:
        if matrices.shape[1] > 1:
            real, rows = in_real_terms(matrices), frame.directions[indices]
            flat = real.reshape(len(real), -1).T / normalised(rows).max()
            entries = flat @ rows @ w + flat @ frame.origin[indices]
            constraints.append(cp.reshape(entries, real.shape[1:], order="C") >> margin * np.eye(real.shape[1]))
    return constraints
