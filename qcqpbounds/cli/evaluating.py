"""The command that sets a user's own structure beside the bound."""

from pathlib import Path
from typing import Any

import numpy as np

from ..design.interface import Designable
from ..design.outcome import certified_value, covered_by
from ..design.structures import appraised
from ..formats.structures import read_structure
from ..model.cautions import told_elsewhere
from ..model.errors import InputError, TooLargeError
from ..photonics import PhotonicProblem, Transmission
from ..solvers import ascent
from .live import live_progress
from .photonic_wording import decibels, error_line, trivial_line
from .report import Report, finish, open_job
from .wording import beside_bound, bound_headline

_NOISE = 1e-3


def evaluate(
    file: str,
    structure: Path,
    sets: list[str],
    time_limit: float | None,
    with_bound: bool,
    quiet: bool,
) -> Report:
    _, job = open_job(file, sets, None)
    if not isinstance(problem := job.problem, Designable):
        raise InputError("a structure can only be evaluated in a photonic problem")
    box = None
    if isinstance(problem, PhotonicProblem):
        box = np.divide(problem.design.shape.box(), problem.wavelength)
    found = appraised(problem.design_space(), read_structure(structure), box)
    if np.isnan(found.value):
        raise InputError("the objective has no value for this structure: its denominator is zero")
    is_binary = bool(np.isin(found.fill, (0, 1)).all())
    data: dict[str, Any] = {"bound": None, "is_binary": is_binary}
    data |= {name: value for name, value in vars(found).items() if name != "fill"}
    result, remarks = None, []
    try:
        with told_elsewhere(), live_progress(quiet) as progress:
            if with_bound:
                result = ascent.bound(
                    job.problem, time_limit=time_limit, progress=progress, **job.solver
                )
    except TooLargeError as error:
        remarks.append(f"There is no bound, since {error}")

    def shown(value: float) -> str:
        return beside_bound(value, result) + decibels(value) * (
            isinstance(problem, Transmission) and not problem.relative
        )

    lines = [f"Value of the structure on the problem's own model: {shown(found.value)}."]
    if found.refined is not None:
        lines.append(
            f"Refined value: {shown(found.refined)}, "
            f"at {found.refined_resolution:g} pixels a wavelength."
        )
    lines += ["It breaks the problem's requirements."] * (not found.meets_requirements)
    if result is None:
        return Report(data, "\n".join(lines + remarks), not remarks)
    lines.append(bound_headline(result) + f", on {covered_by(result)}." * result.certified)
    if (limit := certified_value(result)) is not None and isinstance(problem, PhotonicProblem):
        lines += filter(
            None, [error_line(problem, result), trivial_line(problem) * problem.is_trivial(limit)]
        )
    if problem.fill == "binary" and not is_binary:
        lines.append("The structure fills some pixels in part, so that bound is not proven for it.")
    if limit is not None and found.refined is not None and found.meets_requirements:
        passing = (limit - found.refined) * (1 if result.sense == "min" else -1)
        lines += ["Its refined value passes the bound, which holds for the coarser model."] * (
            passing > _NOISE * abs(limit)
        )
    return finish(result, data | result.summary(), lines, None, result.certified)
