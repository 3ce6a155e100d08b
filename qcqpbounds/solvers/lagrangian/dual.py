"""The dual problem that the solvers work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from .pencil import Pencil


@dataclass(frozen=True)
class Cones:
    """Many small matrices of one order, each linear in the multipliers and kept semidefinite.

    An inequality's multiplier is the case of order one.
    """

    operator: Matrix  # from multipliers to the matrices' entries
    order: int

    def at(self, y: Array) -> Array:
        """The stack of matrices."""
        return self.combine(y)

    def combine(self, y: Array) -> Array:
        """The same: cones have no constant term."""
        return np.asarray(self.operator @ y).reshape(-1, self.order, self.order)

    def measure(self, stack: Array) -> Array:
        """The adjoint of `combine`."""
        return np.asarray((self._adjoint @ stack.ravel()).real)

    def add_newton(self, newton: Array, primal: Array, inverse: Array) -> None:
        """Add `Re trace(A[j] primal A[k] inverse)`."""
        count, entries = len(primal), self.order**2
        kron = np.einsum("rac,rdb->rabcd", primal, inverse).reshape(count, entries, entries)
        blocks = sp.bsr_array((kron, np.arange(count), np.arange(count + 1)))
        terms = sp.coo_array(self._adjoint @ sp.csr_array(blocks) @ self.operator)
        newton[terms.coords] += terms.data.real

    @cached_property
    def _adjoint(self) -> Matrix:
        return sp.csr_array(self.operator.T.conj())


@dataclass(frozen=True)
class Dual:
    """Maximise the last multiplier while every pencil and cone stays semidefinite.

    The last multiplier is the level `γ` in `zᴴSz = L(x) - γ`, with `z = [x, 1]`. It acts only on
    the last diagonal entry of the first pencil.
    """

    pencils: list[Pencil]
    cones: list[Cones]

    @property
    def count(self) -> int:
        """The number of multipliers, the level included."""
        return self.pencils[0].count


@dataclass(frozen=True)
class Iterate:
    """Strictly feasible multipliers, their dual value, and how far the optimum can be above it."""

    y: Array
    value: float
    shortfall: float
    scale: float  # the size of the objective's terms, against which an optimum of zero is judged
    ends_stage: bool = False  # asks for a certificate now, not only at the end
