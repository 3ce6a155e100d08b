"""A slack matrix and its primal partner, as the interior-point iteration moves them.

`DenseBlock` is one large pair and `ConeBlock` a stack of small ones.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import Cholesky, hermitian, inner, product, step_to_boundary
from .operators import DenseCones, DensePencil


class Block(ABC):
    """The slack is `operator.at(y) + shift * padding`; the shift is zero once `y` is feasible."""

    def __init__(self, operator: DensePencil | DenseCones, padding: Array) -> None:
        self.operator, self.padding = operator, padding
        self.weight = operator.cones.weight if isinstance(operator, DenseCones) else 1.0

    def set_dual(self, y: Array, shift: float) -> None:
        """Move the slack. Raises LinAlgError, and changes nothing, unless it is definite."""
        slack = self.pad(self.operator.at(y), shift)
        self.slack_factor, self.slack = self.factor(slack), slack

    def set_primal(self, primal: Array) -> None:
        """Move the primal matrix, under the same condition."""
        self.primal_factor, self.primal = self.factor(primal), primal

    def invert(self) -> None:
        """Set `inverse` to the slack's inverse."""
        self.inverse = self.slack_factor.inverse()

    def pad(self, matrix: Array, shift: float) -> Array:
        """Add `shift * padding` to the diagonal, in place."""
        if shift:
            diagonal = np.arange(matrix.shape[-1])
            matrix[..., diagonal, diagonal] += shift * self.padding
        return matrix

    def set_direction(
        self, dy: Array, shift: float, target: float, correction: Array | None
    ) -> None:
        """Set the HKM direction that goes with `dy`, removes the shift and seeks `XS = target`."""
        self.slack_change = self.pad(self.operator.combine(dy), -shift)
        self.relative_change = self.multiply(self.slack_change, self.inverse)
        change = self.hermitian(self.multiply(self.primal, self.relative_change), -1.0)
        change -= self.primal
        if correction is not None:
            change -= correction
            change += target * self.inverse
        self.primal_change = change

    def second_order(self, factor: float) -> Array:
        """`factor` times the term of the present direction that its linearisation drops."""
        return self.hermitian(self.multiply(self.primal_change, self.relative_change), factor)

    def padding_right_hand_side(self) -> Array:
        """What removing a unit of shift adds to the right-hand side of Newton's equations."""
        padded = self.primal * self.padding[..., None, :]
        return self.operator.measure(self.hermitian(self.multiply(padded, self.inverse)))

    def complementarity(self, primal_step: float = 0.0, dual_step: float = 0.0) -> float:
        """`trace(XS)`, now or after the given steps."""
        total = inner(self.primal, self.slack)
        if primal_step or dual_step:
            total += primal_step * inner(self.primal_change, self.slack)
            total += dual_step * inner(self.primal, self.slack_change)
            total += primal_step * dual_step * inner(self.primal_change, self.slack_change)
        return total

    @abstractmethod
    def factor(self, matrix: Array) -> "Cholesky | _StackFactor":
        """The Cholesky factor. Raises LinAlgError unless the matrix is definite."""

    @abstractmethod
    def multiply(self, a: Array, b: Array) -> Array:
        """The matrix product."""

    @abstractmethod
    def hermitian(self, matrix: Array, factor: float = 1.0) -> Array:
        """`factor` times the Hermitian part."""


class DenseBlock(Block):
    """The block of one pencil."""

    def factor(self, matrix: Array) -> Cholesky:
        return Cholesky(matrix)

    def multiply(self, a: Array, b: Array) -> Array:
        return np.asarray(product(a, b))

    def hermitian(self, matrix: Array, factor: float = 1.0) -> Array:
        return hermitian(matrix, factor)


class _StackFactor:
    def __init__(self, stack: Array) -> None:
        if stack.shape[-1] > 1:
            self._whiten = np.linalg.inv(np.linalg.cholesky(stack))
        elif (stack.real > 0).all():
            self._whiten = stack.real**-0.5
        else:
            raise np.linalg.LinAlgError("a number is not positive")

    def inverse(self) -> Array:
        return np.asarray(self._whiten.mT.conj() @ self._whiten)

    def longest_step(self, change: Array, accuracy: float) -> float:
        if change.shape[-1] == 1:
            return step_to_boundary((self._whiten**2 * change.real).min())
        whitened = self._whiten @ change @ self._whiten.mT.conj()
        return step_to_boundary(np.linalg.eigvalsh(whitened).min())


class ConeBlock(Block):
    """The blocks of all small cones of one order."""

    def factor(self, matrix: Array) -> _StackFactor:
        return _StackFactor(matrix)

    def multiply(self, a: Array, b: Array) -> Array:
        return np.asarray(a * b if a.shape[-1] == 1 else a @ b)

    def hermitian(self, matrix: Array, factor: float = 1.0) -> Array:
        return np.asarray((matrix + matrix.mT.conj()) * (factor / 2))
