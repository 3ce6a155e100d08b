"""The commands that compute and check bounds."""

import math
import time
from pathlib import Path
from typing import Any

from ..design.outcome import Design
from ..model.arrays import as_positive
from ..model.cautions import told_elsewhere
from ..model.digits import safe_digits
from ..model.errors import InputError
from ..numerics.clock import until
from ..photonics import PhotonicProblem
from ..solvers import ascent, comparison
from ..solvers.physical.stages import could_tighten_design
from ..solvers.points.rounding import meeting_distance
from ..solvers.result import Result
from ..solvers.tightening import could_tighten
from ..storage.sealing import DamagedError
from ..storage.sweep_table import Sweep
from ..studies.saved import load
from .live import live_progress, warnings_after
from .photonic_wording import model_lines
from .point_wording import add_feasible_point
from .report import Report, finish, keep, open_job, warning_lines
from .wording import describe_bound

# Of a time limit: for the feasible point, and for the bound however long the reading took.
_POINT_SHARE, _LEAST_SHARE = 0.1, 0.2


def bound(
    file: str,
    sets: list[str],
    out: Path | None,
    time_limit: float | None,
    start: Path | None,
    quiet: bool,
) -> Report:
    began = time.perf_counter()
    seconds = math.inf if time_limit is None else as_positive(time_limit, "the time limit")
    _, job = open_job(file, sets, out)
    photonic = isinstance(job.problem, PhotonicProblem)
    if time_limit is not None:
        if isinstance(job.problem, PhotonicProblem):
            job.problem.model_error  # noqa: B018 (the summary's own solve, within the limit)
        left = seconds * (1 if photonic else 1 - _POINT_SHARE) - (time.perf_counter() - began)
        time_limit = max(left, _LEAST_SHARE * seconds)
    options = {**job.solver, "start": start and _saved_bound(start)}
    with told_elsewhere(), live_progress(quiet) as progress:
        result = ascent.bound(job.problem, time_limit=time_limit, progress=progress, **options)
    if photonic:
        keep(result, out)
    data, lines = result.summary(), describe_bound(result)
    with until(max(began + seconds, time.perf_counter() + max(_POINT_SHARE * seconds, 1.0))):
        add_feasible_point(result, job.search.get("seed", 0), data, lines)
    if not photonic:  # its feasible point is saved with it
        keep(result, out)
    lines += [] if job.solver.get("tighten") else _tightening_advice(result)
    return finish(result, data, lines, out, result.certified and "fault" not in data)


def _saved_bound(folder: Path) -> Result:
    with warnings_after():
        saved = load(folder)
    if isinstance(saved, Sweep):
        raise InputError(f"{folder} holds a sweep: start from a folder that results.csv lists")
    return saved.bound if isinstance(saved, Design) else saved


def _tightening_advice(result: Result) -> list[str]:
    if result.value is None or result.interrupted:
        return []
    if could_tighten_design(result.statement):
        return ["Reciprocity or the phase of the fields may tighten this bound: try --tighten."]
    if isinstance(result.problem, PhotonicProblem):
        return []
    point = result.point
    apart = point is None or abs(point.value - result.value) > 2 * meeting_distance(result)
    return ["Implied constraints cut off this relaxed solution: try --tighten."] * (
        apart and could_tighten(result)
    )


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
            proven = safe_digits(checks[0].bound, result.sense)
            passed += f", and prove the {side} bound {proven}"
    data |= {"certified": failure is None, "message": failure or passed}
    data["warnings"] = list(saved.warnings)
    line = f"Check failed: {failure}." if failure else f"Verified: {passed}."
    return Report(data, "\n".join([line, *warning_lines(data["warnings"])]), failure is None)


def compare(
    file: str,
    sets: list[str],
    solvers: list[str],
    out: Path | None,
    time_limit: float | None,
    quiet: bool,
) -> Report:
    _, job = open_job(file, sets, out)
    with told_elsewhere(), live_progress(quiet) as progress:
        table = comparison.compare(
            job.problem, solvers, time_limit=time_limit, progress=progress, **job.solver
        )
    keep(table["dual"], out)
    lines = [repr(table)]
    if isinstance(job.problem, PhotonicProblem):
        lines += model_lines(job.problem, table["dual"])
    return finish(table["dual"], table.summary(), lines, out, table.agree)
