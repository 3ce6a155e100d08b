"""What a run has shown, as a result with a status and a message."""

import time

import numpy as np

from ..model.arrays import Array
from ..model.problem import Problem
from ..model.quadratic import Constraint
from ..model.statement import Statement
from ..numerics.algebra import main_directions
from .result import Result
from .run import Bound, Ending, Run
from .search import Diagnosis

_NAMED_UNKNOWNS = 8
_STOPS = {
    Ending.TIME: "The time limit ended the solve.",
    Ending.INTERRUPT: "The solve was interrupted.",
}
OPTIMAL = "No bound from these constraints is tighter by more than the gap."
_STALLED = "The solver ran out of progress before it could measure a gap within the tolerance."


def outcome(
    problem: Problem, statement: Statement, run: Run, method: str, diagnosis: Diagnosis
) -> Result:
    """The result of a run. `method` names it if no bound was found."""
    best, proof = run.best, run.infeasibility_proof
    if proof is not None:
        best, status = None, "infeasible"
        message = "No point meets the constraints: the multipliers prove it."
    elif best is None:
        status = "no_bound" if run.estimate is None else "stopped"
        message = _without_bound(problem, statement, run, method, diagnosis)
    elif best.gap.size <= run.tolerance and not run.cut_short:
        status = "optimal"
        message = OPTIMAL
    else:
        status = "stopped"
        message = (
            f"{_STOPS.get(run.ending, _STALLED)} The bound is valid, but a tighter one may exist."
        )
    if status == "stopped" and run.diverged:
        message += " The dual value ran away, which suggests that no point is feasible."
    if best is not None and best.gap.absolute:
        message += " The optimum is zero to rounding, so the gap is absolute."
    if best is not None:
        message += _rounding_of_the_data(statement, best, run.tolerance)
    message = " ".join([message, *run.remarks])
    certificate = proof or (best and best.certificate)
    value = best.certificate.value if best else None if proof else run.estimate
    factor = _principal_directions(best.factor()) if best else None
    return Result(
        problem,
        value=None if value is None else statement.goal.sign * value,
        sense=statement.goal.sense,
        certified=best is not None,
        status=status,
        gap=best.gap.size if best else np.inf,
        message=message,
        method=best.method if best else method,
        unknowns=statement.size,
        constraints=statement.constraint_count(),
        iterations=max(run.iterations, 0),
        multipliers=certificate.multipliers if certificate else {},
        mirrors=best.mirrors if best else 0,
        interrupted=run.ending is Ending.INTERRUPT,
        factor=None if factor is None else statement.layout.shifted(factor, 1),
        stated=statement,
        derivation=certificate.derivation if certificate else None,
        gap_is_absolute=best is not None and best.gap.absolute,
        unbounded=status == "no_bound" and diagnosis.unbounded,
        seconds=time.perf_counter() - run.started,
    )


def _without_bound(
    problem: Problem, statement: Statement, run: Run, method: str, diagnosis: Diagnosis
) -> str:
    if run.ending in _STOPS and not diagnosis.unbounded:
        return f"{_STOPS[run.ending]} No bound had been found yet; allow more time."
    if diagnosis.unbounded:
        cause = "The relaxation is unbounded, so no multipliers give a bound."
    elif method in ("sparse", "adaptive"):
        cause = (
            f'The {method} method found no definite start; the "dense" one searches further, '
            "and a `hint` on a family gives one."
        )
    else:
        cause = (
            "The search found no multipliers that pass the definiteness check, "
            "and it did not show that there are none."
        )
    if names := [statement.layout.label(index) for index in diagnosis.unknowns]:
        more = len(names) - _NAMED_UNKNOWNS
        listed = ", ".join(names[:_NAMED_UNKNOWNS]) + (f" and {more:,} more" if more > 0 else "")
        cause += f" In the relaxation, nothing limits {listed}."
    return f"{cause} {problem.advice()}"


def _rounding_of_the_data(statement: Statement, best: Bound, tolerance: float) -> str:
    """A caution if the bound is a small difference of large constants, as far from the origin."""
    constants = abs(statement.goal.function.constant) * (not statement.goal.function.written) + sum(
        abs(best.certificate.multipliers[name] * constraint.function.constant)
        for name, constraint in statement.named.items()
        if isinstance(constraint, Constraint) and not constraint.function.written
    )
    error = 2 * np.finfo(float).eps * constants
    if error <= tolerance * (1.0 if best.gap.absolute else abs(best.certificate.value)):
        return ""
    return (
        " The bound holds for the coefficients as stored, but rounding them may have moved the "
        f"optimum by about {error:.0e}: measure the unknowns from a point near the solution."
    )


def _principal_directions(factor: Array | None) -> Array | None:
    """The mean, and then the spread with its largest direction first."""
    if factor is None or not np.isfinite(factor).all() or not factor[-1, 0]:
        return None
    spread = main_directions(factor[:-1, 1:], np.linalg.norm(factor[:-1], axis=1))
    return np.hstack([factor[:, :1] / factor[-1, 0], np.pad(spread, ((0, 1), (0, 0)))])
