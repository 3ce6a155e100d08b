"""What each command does."""

import itertools
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ..design.outcome import Design
from ..model.errors import InputError
from ..model.problem import Problem
from ..photonics import PhotonicProblem
from ..solvers import ascent, comparison
from ..solvers.result import Result
from ..solvers.rounding import round_relaxation
from ..studies import sweeps
from ..studies.folders import DamagedError
from ..studies.inputs import Job, open_source
from ..studies.saved import load, require_free, save
from ..studies.sdpa_writer import write_sdpa
from ..studies.sweep_table import Sweep, SweepPoint, as_text
from ..studies.templates import template
from .live import live_progress, warnings_after
from .wording import describe_bound, describe_design, safe_digits


@dataclass(frozen=True)
class Report:
    """A command's answer, for programs and for people."""

    data: dict[str, Any]
    text: str
    success: bool = True


def _open(file: str, sets: list[str], out: Path | None) -> tuple[str, Job]:
    with warnings_after():
        source = open_source(file, sets)
        job = source.job()
        if out is not None:
            require_free(out, job.problem)
    return source.name, job


def _finish(
    outcome: Result | Design,
    data: dict[str, Any],
    lines: list[str],
    out: Path | None,
    success: bool,
) -> Report:
    if isinstance(problem := outcome.problem, PhotonicProblem):
        data |= {"bare": problem.bare, "resolution": problem.resolution, "fill": problem.fill}
    if out is not None:
        try:
            save(outcome, out)
        except InputError as error:  # the answer took time, so it is not lost with the files
            raise InputError(f"{error}. Not saved: {lines[0]}") from None
        data["out"] = str(out)
        lines.append(f"Saved in {out}; `qcqpbounds verify {out}` rechecks it.")
    return Report(data, "\n".join(lines), success)


def bound(
    file: str, sets: list[str], out: Path | None, time_limit: float | None, quiet: bool
) -> Report:
    _, job = _open(file, sets, out)
    with live_progress(quiet) as progress:
        result = ascent.bound(job.problem, time_limit=time_limit, progress=progress, **job.solver)
    data, lines = result.summary(), describe_bound(result)
    if result.factor is not None and type(job.problem).project is not Problem.project:
        try:
            data["achieved"] = round_relaxation(result, seed=job.search.get("seed", 0)).value
            lines.insert(2, f"Rounding the relaxation achieves {data['achieved']:.6g}.")
        except InputError as error:
            lines.append(f"Rounding failed: {error}.")
    return _finish(result, data, lines, out, result.certified)


def verify(folder: Path) -> Report:
    try:
        with warnings_after():
            saved = load(folder)
            outcomes = (
                [saved.load(p) for p in saved.points if p.bound is not None]
                if isinstance(saved, Sweep)
                else [saved]
            )
        checks = [outcome.verify() for outcome in outcomes]
    except DamagedError as error:
        return Report(
            {"bound": None, "sense": None, "certified": False, "message": str(error)},
            f"Check failed: {error}.",
            False,
        )
    failure = next(
        (check.message for check in checks if not check), None if checks else "no point has a bound"
    )
    result = saved.bound if isinstance(saved, Design) else saved
    if isinstance(result, Sweep):
        data: dict[str, Any] = {
            "bound": None,
            "sense": None,
            "bounds": [check.bound for check in checks],
        }
        passed = f"{len(checks)} of {len(result.points)} points have a bound, and all of those pass"
    else:
        data, passed = {"bound": checks[0].bound, "sense": result.sense}, checks[0].message
        if checks[0].bound is not None:
            side = "lower" if result.sense == "min" else "upper"
            proven = safe_digits(replace(result, value=checks[0].bound))
            passed += f", and prove the {side} bound {proven}"
    data |= {"certified": failure is None, "message": failure or passed}
    return Report(
        data, f"Check failed: {failure}." if failure else f"Verified: {passed}.", failure is None
    )


def compare(
    file: str,
    sets: list[str],
    solvers: list[str],
    out: Path | None,
    time_limit: float | None,
    quiet: bool,
) -> Report:
    _, job = _open(file, sets, out)
    with live_progress(quiet) as progress:
        table = comparison.compare(
            job.problem, solvers, time_limit=time_limit, progress=progress, **job.solver
        )
    return _finish(table["dual"], table.summary(), [repr(table)], out, table.agree)


def export(file: str, sets: list[str], target: Path) -> Report:
    problem = _open(file, sets, None)[1].problem
    write_sdpa(problem, target)
    sense = problem.objective().sense
    note = (
        " The format maximises, so other solvers report minus the bound." if sense == "min" else ""
    )
    return Report({"out": str(target), "sense": sense}, f"Wrote {target}.{note}")


def design(
    file: str, sets: list[str], out: Path | None, time_limit: float | None, quiet: bool
) -> Report:
    from ..design.optimise import inverse_design

    name, job = _open(file, sets, out)
    if out is None:
        folders = (Path(f"{name}-design{f'-{n}' if n > 1 else ''}") for n in itertools.count(1))
        out = next(folder for folder in folders if not folder.exists())
        require_free(out, job.problem)
    problem: Any = job.problem
    with live_progress(quiet) as progress:
        found = inverse_design(
            problem, time_limit=time_limit, progress=progress, **job.solver, **job.search
        )
    return _finish(found, found.summary(), describe_design(found), out, found.bound.certified)


def sweep(
    file: str, sets: list[str], out: Path | None, options: dict[str, Any], quiet: bool
) -> Report:
    counter = itertools.count(1)

    def show(point: SweepPoint) -> None:
        where = ", ".join(f"{key} = {as_text(value)}" for key, value in point.values.items())
        what = point.message if point.bound is None else f"bound {point.bound:.6g}"
        print(
            f"point {next(counter)}: {where}: {point.status}, {what}", file=sys.stderr, flush=True
        )

    with warnings_after():
        source = open_source(file, sets)
        out = out or Path(f"{source.name}-sweep")
        table = sweeps.sweep(
            source.job, source.axes, out, progress=None if quiet else show, **options
        )
    failed = [point for point in table.points if point.bound is None]
    lines = [
        repr(table),
        *(f"No bound at {as_text(point.values)}: {point.message}" for point in failed[:10]),
    ]
    if any(point.empty for point in table.points):
        lines.append("Bounds at or below zero are valid but empty; finer constraints tighten them.")
    data = {
        "points": [asdict(point) for point in table.points],
        "failed": len(failed),
        "out": str(out),
    }
    return Report(
        data, "\n".join([*lines, f"Saved in {out}: results.csv, sweep.png, sweep.pdf."]), not failed
    )


def plot(folder: Path, out: Path | None) -> Report:
    from ..studies import design_plots, figures, sweep_plots

    with warnings_after():
        saved = load(folder)
    out = out or (folder if folder.is_dir() else folder.parent)
    if out.resolve() not in (folder.resolve(), folder.resolve().parent) and not isinstance(
        saved, Sweep
    ):
        require_free(out, saved.problem)
    if isinstance(saved, Sweep):
        paths = sweep_plots.save_sweep_plots(saved, out)
    elif isinstance(saved, Result):
        paths = figures.save_figure(design_plots.multiplier_figure(saved), out / "multipliers")
    else:
        paths = figures.save_figure(design_plots.design_figure(saved), out / "design")
        if isinstance(saved.problem, PhotonicProblem):
            paths += design_plots.save_responses(saved, saved.problem, out)
    return Report({"files": list(map(str, paths))}, "Wrote " + ", ".join(map(str, paths)) + ".")


def new(kind: str) -> Report:
    text = template(kind)
    return Report({"text": text}, text.rstrip())
