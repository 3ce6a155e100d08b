"""The way from a problem to a bound through the presolve, which dual ascent and cvxpy share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.arrays import Array
from ..model.statement import Statement
from ..proof.certificate import CertificateError, Prover
from ..proof.derivation import Derivation
from ..proof.terms import RealProblem, real_problem
from .history import Certificate, History
from .lagrangian.dual import Iterate, RelaxationEngine
from .presolve.coordinates import Coordinates, find_coordinates
from .presolve.implied import Structure, derivations, find_structure
from .presolve.planes import EqualityProducts
from .presolve.presolved import NoMultipliersError, Presolved, presolve
from .presolve.recession import flat_problem, ray_problem
from .presolve.sizing import MOST_PRODUCTS
from .run import Ending, Run

_REFINEMENTS = 2  # further solves, each in coordinates that magnify the last solution
_SMALL = 200  # unknowns, up to which a further solve is cheap enough for any gap that is left
_WIDE_GAP = 1e-3  # is worth a further solve at any size
_RAY_SLOPE = 1e-6  # of the objective along a ray of unit length, beside its largest coefficient
_RAY_ACCURACY = 1e-4
_MOVING = 1e-4  # the share of a ray's largest square, from which an unknown moves with it


@dataclass(frozen=True)
class Diagnosis:
    """Whether the relaxation is shown to be unbounded, and the unknowns that nothing limits."""

    unbounded: bool = False
    unknowns: tuple[int, ...] = ()


@dataclass(frozen=True)
class Solve:
    """One solve of a presolved relaxation."""

    presolved: Presolved
    engine: RelaxationEngine
    history: History

    def start_near(self, y: Array, factor: Array, gap: float) -> None:
        """Start from the multipliers and primal factor of a like problem, backed off by `gap`."""
        self.engine.start_near(*self.presolved.restricted(y, factor), gap)

    def factor(self) -> Array | None:
        """A factor of the primal matrix in the real unknowns, with the mean first."""
        own = self.engine.primal_factors()
        if not own or not np.isfinite(own[0]).all():
            return None
        return self.presolved.factor(own[0], self.engine.primal_slacks())


class Search:
    """Solves a problem's relaxation with the engines that `make` gives, and reports to `run`."""

    def __init__(
        self,
        statement: Statement,
        run: Run,
        method: str,
        make: Callable[[Presolved], RelaxationEngine],
    ) -> None:
        self.statement, self.run, self.method, self.make = statement, run, method, make
        self.prover, self.derivation = Prover(statement), Derivation()
        self.diagnosis = Diagnosis()
        self._no_multipliers = False
        self._feasible: bool | None = (
            None  # whether a feasible primal matrix was found, once sought
        )

    @cached_property
    def real(self) -> RealProblem:
        """The problem in real unknowns: as it is written, unless that is slow to multiply out."""
        if all(own.product_count <= MOST_PRODUCTS for own in self.statement.written()):
            return self.prover.real
        return real_problem(self.statement, MOST_PRODUCTS)

    @cached_property
    def coordinates(self) -> Coordinates:
        """The best coordinates known."""
        return find_coordinates(self.real.terms)

    @cached_property
    def structure(self) -> Structure:
        """The problem's limits and linear constraints."""
        return find_structure(self.real)

    def prove(
        self, y: Array, with_objective: bool, derivation: Derivation | None = None
    ) -> Certificate | None:
        """The certificate of the stated constraints' multipliers `y`, if they pass the check."""
        multipliers = self.statement.name_multipliers(y)
        if derivation is not None and not derivation.count and derivation.flat is None:
            derivation = None
        try:
            value = self.prover.certify(multipliers, with_objective, derivation)
        except CertificateError:
            return None
        sign = self.statement.goal.sign if with_objective else 1.0
        return Certificate(sign * value, multipliers, derivation)

    def find_bound(self) -> None:
        """Solve the relaxation as it stands, and derive constraints only if that gives no bound."""
        self._attempt(self.derivation)
        if self.run.best is None and not self.run.over:
            for derivation in derivations(self.structure):
                self._attempt(derivation)
                if self.run.best is not None or self.run.over:
                    return
            self._diagnose()

    def worth_another_solve(self) -> bool:
        """Whether the best bound so far leaves enough of a gap to pay for one."""
        best = self.run.best
        wide = best is None or best.gap.size > _WIDE_GAP or self.statement.size <= _SMALL
        return wide and not self.run.over

    def problem(self, derivation: Derivation) -> RealProblem:
        """The problem with a derivation's constraints."""
        return self.prover.deriver(derivation.limit_forms).extended(derivation, self.real)

    def prepare(
        self, derivation: Derivation, coordinates: Coordinates, with_objective: bool = True
    ) -> Solve:
        """A solve that is ready to run. Raises NoMultipliersError if it would be in vain."""
        problem = self.problem(derivation)
        products = EqualityProducts.of(derivation, len(problem.inequality))
        presolved = presolve(problem, coordinates, with_objective, products)

        def prove(w: Array, with_objective: bool) -> Certificate | None:
            y, filled = presolved.certificate(w[:-1], derivation, with_objective)
            return self.prove(y, with_objective, filled)

        return Solve(presolved, self.make(presolved), History(prove))

    def finish(self, solve: Solve, derivation: Derivation, tolerance: float | None = None) -> None:
        """Run a solve and keep its bound. If it finds no feasible matrix, look for one."""
        self.run.ascend(solve.engine, solve.history, tolerance)
        self.run.keep(solve.history, self.method, lambda: self.in_own_unknowns(solve.factor()))
        if derivation is not self.derivation:
            self.derivation, self._feasible = derivation, None
        if solve.history.measured:
            self._feasible = True
        elif self._feasible is None and not self.run.over:
            self._check_feasibility(self.coordinates)

    def in_own_unknowns(self, factor: Array | None) -> Array | None:
        """A factor in the real unknowns, as one in the statement's."""
        size = self.statement.size
        if factor is None or self.statement.dtype is float:
            return factor
        return np.vstack([factor[:size] + 1j * factor[size:-1], factor[-1:]])

    def _attempt(self, derivation: Derivation) -> None:
        self.derivation, self._no_multipliers, self._feasible = derivation, False, None
        coordinates = first = self.coordinates
        for number in range(1 + _REFINEMENTS):
            try:
                solve = self.prepare(derivation, coordinates)
            except NoMultipliersError as error:
                self._no_multipliers = error.shown and number == 0
                break
            before = self.run.best
            self.finish(solve, derivation)
            if self.run.best is not before:
                self.coordinates = coordinates
            if not self.worth_another_solve():
                return
            if (factor := solve.factor()) is not None:
                coordinates = coordinates.around(factor)
            elif not coordinates.needless:  # the shift or the scales may have misled
                coordinates = Coordinates.plain(len(coordinates.centre) + 1)
            else:
                break
        # A bound that has outrun every primal matrix shows that those only seemed feasible.
        outran = self._feasible and self.run.best and self.run.best.gap.size == np.inf
        if self._feasible is None or (outran and not self.run.over):
            self._check_feasibility(first)

    def _check_feasibility(self, coordinates: Coordinates) -> None:
        """Look for multipliers that prove infeasibility, or else for a feasible primal matrix."""
        try:
            solve = self.prepare(self.derivation, coordinates, with_objective=False)
        except NoMultipliersError:
            return

        def enough(iterate: Iterate | None) -> bool:
            if iterate is not None:
                solve.history.add(replace(iterate, scale=0.0, feasible=True))
            return solve.history.measured or solve.history.infeasibility_proof is not None

        self.run.steps(solve.engine, enough)
        self._feasible = solve.history.measured
        if proof := solve.history.infeasibility_proof:
            self.run.ending, self.run.infeasibility_proof = Ending.INFEASIBLE, proof

    def _diagnose(self) -> None:
        """Look for a ray along which the relaxation's objective falls, and for what can move."""
        problem, scale = self.problem(self.derivation), self.coordinates.scale
        falling = (
            self._no_multipliers or self._explore(ray_problem(problem, scale))[0] < -_RAY_SLOPE
        )
        squares = self._explore(flat_problem(problem, scale))[1]
        moving = (squares > _MOVING * squares.max()) & (squares.sum() > 0.5)
        moving &= ~self.structure.boxed & self.structure.used
        unknowns = np.unique(np.flatnonzero(moving) % self.statement.size)
        self.diagnosis = Diagnosis(falling and bool(self._feasible), tuple(unknowns.tolist()))

    def _explore(self, problem: RealProblem) -> tuple[float, Array]:
        """The primal objective of a problem in the unit ball, and each unknown's square there."""
        nothing, least = np.zeros(problem.order - 1), np.inf
        if self.run.over:
            return least, nothing
        try:
            presolved = presolve(problem, Coordinates.plain(problem.order))
        except NoMultipliersError:
            return least, nothing
        solve = Solve(presolved, self.make(presolved), History(lambda *_: None))

        def enough(iterate: Iterate | None) -> bool:
            nonlocal least
            if iterate is None:
                return False
            least = min(least, iterate.value + iterate.duality_gap)
            return iterate.duality_gap <= _RAY_ACCURACY * max(abs(iterate.value), _RAY_ACCURACY)

        self.run.steps(solve.engine, enough)
        factor = solve.factor()
        return least, nothing if factor is None else np.sum(factor[:-1] ** 2, axis=1)
