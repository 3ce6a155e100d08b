"""Results in plain words."""

import math

from ..design.outcome import ratio_to_bound
from ..model.digits import safe_digits
from ..photonics import PhotonicProblem
from ..solvers.outcome import OPTIMAL
from ..solvers.result import Result
from .photonic_wording import model_lines, photonic_claim


def bound_headline(result: Result) -> str:
    """The bound, or why there is none."""
    if result.value is None or not result.certified:
        return f"No certified bound ({result.status}). {result.message}"
    side = "lower" if result.sense == "min" else "upper"
    return f"Certified {side} bound: {safe_digits(result.value, result.sense)}"


def beside_bound(value: float, result: Result | None) -> str:
    """A structure's value, and its ratio to any bound."""
    ratio = ratio_to_bound(value, result)
    return f"{value:.4g}" + (f" ({ratio:.3g} times the bound)" if ratio else "")


def describe_bound(result: Result) -> list[str]:
    """What the result proves, for what model, and how it was reached."""
    if not result.certified:
        problem = result.problem
        model = model_lines(problem, result) if isinstance(problem, PhotonicProblem) else []
        return [bound_headline(result), *model]
    lower, value = result.sense == "min", safe_digits(result.value or 0, result.sense)
    lines = [bound_headline(result)]
    if isinstance(result.problem, PhotonicProblem):
        lines += photonic_claim(result.problem, result, value)
    else:
        lines.append(f"No feasible point has an objective {'below' if lower else 'above'} {value}.")
    gap = f"gap {result.gap:.1e}" if math.isfinite(result.gap) else "gap not measured"
    gap = f"absolute {gap}" if result.gap_is_absolute else gap
    derived = result.summary()["derived"]
    mirrors = (
        ["no mirror", "1 mirror"][result.mirrors]
        if result.mirrors < 2
        else f"{result.mirrors} mirrors"
    )
    lines.append(
        f"Status {result.status}, {gap}; {result.unknowns:,} unknowns, "
        f"{result.constraints:,} constraints{f' and {derived:,} derived' * bool(derived)}; "
        f"{result.method} method, {mirrors}; {result.iterations} steps, {result.seconds:.1f} s."
    )
    lines += _tightening(result)
    remark = result.message.removeprefix(OPTIMAL).strip()
    return [*lines, remark] if remark else lines


def _tightening(result: Result) -> list[str]:
    means = [f"{len(result.parts)} half-planes around the amplitude"] * result.by_phase
    if result.reciprocity is not None:
        added = len(result.reciprocity.fields)
        means[:0] = [
            "reciprocity" + f" with {added} adjoint source{'s' * (added > 1)}" * bool(added)
        ]
    return [f"It is tightened by {', and by '.join(means)}."] if means else []
