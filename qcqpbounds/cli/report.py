"""What the commands share: opening an input, saving, and the answer."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..design.outcome import Design
from ..formats.inputs import Job, open_source
from ..model.errors import InputError
from ..photonics import PhotonicProblem
from ..solvers.result import Result
from ..studies.saved import require_free, save
from .live import warnings_after
from .photonic_wording import photonic_keys


@dataclass(frozen=True)
class Report:
    """A command's answer, for programs and for people."""

    data: dict[str, Any]
    text: str
    success: bool = True


def open_job(file: str, sets: list[str], out: Path | None) -> tuple[str, Job]:
    """The input's name and its job, once `out` is known to be free for it."""
    with warnings_after():
        source = open_source(file, sets)
        job = source.job()
        if out is not None:
            require_free(out, job.problem)
    return source.name, job


def finish(
    outcome: Result | Design,
    data: dict[str, Any],
    lines: list[str],
    out: Path | None,
    success: bool,
) -> Report:
    """Save the outcome if asked to, and report it."""
    if isinstance(problem := outcome.problem, PhotonicProblem):
        data |= photonic_keys(problem, outcome.bound if isinstance(outcome, Design) else outcome)
    if out is not None:
        try:
            save(outcome, out)
        except InputError as error:  # the answer took time, so it is not lost with the files
            raise InputError(f"{error}. Not saved: {lines[0]}") from None
        data["out"] = str(out)
        lines.append(f"Saved in {out}; `qcqpbounds verify {out}` rechecks it.")
    return Report(data, "\n".join(lines), success)
