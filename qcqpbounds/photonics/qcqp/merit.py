"""A figure of merit, as quadratic functions of linear readings of the fields."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...design.score import Score, Weigh, slope_of, weighed
from ...model.affine import Affine, variable_entries
from ...model.arrays import Array, Matrix, dense
from ...model.errors import InputError
from ...model.quadratic import Maximize, Minimize, Objective, Quadratic
from ...model.variables import Layout
from ..maxwell.linear import LinearModel, Solver
from .goals import scored

_MOST_READINGS_TO_DIAGONALISE = 300


@dataclass(frozen=True, eq=False)
class Illumination:
    """The sources that share one frequency: its equations, and their fields, a column each."""

    model: LinearModel
    incident: Array


@dataclass(frozen=True, eq=False)
class Reading:
    """The vector `rows @ state + offset`, of one source's state."""

    rows: Matrix
    offset: Array

    @cached_property
    def transposed(self) -> Matrix:
        """`rows.T`, kept for the many gradients of a search."""
        return self.rows.T


Read = Callable[[int, Callable[[], Reading]], Affine]
"""Takes the number of a source and a maker of a reading, and gives the reading as an expression."""


@dataclass(frozen=True, eq=False)
class Merit:
    """Each of the `functions` takes the readings of all sources, end to end.

    Readings are few, or sparse. So one statement of the objective gives its value and gradient at
    little cost, and its quadratic form in any choice of unknowns.
    """

    illuminations: Sequence[Illumination]
    readings: Sequence[Reading]
    functions: Sequence[Quadratic]
    score: Score

    @classmethod
    def of(
        cls,
        illuminations: Sequence[Illumination],
        build: Callable[[Read], tuple[Objective, list[Any]]],
    ) -> Merit:
        """Call `build` once to learn what it reads, and again with those readings as unknowns.

        It returns the objective and the requirements.
        """
        taken: list[tuple[int, Reading]] = []

        def record(source: int, make: Callable[[], Reading]) -> Affine:
            taken.append((source, reading := make()))
            return Affine(sp.csr_array(np.ones((len(reading.offset), 1))))

        build(record)
        if not taken:
            raise InputError("the objective reads no field, so no structure can change it")
        owners = np.concatenate([np.full(len(own.offset), source) for source, own in taken])
        places = np.argsort(np.argsort(owners, kind="stable"))
        slices = iter(np.split(places, np.cumsum([len(own.offset) for _, own in taken])[:-1]))
        unknowns = Affine.of(variable_entries(Layout.plain(len(places), complex), 0, places.shape))

        def replay(source: int, make: Callable[[], Reading]) -> Affine:
            if (own := next(slices, None)) is None:
                raise InputError("the objective must read the same fields each time it is called")
            return Affine.of(unknowns[own])

        functions, score = scored(*build(replay), len(places))
        readings = []
        for number, model in enumerate(_models(illuminations)):
            own = [reading for source, reading in taken if source == number]
            blank = sp.csr_array((0, model.size + len(model.cells)))
            rows = sp.vstack([blank, *(sp.csr_array(part.rows) for part in own)], format="csr")
            readings.append(Reading(rows, np.concatenate([[], *(part.offset for part in own)])))
        merit = cls(illuminations, readings, functions, score)
        if score.sizes.all():
            return merit
        sizes = np.where(score.sizes, score.sizes, merit.sizes_of_terms()[score.count :])
        return replace(merit, score=replace(score, sizes=np.where(sizes, sizes, 1.0)))

    @property
    def function(self) -> Quadratic:
        """The first, which for most objectives is the only one."""
        return self.functions[0]

    @property
    def direction(self) -> type[Objective]:
        """`Minimize` or `Maximize`."""
        return Minimize if self.score.sign > 0 else Maximize

    @property
    def is_linear(self) -> bool:
        """Whether no function has a product of two readings."""
        return all(map(is_linear, self.functions))

    def scaled(self, factor: float) -> Merit:
        """The figure of merit times a positive number."""
        factor, functions = factor ** (1 + self.score.is_root), list(self.functions)
        for number, own in enumerate(
            functions[: 1 if self.score.kind == "ratio" else self.score.count]
        ):
            matrix, linear = (
                None if term is None else factor * term for term in (own.matrix, own.linear)
            )
            functions[number] = Quadratic(matrix, linear, factor * own.constant)
        return replace(self, functions=functions)

    def value(self, fill: Array) -> float:
        """The figure of merit under a fill."""
        return float(self.score.value(self.quantities(fill)))

    def quantities(self, fill: Array) -> Array:
        """Each function's value under a fill."""
        return self.quantities_with([own.model.solver(fill) for own in self.illuminations])

    def quantities_with(self, solvers: Sequence[Solver]) -> Array:
        """The same, given each frequency's equations under that fill."""
        values = self.read(self._states(solvers))
        return np.array([own(values) for own in self.functions])

    def gradient(self, fill: Array, weigh: Weigh | None = None) -> tuple[float, Array]:
        """The value and its derivative by each cell's fill, from one adjoint solve a source."""
        solvers = [own.model.solver(fill) for own in self.illuminations]
        states = self._states(solvers)
        value, slope = weighed(self.functions, self.read(states), weigh or self.score.linearised)
        parts = np.split(slope.conj(), self.starts[1:-1])
        slopes = (own.transposed @ part for own, part in zip(self.readings, parts, strict=True))
        gradient = np.zeros(len(fill))
        for own, solver, state in zip(self.illuminations, solvers, states, strict=True):
            adjoints = solver.adjoints(np.column_stack([next(slopes) for _ in state.T]))
            driven = own.model.chi @ state[own.model.size :]
            gradient += np.bincount(own.model.cells, np.sum(adjoints * driven, 1).real, len(fill))
        return value, gradient

    def read(self, states: Sequence[Array]) -> Array:
        """All readings, given each frequency's states."""
        columns = (column for state in states for column in state.T)
        pairs = zip(self.readings, columns, strict=True)
        return np.concatenate([own.rows @ column + own.offset for own, column in pairs])

    @cached_property
    def starts(self) -> Array:
        """Where each source's readings begin, and where the last end."""
        return np.cumsum([0, *(len(own.offset) for own in self.readings)])

    def sizes_of_terms(self) -> Array:
        """What each function would be with the design empty, if nothing in it cancelled."""
        states = [np.abs(own.model.empty_states(own.incident)) for own in self.illuminations]
        absolute = [Reading(abs(own.rows), np.abs(own.offset)) for own in self.readings]
        sizes = replace(self, readings=absolute).read(states).real
        terms = ([t if t is None else abs(t) for t in (f.matrix, f.linear)] for f in self.functions)
        return np.array([Quadratic(matrix, linear)(sizes) for matrix, linear in terms])

    def free_optimum(self) -> float | None:
        """A value that no readings at all can pass, such as 0 for a sum of squares."""
        count, sign, found = self.starts[-1], self.score.sign, []
        if self.score.kind == "ratio" or count > _MOST_READINGS_TO_DIAGONALISE:
            return None
        for own in self.functions[: self.score.count]:
            if is_linear(own):
                return None
            matrix, slope = dense(own.matrix), slope_of(own, np.zeros(count))
            found.append(own(best := np.linalg.lstsq(2 * matrix, -slope)[0]))
            curved = np.linalg.eigvalsh(sign * matrix).min() >= -1e-12 * np.abs(matrix).max()
            if not curved or np.linalg.norm(slope_of(own, best)) > 1e-9 * np.linalg.norm(slope):
                return None
        return float(self.score.value(np.array(found)))

    def _states(self, solvers: Sequence[Solver]) -> list[Array]:
        pairs = zip(self.illuminations, solvers, strict=True)
        return [solver.states(own.incident) for own, solver in pairs]


def is_linear(function: Quadratic) -> bool:
    """Whether it has no product of two unknowns."""
    return function.matrix is None or not abs(function.matrix).max()


def _models(illuminations: Sequence[Illumination]) -> Iterator[LinearModel]:
    return (own.model for own in illuminations for _ in own.incident.T)
