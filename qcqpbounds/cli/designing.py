"""The commands that design, sweep, draw and write files."""

import itertools
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..design.outcome import Design, certified_value, covered_by, printed_bound
from ..formats.inputs import open_source
from ..formats.problem_file.templates import template
from ..formats.sdpa_writer import write_sdpa
from ..formats.writing import write_file
from ..model.cautions import told_elsewhere
from ..model.errors import InputError
from ..photonics import PhotonicProblem
from ..photonics.checks.fits import percent
from ..solvers.outcome import OPTIMAL
from ..solvers.result import Result
from ..storage.records import RECORD
from ..storage.sweep_table import Sweep, SweepPoint, as_text, shown_bound
from ..studies import sweeps
from ..studies.saved import load, require_free
from .live import live_progress, warnings_after
from .photonic_wording import error_line, trivial_line
from .report import Report, finish, keep, open_job, warning_lines
from .wording import beside_bound, bound_headline

_GDSII_SUFFIXES = (".gds", ".gds2", ".gdsii")


def export(file: str, sets: list[str], target: Path) -> Report:
    if Path(file).is_dir() or Path(file).name in (RECORD, "design.npz"):
        return _export_design(Path(file), sets, target)
    if target.suffix.lower() in _GDSII_SUFFIXES:
        raise InputError(
            f"{file} states a problem, and a layout needs a design: run `qcqpbounds design {file} "
            f"--out DIR`, and then `qcqpbounds export DIR {target}`"
        )
    problem = open_job(file, sets, None)[1].problem
    write_sdpa(problem, target)
    sense = problem.objective().sense
    note = (
        " The format maximises, so other solvers report minus the bound." if sense == "min" else ""
    )
    return Report({"out": str(target), "sense": sense}, f"Wrote {target}.{note}")


def _export_design(folder: Path, sets: list[str], target: Path) -> Report:
    from ..formats import layouts

    is_layout = target.suffix.lower() in _GDSII_SUFFIXES
    if not is_layout and target.suffix.lower() != ".npz":
        raise InputError(
            "a saved design is exported as polygons, OUT.gds, or as a permittivity, OUT.npz, "
            f"not as {target.name}. For an SDPA file, export the problem file"
        )
    if sets:
        raise InputError("--set changes a problem file, and cannot change a saved design")
    with warnings_after():
        saved = load(folder)
    if isinstance(saved, Sweep):
        raise InputError(
            f"{folder} holds a sweep: export one of the folders that results.csv lists"
        )
    if not isinstance(saved, Design):
        raise InputError(f"{folder} holds a bound and no design: `qcqpbounds design` makes one")
    if (grid := saved.grid) is None:
        raise InputError(f"the design in {folder} has no geometry; design.npz holds its fills")
    write = layouts.gdsii if is_layout else layouts.permittivity_npz
    write_file(target, write(grid, saved.binary), replace=False)

    what = "the permittivity of the binary design and its surroundings"
    if is_layout:
        what = "the binary design's polygons on layer 1"
    if is_layout and grid.dimension == 3:
        side = layouts.exported_wavelength(grid) / grid.resolution
        bottom = grid.indices[:, 2].min() * side
        what = f"a layer for each slice {side:.6g} thick, from layer 1 at z = {bottom:.6g} upwards"
    unit = "micrometres" if grid.unit else "the problem's own lengths, since it names no unit"
    lines = [f"Wrote {target}: {what}, in {unit}."]
    if not saved.binary.any():
        lines.append("The design is empty: the search found nothing better than no structure.")
    data = {"out": str(target), "unit": grid.unit and "um", "refined": saved.refined}
    return Report(data, "\n".join(lines))


def design(
    file: str, sets: list[str], out: Path | None, time_limit: float | None, quiet: bool
) -> Report:
    from ..design.optimise import inverse_design

    name, job = open_job(file, sets, out)
    if out is None:
        folders = (Path(f"{name}-design{f'-{n}' if n > 1 else ''}") for n in itertools.count(1))
        out = next(folder for folder in folders if not folder.exists())
        require_free(out, job.problem)
    with warnings_after(), told_elsewhere(), live_progress(quiet) as progress:
        found = inverse_design(
            job.problem, time_limit=time_limit, progress=progress, **job.solver, **job.search
        )
    keep(found, out)
    return finish(found, found.summary(), describe_design(found), out, found.bound.certified)


def sweep(
    file: str, sets: list[str], out: Path | None, options: dict[str, Any], quiet: bool
) -> Report:
    counter = itertools.count(1)

    def show(point: SweepPoint) -> None:
        where = ", ".join(f"{key} = {as_text(value)}" for key, value in point.values.items())
        what = point.message if point.bound is None else f"bound {shown_bound(point)}"
        print(
            f"point {next(counter)}: {where}: {point.status}, {what}", file=sys.stderr, flush=True
        )

    with warnings_after() as told:
        source = open_source(file, sets)
        out = out or Path(f"{source.name}-sweep")
        try:
            table = sweeps.sweep(
                source.job, source.axes, out, progress=None if quiet else show, **options
            )
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                f"interrupted. Every finished point is saved in {out}, and a rerun of the same "
                "command resumes the sweep"
            ) from None
        told.update(table.warnings)
    failed = [point for point in table.points if point.bound is None]
    warnings = list(table.warnings)
    lines = [
        *warning_lines(warnings),
        repr(table),
        *(f"No bound at {as_text(point.values)}: {point.message}" for point in failed[:10]),
    ]
    if any(point.empty for point in table.points):
        lines.append("Some bounds are valid but trivial; finer constraints may tighten them.")
    lines += _trust_in_model(table)
    data = {
        "points": [asdict(point) for point in table.points],
        "failed": len(failed),
        "warnings": warnings,
        "out": str(out),
    }
    return Report(
        data, "\n".join([*lines, f"Saved in {out}: results.csv, sweep.png, sweep.pdf."]), not failed
    )


def _trust_in_model(table: Sweep) -> list[str]:
    """The estimated errors at the worst points."""
    lines = []
    if errors := [p.bound_error for p in table.points if p.bound_error is not None]:
        most = percent(max(errors))
        lines.append(f"A real structure could pass these bounds by up to {most}, as estimated.")
    bounded = [p for p in table.points if p.bound is not None and p.model_error is not None]
    if unknown := sum(point.bound_error is None for point in bounded):
        lines.append(f"{unknown} of the bounds were not checked against real structures.")
    if worst := max((point.model_error or 0 for point in table.points), default=0):
        lines.append(f"The model's estimated error on the bare object is at most {worst:.1%}.")
    return lines


def plot(folder: Path, out: Path | None) -> Report:
    from ..plots import designs, figures, responses
    from ..plots.sweeps import save_sweep_plots

    with warnings_after():
        saved = load(folder)
    out = out or (folder if folder.is_dir() else folder.parent)
    if out.resolve() not in (folder.resolve(), folder.resolve().parent) and not isinstance(
        saved, Sweep
    ):
        require_free(out, saved.problem)
    if isinstance(saved, Sweep):
        paths = save_sweep_plots(saved, out)
    elif isinstance(saved, Result):
        paths = figures.save_figure(designs.multiplier_figure(saved), out / "multipliers")
    else:
        paths = figures.save_figure(designs.design_figure(saved), out / "design")
        with warnings_after():
            paths += responses.save_responses(saved, out)
    return Report({"files": list(map(str, paths))}, "Wrote " + ", ".join(map(str, paths)) + ".")


def new(kind: str) -> Report:
    text = template(kind)
    return Report({"text": text}, text.rstrip())


def describe_design(design: Design) -> list[str]:
    """The bound, the refined value and the errors; then the values on the search's own grid."""
    result, problem = design.bound, design.problem
    lines = [bound_headline(result)]
    if result.certified:
        pixels = "" if design.grid is None or design.grid.in_region else " of the pixels"
        lines[0] += f", on {covered_by(result)}{pixels}."
    if design.refined is not None:
        lines.append(
            f"Refined value of the binary design: {beside_bound(design.refined, result)}, "
            f"with true shapes at {design.refined_resolution:g} pixels a wavelength."
        )
    if isinstance(problem, PhotonicProblem):
        lines += filter(None, [error_line(problem, result)])
        if result.certified and problem.is_trivial(result.value or 0.0):
            lines.append(trivial_line(problem))
    grey = f"grey {design.grey_value:.4g}"
    if certified_value(design.grey_bound) is not None:
        grey += f", whose certified bound is {printed_bound(design.grey_bound)}"
    elif getattr(problem, "fill", None) != "any" or getattr(problem, "polarization", None) != "TM":
        grey += " (the bound is not proven for grey fills)"
    own = f"On the problem's own model: binary {beside_bound(design.binary_value, result)}; {grey}"
    if design.grid is not None and design.feature_size:
        own += f"; smallest feature {design.feature_size:.3g} {design.grid.unit or ''}".rstrip()
    lines.append(f"{own}.")
    lines += ["The binary design meets the requirements."] * bool(design.meets_requirements)
    if design.interrupted:
        lines.append("The search was interrupted and cut short, so a full one may do better.")
    elif result.certified and result.message != OPTIMAL:
        lines.append(result.message)
    return lines
