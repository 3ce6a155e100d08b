"""Photonic results in the words of photonics."""

from typing import Any

from ..photonics import Cloaking, PhotonicProblem, PlaneWaveProblem
from ..solvers.result import Result


def photonic_keys(problem: PhotonicProblem, result: Result) -> dict[str, Any]:
    """What a photonic problem adds to a command's JSON."""
    return {"bare": problem.bare, "resolution": problem.resolution, "fill": problem.fill}


def photonic_claim(problem: PhotonicProblem, result: Result, value: str) -> list[str]:
    """What a bound, printed as `value`, says of the device."""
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
        if problem.partition not in ("pixel", "adaptive", 1):
            claim += (
                ' Finer constraints tighten it: set bound.constraints to "pixel" or "adaptive".'
            )
    grid = f"the grid of {problem.resolution:g} pixels a wavelength"
    return [claim, f"This holds for {grid}; another grid has another bound."]
