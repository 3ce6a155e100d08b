"""Dual ascent on sparse factorisations, for more constraints than the dense method can hold."""

import itertools
from collections.abc import Generator

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...numerics.algebra import probes
from ..lagrangian.dual import Iterate
from ..lagrangian.lifting import Lifted
from .engine import SparseAscent
from .restricted import Barrier, Restricted, cone_barriers, cone_weight

_LOW_MODES = 24  # eigenvectors of the Lagrangian that are tracked; about twice the primal's rank
_REMEMBERED_STEPS = 10  # earlier steps, which serve as directions as in conjugate gradients
_STAGE_STEPS = 8  # between certificates, each of which costs about a step
# The weight of the barrier on the Lagrangian's diagonal: shared among its entries, and at most.
_DIAGONAL_WEIGHT, _MOST_ENTRY_WEIGHT = 25.0, 0.1  # against 1 for each vector of the subspace
_COARSE_GAP = 0.3  # to which the plain sums are solved, before weighted ones take over
_FIRST_MU, _LEAST_MU = 3e-3, 1e-12  # the barrier parameter, beside the dual value
# It falls slowly while a step gains a few times `mu`, and faster once steps gain less.
_GOOD_GAIN, _SLOW_DECAY, _FAST_DECAY = 3.0, 0.97, 0.85
# The run has settled when neither so many steps, nor what the barrier holds back, gain this share.
_SETTLED_STEPS, _SETTLED_GAIN, _BARRIER_DEGREE = 24, 5e-4, 100
_WANTED_STEP, _STEP_FRACTION = 1.1, 0.7  # that a direction should allow; of the way to the boundary
_DAMPING = 1e-4  # of the median curvature, so that flat directions do not get huge steps


class AdaptiveAscent(SparseAscent):
    """Solves with a few weighted sums of the constraints at a time.

    Each step searches the span of a few directions in the multipliers: the constraints'
    violations at the relaxed solution, the present multipliers, and the last few steps. The
    multipliers are always those of the full problem, so any of them can be certified against it.
    """

    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        self._masks = [lifted.parts == part for part in np.unique(lifted.parts[:-1])]
        # A positive diagonal stands in for the many rough vectors that no small subspace can hold.
        rows = [pencil.diagonal_operator() for pencil in self.dual.pencils]
        self._diagonal = sp.vstack([rows[0][:-1], *rows[1:]], format="csr")
        self._weight = min(_DIAGONAL_WEIGHT / self._diagonal.shape[0], _MOST_ENTRY_WEIGHT)

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        sums = np.column_stack([*self.lifted.sums, *self.lifted.guesses])
        last = None
        for last in self.ascend(sums):
            # These duality gaps hold for the sums alone.
            yield None if last is None else self.iterate()
            if last is not None and last.duality_gap < _COARSE_GAP * abs(last.value):
                break
        if last is None:
            return
        yield self.iterate(ends_stage=True)

        modes = [
            slack.solve(probes(slack.pencil.order, slack.pencil.dtype, _LOW_MODES))
            for slack in self.slacks
        ]
        moves: list[Array] = []
        best, rate = [self.slacks[0].value], _FIRST_MU
        for number in itertools.count(1):
            mu = rate * (max(abs(best[0]), best[-1] - best[0]) or self.iterate().scale or 1.0)
            modes = [slack.lowest_modes(own) for slack, own in zip(self.slacks, modes, strict=True)]
            before = self.slacks[0].value
            if (move := self._step(sums, modes, moves, mu)) is None:
                return
            moves = [*(move * mask for mask in self._masks), *moves][:_REMEMBERED_STEPS]
            rate *= _SLOW_DECAY if self.slacks[0].value - before > _GOOD_GAIN * mu else _FAST_DECAY
            best.append(max(best[-1], self.slacks[0].value))
            yield self.iterate(ends_stage=number % _STAGE_STEPS == 0)
            recent = best[-1] - best[max(number - _SETTLED_STEPS, 0)]
            if rate < _LEAST_MU or (
                number > _SETTLED_STEPS
                and max(recent, _BARRIER_DEGREE * mu) <= _SETTLED_GAIN * abs(best[-1])
            ):
                return

    def _step(self, sums: Array, modes: list[Array], moves: list[Array], mu: float) -> Array | None:
        y = self.slacks[0].y
        diagonal = np.concatenate(
            [slack.matrix.diagonal()[: slack.size].real for slack in self.slacks]
        )
        directions = np.column_stack([sums, *self._violations(diagonal, mu), y, *moves])
        directions[-1] = 0
        others = cone_barriers(self.dual.cones, y, directions)
        others.append(Barrier.of_numbers(diagonal, self._diagonal @ directions, self._weight))

        def solve(bases: list[Array]) -> Restricted:
            small = Restricted(self.slacks, bases, directions, others, mu)
            small.centre(mu)
            return small

        pools = [
            np.hstack([own, cuts, slack.responses(directions, slack.minimiser)])
            for slack, own, cuts in zip(self.slacks, modes, self.cuts, strict=True)
        ]
        small, longest = self.search(pools, solve, _WANTED_STEP)
        return (
            small.step
            if small is not None and self.advance(small.step, _STEP_FRACTION * longest)
            else None
        )

    def _violations(self, diagonal: Array, mu: float) -> list[Array]:
        """The barrier problem's gradient, plain and scaled by the local curvature, part by part."""
        slack, weight = self.slacks[0], mu * self._weight
        gradient = weight * (self._diagonal.T @ (1 / diagonal))
        curvature = self._diagonal.multiply(self._diagonal).T @ diagonal**-2.0
        for cone in self.dual.cones:
            inverse = np.linalg.inv(cone.at(slack.y))
            gradient += mu * cone_weight(len(inverse)) * cone.measure(inverse)
            sizes = inverse.diagonal(axis1=1, axis2=2).real
            curvature += (
                abs(cone.operator).power(2).T @ (sizes[:, :, None] * sizes[:, None]).ravel()
            )
        for pencil, factor in zip(self.dual.pencils, self.primal_factors(), strict=False):
            gradient += pencil.measure_vectors(factor).sum(axis=1)
        at_minimiser = slack.pencil.measure_vectors(slack.minimiser)[:, 0]
        found = []
        for mask in self._masks:
            damped = curvature + (
                _DAMPING * np.median(curvature[mask]) or curvature[mask].max() or 1.0
            )
            found += [mask * gradient, mask * gradient / damped, mask * at_minimiser]
        return found
