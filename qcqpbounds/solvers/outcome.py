"""What a run has shown, as a result with a status and a message."""

import time
from typing import Any

import numpy as np

from ..model.arrays import Array, dense
from ..model.errors import TooLargeError
from ..model.quadratic import Constraint, Written
from ..model.rows import Rows
from ..model.statement import Statement
from ..numerics.algebra import main_directions
from .attempt import Bound, Ending, Findings, Goal, Need
from .plan import Plan
from .presolve.presolved import NoMultipliersError
from .relaxation import Context, ExhaustedError
from .result import Result

_NAMED_UNKNOWNS = 8
_RAY_SLOPE = 1e-6  # of the objective along a ray of unit length, beside its largest coefficient
_MOVING = 1e-4  # the share of a ray's largest square, from which an unknown moves with it
_STOPS = {
    Ending.TIME: "The time limit ended the solve.",
    Ending.INTERRUPT: "The solve was interrupted.",
}
OPTIMAL = "No bound from these constraints is tighter by more than the gap."
_MET = "A feasible point meets the bound to within the gap, so no bound is tighter."
_STALLED = "The solver ran out of progress before it could measure a gap within the tolerance."


def outcome(context: Context, plan: Plan) -> Result:
    """The result of a plan's findings. Raises TooLargeError if no engine had the room to run."""
    findings, statement, tolerance = (
        context.findings,
        context.subject.statement,
        context.request.tolerance,
    )
    solves, best, unbounded = findings.solves, findings.best, False
    tried = findings.of(Goal.BOUND)
    method = (tried[-1].attempt if tried else plan.attempts[0]).method
    too_large = next((s.refusal for s in solves if isinstance(s.refusal, TooLargeError)), None)
    if too_large and best is None and not findings.ending.is_final:
        raise too_large
    estimate = next((own.estimate for own in reversed(solves) if own.estimate is not None), None)
    proof = solves[-1].certificate if findings.ending is Ending.INFEASIBLE else None
    unfinished = _left_to_tighten(findings, plan, tolerance)
    if proof is not None:
        best, status = None, "infeasible"
        message = "No point meets the constraints: the multipliers prove it."
    elif best is None:
        status, unbounded = "no_bound" if estimate is None else "stopped", _is_unbounded(findings)
        message = _without_bound(context, method, unbounded)
    elif best.gap.size <= tolerance and not unfinished:
        status, message = "optimal", OPTIMAL if findings.has(Need.APART, tolerance) else _MET
    else:
        status = "stopped"
        message = _STOPS.get(findings.ending, unfinished or _STALLED)
        message += " The bound is valid, but a tighter one may exist."
    if status == "stopped" and any(own.diverged for own in solves):
        message += " The dual value ran away, which suggests that no point is feasible."
    if best is not None and best.gap.absolute:
        message += " The optimum is zero to rounding, so the gap is absolute."
    if best is not None:
        message += _rounding_of_the_data(statement, best, tolerance)
    if too_large and status == "stopped":
        message += f" It went no further, since {too_large}"
    if (
        status in ("stopped", "no_bound")
        and not unbounded
        and findings.ending is not Ending.INTERRUPT
    ):
        message = f"{message} {plan.advice}".strip()
    certificate = proof or (best and best.certificate)
    value = best.certificate.value if best else None if proof else estimate
    factor = _principal_directions(best.factor) if best else None
    return Result(
        context.subject.problem,
        value=None if value is None else statement.goal.sign * value,
        sense=statement.goal.sense,
        certified=best is not None,
        status=status,
        gap=best.gap.size if best else np.inf,
        message=message,
        method=best.method if best else method,
        unknowns=statement.size,
        constraints=statement.constraint_count(),
        iterations=max(findings.steps, 0),
        multipliers=certificate.multipliers if certificate else {},
        mirrors=best.setting.mirrors if best else 0,
        interrupted=findings.ending is Ending.INTERRUPT,
        factor=None if factor is None else statement.layout.shifted(factor, 1),
        stated=statement,
        known_point=findings.point.point if findings.point else None,
        derivation=certificate.derivation if certificate else None,
        gap_is_absolute=best is not None and best.gap.absolute,
        unbounded=status == "no_bound" and unbounded,
        seconds=time.perf_counter() - context.request.started,
    )


def _left_to_tighten(findings: Findings, plan: Plan, tolerance: float) -> str:
    """Why a tightening is not complete; or nothing if it is, or if none was asked for."""
    if plan.attempts[-1].goal is not Goal.TIGHTER or not findings.has(Need.APART, tolerance):
        return ""
    refusals = [own.refusal for own in findings.solves if own.attempt.goal is Goal.TIGHTER]
    if refusals and isinstance(refusals[-1], ExhaustedError):
        return ""
    return f"Tightening ended early, since {(refusals and refusals[-1]) or 'its rounds ran out'}."


def _is_unbounded(findings: Findings) -> bool:
    """Whether a primal matrix is feasible, and no multipliers exist or the objective has a ray."""
    if not (rays := findings.of(Goal.RAY)) or not findings.feasible:
        return False
    tried = [own for own in findings.of(Goal.BOUND) if "presolve" in own.attempt.reductions]
    first = next(own for own in tried if own.setting.derivation is tried[-1].setting.derivation)
    shown = isinstance(first.refusal, NoMultipliersError) and first.refusal.shown
    return shown or rays[0].primal.objective < -_RAY_SLOPE


def _unlimited(context: Context) -> Array:
    """The unknowns that move along the directions that nothing limits."""
    subject, solves = context.subject, context.findings.of(Goal.FREEDOM)
    if not solves or solves[0].factor is None:
        return np.zeros(0, int)
    squares = np.sum(subject.in_real_terms(solves[0].factor)[:-1] ** 2, axis=1)
    moving = (squares > _MOVING * squares.max()) & (squares.sum() > 0.5)
    moving &= ~subject.structure.boxed & subject.structure.used
    return np.unique(np.flatnonzero(moving) % subject.statement.size)


def _without_bound(context: Context, method: str, unbounded: bool) -> str:
    if context.findings.ending in _STOPS and not unbounded:
        return f"{_STOPS[context.findings.ending]} No bound had been found yet; allow more time."
    if unbounded:
        cause = "The relaxation is unbounded, so no multipliers give a bound."
    elif method in ("sparse", "adaptive"):
        cause = f"The {method} method found no definite start; a `hint` on a family gives one."
    else:
        cause = (
            "The search found no multipliers that pass the definiteness check, "
            "and it did not show that there are none."
        )
    if len(unknowns := _unlimited(context)):
        listed = ", ".join(map(context.subject.statement.layout.label, unknowns[:_NAMED_UNKNOWNS]))
        more = len(unknowns) - _NAMED_UNKNOWNS
        cause += f" In the relaxation, nothing limits {listed}{f' and {more:,} more' * (more > 0)}."
    return f"{cause} {context.subject.problem.advice()}"


def _rounding_of_the_data(statement: Statement, best: Bound, tolerance: float) -> str:
    """A caution if the bound is a small difference of large constants, as far from the origin."""
    constants = abs(statement.goal.function.constant) * (not statement.goal.function.written)
    for block in statement.blocks:
        if isinstance(block, Rows):
            y = np.array([best.certificate.multipliers[name] for name in block.names])
            constants += np.abs(y * block.constants()) @ ~block.is_written
            constants += np.abs(y) @ _constant_terms(block.written) if block.written else 0
        elif isinstance(block, Constraint):
            own = block.function
            size = _constant_terms(own.written) if own.written else abs(own.constant)
            constants += abs(best.certificate.multipliers[str(block.name)]) * size
    error = 2 * np.finfo(float).eps * constants
    if error <= tolerance * (1.0 if best.gap.absolute else abs(best.certificate.value)):
        return ""
    return (
        " The bound holds for the coefficients as stored, but rounding them may have moved the "
        f"optimum by about {error:.0e}: measure the unknowns from a point near the solution, "
        "and give some room to constraints that only touch."
    )


def _constant_terms(written: Written) -> Any:
    """The size of the terms of written products, where all unknowns are zero."""
    left, right = (np.abs(dense(own[:, [-1]]).ravel()) for own in (written.left, written.right))
    return abs(written.weights) @ (left * right)


def _principal_directions(factor: Array | None) -> Array | None:
    """The mean, and then the spread with its largest direction first."""
    if factor is None or not np.isfinite(factor).all() or not factor[-1, 0]:
        return None
    spread = main_directions(factor[:-1, 1:], np.linalg.norm(factor[:-1], axis=1))
    return np.hstack([factor[:, :1] / factor[-1, 0], np.pad(spread, ((0, 1), (0, 0)))])
