"""Many points, each saved as it finishes, so that a rerun computes only what is missing."""

import contextlib
import functools
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..formats.inputs import Job
from ..formats.problem_file.axes import MOST_POINTS
from ..model.arrays import as_count, as_positive
from ..model.cautions import warn_of_grid
from ..model.errors import InputError, TooLargeError
from ..model.problem import Problem
from ..storage.sweep_table import Sweep, SweepPoint
from . import executors
from .nesting import NestedRegions
from .sweep_run import SweepRun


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
    warm_start: bool = False,
    plot: bool = True,
    progress: Callable[[SweepPoint], None] | None = None,
    check: bool = True,
) -> Sweep:
    """Bound `factory(**point)` at every point of the product of the axes, and save all in `folder`.

    Points are filed by their problem's data and settings, so a rerun never reuses a stale one.
    A point that fails is recorded with its reason, and tried again on a rerun.

    Args:
        design: also run `inverse_design` at each point. Where a design region holds another
            point's and gives a worse design, it is searched again from that point's.
        time_limit: seconds for each point.
        workers: a number of local processes. By default, points run in this one.
        scheduler: the address of a dask scheduler, whose workers need no shared disk.
        warm_start: whether each bound starts from that of the nearest finished point in the list.
        plot: whether to draw sweep.png and sweep.pdf.
        progress: called with each point as it ends.
        check: as for `bound`.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    workers = None if workers is None else as_count(workers, "the number of workers")
    time_limit = None if time_limit is None else as_positive(time_limit, "the time limit")
    settings = {"tolerance": as_positive(tolerance, "tolerance"), "time_limit": time_limit}
    settings |= {} if check else {"check": False}  # settings name a point, and names must last
    run = SweepRun(Path(folder), _product(axes), factory, settings, design, progress)
    execute: Callable[[Iterator[executors.Task]], executors.Answers] = executors.run_here
    if scheduler is not None:
        execute = functools.partial(executors.run_on_cluster, address=scheduler)
    elif workers is not None:
        execute = functools.partial(executors.run_on_processes, workers=workers)

    def complete(tasks: Iterable[executors.Task]) -> None:
        with contextlib.closing(execute(iter(tasks))) as answers:
            for name, answer in answers:
                run.finish(name, answer)

    run.plan()
    try:
        complete(run.missing(warm_start))
        nested = NestedRegions(run)
        while tasks := nested.second_searches():
            complete(tasks)
    finally:
        if any(point.status != "pending" for point in run.points):
            run.write()
    if plot:
        from ..plots.sweeps import save_sweep_plots

        save_sweep_plots(run.table())
    for warning in run.table().warnings:
        warn_of_grid(warning)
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
