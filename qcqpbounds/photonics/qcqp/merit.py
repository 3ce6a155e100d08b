"""A figure of merit, as a quadratic function of linear readings of the fields."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...model.affine import Affine
from ...model.arrays import Array, Matrix, dense
from ...model.errors import InputError
from ...model.quadratic import Objective, Quadratic
from ...model.statement import translated
from ...model.variables import Layout
from ..maxwell.linear import LinearModel, Solver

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
    """`function` takes the readings of all sources, end to end.

    Readings are few, or sparse. So one statement of the objective gives its value and gradient at
    little cost, and its quadratic form in any choice of unknowns.
    """

    illuminations: Sequence[Illumination]
    readings: Sequence[Reading]
    function: Quadratic
    direction: type[Objective]

    @classmethod
    def of(cls, illuminations: Sequence[Illumination], build: Callable[[Read], Objective]) -> Merit:
        """Call `build` once to learn what it reads, and again with those readings as unknowns."""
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
        identity = sp.eye_array(len(places), format="csr")

        def replay(source: int, make: Callable[[], Reading]) -> Affine:
            if (own := next(slices, None)) is None:
                raise InputError("the objective must read the same fields each time it is called")
            return Affine(identity[own])

        objective = as_quadratic(build(replay), len(places))
        readings = []
        for number, model in enumerate(_models(illuminations)):
            own = [reading for source, reading in taken if source == number]
            blank = sp.csr_array((0, model.size + len(model.cells)))
            rows = sp.vstack([blank, *(sp.csr_array(part.rows) for part in own)], format="csr")
            readings.append(Reading(rows, np.concatenate([[], *(part.offset for part in own)])))
        return cls(illuminations, readings, objective.function, type(objective))

    @property
    def is_linear(self) -> bool:
        """Whether the function has no product of two readings."""
        return self.function.matrix is None or not abs(self.function.matrix).max()

    def scaled(self, factor: float) -> Merit:
        """The figure of merit times a positive number."""
        terms = self.function.matrix, self.function.linear
        matrix, linear = (None if term is None else factor * term for term in terms)
        return replace(self, function=Quadratic(matrix, linear, factor * self.function.constant))

    def value(self, fill: Array) -> float:
        """The figure of merit under a fill."""
        return self.value_with([own.model.solver(fill) for own in self.illuminations])

    def value_with(self, solvers: Sequence[Solver]) -> float:
        """The same, given each frequency's equations under that fill."""
        return self.function(self.read(self._states(solvers)))

    def gradient(self, fill: Array) -> tuple[float, Array]:
        """The value and its derivative by each cell's fill, from one adjoint solve a source."""
        solvers = [own.model.solver(fill) for own in self.illuminations]
        states = self._states(solvers)
        values = self.read(states)
        parts = np.split(self.slope(values).conj(), self.starts[1:-1])
        slopes = (own.transposed @ part for own, part in zip(self.readings, parts, strict=True))
        gradient = np.zeros(len(fill))
        for own, solver, state in zip(self.illuminations, solvers, states, strict=True):
            adjoints = solver.adjoints(np.column_stack([next(slopes) for _ in state.T]))
            driven = own.model.chi @ state[own.model.size :]
            gradient += np.bincount(own.model.cells, np.sum(adjoints * driven, 1).real, len(fill))
        return self.function(values), gradient

    def read(self, states: Sequence[Array]) -> Array:
        """All readings, given each frequency's states."""
        columns = (column for state in states for column in state.T)
        pairs = zip(self.readings, columns, strict=True)
        return np.concatenate([own.rows @ column + own.offset for own, column in pairs])

    def slope(self, values: Array) -> Array:
        """The vector `g` for which a change `d` of the readings adds `Re(gᴴ d)`."""
        slope = np.zeros(len(values), complex)
        if self.function.linear is not None:
            slope += self.function.linear
        if self.function.matrix is not None:
            slope += 2 * (self.function.matrix @ values)
        return slope

    @cached_property
    def starts(self) -> Array:
        """Where each source's readings begin, and where the last end."""
        return np.cumsum([0, *(len(own.offset) for own in self.readings)])

    def size_of_terms(self) -> float:
        """What the value with the design empty would be if nothing in it cancelled."""
        states = [np.abs(own.model.empty_states(own.incident)) for own in self.illuminations]
        absolute = [Reading(abs(own.rows), np.abs(own.offset)) for own in self.readings]
        terms = self.function.matrix, self.function.linear
        matrix, linear = (None if term is None else abs(term) for term in terms)
        return Quadratic(matrix, linear)(replace(self, readings=absolute).read(states).real)

    def free_optimum(self) -> float | None:
        """The best value of any readings, such as 0 for a sum of squares, if it is finite."""
        count, sign = self.starts[-1], self.direction.sign
        if self.is_linear or count > _MOST_READINGS_TO_DIAGONALISE:
            return None
        matrix, slope = dense(self.function.matrix), self.slope(np.zeros(count))
        best = np.linalg.lstsq(2 * matrix, -slope)[0]
        curved = np.linalg.eigvalsh(sign * matrix).min() >= -1e-12 * np.abs(matrix).max()
        level = np.linalg.norm(self.slope(best)) <= 1e-9 * np.linalg.norm(slope)
        return self.function(best) if curved and level else None

    def _states(self, solvers: Sequence[Solver]) -> list[Array]:
        pairs = zip(self.illuminations, solvers, strict=True)
        return [solver.states(own.incident) for own, solver in pairs]


def call_objective(objective: Callable[..., Objective], arguments: Sequence[object]) -> Objective:
    """Call a user's objective, or say plainly that it takes the wrong number of arguments."""
    try:
        inspect.signature(objective).bind(*arguments)
    except TypeError:
        raise InputError(
            f"the objective must take one argument for each source, and there are {len(arguments)}"
        ) from None
    return objective(*arguments)


def as_quadratic(objective: Objective, size: int) -> Objective:
    """An objective of that many complex unknowns, with its function as a `Quadratic`."""
    if not isinstance(objective, Objective):
        raise InputError(
            f"the objective must be Minimize(...) or Maximize(...), not {type(objective).__name__}"
        )
    statement = translated(Layout.plain(size, complex), objective, [])
    if statement.is_composite or statement.layout.hidden:
        raise InputError("a photonic objective must be quadratic in the fields: square any norm")
    if statement.size != size:
        raise InputError(
            "the objective multiplies fields without conjugating one of them, as E * E and "
            "E.real ** 2 do. Use products such as abs(E) ** 2, which do not depend on the phase"
        )
    return statement.goal


def _models(illuminations: Sequence[Illumination]) -> Iterator[LinearModel]:
    return (own.model for own in illuminations for _ in own.incident.T)
