"""What inverse design needs of a problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ..model.arrays import Array
from ..model.problem import Problem
from ..solvers.result import Result
from .grid import DesignGrid
from .response import Response
from .score import Score, Weigh


@runtime_checkable
class Designable(Protocol):
    """A problem whose feasible points are the fills of a design region."""

    fill: str

    def evaluate(self, fill: Array) -> float:
        """The objective under a fill."""

    def gradient(self, fill: Array) -> tuple[float, Array]:
        """The objective, and its derivative by each cell's fill."""

    def meets_requirements(self, fill: Array) -> bool:
        """Whether a fill meets any that the problem has."""

    def implied_fill(self, result: Result) -> Array:
        """The grey fill that the relaxation suggests."""

    def design_grid(self) -> DesignGrid | None:
        """Where the cells lie, or None if the problem came as matrices. It solves nothing."""

    def design_space(self) -> DesignSpace:
        """All else that the search needs."""


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """A design region, and the parts of its physics that only the search uses.

    Attributes:
        score: judges the `quantities` under a fill. `gradient` is that of any function of those.
        grid: the problem's `design_grid()`.
        sites: on a grid, where the response's unknowns lie: a row of integers for each run of
            field components.
        covering: makes the problem, bounded over `"binary"` fills or over its own.
        cheaper: the same with the fewest constraints, where designs far outgrow their bounds.
        remedy: says what to change when a real structure passes the bound by a given share.
        checked: turns a user's fill into one number for each cell.
        response: makes the dense model, which has `response_size` unknowns for each source.
        solves_sparsely: whether the problem's own `gradient` is cheaper than a dense solve.
        subdivided: makes the same problem around the true objects, with each cell's side divided
            by the given number, or gives None if it cannot. It builds no large matrix.
    """

    score: Score
    quantities: Callable[[Array], Array]
    gradient: Callable[[Array, Weigh], tuple[float, Array]]
    cell_count: int
    grid: DesignGrid | None
    sites: Array | None
    covering: Callable[[str], Problem]
    cheaper: Callable[[str], Problem] | None
    remedy: Callable[[float], str]
    checked: Callable[[Array], Array]
    response: Callable[[], Response]
    response_size: int
    solves_sparsely: bool
    subdivided: Callable[[int], Designable | None]

    @property
    def sign(self) -> float:
        """1 if the objective is minimised, and -1 if it is maximised."""
        return self.score.sign

    def judged(self, fill: Array) -> tuple[float, float]:
        """A fill's cost, and its objective."""
        values = self.quantities(fill)
        return self.score.cost(values), float(self.score.value(values))
