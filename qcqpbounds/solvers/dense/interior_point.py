"""A primal-dual interior-point method: Mehrotra's predictor and corrector, in the HKM direction.

The dual slack `S` is the Lagrangian's matrix, and the primal matrix `X` stands for `z zᴴ`. Each
step solves Newton's equations for `XS = μI` through their Schur complement in the multipliers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...numerics.clock import check_time
from ..lagrangian.dual import Iterate, residual_price
from .blocks import Block, ConeBlock, DenseBlock
from .damping import damped_solver
from .operators import DenseCones, DenseDual, DensePencil

_MOST_ITERATIONS = 250  # a run that converges takes under a hundred
_STALLED_STEP, _BLOCKED_STEP, _STALLED_ITERATIONS = 1e-3, 1e-8, 5  # of both sides; of either
_SHORT_STEP = 0.03
_PROGRESS, _IDLE_ITERATIONS = 0.8, 20  # by which the gap or a residual must fall; and how soon
# Beside the start's `mu`: below the first all is rounding, and above the second squares overflow.
_LEAST_GAP, _LARGEST_GAP = 1e-32, 1e100
_VANISHING = 0.05  # of the constant 1 in z: the least size that a form's terms are taken at
# A first primal step this short means that the start is too small; it grows to allow a fair one.
_CRAMPED_STEP, _FAIR_STEP, _MOST_GROWTH, _MOST_ENLARGEMENTS = 0.02, 0.3, 1e4, 12
# The least centring. While the dual is infeasible its residual must fall faster than the gap does.
_CENTRING_FEASIBLE, _CENTRING_INFEASIBLE = 0.02, 0.2
_TRUSTED_PREDICTION = 1 / 30  # after a shorter one, the second-order term is mostly wrong
# How far towards the boundary a step goes, after a very short step and after a full one.
_CAUTIOUS_FRACTION, _BOLD_FRACTION = 0.7, 0.97
_PREDICTOR_ACCURACY, _CORRECTOR_ACCURACY = 0.1, 0.02  # of the step lengths that Lanczos finds
_BACKTRACKS = (0.9, 0.8, 0.7, 0.5, 0.5, 0.2, 0.1, 0.0)


@dataclass(frozen=True)
class Start:
    """Multipliers, a diagonal padding of each block that makes it definite, and `XS = mu * I`.

    With no paddings the multipliers are strictly feasible as they are. `primals` replaces that `X`.
    """

    y: Array
    mu: float
    paddings: list[Array] | None = None
    primals: list[Array] | None = None


class InteriorPoint:
    """Iterating yields once a step: an Iterate, or None while the multipliers are infeasible.

    `shift` is the share of the start's dual residual, the padding, that is left. `is_cramped`
    says that a step hardly moved, which is the sign of a poorly centred start.
    """

    def __init__(self, dual: DenseDual, start: Start) -> None:
        kinds = [DenseBlock] * len(dual.pencils) + [ConeBlock] * len(dual.cones)
        paddings = start.paddings or [np.zeros(1)] * len(kinds)
        operators: list[DensePencil | DenseCones] = [*dual.pencils, *dual.cones]
        self.blocks: list[Block] = [
            kind(operator, padding)
            for kind, operator, padding in zip(kinds, operators, paddings, strict=True)
        ]
        self.dual, self.y, self.shift = dual, start.y, float(start.paddings is not None)
        self._objective = np.zeros(dual.count)
        self._objective[-dual.levels :] = 1
        self._mu, self.is_cramped = start.mu, False
        self._schur = np.empty((dual.count,) * 2)  # kept, since fresh memory is slow to touch
        self._enlargements_left = 0 if start.primals else _MOST_ENLARGEMENTS
        self._start_over(start.primals)
        self._degree = sum(b.weight * b.slack.size / b.slack.shape[-1] for b in self.blocks)

    def _start_over(self, primals: list[Array] | None = None) -> None:
        for number, block in enumerate(self.blocks):
            block.set_dual(self.y, self.shift)
            block.invert()
            block.set_primal(
                primals[number] if primals else self._mu * block.weight * block.inverse
            )

    def primal_matrices(self) -> list[Array]:
        """The primal matrix of each pencil, and then the stack of each cone."""
        return [block.primal for block in self.blocks]

    def __iter__(self) -> Iterator[Iterate | None]:
        stalled, last_step, idle, least = 0, 1.0, 0, np.full(3, np.inf)
        for _ in range(_MOST_ITERATIONS):
            residual = self._objective + sum(b.operator.measure(b.primal) for b in self.blocks)
            yield None if self.shift else self._iterate(residual)
            errors = np.array([self._complementarity(), np.abs(residual).max(), self.shift])
            idle = 0 if (improved := errors < _PROGRESS * least).any() else idle + 1
            least[improved] = errors[improved]
            try:
                steps = self._step(last_step)
            except np.linalg.LinAlgError:
                return
            last_step = min(steps)
            self.is_cramped |= max(steps) < _SHORT_STEP
            stalled = stalled + 1 if max(steps) < _STALLED_STEP or last_step < _BLOCKED_STEP else 0
            if stalled == _STALLED_ITERATIONS or idle == _IDLE_ITERATIONS:
                return
            if not _LEAST_GAP < self._complementarity() / self._mu < _LARGEST_GAP:
                return

    def _complementarity(self, primal_step: float = 0.0, dual_step: float = 0.0) -> float:
        """`trace(XS)` over all blocks, now or after the given steps."""
        return sum(block.complementarity(primal_step, dual_step) for block in self.blocks)

    def _iterate(self, residual: Array) -> Iterate:
        dual, primals = self.dual, self.primal_matrices()
        # Each level can still rise by the Schur complement of its block's last entry.
        rise = sum(1 / block.inverse[-1, -1].real for block in self.blocks[: dual.lifted])
        for cone, block in zip(dual.stated.cones, self.blocks[len(dual.pencils) :], strict=True):
            rise += 0 if cone.levels is None else np.sum(1 / block.inverse[:, -1, -1].real)
        scale, terms = 0.0, np.zeros(dual.count)
        for pencil, primal in zip(dual.pencils, primals, strict=False):
            sizes = np.maximum(np.sqrt(primal.diagonal().real), _VANISHING)
            scale += sizes @ (pencil.absolute_constant @ sizes)
            terms += pencil.term_sizes(sizes)
        for cone, primal in zip(dual.stated.cones, primals[len(dual.pencils) :], strict=True):
            sizes = np.maximum(primal.diagonal(axis1=1, axis2=2).real, _VANISHING**2) ** 0.5
            sizes = sizes[:, :, None] * sizes[:, None]
            terms += cone.term_sizes(sizes)
            scale += 0 if cone.constant is None else np.abs(cone.constant) @ sizes.ravel()
        value = float(self._objective @ self.y + rise)
        gap = max(self._complementarity() - rise, 0)
        gap += residual_price(self.y, residual, terms, scale, value)
        return Iterate(self.y, value, float(gap), float(scale))

    def _step(self, last_step: float) -> tuple[float, float]:
        blocks, shift = self.blocks, self.shift
        solve = self._schur_solver()
        right_hand_side = self._objective
        if shift:
            right_hand_side = right_hand_side + shift * sum(
                b.padding_right_hand_side() for b in blocks
            )

        dy = solve(right_hand_side)
        for block in blocks:
            check_time()
            block.set_direction(dy, shift, 0.0, None)
        primal_step, dual_step = self._step_lengths(1.0, _PREDICTOR_ACCURACY)
        if self._enlargements_left and primal_step < _CRAMPED_STEP:
            self._enlarge(min(_FAIR_STEP / primal_step, _MOST_GROWTH))
            return 1.0, 1.0
        self._enlargements_left, shorter = 0, min(primal_step, dual_step)
        gap = self._complementarity()
        ratio = max(self._complementarity(primal_step, dual_step), 0.0) / gap
        centring = min(ratio ** max(2.0, 3 * shorter**2), 1.0)  # Mehrotra's, with SDPT3's exponent
        centring = max(centring, _CENTRING_INFEASIBLE if shift else _CENTRING_FEASIBLE)
        mu = centring * gap / self._degree

        trust = min(1.0, shorter / _TRUSTED_PREDICTION) ** 2
        corrections = [block.second_order(trust) for block in blocks]
        for block, correction in zip(blocks, corrections, strict=True):
            right_hand_side = right_hand_side + block.operator.measure(
                mu * block.weight * block.inverse - correction
            )
        dy = solve(right_hand_side)
        for block in blocks:
            check_time()
            block.set_direction(dy, shift, mu * block.weight, corrections.pop(0))
        fraction = _CAUTIOUS_FRACTION + (_BOLD_FRACTION - _CAUTIOUS_FRACTION) * min(
            shorter, last_step
        )
        primal_step, dual_step = self._step_lengths(fraction, _CORRECTOR_ACCURACY)
        return self._move_primal(primal_step), self._move_dual(dy, dual_step)

    def _enlarge(self, growth: float) -> None:
        """Start again from a larger primal matrix. The levels fall, to keep its last entry 1."""
        self.y = self.y - self._objective * (growth - 1) * self._mu * (not self.shift)
        self._mu *= growth
        self._enlargements_left -= 1
        self._start_over()

    def _schur_solver(self) -> Callable[[Array], Array]:
        self._schur.fill(0)
        for block in self.blocks:
            block.operator.add_schur_complement(self._schur, block.primal, block.inverse)
        return damped_solver(self._schur)

    def _step_lengths(self, fraction: float, accuracy: float) -> tuple[float, float]:
        primal = min(b.primal_factor.longest_step(b.primal_change, accuracy) for b in self.blocks)
        dual = min(b.slack_factor.longest_step(b.slack_change, accuracy) for b in self.blocks)
        return min(1.0, fraction * primal), min(1.0, fraction * dual)

    def _move_primal(self, step: float) -> float:
        origins = self.primal_matrices()

        def move(step: float) -> None:
            for block, origin in zip(self.blocks, origins, strict=True):
                primal = step * block.primal_change
                primal += origin
                block.set_primal(primal)

        return _backtrack(move, step)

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
    for shrink in _BACKTRACKS:
        try:
            move(step)
        except np.linalg.LinAlgError:
            step *= shrink
        else:
            return step
    move(0.0)
    return 0.0
