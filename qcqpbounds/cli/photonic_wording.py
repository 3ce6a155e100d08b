"""Photonic results in the words of photonics."""

from collections.abc import Iterator
from typing import Any

from ..model.digits import safe_digits
from ..photonics import LDOS, Cloaking, Measured, PhotonicProblem, PlaneWaveProblem
from ..photonics.materials import Wavelength
from ..photonics.materials.evaluation import isotropic_parts
from ..photonics.materials.fitting import PoleFit
from ..solvers.result import Result

_TRUSTED_FIT_ERROR = 0.05  # as for the model's error
_DIGITS = 5  # of a cross section or a Purcell factor


def photonic_keys(problem: PhotonicProblem, result: Result) -> dict[str, Any]:
    """What a photonic problem adds to a command's JSON."""
    return problem.summary(result.value if result.certified else None) | {
        "resolution": problem.resolution,
        "fill": problem.fill,
        "fit_error": max((fit.error for _, fit in _fits(problem)), default=None),
        "warnings": _warnings(problem),
    }


def photonic_claim(problem: PhotonicProblem, result: Result, value: str) -> list[str]:
    """What a bound, printed as `value`, says of the device, and how far to trust the model."""
    if problem.is_trivial(result.value or 0.0):
        return [_trivial(problem), *model_lines(problem)]
    claims = [_claim(problem, result.sense, value), _in_units(problem, result), _waves(problem)]
    return [*filter(None, claims), *model_lines(problem)]


def model_lines(problem: PhotonicProblem) -> list[str]:
    """The model that a result holds for, its estimated errors, and any warnings about them."""
    grid = f"the grid of {problem.resolution:g} pixels a wavelength"
    if problem.unit:
        grid += f" ({problem.wavelength / problem.resolution:.4g} {problem.unit} a pixel)"
    fields = "3D" if problem.dimensions == 3 else problem.polarization
    lines = [f"This holds for {grid}; another grid has another bound."]
    model = f"The {problem.model} model ({fields})"
    if (error := problem.model_error) is not None:
        untested = "" if problem.objects else ", but with no object that says little of a design"
        lines.append(
            f"{model} has an estimated error of {_percent(error)} in the bare value{untested}."
        )
    for material, fit in _fits(problem):
        lines.append(
            f"{material.name} is fitted with {len(fit.model.poles) - 1} passive poles, to "
            f"{_percent(fit.error)} in permittivity; its data cover "
            f"{material.coverage(fit):.1%} of the window."
        )
    return lines + [f"Warning: {warning}" for warning in _warnings(problem)]


def _claim(problem: PhotonicProblem, sense: str, value: str) -> str:
    band = ""
    if problem.bandwidth:
        average = problem.average if isinstance(problem, PlaneWaveProblem) else "lorentzian"
        band = f", in the {average} average over a bandwidth of {problem.bandwidth:g}"
    if _is_from_all_directions(problem):
        band = f", averaged over every direction{band and ' and'}{band[1:]}"
    fills, bare = "binary" if problem.fill == "binary" else "grey or binary", f"{problem.bare:.6g}"
    verb, side = ("brings", "below") if sense == "min" else ("raises", "above")
    if problem.replaces_objective:
        return f"No {fills} structure {verb} the objective {side} {value}."
    limit = (
        f"{side} {value} of the bare {bare}" if problem.relative else f"from {bare} {side} {value}"
    )
    if isinstance(problem, Cloaking):
        return f"No {fills} cloak brings the extinction {limit}{band}."
    return f"No {fills} structure {verb} the {problem.quantity} {limit}{band}."


def _is_from_all_directions(problem: PhotonicProblem) -> bool:
    return isinstance(problem, PlaneWaveProblem) and isinstance(problem.angles, str)


def _waves(problem: PhotonicProblem) -> str | None:
    if not _is_from_all_directions(problem):
        return None
    crossed = problem.crossed_sources
    tied = f"cross constraints in sets of {crossed}" if crossed > 1 else "no cross constraints"
    return f"That average is taken over {len(problem.sources)} plane waves, with {tied}."


def _trivial(problem: PhotonicProblem) -> str:
    reason = (
        "extinction is never negative"
        if isinstance(problem, Cloaking) and not problem.replaces_objective
        else "the objective cannot pass it in any case"
    )
    text = f"It is trivial: valid but empty of information, since {reason}."
    if problem.partition in ("pixel", "adaptive", 1):
        return text
    return f'{text} Finer constraints tighten it: set bound.constraints to "pixel" or "adaptive".'


def _in_units(problem: PhotonicProblem, result: Result) -> str | None:
    """The bare value and the bound as cross sections, or as Purcell factors."""
    if isinstance(problem, LDOS):
        key, name, unit = "purcell_factor", "Purcell factor", ""
    elif isinstance(problem, PlaneWaveProblem):
        key, name = "cross_section", "cross width" if problem.dimensions == 2 else "cross section"
        unit = _unit(problem)
    else:
        return None
    summary = problem.summary(result.value)
    if summary[key] is None:
        return None
    limit = safe_digits(summary[key], result.sense, _DIGITS)
    return (
        f"The {name} is {summary[f'bare_{key}']:.{_DIGITS}g}{unit} with the design region empty, "
        f"and at {'least' if result.sense == 'min' else 'most'} {limit}{unit} with any structure."
    )


def _unit(problem: PhotonicProblem) -> str:
    planar = problem.dimensions == 2
    if problem.unit:
        return f" {problem.unit}" if planar else f" {problem.unit}²"
    name = "wavelengths" if problem.wavelength == 1 else "length units"
    return f" {name}" if planar else f" square {name}"


def _percent(error: float) -> str:
    if error < 1e-4:
        return "under 0.01%"
    return f"{error:.0%}" if error >= 0.1 else f"{100 * error:.2g}%"


def _fits(problem: PhotonicProblem) -> Iterator[tuple[Measured, PoleFit]]:
    """Each measured material that a bandwidth needs as poles, with its least accurate fit."""
    if not problem.bandwidth:
        return
    parts = (part for b in (*problem.objects, problem.design) for part in isotropic_parts(b.chi))
    wavelength = Wavelength(problem.wavelength, problem.unit)
    for material in dict.fromkeys(part for part in parts if isinstance(part, Measured)):
        fits = (material.fit(frequency, wavelength) for frequency in problem.frequencies)
        yield material, max(fits, key=lambda fit: fit.error)


def _warnings(problem: PhotonicProblem) -> list[str]:
    poor_fits = [
        f"The passive poles miss the data of {material.name} by {_percent(fit.error)} over this "
        "band. Its n and k may be noisy or inconsistent: try other data, or a narrower band."
        for material, fit in _fits(problem)
        if fit.error > _TRUSTED_FIT_ERROR
    ]
    return [*filter(None, [problem.model_warning]), *poor_fits]
