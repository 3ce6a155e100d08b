"""A design region that holds another can hold that one's design, so it must do at least as well.

Points are first designed independently, which lets them run in parallel and in any order. Those
that a smaller region then beats are searched again, from its design.
"""

import functools
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..design.grid import find_rows
from ..design.interface import Designable
from ..design.optimise import DesignRun, SearchOptions
from ..design.outcome import Design
from ..design.starts import placed
from ..formats.inputs import Job
from ..model.arrays import Array
from ..model.cautions import told_elsewhere
from ..solvers.result import Result
from ..storage.records import pack
from ..storage.sweep_table import as_text
from .executors import Files, Task
from .sweep_run import SweepRun

_SAME = 1e-5  # values that differ by less, relatively, are one value solved twice


class NestedRegions:
    """Compares the points of a run that differ in a single key."""

    def __init__(self, run: SweepRun) -> None:
        self._run = run
        self._tried: set[tuple[int, int]] = set()
        self._lines: dict[tuple[str, ...], list[int]] = defaultdict(list)
        self._designed = [index for index in run.grids if run.points[index].binary is not None]
        for index in self._designed:
            for line in self._lines_through(index):
                self._lines[line].append(index)

    def second_searches(self) -> list[Task]:
        """The next round of work: for points beaten by a smaller region that is itself settled."""
        while beaten := {i: own for i in self._designed if (own := self._winner(i)) is not None}:
            tasks: dict[str, Task] = {}
            for index, smaller in beaten.items():
                if smaller not in beaten:
                    self._tried.add((index, smaller))
                    if task := self._task(index, smaller):
                        tasks[task[0]] = task
            if tasks:
                return list(tasks.values())
        return []

    def _lines_through(self, index: int) -> list[tuple[str, ...]]:
        values = self._run.points[index].values
        return [(key, *(as_text(values[k]) for k in values if k != key)) for key in values]

    def _costs(self, index: int) -> Array:
        """What the search minimised last, and the grey design's cost."""
        point = self._run.points[index]
        refined = self._run.grids[index].cut and point.refined is not None
        values = np.array([point.refined if refined else point.binary, point.grey], float)
        return values if point.sense == "min" else -values

    def _winner(self, index: int) -> int | None:
        """The best of the points with a region inside this one's and a better design."""
        grids, own = self._run.grids, self._costs(index)
        grid = grids[index]
        winners = [
            other
            for line in self._lines_through(index)
            for other in self._lines[line]
            if len(grids[other].indices) < len(grid.indices)
            and (index, other) not in self._tried
            and (grids[other].resolution, grids[other].dimension)
            == (grid.resolution, grid.dimension)
            and (self._costs(other) < own - _SAME * np.abs(own)).any()
            and (find_rows(grid.indices, grids[other].indices) >= 0).all()
        ]
        return min(winners, key=lambda other: self._costs(other)[0], default=None)

    def _task(self, index: int, smaller: int) -> Task | None:
        table, problem = self._run.table(), self._run.job(index).problem
        earlier, start = (table.load(table.points[own]) for own in (index, smaller))
        assert isinstance(earlier, Design)
        assert isinstance(start, Design)
        assert isinstance(problem, Designable)
        if earlier.searched_value is None:  # saved in format 1, whose sweeps resume as they stand
            return None
        fills = placed(replace(start, grid=self._run.grids[smaller])).on(self._run.grids[index])
        if not math.isclose(problem.evaluate(fills[0]), start.binary_value, rel_tol=_SAME):
            return None  # more than the region differs
        bounds, to_beat = (earlier.bound, earlier.grey_bound), [earlier.binary, earlier.grey]
        work = functools.partial(_search_again, self._run.job(index), bounds, fills, to_beat)
        return self._run.names[index], work


@told_elsewhere()
def _search_again(
    job: Job, bounds: tuple[Result, Result | None], starts: list[Array], to_beat: list[Array]
) -> Files:
    options = replace(SearchOptions(**job.search), starts=starts)
    run = DesignRun(job.problem, options, job.solver["time_limit"])
    return pack(run.design(*bounds, to_beat, keep_interrupted=False))
