"""One run of a sweep: which points are missing, and the folder that they are saved in."""

import contextlib
import functools
import json
import logging
import math
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..design.grid import DesignGrid
from ..design.interface import Designable
from ..design.optimise import DesignRun, SearchOptions
from ..design.outcome import Design
from ..formats.inputs import Job
from ..formats.problem_file.schema import UnknownKeyError
from ..formats.writing import contents, require_writable, write_folder
from ..model.cautions import told_elsewhere
from ..model.errors import InputError
from ..model.problem import Problem
from ..numerics.clock import interrupts_deferred
from ..solvers.ascent import bound
from ..solvers.result import Result
from ..solvers.starts import UnlikeStartError
from ..storage.records import RECORD, corrected_pixels, identity, pack, read_record, unpack
from ..storage.sealing import digest_of
from ..storage.sweep_table import (
    SWEEP_RECORD,
    Sweep,
    SweepPoint,
    as_saved,
    is_superseded,
    keep_table,
    pack_model_error,
    portable,
    write_sweep,
)
from .executors import Files, Task

logger = logging.getLogger("qcqpbounds")
_TABLE_EVERY_SECONDS = 2.0  # a long sweep's table is too large to write after every point
_MOST_KEPT_JOBS = 32  # further problems are made again when their turn comes, to save memory
_NAME_LENGTH = 24


class SweepRun:
    """The table of a sweep while its points come in.

    Attributes:
        names: each point's folder under `points`, which its problem and its settings decide.
        grids: by point, the design grid of each that is to be designed and has one.
    """

    def __init__(
        self,
        folder: Path,
        inputs: list[dict[str, Any]],
        factory: Callable[..., Problem | Job],
        settings: Mapping[str, float | None],
        design: bool,
        progress: Callable[[SweepPoint], None] | None,
    ) -> None:
        require_writable(folder)
        present = contents(folder)
        taken = {RECORD, "results.csv", "points", "sweep.png", "sweep.pdf"} & set(present)
        if taken and SWEEP_RECORD not in present:
            raise InputError(
                f"{folder} holds other results ({min(taken)}); choose another folder, or remove it"
            )
        self._folder, self._inputs, self._factory = folder, inputs, factory
        self._settings, self._design, self._progress = settings, design, progress
        self.points = [SweepPoint(portable(values)) for values in inputs]
        self.names: dict[int, str] = {}
        self.grids: dict[int, DesignGrid] = {}
        self._indices: dict[str, list[int]] = {}
        self._jobs: dict[str, Job] = {}
        self._captions: list[tuple[str, ...]] = []
        self._written = -math.inf
        self._earlier: Path | None = None

    def job(self, index: int) -> Job:
        """A point's problem and settings, made afresh."""
        made = self._factory(**self._inputs[index])
        job = made if isinstance(made, Job) else Job(made)
        search = job.search if self._design else {}
        return replace(job, solver={**self._settings, **job.solver}, search=search)

    def plan(self) -> None:
        """Name every point and take up those already saved, so that a kill can hide none."""
        for index, point in enumerate(self.points):
            try:
                job = self.job(index)
                method = {"method": job.problem.default_method} | job.solver
                data = [identity(job.problem), portable(method), portable(job.search), self._design]
                data += ["corrected pixels"] * bool(corrected_pixels(job.problem))
                grid = job.problem.design_grid() if isinstance(job.problem, Designable) else None
            except UnknownKeyError:
                raise
            except Exception as error:
                self._record(index, replace(point, status="failed", message=_reason(error)))
                continue
            self.names[index] = name = digest_of(data)[:_NAME_LENGTH]
            self._indices.setdefault(name, []).append(index)
            self._captions.append(_captions(job.problem, grid, self._design))
            if self._design and grid is not None:
                self.grids[index] = grid
            try:
                record = read_record(self._folder / "points" / name)[0]
                self._record(index, as_saved(point, self._folder, f"points/{name}", record))
            except InputError:
                if len(self._jobs) < _MOST_KEPT_JOBS:
                    self._jobs[name] = job

    def missing(self, warm_start: bool = False) -> Iterator[Task]:
        """The work for each point that is not saved yet."""
        for name, (index, *_) in self._indices.items():
            if self.points[index].status == "pending":
                try:
                    job = self._jobs.pop(name, None) or self.job(index)
                except Exception as error:
                    self.finish(name, error)
                else:
                    start = self._nearest_result(index) if warm_start else None
                    yield name, functools.partial(_compute, job, self._design, start)

    def _nearest_result(self, index: int) -> Result | None:
        finished = [n for n, point in enumerate(self.points) if point.bound is not None]
        if not finished:
            return None
        nearest = self.points[min(finished, key=lambda number: abs(number - index))]
        saved = unpack(self._folder / str(nearest.folder))
        return saved.bound if isinstance(saved, Design) else saved

    def finish(self, name: str, answer: Files | BaseException) -> None:
        """Save what came of a task. A failure leaves an earlier result of that point standing."""
        if isinstance(answer, KeyboardInterrupt):
            raise answer
        indices = self._indices[name]
        if isinstance(answer, BaseException):
            for index in (index for index in indices if self.points[index].folder is None):
                self._record(
                    index, replace(self.points[index], status="failed", message=_reason(answer))
                )
            return
        replaces = self.points[indices[0]].folder is not None
        with interrupts_deferred():
            if self._written == -math.inf:
                self.write()  # the first one marks the folder as a sweep's own
            place, record = self._folder / "points" / name, json.loads(answer[RECORD])
            write_folder(place, answer, [file for file in contents(place) if file in answer])
            for index in indices:
                self.points[index] = as_saved(
                    self.points[index], self._folder, f"points/{name}", record
                )
            if replaces or time.monotonic() > self._written + _TABLE_EVERY_SECONDS:
                self.write()
        for index in indices:
            self._record(index, self.points[index])

    def table(self) -> Sweep:
        """The points so far, under the captions that all of them share."""
        columns = zip(*(self._captions or [("",) * 5]), strict=True)
        label, fills, model, resolution, unit = (
            column[0] if len(set(column)) == 1 else "" for column in columns
        )
        doubted = (
            p.bound is not None and (p.warning or p.bound_error is None) for p in self.points
        )
        if fills == "any structure" and any(doubted):
            fills = "the structures of this model"
        scope = ", ".join(filter(None, (fills, model, resolution)))
        return Sweep(self._folder, self.points, label or "objective", scope, unit)

    def write(self) -> None:
        """Write the table. An earlier run's is kept while it has points that this one lacks."""
        with interrupts_deferred():
            if self._written == -math.inf:
                self._earlier = keep_table(self._folder)
            names = map(self.names.get, range(len(self.points)))
            write_sweep(self.table(), [name and f"points/{name}" for name in names])
            self._written = time.monotonic()
            if self._earlier is not None and is_superseded(self._earlier, self.table()):
                shutil.rmtree(self._earlier)
                self._earlier = None

    def _record(self, index: int, point: SweepPoint) -> None:
        self.points[index] = point
        logger.info("%s", point)
        if self._progress is not None:
            self._progress(point)


def _captions(problem: Problem, grid: DesignGrid | None, design: bool) -> tuple[str, ...]:
    """The objective's name; the fills, model and grid that the bound covers; the unit of length."""
    if not isinstance(problem, Designable):
        return ("",) * 5
    fills = "binary fills" if design or problem.fill == "binary" else "grey and binary fills"
    fills = "any structure" if problem.fill == "any" else fills
    label = getattr(problem, "quantity", "")
    if grid is None:
        return label, fills, "", "", ""
    model = "resolved model" if grid.cut else "lattice model"
    unit = grid.unit or ("wavelengths" if grid.wavelength == 1 else "")
    return label, fills, model, f"{grid.resolution:g} pixels a wavelength", unit


@told_elsewhere()
def _compute(job: Job, design: bool, start: Result | None) -> Files:
    """One point, as the files that hold it. Half a point must not pass for a finished one."""
    if start is not None:
        with contextlib.suppress(UnlikeStartError):  # as when the number of sources is swept
            return _compute(replace(job, solver={**job.solver, "start": start}), design, None)
    outcome: Result | Design
    if design:
        solver = dict(job.solver)
        run = DesignRun(job.problem, SearchOptions(**job.search), solver.pop("time_limit"))
        outcome = run.design(*run.bounds(**solver), keep_interrupted=False)
    else:
        outcome = bound(job.problem, **job.solver)
    if outcome.interrupted:
        raise KeyboardInterrupt
    result = outcome.bound if isinstance(outcome, Design) else outcome
    return pack_model_error(job.problem, result.value) | pack(outcome)


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
