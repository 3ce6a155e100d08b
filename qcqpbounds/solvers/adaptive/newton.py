"""Newton's equations at one point, solved by conjugate gradients in the multipliers."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.algebra import probes
from ...numerics.clock import check_time
from ..sparse.subspace import whitening
from .linearised import Linearised
from .preconditioner import Preconditioner
from .primal import Changes, Point, folded, principal, rotated

_STEP_ACCURACY, _PROJECTION_ACCURACY = 0.03, 0.01  # in the norm of the Schur complement
_STALE_FROM, _MOST_ITERATIONS = 30, 1000  # iterations
_LOOKBACK, _LOOKBACK_SHARE = 3, 0.2  # of the iterations, over which the error is estimated
_PROBES = 16  # for the diagonal, which they give to about a third
_DEPENDENT = 1e-12


class Newton:
    """`coarse` holds directions in the multipliers that are solved for exactly.

    Along them, such as a family's sum, the curvature is far below what the diagonal suggests.

    Attributes:
        shares: how much each principal column of each factor bears on the Schur complement.
        is_stale: whether the last solve was so slow that a new preconditioner would pay.
        converged: whether every solve so far has reached its accuracy.
    """

    def __init__(
        self, point: Point, preconditioner: Preconditioner, coarse: Array, seed: int
    ) -> None:
        self.converged, self.is_stale, self._random = True, False, np.random.default_rng(seed)
        self._inverses = [np.linalg.inv(stack) for stack in point.cone_slacks]
        self._point, self._cones = point, self._from_cones(point)
        cones, own = self._cones[:-1, :-1], self._diagonal()
        sizes = own + cones.diagonal()
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        ranked = self._ranked_columns(self._random.choice([-1, 1], len(sizes)) * sizes**-0.5)
        self.shares = [shares for shares, _ in ranked]
        self._approximate: Callable[[Array], Array] = lambda vector: vector / sizes
        if preconditioner.columns:
            counts = _heaviest(self.shares, preconditioner.columns)
            kept = [folded(columns, n) for (_, columns), n in zip(ranked, counts, strict=True)]
            damped = np.where(own > 0, own, sizes)
            self._approximate = preconditioner.factorised(point, kept, cones, damped)
        coarse = np.column_stack([coarse, point.y])[:-1]
        images = np.transpose([self._times(direction) for direction in coarse.T])
        mixing = whitening((coarse.T @ images + images.T @ coarse) / 2, _DEPENDENT)
        self._coarse, self._coarse_images = coarse @ mixing, images @ mixing

    def direction(self, wanted: Changes, iterations: int) -> tuple[Array, Changes, float]:
        """The changes that make the primal matrix feasible, and Newton's squared decrement.

        `wanted` is the primal change at fixed multipliers.
        """
        point = self._point
        residual = point.residual + self._slopes(wanted.factors)
        residual += sum(c.measure(dz) for c, dz in zip(point.cones, wanted.stacks, strict=True))
        dy = self._solve(residual, _STEP_ACCURACY, iterations)
        return dy, self._following(dy, wanted), float(residual @ dy)

    def corrected(
        self, dy: Array, changes: Changes, step: float, decrement: float, iterations: int
    ) -> tuple[Array, Changes]:
        """A direction that also removes the square of its own change, at a step of this length."""
        pairs = zip(self._point.linearised, changes.factors, strict=True)
        square = sum(Linearised(own.terms, change).values() for own, change in pairs)
        more = self._solve(step * np.asarray(square), _STEP_ACCURACY, iterations, decrement)
        return dy + more, self._following(more, changes)

    def projection(self, point: Point) -> Changes:
        """The least change that makes a nearby primal matrix feasible, to first order."""
        self._point, self._cones = point, self._from_cones(point)
        nothing = Changes([0 * v for v in point.factors], [0 * z for z in point.stacks])
        dy = self._solve(point.residual, _PROJECTION_ACCURACY, _MOST_ITERATIONS)
        return self._following(dy, nothing)

    def _following(self, dy: Array, wanted: Changes) -> Changes:
        """The primal change, with its response to a change of the multipliers."""
        point, stacks = self._point, []
        factors = [dv - z for dv, z in zip(wanted.factors, self._responses(dy), strict=True)]
        for cone, stack, inverse, dz in zip(
            point.cones, point.stacks, self._inverses, wanted.stacks, strict=True
        ):
            half = stack @ cone.combine(dy) @ inverse / 2
            stacks.append(dz - half - half.mT.conj())
        return Changes(factors, stacks)

    def _from_cones(self, point: Point) -> Matrix:
        """The cones' part of the Schur complement."""
        total = sp.csr_array((len(point.y),) * 2)
        for cone, stack, inverse in zip(point.cones, point.stacks, self._inverses, strict=True):
            total = total + cone.schur_complement(stack, inverse)
        return sp.csr_array((total + total.T) / 2)

    def _diagonal(self) -> Array:
        """An estimate of the pencils' part of the diagonal, as it would be if `Q` were diagonal."""
        total = np.zeros(len(self._point.y))
        for seed in self._random.integers(2**31, size=_PROBES):
            check_time()
            for slack, own in zip(self._point.slacks, self._point.linearised, strict=True):
                noise = probes(len(own.factor), slack.pencil.dtype, own.factor.shape[1], seed)
                noise[: slack.size] *= slack.matrix.diagonal()[: slack.size, None].real ** -0.5
                noise[slack.size :] = 0
                total += own.slopes(noise) ** 2
        return total[:-1] / (2 * _PROBES)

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

    def _solve(self, residual: Array, accuracy: float, most: int, beside: float = 0.0) -> Array:
        """`beside` is the squared norm of a step that the solution only corrects."""
        residual, before, gains = residual[:-1], 1.0, []
        solution, direction = np.zeros((2, len(residual)))
        for number in range(most):
            smoothed = self._precondition(residual)
            size = float(residual @ smoothed)
            direction, before = smoothed + size / before * direction, size
            image = self._times(direction)
            if not (size > 0 and (curvature := direction @ image) > 0):
                break
            solution += size / curvature * direction
            residual = residual - size / curvature * image
            gains.append(size**2 / curvature)
            recent = sum(gains[-max(_LOOKBACK, int(_LOOKBACK_SHARE * number)) :])
            if recent < _LOOKBACK * accuracy**2 * (sum(gains) + beside):
                break
        else:
            self.converged = False
        self.is_stale = len(gains) > _STALE_FROM
        return np.append(solution, 0.0)


def _heaviest(shares: list[Array], count: int) -> list[int]:
    """How many columns of each block are among those with the largest shares of all."""
    blocks = np.repeat(np.arange(len(shares)), [len(own) for own in shares])
    chosen = blocks[np.argsort(-np.concatenate(shares), kind="stable")[:count]]
    return [int((chosen == block).sum()) for block in range(len(shares))]
