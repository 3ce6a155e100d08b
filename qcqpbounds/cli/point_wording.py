"""The feasible point that stands beside a bound."""

from typing import Any

import numpy as np

from ..model.digits import safe_digits
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement
from ..photonics import PhotonicProblem
from ..solvers.points.rounding import (
    Candidate,
    ContradictionError,
    meeting_distance,
    remember_point,
    round_relaxation,
)
from ..solvers.result import Result

_MOST_SHOWN = 12  # unknowns; a longer point is left to the JSON answer


def add_feasible_point(result: Result, seed: int, data: dict[str, Any], lines: list[str]) -> None:
    """Find a feasible point, and add what it shows to a report's data and lines."""
    problem = result.problem
    if isinstance(problem, PhotonicProblem) and type(problem).project is Problem.project:
        return  # its feasible points are designs, which have a command of their own
    if not result.certified:
        return
    if result.derivation is None or not len(result.derivation.narrowing.whole):
        lines += _relaxed_integers(result.statement)
    if result.factor is None:
        return
    point = None
    try:
        point = round_relaxation(result, seed=seed)
    except ContradictionError as error:
        data["fault"] = str(error)
        lines.insert(0, f"Fault: {error}.")
    except InputError as error:
        lines.append(f"No point stands beside the bound: {error}.")
    except KeyboardInterrupt:
        lines.append("The search for a feasible point was interrupted.")
    else:
        data["achieved"], data["violation"] = point.value, point.violation
        data["values"] = {name: _plain(value) for name, value in point.values.items()}
        lines[2:2] = _bracket(point, meeting_distance(result))
    remember_point(result, point)


def _bracket(point: Candidate, meeting: float) -> list[str]:
    lower = point.sense == "min"
    achieved = safe_digits(point.value, "max" if lower else "min")
    bound = safe_digits(point.bound, point.sense)
    low, high = (bound, achieved) if lower else (achieved, bound)
    distance, size = abs(point.value - point.bound), max(abs(point.value), abs(point.bound))
    apart = f"{100 * distance / size:.2g}%" if point.value * point.bound > 0 else f"{distance:.2g}"
    line = (
        f"A feasible point achieves {point.value:.6g}, so the optimum lies between {low} and {high}"
    )
    if point.value < point.bound if lower else point.value > point.bound:
        lines = [
            f"A point achieves {point.value:.6g}. It passes the bound by {distance:.2g}, since it "
            f"breaks the constraints by up to {point.violation:.2g}."
        ]
    elif distance <= 2 * meeting:  # the bound's own tolerance uses up one half
        lines = [
            f"{line}.",
            f"The two meet, so the optimum is proven: the point is optimal to within {apart}.",
        ]
    else:
        lines = [f"{line}, which are {apart} apart."]
    if point.x.size <= _MOST_SHOWN:
        shown = (f"{name} = {_text(value)}" for name, value in point.values.items())
        lines.append(f"The point is {', '.join(shown)}.")
    return lines


def _relaxed_integers(statement: Statement) -> list[str]:
    names = statement.layout.relaxed_integers()
    shown = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return [f"The bound relaxes general integers to their range: {shown}."] if names else []


def _text(value: Any) -> str:
    return f"[{', '.join(map(_text, value))}]" if np.ndim(value) else f"{value + 0:.6g}"


def _plain(value: Any) -> Any:
    """A value for JSON, which has no complex numbers."""
    if np.iscomplexobj(value):
        return {"real": _plain(np.real(value)), "imag": _plain(np.imag(value))}
    return np.asarray(value).tolist()
