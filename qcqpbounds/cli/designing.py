"""The commands that design, sweep, draw and write files."""

import itertools
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..design.outcome import Design, printed_bound, ratio_to_bound
from ..formats.inputs import open_source
from ..formats.problem_file.templates import template
from ..formats.sdpa_writer import write_sdpa
from ..photonics import PhotonicProblem
from ..solvers.result import Result
from ..storage.sweep_table import Sweep, SweepPoint, as_text
from ..studies import sweeps
from ..studies.saved import load, require_free
from .live import live_progress, warnings_after
from .report import Report, finish, open_job
from .wording import describe_bound


def export(file: str, sets: list[str], target: Path) -> Report:
    problem = open_job(file, sets, None)[1].problem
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

    name, job = open_job(file, sets, out)
    if out is None:
        folders = (Path(f"{name}-design{f'-{n}' if n > 1 else ''}") for n in itertools.count(1))
        out = next(folder for folder in folders if not folder.exists())
        require_free(out, job.problem)
    with warnings_after(), live_progress(quiet) as progress:
        found = inverse_design(
            job.problem, time_limit=time_limit, progress=progress, **job.solver, **job.search
        )
    return finish(found, found.summary(), describe_design(found), out, found.bound.certified)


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
    from ..plots import design_plots, figures, sweep_plots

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


def describe_design(design: Design) -> list[str]:
    """The refined value, the bounds, and then each design beside the bound that covers it."""
    lines = []
    if design.refined is not None:
        lines.append(
            f"Refined value of the binary design: {design.refined:.4g}, around the true object at "
            f"{design.refined_resolution:g} pixels a wavelength."
        )
    if design.interrupted:
        lines.append("The search was interrupted and cut short, so a full one may do better.")
    lines += describe_bound(design.bound)

    ratio = ratio_to_bound(design.binary_value, design.bound)
    binary = f"Binary design: {design.binary_value:.6g}"
    binary += f", {ratio:.3f} times the bound" if ratio else ""
    if design.grid is not None:
        binary += f"; smallest feature {design.feature_size:.3g} {design.grid.unit or ''}".rstrip()
        binary += "" if design.feature_size else " (min_feature sets a least width)"
    lines.append(f"{binary}.")
    if design.refined is not None and design.bound.certified:
        lines[-1] += " The bound is proven for this value, and not for the refined one."

    grey = f"Grey design: {design.grey_value:.6g}"
    if design.grey_bound is not None and design.grey_bound.certified:
        ratio = ratio_to_bound(design.grey_value, design.grey_bound)
        times, limit = f"{ratio:.3f} times" if ratio else "beside", printed_bound(design.grey_bound)
        lines.append(f"{grey}, {times} the certified bound on grey fills, {limit}.")
    else:
        ratio = ratio_to_bound(design.grey_value, design.bound)
        lines.append(
            f"{grey}{f', {ratio:.3f} times the binary bound' if ratio else ''}. That bound is not "
            "proven for grey fills: --set bound.fill=grey adds one that is."
        )
    return [*lines, f"Warning: {design.warning}."] if design.warning else lines
