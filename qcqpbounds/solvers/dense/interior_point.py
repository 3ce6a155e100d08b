"""The many-constraint iteration: a predictor-corrector along the HKM direction.

A primal matrix steers the multipliers, and its objective is the ceiling that measures the gap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import Cholesky, hermitian
from ..lagrangian.dual import Cones, Dual, Iterate
from ..lagrangian.pencil import Pencil
from .blocks import Block, ConeBlock, DenseBlock

_MOST_ITERATIONS = 250
_STALLED_STEP, _STALLED_ITERATIONS = 1e-3, 5
_FEASIBLE = 1e-6  # residual beside a constraint's terms, below which the primal matrix is a ceiling
_CRAMPED_STEP, _MOST_ENLARGEMENTS = 0.02, 12


@dataclass(frozen=True)
class Start:
    """Multipliers, a diagonal padding of each block that makes it definite, and `XS = centre * I`.

    With no paddings the multipliers are strictly feasible as they are.
    """

    y: Array
    centre: float
    paddings: list[Array] | None = None


class InteriorPoint:
    """Iterating yields once a step: an Iterate, or None while the multipliers are infeasible."""

    def __init__(self, dual: Dual, start: Start) -> None:
        kinds = [DenseBlock] * len(dual.pencils) + [ConeBlock] * len(dual.cones)
        paddings = start.paddings or [np.zeros(1)] * len(kinds)
        operators: list[Pencil | Cones] = [*dual.pencils, *dual.cones]
        self.blocks: list[Block] = [
            kind(operator, padding)
            for kind, operator, padding in zip(kinds, operators, paddings, strict=True)
        ]
        self.dual, self.y, self.shift = dual, start.y, float(start.paddings is not None)
        self.goal = np.zeros(dual.count)
        self.goal[-1] = 1
        self._centre, self._enlargements = start.centre, 0
        self._start_over()
        self.degree = sum(block.slack.size // block.slack.shape[-1] for block in self.blocks)
        self.infeasibility = 1.0  # the share of the start's primal residual that is left

    def _start_over(self) -> None:
        for block in self.blocks:
            block.set_dual(self.y, self.shift)
            block.invert()
            block.set_primal(self._centre * block.inverse)

    def primal_matrices(self) -> list[Array]:
        """The primal matrix of each pencil."""
        return [block.primal for block in self.blocks[: len(self.dual.pencils)]]

    def __iter__(self) -> Iterator[Iterate | None]:
        stalled, last_step = 0, 1.0
        for _ in range(_MOST_ITERATIONS):
            yield None if self.shift else self._iterate()
            try:
                steps = self._step(last_step)
            except np.linalg.LinAlgError:
                return
            last_step = min(steps)
            stalled = stalled + 1 if max(steps) < _STALLED_STEP or last_step < 1e-8 else 0
            if stalled == _STALLED_ITERATIONS or not 1e-150 < self._complementarity() < 1e150:
                return

    def _complementarity(self, primal_step: float = 0.0, dual_step: float = 0.0) -> float:
        return sum(block.complementarity(primal_step, dual_step) for block in self.blocks)

    def _iterate(self) -> Iterate:
        # The level can still rise by the Schur complement of the last entry.
        spare = 1 / self.blocks[0].inverse[-1, -1].real
        residual = self.goal + sum(block.operator.measure(block.primal) for block in self.blocks)
        scale, terms = 0.0, np.zeros(self.dual.count)
        for pencil, primal in zip(self.dual.pencils, self.primal_matrices(), strict=True):
            sizes = np.sqrt(primal.diagonal().real)
            scale += sizes @ (abs(pencil.constant) @ sizes)
            terms += pencil.term_sizes(sizes)
        shortfall = np.inf
        if self.infeasibility < 1e-13 or (np.abs(residual) <= _FEASIBLE * terms).all():
            # The residual's effect on the ceiling is priced at the present multipliers.
            weighted = self.y * residual
            doubt = abs(weighted.sum()) + np.linalg.norm(weighted)
            shortfall = max(self._complementarity() - spare, 0.0) + doubt
        return Iterate(self.y, float(self.y[-1] + spare), float(shortfall), float(scale))

    def _step(self, last_step: float) -> tuple[float, float]:
        blocks, shift = self.blocks, self.shift
        solve = self._newton_solver()
        pull = self.goal + (shift * sum(block.padding_pull() for block in blocks) if shift else 0)

        dy = solve(pull)
        for block in blocks:
            block.aim(dy, shift, 0.0, None)
        primal_step, dual_step = self._reach(1.0, 0.1)
        if (
            self.infeasibility == 1
            and primal_step < _CRAMPED_STEP
            and self._enlargements < _MOST_ENLARGEMENTS
        ):
            # The primal start is too small. The level falls, to keep its last entry 1.
            growth = min(0.3 / primal_step, 1e4)
            self.y = self.y - self.goal * (growth - 1) * self._centre * (not shift)
            self._centre, self._enlargements = self._centre * growth, self._enlargements + 1
            self._start_over()
            return 1.0, 1.0
        gap = self._complementarity()
        ratio = max(self._complementarity(primal_step, dual_step), 0.0) / gap
        target = min(ratio ** max(2.0, 3 * min(primal_step, dual_step) ** 2), 1.0)
        # While infeasible, the shift must fall faster than the gap, or it may never reach zero.
        target = max(target, 0.2 if shift else 0.02) * gap / self.degree

        # After a very short prediction the second-order term is mostly wrong, and can run away.
        trust = min(1.0, 30 * min(primal_step, dual_step)) ** 2
        corrections = [block.second_order(trust) for block in blocks]
        for block, correction in zip(blocks, corrections, strict=True):
            pull = pull + block.operator.measure(target * block.inverse - correction)
        dy = solve(pull)
        for block in blocks:
            block.aim(dy, shift, target, corrections.pop(0))
        # Short steps mean a poorly centred point, so they stop further from the boundary.
        fraction = 0.7 + 0.27 * min(primal_step, dual_step, last_step)
        primal_step, dual_step = self._reach(fraction, 0.02)
        return self._move_primal(primal_step), self._move_dual(dy, dual_step)

    def _newton_solver(self) -> Callable[[Array], Array]:
        newton = np.zeros((self.dual.count,) * 2)
        for block in self.blocks:
            block.operator.add_newton(newton, block.primal, block.inverse)
        newton = hermitian(newton)
        diagonal = np.abs(newton.diagonal())
        scales = np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0)
        newton *= scales
        newton *= scales[:, None]
        # Redundant constraints make the matrix singular; damping leaves their multipliers alone.
        for damping in 10.0 ** np.arange(-14, 1, 1.5):
            np.fill_diagonal(newton, 1 + damping)
            try:
                factor = Cholesky(newton)
            except np.linalg.LinAlgError:
                continue

            def solve(pull: Array, factor: Cholesky = factor, damping: float = damping) -> Array:
                first = factor.solve(scales * pull)
                return np.asarray(scales * (first + damping * factor.solve(first)))

            return solve
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

    def _reach(self, fraction: float, accuracy: float) -> tuple[float, float]:
        primal = min(b.primal_factor.reach(b.primal_change, accuracy) for b in self.blocks)
        dual = min(b.slack_factor.reach(b.slack_change, accuracy) for b in self.blocks)
        return min(1.0, fraction * primal), min(1.0, fraction * dual)

    def _move_primal(self, step: float) -> float:
        origins = [block.primal for block in self.blocks]

        def move(step: float) -> None:
            for block, origin in zip(self.blocks, origins, strict=True):
                primal = step * block.primal_change
                primal += origin
                block.set_primal(primal)

        step = _backtrack(move, step)
        self.infeasibility *= 1 - step
        return step

    def _move_dual(self, dy: Array, step: float) -> float:
        def move(step: float) -> None:
            for block in self.blocks:
                block.set_dual(self.y + step * dy, self.shift * (1 - step))

        step = _backtrack(move, step)
        self.y, self.shift = self.y + step * dy, self.shift * (1 - step)
        for block in self.blocks:
            block.invert()
        return step


def _backtrack(move: Callable[[float], None], step: float) -> float:
    """Make the move, shortened until its Cholesky factorisations succeed."""
    for shrink in (0.9, 0.8, 0.7, 0.5, 0.5, 0.2, 0.1, 0.0):
        try:
            move(step)
        except np.linalg.LinAlgError:
            step *= shrink
        else:
            return step
    move(0.0)
    return 0.0
