"""What is asked of a solver, and the views of the problem that all of its attempts share."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from ..model.arrays import Array, Matrix, as_positive
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement
from ..model.symmetry import Mirror
from ..proof.certificate import CertificateError, Prover
from ..proof.limits import Box
from ..proof.record import Cones, Derivation
from ..proof.terms import RealProblem, real_problem
from .history import Certificate, Multipliers
from .low_rank.spheres import Spheres, find_spheres
from .presolve.cones import candidates, find_cones
from .presolve.coordinates import Coordinates, find_coordinates
from .presolve.forms import Forms, expand
from .presolve.implied import Structure, find_structure
from .presolve.sizing import (
    MOST_INSPECTED_ENTRIES,
    MOST_PRODUCTS,
    MOST_WRITTEN_ENTRIES,
    written_out_entries,
)
from .result import Progress
from .uncrossing import Uncrossed, uncrossed

_LEAST_TOLERANCE = 1e-14


@dataclass(frozen=True)
class Request:
    """The options of `bound`. The clock runs from when this is made.

    Attributes:
        method: one of ours, or a conic solver's name in capitals.
        start: multipliers of the real constraints, with a level of zero.
        derivation: constraints to derive from the beginning.
    """

    method: str = "auto"
    tolerance: float = 1e-4
    seconds: float = np.inf
    symmetry: bool = True
    tighten: bool = False
    progress: Callable[[Progress], None] | None = None
    start: Array | None = None
    derivation: Derivation = field(default_factory=Derivation)
    started: float = field(default_factory=time.perf_counter)

    @classmethod
    def checked(cls, tolerance: float, time_limit: float | None) -> "Request":
        """A request with a user's tolerance and time limit."""
        if not _LEAST_TOLERANCE <= (tolerance := as_positive(tolerance, "tolerance")) < 1:
            raise InputError(f"tolerance must lie between 1e-14 and 1, not {tolerance:g}")
        seconds = np.inf if time_limit is None else as_positive(time_limit, "the time limit")
        return cls(tolerance=tolerance, seconds=seconds)

    @property
    def deadline(self) -> float:
        """On the clock of `time.perf_counter`."""
        return self.started + self.seconds


@dataclass(frozen=True)
class SparseForm:
    """A problem in other unknowns, with the same multipliers. `back` takes `[x, 1]` to its own."""

    statement: Statement
    back: Matrix


@runtime_checkable
class HasSparseForm(Protocol):
    """A problem of dense data that may know unknowns in which its data is sparse."""

    def sparse_form(self) -> SparseForm | None:
        """That form, if it is faster to solve."""


class Subject:
    """A stated problem. Each view is worked out when it is first needed, and never changes."""

    def __init__(self, problem: Problem, statement: Statement) -> None:
        self.problem, self.statement, self.prover = problem, statement, Prover(statement)

    @cached_property
    def mirrors(self) -> Sequence[Mirror]:
        """Those that the problem declares."""
        return self.statement.symmetries()

    @cached_property
    def sparse_form(self) -> SparseForm | None:
        """The problem's own sparse form, if it has one."""
        own = self.problem
        as_stated = self.statement.source is not None and isinstance(own, HasSparseForm)
        return own.sparse_form() if as_stated else None  # type: ignore[attr-defined]

    @cached_property
    def uncrossed(self) -> Uncrossed | None:
        """The problem without the constraints between its sources, if it has any."""
        return None if "reciprocity" in self.statement.names else uncrossed(self.statement)

    @cached_property
    def entries(self) -> float:
        """About how many numbers the problem takes once it is multiplied out."""
        return written_out_entries(
            [self.statement.goal, *self.statement.blocks], self.statement.dtype
        )

    @cached_property
    def real(self) -> RealProblem:
        """The problem in real unknowns: as it is written, unless that is slow to multiply out."""
        return real_problem(self.statement, MOST_PRODUCTS)

    @cached_property
    def forms(self) -> Forms:
        """The same, multiplied out."""
        return expand(self.real.terms)

    @cached_property
    def coordinates(self) -> Coordinates:
        """Those that the data suggest."""
        return find_coordinates(self.real.terms, self.forms)

    @cached_property
    def structure(self) -> Structure:
        """The problem's linear constraints, and its limits as the proof derives them."""
        return self._rough_structure.within(self._box())

    @cached_property
    def _rough_structure(self) -> Structure:
        return find_structure(self.real, self.forms)

    def _box(self) -> Box:
        return self.prover.deriver(Derivation(self._rough_structure.limit_forms)).box

    @cached_property
    def is_hinted(self) -> bool:
        """Whether every constraint is a family with a hint, as those of physics are."""
        own = self.statement
        hinted = sum(family.hint is not None for family in own.families())
        return hinted == len(own.blocks) > 0 or (hinted > 0 and own.physics is not None)

    @cached_property
    def cones(self) -> Cones:
        """The constraints that are convex cones."""
        own = self.statement
        most = MOST_WRITTEN_ENTRIES if own.layout.hidden else MOST_INSPECTED_ENTRIES
        if self.is_hinted or own.is_semidefinite or self.entries > most:
            return Cones()
        if not (listed := candidates(self.real, self.forms)):
            return Cones()
        return find_cones(real_problem(own), self._rough_structure, listed, self._box)

    @cached_property
    def spheres(self) -> Spheres | None:
        """The problem on unit spheres, if it is of that kind."""
        return find_spheres(self.real)

    def with_derived(self, derivation: Derivation) -> RealProblem:
        """The problem in real unknowns, with a derivation's constraints."""
        real = self.real
        return (
            self.prover.deriver(derivation).extended(derivation, real) if derivation.count else real
        )

    def prove(self, own: Multipliers) -> Certificate | None:
        """The certificate of the stated constraints' multipliers, if they pass the check."""
        named, derivation = self.statement.name_multipliers(own.y), own.derivation
        if derivation is not None and not derivation.total and derivation.flat is None:
            derivation = None
        if derivation is not None:
            derivation = replace(derivation, wary=derivation.total > 0)
        try:
            value = self.prover.certify(named, own.with_objective, derivation)
        except CertificateError:
            return None
        sign = self.statement.goal.sign if own.with_objective else 1.0
        return Certificate(sign * value, named, derivation)

    def in_real_terms(self, factor: Array) -> Array:
        """A factor in the statement's unknowns, as one in the real unknowns."""
        if self.statement.dtype is float:
            return factor
        return np.vstack([factor[:-1].real, factor[:-1].imag, factor[-1:].real])

    def in_own_terms(self, factor: Array) -> Array:
        """The reverse."""
        size = self.statement.size
        if self.statement.dtype is float:
            return factor
        return np.vstack([factor[:size] + 1j * factor[size:-1], factor[-1:]])
