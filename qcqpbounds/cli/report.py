"""What the commands share: opening an input, saving, and the answer."""

import contextlib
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
from .wording import bound_headline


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


def keep(outcome: Result | Design, out: Path | None) -> None:
    """Save the outcome if asked to. Do so first: a summary can be slow, and a kill may follow."""
    if out is None:
        return
    try:
        with contextlib.suppress(KeyboardInterrupt):  # `save` raises it once the files are safe
            save(outcome, out)
    except InputError as error:  # the answer took time, so it is not lost with the files
        answer = bound_headline(outcome) if isinstance(outcome, Result) else repr(outcome)
        raise InputError(f"{error}. Not saved: {answer}") from None


def warning_lines(warnings: list[str]) -> list[str]:
    """Warnings as a summary shows them."""
    return [f"Warning: {warning}" for warning in warnings]


def finish(
    outcome: Result | Design,
    data: dict[str, Any],
    lines: list[str],
    out: Path | None,
    success: bool,
) -> Report:
    """The report of an outcome that `keep` has saved in `out`."""
    if isinstance(problem := outcome.problem, PhotonicProblem):
        data |= photonic_keys(problem, outcome.bound if isinstance(outcome, Design) else outcome)
        data["warnings"] = list(dict.fromkeys([*outcome.warnings, *problem.model_warnings()]))
        lines[:0] = warning_lines(data["warnings"])
    if out is not None:
        data["out"] = str(out)
        lines.append(f"Saved in {out}; `qcqpbounds verify {out}` rechecks it.")
    return Report(data, "\n".join(lines), success)
