"""Dual ascent on sparse factorisations, for a few constraints on many unknowns."""

from collections.abc import Callable, Generator
from functools import partial

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import probes, step_to_boundary
from ..lagrangian.dual import Iterate, Solution
from ..lagrangian.guesses import candidates
from ..lagrangian.lifting import Lifted
from .restricted import Restricted, cone_barriers
from .subspace import SparseSlack

_MOST_STEPS = 200  # a run that converges takes a few dozen
_MOST_ENLARGEMENTS = 4  # of the subspace in one step; each costs a small solve and a Lanczos run
_LANCZOS_STEPS = 20  # enough for the few extreme eigenvalues that limit a step
_CUT_VECTORS, _KEPT_CUTS = 3, 12  # that a Lanczos run adds to the subspace; that are remembered
_KEPT_VECTORS, _SMOOTHED_VECTORS = 16, 4  # of the primal matrix; of those, also times `Q⁻¹`
_FEW_DIRECTIONS = 16  # up to which a second primal vector's responses are affordable
_WANTED_STEP = 0.7  # that a direction should allow before the subspace is good enough
# How far towards the boundary a step goes, when that is near and when it is a full step away.
_CAUTIOUS_FRACTION, _BOLD_FRACTION = 0.8, 0.98
_BACKTRACK, _MOST_BACKTRACKS = 0.6, 8
_MU_DECAY, _MOST_CENTRINGS = 0.2, 10  # along the central path of a small problem
# The gain expected of the next step is at least these shares of the last gain and expectation.
_OF_LAST_GAIN, _OF_LAST_EXPECTATION = 0.1, 1e-3
_ROUNDING = 1e-15
_ACCURACY = 0.03  # of each small solve, relative to its gain


class SparseAscent:
    """Each step solves the dual in a small subspace, then goes as far as the true one allows.

    The subspace holds the Lagrangian's minimiser, its response to each multiplier, and the vectors
    that came closest to losing definiteness.
    """

    def __init__(self, lifted: Lifted) -> None:
        self.lifted, self.dual = lifted, lifted.dual
        self.slacks: list[SparseSlack] = []
        self.cuts = [np.zeros((pencil.order, 0), pencil.dtype) for pencil in self.dual.pencils]
        self._factors: list[Array] = []
        self._seed = 0

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        return self.ascend(np.eye(self.dual.count, self.dual.count - 1))

    def solution(self) -> Solution | None:
        """The primal matrix of the last small problem."""
        return Solution([factor[:, ::-1] for factor in self._factors]) if self._factors else None

    def ascend(self, directions: Array) -> Generator[Iterate | None, None, None]:
        """Find a start, and ascend along the columns of `directions`."""
        for y in candidates(self.dual, self.lifted.guesses or []):
            if self.factorise(y):
                break
            yield None
        else:
            return
        expected_gain = (
            abs(self.slacks[0].value - self.dual.pencils[0].constant[-1, -1].real) or 1.0
        )
        yield self.slacks[0].iterate()
        kept = list(self.cuts)
        for _ in range(_MOST_STEPS):
            before = self.slacks[0].value
            pools = [
                self._pool(slack, directions, own)
                for slack, own in zip(self.slacks, kept, strict=True)
            ]
            small, longest = self.search(
                pools, partial(self._solve, directions, expected_gain), _WANTED_STEP
            )
            if small is None:
                return
            kept = [
                _heaviest(slack, factor)
                for slack, factor in zip(self.slacks, self._factors, strict=True)
            ]
            fraction = np.interp(longest, [0, 1], [_CAUTIOUS_FRACTION, _BOLD_FRACTION])
            moved = self.advance(small.step, fraction * longest)
            yield self.slacks[0].iterate(before + small.primal_objective)
            if not moved or expected_gain < _ROUNDING * self.slacks[0].iterate().scale:
                return
            gained = self.slacks[0].value - before
            expected_gain = max(
                small.gain - gained,
                _OF_LAST_GAIN * abs(gained),
                _OF_LAST_EXPECTATION * expected_gain,
            )

    def search(
        self, pools: list[Array], solve: Callable[[list[Array]], Restricted], enough: float
    ) -> tuple[Restricted | None, float]:
        """A solution, and the longest step along it. The subspace grows until that is `enough`."""
        small, longest = None, 0.0
        for _ in range(_MOST_ENLARGEMENTS):
            try:
                small = solve(
                    [
                        slack.orthonormal(pool)
                        for slack, pool in zip(self.slacks, pools, strict=True)
                    ]
                )
            except np.linalg.LinAlgError:
                break
            self._factors, self._seed = small.primal_factors(), self._seed + 1
            found = [
                slack.extreme_changes(small.step, _CUT_VECTORS, _LANCZOS_STEPS, self._seed)
                for slack in self.slacks
            ]
            longest = step_to_boundary(min(values.min(initial=0) for values, _ in found))
            for number, (_, cuts) in enumerate(found):
                self.cuts[number] = np.hstack([cuts, self.cuts[number]])[:, :_KEPT_CUTS]
                pools[number] = np.hstack([pools[number], cuts])
            if longest >= enough:
                break
        return small, longest

    def advance(self, dy: Array, most: float) -> bool:
        """Move by up to `dy`, as far as a factorisation confirms. Says whether it moved."""
        y = self.slacks[0].y
        return any(
            self.factorise(y + min(1.0, most) * _BACKTRACK**retreats * dy)
            for retreats in range(_MOST_BACKTRACKS)
        )

    def _pool(self, slack: SparseSlack, directions: Array, kept: Array) -> Array:
        """Vectors that make the subspace right to second order at the heaviest primal vectors."""
        pencil = slack.pencil
        own = (
            kept[:, : 2 if directions.shape[1] <= _FEW_DIRECTIONS else 1]
            if kept.shape[1]
            else slack.solve(probes(pencil.order, pencil.dtype, 1))
        )
        responses = slack.responses(directions, np.hstack([slack.minimiser, own]))
        return np.hstack(
            [
                kept,
                responses,
                slack.solve(kept[:, :_SMOOTHED_VECTORS]),
                self.cuts[self.slacks.index(slack)],
            ]
        )

    def _solve(self, directions: Array, expected_gain: float, bases: list[Array]) -> Restricted:
        cones = cone_barriers(self.dual.cones, self.slacks[0].y, directions)
        small = Restricted(self.slacks, bases, directions, cones, expected_gain)
        for mu in expected_gain / small.degree * _MU_DECAY ** np.arange(_MOST_CENTRINGS):
            small.centre(mu)
            if small.degree * mu <= _ACCURACY * small.gain:
                break
        return small

    def factorise(self, y: Array) -> bool:
        """Move to `y` if it makes every pencil definite. Says whether it did."""
        try:
            self.slacks = [
                SparseSlack(pencil, y, lifted=not number)
                for number, pencil in enumerate(self.dual.pencils)
            ]
        except np.linalg.LinAlgError:
            return False
        return True


def _heaviest(slack: SparseSlack, factor: Array) -> Array:
    """The vectors, other than the mean, on which a primal matrix weighs most beside `Q`."""
    spread = factor[:, : factor.shape[1] - slack.minimiser.shape[1]]
    vectors = np.linalg.eigh(spread.T.conj() @ (slack.matrix @ spread))[1]
    return np.asarray(spread @ vectors[:, ::-1][:, :_KEPT_VECTORS])
