"""Results in plain words."""

import math

from ..model.digits import safe_digits
from ..photonics import PhotonicProblem
from ..solvers.outcome import OPTIMAL
from ..solvers.result import Result
from .photonic_wording import model_lines, photonic_claim


def describe_bound(result: Result) -> list[str]:
    """What the result proves, for what model, and how it was reached."""
    if not result.certified:
        model = model_lines(result.problem) if isinstance(result.problem, PhotonicProblem) else []
        return [f"No certified bound ({result.status}). {result.message}", *model]
    lower, value = result.sense == "min", safe_digits(result.value or 0, result.sense)
    lines = [f"Certified {'lower' if lower else 'upper'} bound: {value}"]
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
    remark = result.message.removeprefix(OPTIMAL).strip()
    return [*lines, remark] if remark else lines
