"""A primal matrix that is never formed: a thin factor for each pencil, and small cones.

The first of the cones is the matrix's own diagonal. It stands in for the many rough vectors on
which the slack can come close to singular, and which no thin factor can hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import adjoint_product, hermitian, inner, product
from ..lagrangian.dual import Cones
from ..sparse.subspace import SparseSlack
from .linearised import Linearised

_MOST_SHRINKAGE = 0.9  # of a cone's primal matrix in one step


@dataclass(frozen=True, eq=False)
class Point:
    """Multipliers, by their factorised slacks, and a primal matrix.

    The first column of the first factor is the mean, which ends in 1. The others end in 0.
    """

    slacks: list[SparseSlack]
    cones: Sequence[Cones]
    factors: list[Array]
    stacks: list[Array]

    @property
    def y(self) -> Array:
        """The multipliers."""
        return self.slacks[0].y

    @cached_property
    def cone_slacks(self) -> list[Array]:
        """The stack of each cone's slack matrices."""
        return [cone.at(self.y) for cone in self.cones]

    @cached_property
    def linearised(self) -> list[Linearised]:
        """Each pencil's constraints at its factor."""
        pairs = zip(self.slacks, self.factors, strict=True)
        return [Linearised(s.pencil.terms, v) for s, v in pairs]

    @cached_property
    def residual(self) -> Array:
        """By how much the primal matrix misses each constraint; the level's entry is zero."""
        parts = [own.values() for own in self.linearised]
        parts += [cone.measure(z) for cone, z in zip(self.cones, self.stacks, strict=True)]
        return np.append(np.sum(parts, axis=0)[:-1], 0.0)

    @property
    def spreads(self) -> list[Array]:
        """The factors without the mean."""
        return [self.factors[0][:, 1:], *self.factors[1:]]

    @cached_property
    def complementarity(self) -> float:
        """`trace(XS)` at the highest level, which is the duality gap if `X` is feasible."""
        astray = self.factors[0][:, :1] - self.slacks[0].minimiser
        pairs = zip([self.slacks[0], *self.slacks], [astray, *self.spreads], strict=True)
        total = sum(
            np.vdot(columns, product(slack.matrix, columns)).real for slack, columns in pairs
        )
        return float(total + sum(map(inner, self.stacks, self.cone_slacks)))

    def with_spreads(self, spreads: list[Array], stacks: list[Array]) -> "Point":
        """The same multipliers and mean, with the rest of the primal matrix replaced."""
        factors = [np.hstack([self.factors[0][:, :1], spreads[0]]), *spreads[1:]]
        return Point(self.slacks, self.cones, factors, stacks)

    def moved(self, changes: "Changes", step: float, slacks: list[SparseSlack]) -> "Point":
        """The primal matrix after a step, which each cone shortens to stay definite."""
        factors = [v + step * dv for v, dv in zip(self.factors, changes.factors, strict=True)]
        stacks = []
        for stack, change in zip(self.stacks, changes.stacks, strict=True):
            fall = np.maximum(-relative_spectra(stack, change)[:, 0], 1e-300)
            stacks.append(stack + np.minimum(step, _MOST_SHRINKAGE / fall)[:, None, None] * change)
        return Point(slacks, self.cones, factors, stacks)


@dataclass(frozen=True)
class Changes:
    """A direction in the factors, and in the cones' primal matrices."""

    factors: list[Array]
    stacks: list[Array]


def relative_spectra(stack: Array, change: Array) -> Array:
    """The eigenvalues of each change, beside its definite matrix."""
    if stack.shape[-1] == 1:
        return np.asarray(change.real / stack.real)[:, 0]
    whiten = np.linalg.inv(np.linalg.cholesky(stack))
    return np.asarray(np.linalg.eigvalsh(whiten @ change @ whiten.mT.conj()))


def principal(columns: Array, images: Array) -> tuple[Array, Array]:
    """The eigenvalues of `columnsᴴ images`, largest first, and the rotation that goes with them."""
    if not columns.shape[1]:
        return np.zeros(0), np.zeros((0, 0))
    values, rotation = np.linalg.eigh(hermitian(adjoint_product(columns, images)))
    return values[::-1], np.ascontiguousarray(rotation[:, ::-1])


def rotated(columns: Array, rotation: Array) -> Array:
    """The same primal matrix in other columns."""
    return np.asarray(product(columns, rotation)) if columns.shape[1] else columns


def folded(columns: Array, count: int) -> Array:
    """The first columns, with all later ones added to the last of them.

    The sum's Schur complement is that of its parts, but for cross terms. Those are small, since the
    later columns mostly matter where the others vanish.
    """
    if count >= columns.shape[1] or not count:
        return columns[:, :count]
    return np.column_stack([columns[:, : count - 1], columns[:, count - 1 :].sum(axis=1)])
