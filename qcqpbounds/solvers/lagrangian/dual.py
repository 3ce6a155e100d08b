"""The dual problem that the solvers work on."""

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...proof.record import Derivation
from .pencil import Pencil

_FEASIBLE = 1e-6  # a primal residual, beside its constraint's terms
_MOST_PRICE = 0.01  # of the objective's terms; those of a matrix that runs away dwarf any residual


@dataclass(frozen=True)
class Cones:
    """Many small matrices of one order, each affine in the multipliers and kept semidefinite.

    An inequality's multiplier is the case of order one.
    """

    operator: Matrix  # from multipliers to the matrices' entries
    order: int
    constant: Array | None = None  # their entries where the multipliers are zero
    weight: float = 1.0  # of each one's barrier, in the dense method
    levels: Array | None = None  # the multiplier that is each one's level, if they end in the 1

    def at(self, y: Array) -> Array:
        """The stack of matrices."""
        stack = self.combine(y)
        return stack if self.constant is None else stack + self.constant.reshape(stack.shape)

    def combine(self, y: Array) -> Array:
        """The same, without the constant."""
        return np.asarray(self.operator @ y).reshape(-1, self.order, self.order)

    def measure(self, stack: Array) -> Array:
        """The adjoint of `combine`."""
        return np.asarray((self._adjoint @ stack.ravel()).real)

    def members(self) -> Matrix:
        """A row for each cone, which is positive at the multipliers that it depends on."""
        entries = self.order**2
        each = sp.kron(sp.eye_array(self.operator.shape[0] // entries), np.ones((1, entries)))
        return sp.csr_array(each @ abs(self.operator))

    def term_sizes(self, stack: Array) -> Array:
        """The sum of the absolute terms in `measure`."""
        return np.asarray(self._absolute @ np.abs(stack).ravel())

    def schur_complement(self, primal: Array, inverse: Array) -> Matrix:
        """The sparse matrix of `Re trace(A[j] primal A[k] inverse)`."""
        count, entries = len(primal), self.order**2
        kron = np.einsum("rac,rdb->rabcd", primal, inverse).reshape(count, entries, entries)
        blocks = sp.bsr_array((kron, np.arange(count), np.arange(count + 1)))
        return sp.coo_array(self._adjoint @ sp.csr_array(blocks) @ self.operator).real

    @cached_property
    def _absolute(self) -> Matrix:
        return abs(self._adjoint)

    @cached_property
    def _adjoint(self) -> Matrix:
        return sp.csr_array(self.operator.T.conj())


@dataclass(frozen=True)
class Dual:
    """Maximise the sum of the levels while every pencil and cone stays semidefinite.

    A level is the `γ` in `zᴴSz = L(x) - γ`, with `z = [x, 1]`. The last `levels` multipliers are
    those of the first `lifted` pencils and then of cones. Each acts on one last diagonal entry.
    """

    pencils: list[Pencil]
    cones: list[Cones]
    levels: int = 1

    @property
    def count(self) -> int:
        """The number of multipliers, the levels included."""
        return self.pencils[0].count

    @property
    def lifted(self) -> int:
        """The number of pencils that have a level."""
        return self.levels - sum(len(own.levels) for own in self.cones if own.levels is not None)


@dataclass(frozen=True)
class Iterate:
    """Multipliers, with the level last, and what is known of them.

    Attributes:
        value: the dual objective, which is the least value of the Lagrangian.
        duality_gap: the primal objective less `value`; infinite until the primal is feasible.
        scale: the size of the objective's terms, against which an optimum of zero is judged.
        ends_stage: asks for a certificate now, and not only at the end.
        feasible: whether a factorisation has shown the multipliers to be strictly feasible.
        derivation: constraints that the engine has derived itself, with their multipliers.
    """

    y: Array
    value: float
    duality_gap: float
    scale: float
    ends_stage: bool = False
    feasible: bool = True
    derivation: Derivation | None = None


def residual_price(y: Array, residual: Array, terms: Array, scale: float, value: float) -> float:
    """What a primal matrix's residual may do to its objective, at the present multipliers.

    It is infinite unless the matrix counts as feasible. `terms` are the constraints' sizes there.
    """
    price = float(abs(y @ residual) + np.linalg.norm(y * residual))
    minor = not scale or price <= _MOST_PRICE * (scale + abs(value))
    return price if minor and (np.abs(residual) <= _FEASIBLE * terms).all() else np.inf


@dataclass(frozen=True)
class Solution:
    """A primal matrix: for each pencil, columns `F` with `F Fᴴ` near it and the mean first.

    `stacks` holds the primal matrices of the cones, if they are known.
    """

    factors: list[Array]
    stacks: list[Array] = field(default_factory=list)


class Engine(Protocol):
    """A method that solves a dual. It only proposes iterates: it neither stops nor certifies."""

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        """An iterate for each step, or None while the multipliers are not feasible."""

    def solution(self) -> Solution | None:
        """The best primal matrix so far."""
