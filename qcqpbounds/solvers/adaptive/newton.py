"""Newton's equations at one point, solved by conjugate gradients in the multipliers."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...numerics.algebra import probes
from ...numerics.clock import check_time
from ..sparse.subspace import whitening
from .linearised import Linearised
from .preconditioner import Preconditioner
from .primal import Changes, Point, folded, principal, rotated

_ACCURACY = 0.03  # of a direction, in the norm of the Schur complement
_LOOKBACK, _MOST_ITERATIONS = 3, 50  # over which the error is estimated; of one solve
_DEPENDENT = 1e-12


class Newton:
    """`coarse` holds directions in the multipliers that are solved for exactly.

    Along them, such as a family's sum, the curvature is too small to survive any damping.
    """

    def __init__(
        self, point: Point, preconditioner: Preconditioner, coarse: Array, sizes: Array, seed: int
    ) -> None:
        """`sizes` is the last step's estimate of the Schur complement's diagonal."""
        self.converged = True
        self._inverses = [np.linalg.inv(stack) for stack in point.cone_slacks]
        self._set_point(point)
        ranked = self._ranked_columns(np.sign(probes(len(sizes), float, 1, seed)[:, 0]) * sizes**-0.5)
        self.shares = [shares for shares, _ in ranked]
        direct = preconditioner.affords(preconditioner.columns)
        counts = _heaviest(self.shares, preconditioner.columns if direct else 10**9)
        kept = [folded(columns, n) for (_, columns), n in zip(ranked, counts, strict=True)]
        jacobians = preconditioner.jacobians(point.slacks, kept)
        own, cones = preconditioner.diagonal(point.slacks, jacobians), self._cones[:-1, :-1]
        diagonal = own + cones.diagonal() / 2
        self.sizes = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
        self._approximate = lambda vector: vector / (2 * self.sizes)
        if direct:
            damped = np.where(own > 0, own, self.sizes)
            self._approximate = preconditioner.factorised(point.slacks, jacobians, cones, damped)
        coarse = np.column_stack([coarse, point.y])[:-1]
        images = np.transpose([self._times(direction) for direction in coarse.T])
        mixing = whitening((coarse.T @ images + images.T @ coarse) / 2, _DEPENDENT)
        self._coarse, self._coarse_images = coarse @ mixing, images @ mixing

    def direction(self, wanted: Changes) -> tuple[Array, Changes, float]:
        """The changes that make the primal matrix feasible, and Newton's squared decrement.

        `wanted` is the primal change at fixed multipliers.
        """
        point = self._point
        gradient = point.residual + self._slopes(wanted.factors)
        gradient += sum(c.measure(dz) for c, dz in zip(point.cones, wanted.stacks, strict=True))
        return self._removing(gradient, wanted)

    def corrected(self, dy: Array, changes: Changes, step: float, decrement: float) -> tuple[Array, Changes]:
        """A direction that also removes the square of its own change, at a step of this length."""
        pairs = zip(self._point.linearised, changes.factors, strict=True)
        square = sum(Linearised(own.terms, change).values() for own, change in pairs)
        more, changes, _ = self._removing(step * np.append(square[:-1], 0.0), changes, decrement)
        return dy + more, changes

    def _removing(self, gradient: Array, wanted: Changes, beside: float = 0.0) -> tuple[Array, Changes, float]:
        point = self._point
        dy = np.append(self._solve(gradient[:-1], beside), 0.0)
        factors = [dv - z for dv, z in zip(wanted.factors, self._responses(dy), strict=True)]
        stacks = []
        for cone, stack, inverse, dz in zip(
            point.cones, point.stacks, self._inverses, wanted.stacks, strict=True
        ):
            half = stack @ cone.combine(dy) @ inverse / 2
            stacks.append(dz - half - half.mT.conj())
        return dy, Changes(factors, stacks), float(gradient @ dy)

    def projection(self, point: Point) -> Changes:
        """The least change that makes a nearby primal matrix feasible, to first order."""
        self._set_point(point)
        nothing = Changes([0 * v for v in point.factors], [0 * z for z in point.stacks])
        return self.direction(nothing)[1]

    def _set_point(self, point: Point) -> None:
        self._point = point
        parts = zip(point.cones, point.stacks, self._inverses, strict=True)
        total = sum(sp.csr_array(cone.schur_complement(z, inverse)) for cone, z, inverse in parts)
        self._cones = sp.csr_array((total + total.T) / 2)  # type: ignore[attr-defined]

    def _ranked_columns(self, rough: Array) -> list[tuple[Array, Array]]:
        """Each factor in the columns that bear most on the Schur complement, with their shares."""
        ranked, y = [], np.append(rough, 0.0)
        for slack, own in zip(self._point.slacks, self._point.linearised, strict=True):
            changes = own.changes(y)
            shares, rotation = principal(changes, slack.solve(changes))
            ranked.append((shares, rotated(own.factor, rotation)))
        return ranked

    def _responses(self, dy: Array) -> list[Array]:
        pairs = zip(self._point.slacks, self._point.linearised, strict=True)
        return [slack.solve(own.changes(dy)) for slack, own in pairs]

    def _slopes(self, changes: list[Array]) -> Array:
        pairs = zip(self._point.linearised, changes, strict=True)
        return np.asarray(sum(own.slopes(change) for own, change in pairs))

    def _times(self, direction: Array) -> Array:
        """The Schur complement times a change of the multipliers, the level left out."""
        check_time()
        dy = np.append(direction, 0.0)
        return np.asarray(self._slopes(self._responses(dy)) + self._cones @ dy)[:-1]

    def _precondition(self, residual: Array) -> Array:
        exact = self._coarse.T @ residual
        rest = self._approximate(residual - self._coarse_images @ exact)
        return np.asarray(rest + self._coarse @ (exact - self._coarse_images.T @ rest))

    def _solve(self, residual: Array, beside: float) -> Array:
        """To an accuracy beside its own squared norm and that of the step that it corrects."""
        solution, direction, before, gains = 0 * residual, 0 * residual, 1.0, []
        for _ in range(_MOST_ITERATIONS):
            smoothed = self._precondition(residual)
            size = residual @ smoothed
            direction, before = smoothed + size / before * direction, size
            image = self._times(direction)
            if not (size > 0 and (curvature := direction @ image) > 0):
                break
            solution += size / curvature * direction
            residual = residual - size / curvature * image
            gains.append(size**2 / curvature)
            if np.mean(gains[-_LOOKBACK:]) < _ACCURACY**2 * (sum(gains) + beside):
                break
        else:
            self.converged = False
        self.its = len(gains)+getattr(self,"its",0)
        return solution


def _heaviest(shares: list[Array], count: int) -> list[int]:
    """How many columns of each block are among those with the largest shares of all."""
    blocks = np.repeat(np.arange(len(shares)), [len(own) for own in shares])
    chosen = blocks[np.argsort(-np.concatenate(shares), kind="stable")[:count]]
    return np.bincount(chosen, minlength=len(shares)).tolist()
