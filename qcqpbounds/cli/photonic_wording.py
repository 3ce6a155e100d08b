"""Photonic results in the words of photonics."""

import math
from typing import Any

from ..design.outcome import covered_by, is_earned
from ..model.digits import safe_digits
from ..photonics import (
    LDOS,
    Absorption,
    Cloaking,
    Diffraction,
    PhotonicProblem,
    PlaneWaveProblem,
    Transmission,
)
from ..photonics.checks.fits import percent
from ..solvers.result import Result

_DIGITS = 5  # of a cross section or a Purcell factor


def photonic_keys(problem: PhotonicProblem, result: Result) -> dict[str, Any]:
    """What a photonic problem adds to a command's JSON."""
    return problem.summary(result.value if result.certified else None) | {
        "resolution": problem.resolution,
        "fill": problem.fill,
        "fit_error": max((fit.error for _, fit in problem.pole_fits()), default=None),
        "bound_error": result.bound_error,
    }


def photonic_claim(problem: PhotonicProblem, result: Result, value: str) -> list[str]:
    """What a bound, printed as `value`, says of the device, and how far to trust the model."""
    if problem.is_trivial(result.value or 0.0):
        return [trivial_line(problem), *model_lines(problem, result)]
    claims = [_claim(problem, result, value), _in_units(problem, result), _waves(problem)]
    return [*filter(None, claims), *model_lines(problem, result)]


def model_lines(problem: PhotonicProblem, result: Result) -> list[str]:
    """The model that a result holds for, and its estimated errors."""
    grid = f"{problem.resolution:g} pixels a wavelength"
    if problem.unit:
        grid += f" ({problem.wavelength / problem.resolution:.4g} {problem.unit} a pixel)"
    fields = "3D" if problem.dimensions == 3 else problem.polarization
    what = "on" if problem.fill == "any" else "for fills of whole pixels, on"
    lines = [f"It is proven {what} the grid of {grid}, in the {problem.model} model ({fields})."]
    if errors := error_line(problem, result):
        lines.append(errors)
    for material, fit in problem.pole_fits():
        lines.append(
            f"{material.name} is fitted with {len(fit.model.poles) - 1} passive poles, to "
            f"{percent(fit.error)} in permittivity; its data cover "
            f"{material.coverage(fit):.1%} of the window."
        )
    return lines if result.certified else lines[1:]


def error_line(problem: PhotonicProblem, result: Result) -> str:
    """The estimated errors of the bound and of the bare value, where there are such things."""
    parts = []
    if result.bound_error:
        parts.append(
            f"a real structure could pass the bound by about {percent(result.bound_error)}"
        )
    elif result.certified and result.bound_error is None:
        parts.append("unknown for the bound, which was not checked against real structures")
    if problem.objects and (error := problem.model_error) is not None:
        parts.append(f"{percent(error)} in the bare value")
    return f"Estimated error: {'; '.join(parts)}." if parts else ""


def _claim(problem: PhotonicProblem, result: Result, value: str) -> str:
    band = ""
    if problem.bandwidth:
        average = problem.average if isinstance(problem, PlaneWaveProblem) else "lorentzian"
        band = f", in the {average} average over a bandwidth of {problem.bandwidth:g}"
    if _is_from_all_directions(problem):
        band = f", averaged over every direction{band and ' and'}{band[1:]}"
    if getattr(problem, "over_angles", None) == "worst":
        band = f", at the worst of its {len(problem.sources)} angles{band and ' and'}{band[1:]}"
    bare, noun = f"{problem.bare:.6g}", "cloak" if isinstance(problem, Cloaking) else "structure"
    subject = f"{'grey or ' * (problem.fill == 'grey')}binary {noun}"
    if problem.fill == "any":
        subject = f"{noun} in {'the region' if is_earned(result) else 'this model'}"
    subject += " that meets the requirements" * problem.has_requirements
    verb, side = ("brings", "below") if result.sense == "min" else ("raises", "above")
    if problem.replaces_objective or math.isnan(problem.bare):
        return f"No {subject} {verb} the objective {side} {value}."
    limit = (
        f"{side} {value} of the bare {bare}" if problem.relative else f"from {bare} {side} {value}"
    )
    if isinstance(problem, Cloaking):
        return f"No {subject} brings the extinction {limit}{band}."
    return f"No {subject} {verb} the {problem.quantity} {limit}{band}."


def _is_from_all_directions(problem: PhotonicProblem) -> bool:
    return isinstance(problem, PlaneWaveProblem) and isinstance(problem.angles, str)


def _waves(problem: PhotonicProblem) -> str | None:
    if not _is_from_all_directions(problem):
        return None
    crossed = problem.crossed_sources
    tied = f"cross constraints in sets of {crossed}" if crossed > 1 else "no cross constraints"
    return f"That average is taken over {len(problem.sources)} plane waves, with {tied}."


def trivial_line(problem: PhotonicProblem) -> str:
    """Why a bound says nothing, and what would tighten it."""
    reason = (
        "extinction is never negative"
        if isinstance(problem, Cloaking) and not problem.replaces_objective
        else "the objective cannot pass it in any case"
    )
    if problem.background.period or isinstance(problem, Transmission):
        shares = (
            isinstance(problem, Absorption | Diffraction | Transmission)
            and not problem.replaces_objective
        )
        reason = "no share of the power passes 100%" if shares else reason
    text = f"It is trivial: valid but empty of information, since {reason}."
    if problem.partition in ("pixel", "adaptive", 1):
        return text
    return (
        f'{text} Finer constraints can tighten it: set bound.constraints to "pixel" or "adaptive".'
    )


def _in_units(problem: PhotonicProblem, result: Result) -> str | None:
    """The bare value and the bound as cross sections, or as Purcell factors."""
    if isinstance(problem, Diffraction):
        return None
    if isinstance(problem, LDOS):
        key, name, unit = "purcell_factor", "Purcell factor", ""
    elif isinstance(problem, PlaneWaveProblem) and problem.background.period:
        key, name, unit = "share", "share of the incident power", ""
    elif isinstance(problem, PlaneWaveProblem):
        key, name = "cross_section", "cross width" if problem.dimensions == 2 else "cross section"
        unit = _unit(problem)
    else:
        return None
    summary = problem.summary(result.value)
    if summary[key] is None:
        return None
    limit = safe_digits(summary[key], result.sense, _DIGITS)
    covered = covered_by(result) + ("" if problem.fill == "any" else " of its pixels")
    return (
        f"The {name} is {summary[f'bare_{key}']:.{_DIGITS}g}{unit} with the design region empty, "
        f"and at {'least' if result.sense == 'min' else 'most'} {limit}{unit} with {covered}."
    )


def decibels(share: float) -> str:
    """A share of the power, to follow its value."""
    return f", or {10 * math.log10(share):.2f} dB" if share > 0 else ""


def _unit(problem: PhotonicProblem) -> str:
    planar = problem.dimensions == 2
    if problem.unit:
        return f" {problem.unit}" if planar else f" {problem.unit}²"
    name = "wavelengths" if problem.wavelength == 1 else "length units"
    return f" {name}" if planar else f" square {name}"
