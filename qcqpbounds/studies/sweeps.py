"""Many points, each saved as it finishes, so that a rerun computes only what is missing."""

import contextlib
import functools
import itertools
import json
import logging
import math
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..formats.inputs import Job
from ..formats.problem_file.axes import MOST_POINTS
from ..formats.problem_file.schema import UnknownKeyError
from ..formats.writing import contents, require_writable, write_folder
from ..model.arrays import as_count, as_positive
from ..model.errors import InputError, TooLargeError
from ..model.problem import Problem
from ..photonics import PhotonicProblem
from ..solvers.ascent import bound
from ..storage.records import RECORD, identity, pack, read_record
from ..storage.sealing import digest_of
from ..storage.sweep_table import (
    SWEEP_RECORD,
    Sweep,
    SweepPoint,
    is_superseded,
    keep_table,
    portable,
    write_sweep,
)
from . import executors

logger = logging.getLogger("qcqpbounds")
_TABLE_EVERY_SECONDS = 2.0


def sweep(
    factory: Callable[..., Problem | Job],
    axes: Mapping[str, Iterable[Any]],
    folder: str | os.PathLike[str],
    *,
    design: bool = False,
    tolerance: float = 1e-4,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    plot: bool = True,
    progress: Callable[[SweepPoint], None] | None = None,
) -> Sweep:
    """Bound `factory(**point)` at every point of the product of the axes, and save all in `folder`.

    Points are filed by their problem's data and settings, so a rerun never reuses a stale one.
    A point that fails is recorded with its reason, and tried again on a rerun.

    Args:
        design: also run `inverse_design` at each point.
        time_limit: seconds for each point.
        workers: a number of local processes. By default, points run in this one.
        scheduler: the address of a dask scheduler, whose workers need no shared disk.
        plot: whether to draw sweep.png and sweep.pdf.
        progress: called with each point as it ends.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    workers = None if workers is None else as_count(workers, "the number of workers")
    time_limit = None if time_limit is None else as_positive(time_limit, "the time limit")
    run = _Run(Path(folder), _product(axes), progress)
    settings = {"tolerance": as_positive(tolerance, "tolerance"), "time_limit": time_limit}
    tasks = run.missing(factory, settings, design)
    if scheduler is not None:
        answers = executors.run_on_cluster(tasks, scheduler)
    else:
        answers = (
            executors.run_here(tasks)
            if workers is None
            else executors.run_on_processes(tasks, workers)
        )
    try:
        with contextlib.closing(answers):
            for name, answer in answers:
                run.finish(name, answer)
    finally:
        if any(point.status != "pending" for point in run.points):
            run.write()
    if plot:
        from ..plots.sweep_plots import save_sweep_plots

        save_sweep_plots(run.table())
    return run.table()


def _product(axes: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    if not axes:
        raise InputError(
            'there is nothing to sweep: add a [sweep] table, such as "design.radius" = [0.5, 0.75]'
        )
    lists = {}
    for key, values in axes.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the swept key {key} needs a list of values")
        lists[key] = list(itertools.islice(values, MOST_POINTS + 1))
        if not lists[key]:
            raise InputError(f"the swept key {key} has no values")
    if (count := math.prod(map(len, lists.values()))) > MOST_POINTS:
        raise TooLargeError(
            f"the sweep has at least {count:,} points and the limit is {MOST_POINTS:,}"
        )
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _compute(job: Job, design: bool) -> dict[str, bytes]:
    """One point, as the files that hold it."""
    from ..design.optimise import inverse_design

    problem: Any = job.problem
    outcome = (
        inverse_design(problem, **job.solver, **job.search)
        if design
        else bound(job.problem, **job.solver)
    )
    if outcome.interrupted:  # half a point must not pass for a finished one
        raise KeyboardInterrupt
    return pack(outcome)


class _Run:
    def __init__(
        self,
        folder: Path,
        inputs: list[dict[str, Any]],
        progress: Callable[[SweepPoint], None] | None,
    ) -> None:
        require_writable(folder)
        names = contents(folder)
        taken = {RECORD, "results.csv", "points", "sweep.png", "sweep.pdf"} & set(names)
        if taken and SWEEP_RECORD not in names:
            raise InputError(
                f"{folder} holds other results ({min(taken)}); choose another folder, or remove it"
            )
        self.folder, self.inputs, self.progress = folder, inputs, progress
        self.points = [SweepPoint(portable(values)) for values in inputs]
        self.label, self._written = "objective", -math.inf
        self._earlier: Path | None = None
        self._waiting: dict[str, list[int]] = {}

    def table(self) -> Sweep:
        return Sweep(self.folder, self.points, self.label)

    def write(self) -> None:
        """Write the table. An earlier run's is kept while it has points that this one lacks."""
        if self._written == -math.inf:
            self._earlier = keep_table(self.folder)
        write_sweep(self.table())
        self._written = time.monotonic()
        if self._earlier is not None and is_superseded(self._earlier, self.table()):
            shutil.rmtree(self._earlier)
            self._earlier = None

    def missing(
        self, factory: Callable[..., Problem | Job], settings: dict[str, Any], design: bool
    ) -> Iterator[executors.Task]:
        """The work for each point that is not saved yet."""
        for index, values in enumerate(self.inputs):
            try:
                made = factory(**values)
                job = made if isinstance(made, Job) else Job(made)
                job = replace(
                    job, solver=settings | job.solver, search=job.search if design else {}
                )
                method = {"method": job.problem.default_method} | job.solver
                name = digest_of(
                    [identity(job.problem), portable(method), portable(job.search), design]
                )[:24]
            except UnknownKeyError:
                raise
            except Exception as error:
                self._record(index, status="failed", message=_reason(error))
                continue
            if isinstance(job.problem, PhotonicProblem):
                self.label = job.problem.quantity
            if name in self._waiting:
                self._waiting[name].append(index)
                continue
            try:
                self._record_saved(index, name, read_record(self.folder / "points" / name)[0])
            except InputError:
                self._waiting[name] = [index]
                yield name, functools.partial(_compute, job, design)

    def finish(self, name: str, answer: dict[str, bytes] | BaseException) -> None:
        if isinstance(answer, KeyboardInterrupt):
            raise answer
        if isinstance(answer, BaseException):
            for index in self._waiting.pop(name):
                self._record(index, status="failed", message=_reason(answer))
            return
        if time.monotonic() > self._written + _TABLE_EVERY_SECONDS:
            self.write()  # the first one marks the folder as a sweep's own
        place = self.folder / "points" / name
        write_folder(place, answer, [file for file in contents(place) if file in answer])
        for index in self._waiting.pop(name):
            self._record_saved(index, name, json.loads(answer[RECORD]))

    def _record_saved(self, index: int, name: str, record: dict[str, Any]) -> None:
        fields = {
            key: record["result"][key] for key in ("status", "bound", "gap", "seconds", "message")
        }
        if (design := record.get("design")) is not None:
            fields |= {
                "grey": design["grey_value"],
                "binary": design["binary_value"],
                "seconds": design["seconds"],
            }
            fields["grey_bound"] = design["grey_bound"] and design["grey_bound"]["bound"]
        cloaking = record["problem"].get("photonic", {}).get("kind") == "cloaking"
        fields["empty"] = cloaking and fields["bound"] is not None and fields["bound"] <= 0
        self._record(index, folder=f"points/{name}", **fields)

    def _record(self, index: int, **fields: Any) -> None:
        self.points[index] = point = replace(self.points[index], **fields)
        logger.info("%s", point)
        if self.progress is not None:
            self.progress(point)


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
