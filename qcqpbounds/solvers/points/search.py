"""From draws of the relaxation to a good feasible point, for a problem with no `project`."""

import itertools
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...model.statement import Statement
from ...numerics.clock import OutOfTimeError, check_time, until
from ...proof.terms import real_problem
from ..presolve.sizing import MOST_PRODUCTS
from .coordinates import costs, descend
from .domains import Domains, read_domains
from .flips import search_flips
from .functions import Constraints, Cost, real_functions
from .gauge import turned_point
from .local import LocalSolver
from .repair import repaired
from .scales import typical_moves

# The effort is counted, not timed, so that a seed always gives the same point.
_EVALUATIONS, _EVALUATIONS_WITHOUT_A_POINT = 1200, 2000
_REPAIRS, _EVALUATIONS_A_REPAIR = 3, 200
_MOST_STARTS, _POLISHED, _TABU_STARTS = 24, 2, 4
_TABU_STEPS_AN_UNKNOWN, _MOST_TABU_STEPS, _FLIPS_AN_EVALUATION = 12, 800, 5
_AIMLESS_TRIES = 5  # after each start that fails, and ever more
_MOSTLY_AIMLESS = 100  # unknowns, beyond which such a try costs as much as a solve
_STARTS_A_BRANCHING, _LAST_MOVES = 4, 1e-3
_SHAKES = (0.3, 1.0, 3.0)  # of the unknowns' scales
_UNDECIDED = 1e-6  # of its spacing; a discrete unknown further from a value must be branched on
_BRANCH_ONE_BY_ONE = 12  # with more undecided unknowns, the clearer half are rounded together


@dataclass(frozen=True)
class Effort:
    """`work` multiplies what is spent on a better point.

    A first point is sought for `seconds` at least, and by local solvers for no more than `most`.
    """

    work: float = 1.0
    seconds: float = 0.0
    most: float = np.inf


def search_point(
    statement: Statement, factor: Array, draws: Array, enough: float, seed: int, effort: Effort
) -> Array | None:
    """A feasible point, or None. `draws` are columns, and a signed value `enough` ends it."""
    is_complex, search = statement.dtype is complex, None
    # If time runs out, the best so far stands.
    with np.errstate(all="ignore"), warnings.catch_warnings(), suppress(OutOfTimeError):
        warnings.simplefilter("ignore", RuntimeWarning)  # SciPy's, about steps that it clips
        points = np.vstack([draws.real, draws.imag]) if is_complex else draws
        search = _Search(statement, points, enough, np.random.default_rng(seed), effort)
        search.run(None if is_complex else factor)
    u = search.best if search else None
    return u[: statement.size] + 1j * u[statement.size :] if is_complex and u is not None else u


class _Search:
    def __init__(
        self,
        statement: Statement,
        draws: Array,
        enough: float,
        random: np.random.Generator,
        effort: Effort,
    ):
        self.most = effort.most
        self.work, self.patience = effort.work, time.perf_counter() + effort.seconds
        self.cost, constraints = real_functions(real_problem(statement, MOST_PRODUCTS))
        self.domains = domains = read_domains(constraints, statement.layout.integers())
        self.coupling = constraints.take(domains.coupling)
        magnitudes = np.sqrt(np.mean(draws**2, axis=1))
        scales = typical_moves(self.cost, self.coupling, domains, magnitudes)
        self.local = LocalSolver(self.cost, self.coupling, scales)
        self.judge = LocalSolver(self.cost, constraints, scales)
        self.draws, self.enough, self.random = draws, enough, random
        self.logical = _logical(self.coupling, domains)
        self.best: Array | None = None
        self.least = np.inf

    def run(self, factor: Array | None) -> None:
        domains = self.domains
        if factor is not None and not domains.discrete.size:
            with suppress(ValueError):
                if (turned := turned_point(self.judge, factor, self.random)) is not None:
                    self.draws = np.column_stack([turned, self.draws])
                    self._offer(
                        self.local.restore(domains.nearest(turned), domains.lower, domains.upper)
                    )
        if self.least <= self.enough:
            return
        starts = self._starts()
        continuous = ((domains.spacing == 0) & (domains.lower < domains.upper)).any()
        if domains.discrete.size and (domains.is_separable() or not continuous):
            steps = min(_TABU_STEPS_AN_UNKNOWN * domains.discrete.size, _MOST_TABU_STEPS)
            for start in starts[: int(self.work * _TABU_STARTS)]:
                self._offer(start)
                if self.least > self.enough:
                    self._offer(
                        search_flips(self.cost, self.coupling, domains, start, steps, self.random)
                    )
            if self.best is not None and not continuous:
                return
        if domains.is_separable():
            for start in starts[:_POLISHED] if self.best is None else [self.best, starts[0]]:
                self._offer(start)
                self._offer(self._solve_fixed(start))
            if self.best is not None:
                return
        with until(time.perf_counter() + self.most):
            self._from_starts(starts)

    def _from_starts(self, starts: list[Array]) -> None:
        domains = self.domains
        if not domains.discrete.size:
            self._offer(self._guarded(self.local.restore, starts[0], domains.lower, domains.upper))
        for number, start in enumerate(itertools.cycle(starts)):
            # A weak relaxation may give few distinct draws, or only ones that lead nowhere.
            if number >= len(starts) or (self.best is None and number % 2):
                start = self._shaken(start)
            self._offer(self._solve_fixed(self._repaired(start)))
            tries = _AIMLESS_TRIES * number if start.size <= _MOSTLY_AIMLESS else number % 2
            for _ in range(tries * (not domains.discrete.size)):
                if self.best is None:
                    self._reach(self._shaken(start))
            if domains.discrete.size and (self.best is None or not number):
                self._repair_and_solve(start, exact=number % 2 == 0)
            if domains.discrete.size and number % _STARTS_A_BRANCHING == _STARTS_A_BRANCHING - 1:
                self._branch(start)
                self._flip_and_solve()
            if self._done() or (self.best is not None and number + 1 >= self.work * _MOST_STARTS):
                break
        if self.best is not None and self.least > self.enough:
            # Far from the origin, the unknowns' sizes overstate the moves that still matter.
            self.local.scales = _LAST_MOVES * self.local.scales
            self._offer(self._solve_fixed(self.best))

    def _reach(self, start: Array) -> None:
        found = self._guarded(self.local.reach, start, self.domains.lower, self.domains.upper)
        if found is not None:
            self._offer(found)
            self._offer(self._solve_fixed(found))

    def _starts(self) -> list[Array]:
        """Distinct draws within the domains: the leading one first, then the most promising."""
        points = self.domains.nearest(self.draws.T).T
        for circle in self.domains.circles:
            points[circle.pair] = circle.towards(points[circle.pair] - circle.centre[:, None])
        if self.domains.is_separable():
            points = descend(self.cost, self.domains, points)
            return list(points.T[np.unique(costs(self.cost, points), return_index=True)[1]])
        sizes = self.local.row_sizes(points[:, 0])
        errors = [np.sum(self.coupling.violations(self.coupling(u)) / sizes) for u in points.T]
        ranks = sum(np.argsort(np.argsort(key)) for key in (errors, costs(self.cost, points)))
        order = [0, *np.argsort(ranks)]
        return list({points[:, k].tobytes(): points[:, k] for k in order}.values())

    def _shaken(self, start: Array) -> Array:
        reach = self.local.scales * self.random.choice(_SHAKES)
        return self.domains.nearest(start + reach * self.random.standard_normal(start.size))

    def _offer(self, u: Array | None) -> None:
        if u is not None and (value := self.cost(u)) < self.least and self.judge.is_feasible(u):
            self.best, self.least = u, value
        check_time()

    def _done(self) -> bool:
        if self.best is None:
            tried = self.local.evaluations >= _EVALUATIONS_WITHOUT_A_POINT
            return tried and time.perf_counter() > self.patience
        return self.least <= self.enough or self.local.evaluations >= self.work * _EVALUATIONS * (
            1 + (self.domains.discrete.size > 0)
        )

    @staticmethod
    def _guarded(
        solve: Callable[..., Array | None], start: Array, lower: Array, upper: Array
    ) -> Array | None:
        with suppress(ValueError):  # LAPACK refuses a point that has run off to infinity
            return solve(start, lower, upper)
        return None

    def _solve_fixed(self, start: Array) -> Array | None:
        """The continuous unknowns' optimum, with the discrete ones at their nearest values."""
        domains, start = self.domains, self.domains.nearest(start)
        lower, upper = (
            np.where(domains.spacing, start, end) for end in (domains.lower, domains.upper)
        )
        return self._guarded(
            partial(self.local.solve, doubtful=domains.discrete.size > 0), start, lower, upper
        )

    def _repaired(self, start: Array, keeping: int | None = None) -> Array:
        """A point nearby that meets the constraints among the discrete unknowns, if found."""
        if (self.logical.violations(self.logical(start)) <= _UNDECIDED).all():
            return start
        domains, target = self.domains, (start + self.draws.mean(axis=1)) / 2
        if keeping is not None:
            held = np.arange(start.size) == keeping
            lower, upper = (np.where(held, start, end) for end in (domains.lower, domains.upper))
            domains = replace(domains, lower=lower, upper=upper)
            target = target + domains.spacing * self.random.uniform(-0.2, 0.2, start.size)
        if not domains.discrete.size:
            return start
        weights = 1 / np.where(domains.spacing, domains.spacing, np.inf) ** 2
        distance = Cost(sp.diags_array(weights, format="csr"), -2 * weights * target, 0.0)
        steps = min(domains.discrete.size + 10, _MOST_TABU_STEPS)
        self.local.evaluations += steps // _FLIPS_AN_EVALUATION
        found = search_flips(distance, self.logical, domains, start, steps, self.random)
        return start if found is None else found

    def _repair_and_solve(self, start: Array, exact: bool) -> None:
        """Solve with the discrete unknowns in between, and then make them whole, a few times."""
        u = self._guarded(self.local.solve, start, self.domains.lower, self.domains.upper)
        u = start if u is None else u
        for _ in range(_REPAIRS):
            self.local.evaluations += _EVALUATIONS_A_REPAIR
            if (u := repaired(self.local, self.domains, u, self.random, exact)) is None:
                return
            self._offer(u)
            self._offer(found := self._solve_fixed(u))
            if found is not None:
                return

    def _branch(self, start: Array) -> None:
        """Depth-first branching on local solves in which discrete unknowns may lie in between."""
        domains, at = self.domains, self.domains.discrete

        def solved(start: Array, lower: Array, upper: Array) -> list[tuple[Array, Array, Array]]:
            u = self._guarded(partial(self.local.solve, doubtful=True), start, lower, upper)
            return [] if u is None else [(u, lower, upper)]

        stack = solved(start, domains.lower, domains.upper)
        while stack and not self._done():
            u, lower, upper = stack.pop()
            if self.cost(u) >= self.least:
                continue
            rounded = domains.nearest(u)
            doubts = np.abs(u - rounded)[at] / domains.spacing[at]
            undecided = at[np.argsort(doubts)][np.sum(doubts <= _UNDECIDED) :]
            if not undecided.size:
                self._offer(self._solve_fixed(u))
                continue
            if undecided.size > _BRANCH_ONE_BY_ONE:
                clearer = np.isin(np.arange(u.size), undecided[: undecided.size // 2])
                if found := solved(u, *(np.where(clearer, rounded, end) for end in (lower, upper))):
                    stack += found
                    continue
            j, floor, ceiling = undecided[-1], upper.copy(), lower.copy()
            floor[j] = domains.nearest(u[j] - domains.spacing[j] / 2, j)
            ceiling[j] = domains.nearest(u[j] + domains.spacing[j] / 2, j)
            children = solved(u, lower, floor) + solved(u, ceiling, upper)
            stack += sorted(children, key=lambda child: -self.cost(child[0]))

    def _flip_and_solve(self) -> None:
        """Move each discrete unknown of the best point in turn, and let the others follow."""
        domains = self.domains
        for j in self.random.permutation(domains.discrete):
            for move in (domains.spacing[j], -domains.spacing[j]):
                if self.best is None or self._done():
                    return
                u = self.best.copy()
                u[j] = domains.nearest(u[j] + move, j)
                if u[j] != self.best[j]:
                    self._offer(self._solve_fixed(self._repaired(u, keeping=j)))


def _logical(constraints: Constraints, domains: Domains) -> Constraints:
    """The constraints that hold no continuous unknown."""
    continuous = (domains.spacing == 0) & (domains.lower < domains.upper)
    held = constraints.absolute.jacobian(np.ones(constraints.size)) @ continuous
    return constraints.take(np.flatnonzero(held == 0))
