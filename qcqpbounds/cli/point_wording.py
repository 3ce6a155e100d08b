"""The feasible point that stands beside a bound."""

from typing import Any

from ..model.errors import InputError
from ..model.problem import Problem
from ..solvers.points.rounding import round_relaxation
from ..solvers.result import Result


def add_feasible_point(result: Result, seed: int, data: dict[str, Any], lines: list[str]) -> None:
    """Round the relaxation, and add what that achieves to a report's data and lines."""
    if result.factor is not None and type(result.problem).project is not Problem.project:
        try:
            data["achieved"] = round_relaxation(result, seed=seed).value
            lines.insert(2, f"Rounding the relaxation achieves {data['achieved']:.6g}.")
        except InputError as error:
            lines.append(f"Rounding failed: {error}.")
