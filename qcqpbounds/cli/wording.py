"""Results in plain words."""

import decimal
import math

from ..design.outcome import Design
from ..photonics import Cloaking, PhotonicProblem, PlaneWaveProblem
from ..solvers.result import Result


def safe_digits(result: Result, digits: int = 6) -> str:
    """The bound, rounded towards the side on which it is still a bound."""
    rounding = decimal.ROUND_FLOOR if result.sense == "min" else decimal.ROUND_CEILING
    return (
        f"{float(decimal.Context(digits, rounding).create_decimal(result.value or 0)):.{digits}g}"
    )


def describe_bound(result: Result) -> list[str]:
    """What the result proves, for what model, and how it was reached."""
    if not result.certified:
        return [f"No certified bound ({result.status}). {result.message}"]
    lower, value = result.sense == "min", safe_digits(result)
    lines = [f"Certified {'lower' if lower else 'upper'} bound: {value}"]
    if isinstance(result.problem, PhotonicProblem):
        lines += _photonic_claim(result.problem, result, value)
    else:
        lines.append(f"No feasible point has an objective {'below' if lower else 'above'} {value}.")
    gap = f"gap {result.gap:.1e}" if math.isfinite(result.gap) else "gap not measured"
    mirrors = (
        ["no mirror", "1 mirror"][result.mirrors]
        if result.mirrors < 2
        else f"{result.mirrors} mirrors"
    )
    lines.append(
        f"Status {result.status}, {gap}; {result.unknowns:,} unknowns, "
        f"{result.constraints:,} constraints; "
        f"{result.method} method, {mirrors}; {result.iterations} steps, {result.seconds:.1f} s."
    )
    return lines if result.status == "optimal" else [*lines, result.message]


def _photonic_claim(problem: PhotonicProblem, result: Result, value: str) -> list[str]:
    band = ""
    if problem.bandwidth:
        average = problem.average if isinstance(problem, PlaneWaveProblem) else "lorentzian"
        band = f", in the {average} average over a bandwidth of {problem.bandwidth:g}"
    fills, bare = "binary" if problem.fill == "binary" else "grey or binary", f"{problem.bare:.6g}"
    if not isinstance(problem, Cloaking):
        claim = (
            f"No {fills} structure raises the {problem.quantity} from {bare} above {value}{band}."
        )
    elif (result.value or 0) > 0:
        claim = f"No {fills} cloak brings the extinction below {value} of the bare {bare}{band}."
    else:
        claim = "It is valid but empty, since extinction is never negative."
        if problem._partition not in ("pixel", "adaptive", 1):
            claim += (
                ' Finer constraints tighten it: set bound.constraints to "pixel" or "adaptive".'
            )
    grid = f"the grid of {problem.resolution:g} pixels a wavelength"
    return [claim, f"This holds for {grid}; another grid has another bound."]


def describe_design(design: Design) -> list[str]:
    """The bounds, then each design beside the bound that covers it."""
    summary, lines = design.summary(), describe_bound(design.bound)
    ratio = summary["binary_ratio"]
    times = f", {ratio:.3f} times the bound" if ratio else ""
    feature = f"smallest feature {design.feature_size:.3g}"
    lines.append(f"Binary design: {design.binary_value:.6g}{times}; {feature}.")
    grey = f"Grey design: {design.grey_value:.6g}"
    if design.grey_bound is not None and design.grey_bound.certified:
        times = f"{summary['grey_ratio']:.3f} times" if summary["grey_ratio"] else "beside"
        limit = safe_digits(design.grey_bound)
        return [*lines, f"{grey}, {times} the certified bound on grey fills, {limit}."]
    times = f", {design.grey_value / summary['bound']:.3f} times the binary bound" if ratio else ""
    caveat = "That bound is not proven for grey fills: --set bound.fill=grey adds one that is."
    return [*lines, f"{grey}{times}. {caveat}"]
