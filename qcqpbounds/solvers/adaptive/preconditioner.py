"""An approximate inverse of the Schur complement `2 Σ Jᴴ Q⁻¹ J + D`, summed over `V`'s columns.

That matrix is dense. But with only a few columns, it is what elimination leaves of a sparse one,

    [[Q, J], [Jᴴ, -D / 2]],   with a copy of `Q` and a Jacobian `J` for each column.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.clock import time_left
from ...numerics.elimination import Elimination
from ...numerics.memory import usable_memory
from ...numerics.multifrontal import Multifrontal
from ...numerics.speed import seconds_for
from ..lagrangian.dual import Dual
from ..sparse.subspace import SparseSlack
from .linearised import Linearised

_DAMPINGS = 10.0 ** np.arange(-12, 1, 2)  # beside the diagonal; redundant constraints need some
_SPARE_EQUATIONS = 1.9  # real entries of the columns for each multiplier, for a regular matrix
_CHEAP_FLOPS, _MOST_CHEAP_COLUMNS = 2e8, 12  # up to which further columns cost less than they save
_MEMORY_SHARE, _TIME_SHARE = 0.5, 0.15  # of all there is, that one factorisation may take
_OVERHEAD = 2.0  # of a factorisation's time, beside that of its flops in matrix products


class Preconditioner:
    """What all steps share: the order of elimination, and how many `columns` to factorise."""

    def __init__(self, dual: Dual) -> None:
        self._sizes = [pencil.order - (not number) for number, pencil in enumerate(dual.pencils)]
        self._parts = 2 if dual.pencils[0].dtype is complex else 1
        self._count = dual.count - 1
        self._waiting = np.repeat([False, True], [sum(self._sizes), self._count])
        entries = self._parts * np.mean(self._sizes)
        self.least_columns = self.columns = max(
            int(np.ceil(_SPARE_EQUATIONS * self._count / entries)), 1
        )
        self.plan = Elimination.of(self._graph(dual), self._widths(self.columns), self._waiting)
        while self.columns < _MOST_CHEAP_COLUMNS and self.flops(self.columns + 1) < _CHEAP_FLOPS:
            self.columns += 1

    def flops(self, columns: int) -> float:
        """The cost of one factorisation."""
        return self.plan.cost(self._widths(columns))[0]

    def affords(self, columns: int) -> bool:
        """Whether a factorisation with that many columns fits in the memory and the time."""
        flops, entries = self.plan.cost(self._widths(columns))
        if 8 * entries > _MEMORY_SHARE * usable_memory():
            return False
        return flops < _CHEAP_FLOPS or _OVERHEAD * seconds_for(flops) < _TIME_SHARE * time_left()

    def jacobians(self, slacks: list[SparseSlack], factors: list[Array]) -> list[list[Matrix]]:
        """For each block and each column, the real rows `A[j] v`."""
        found = []
        for slack, factor in zip(slacks, factors, strict=True):
            assert slack.pencil.terms is not None
            own = Linearised(slack.pencil.terms, factor)
            rows = [own.jacobian(column)[:-1, : slack.size] for column in range(factor.shape[1])]
            found.append([sp.hstack([j.real, j.imag][: self._parts], format="csr") for j in rows])
        return found

    def diagonal(self, slacks: list[SparseSlack], jacobians: list[list[Matrix]]) -> Array:
        """The diagonal of `Σ Jᴴ Q⁻¹ J`, if `Q` were diagonal."""
        total = np.zeros(self._count)
        for slack, own in zip(slacks, jacobians, strict=True):
            inverse = np.tile(1 / slack.matrix.diagonal()[: slack.size].real, self._parts)
            total += sum(jacobian.power(2) @ inverse for jacobian in own)
        return total

    def factorised(
        self, slacks: list[SparseSlack], jacobians: list[list[Matrix]], cones: Matrix, sizes: Array
    ) -> Callable[[Array], Array]:
        """The solver for these columns. `cones` is `D`, and `sizes` is about the diagonal."""
        blocks, owners, first = [], [], 0
        for slack, own in zip(slacks, jacobians, strict=True):
            q = slack.matrix[: slack.size, : slack.size]
            real = sp.block_array([[q.real, -q.imag], [q.imag, q.real]]) if self._parts > 1 else q
            blocks += [sp.tril(real)] * len(own)
            owners.append(first + np.tile(np.arange(slack.size), self._parts * len(own)))
            first += slack.size
        nodes = np.concatenate([*owners, first + np.arange(self._count)])
        copies, rows = sp.block_diag(blocks), sp.hstack([j for own in jacobians for j in own])
        for damping in _DAMPINGS:
            corner = -cones / 2 - sp.diags_array(damping * sizes)
            try:
                matrix = sp.block_array([[copies, None], [rows, corner]])
                factor = Multifrontal(matrix, self.plan, nodes)
            except np.linalg.LinAlgError:
                continue

            def solve(vector: Array, factor: Multifrontal = factor) -> Array:
                return -factor.solve(np.pad(vector, (copies.shape[0], 0)))[-self._count :] / 2

            return solve
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def _widths(self, columns: int) -> Array:
        return np.where(self._waiting, 1.0, self._parts * columns / len(self._sizes))

    def _graph(self, dual: Dual) -> Matrix:
        """Where the sparse matrix can have entries, with a node for all copies of an unknown."""
        blocks, rows = [], []
        for pencil, size in zip(dual.pencils, self._sizes, strict=True):
            assert pencil.terms is not None
            terms = pencil.terms.absolute()
            links = abs(pencil.constant) + terms.combine(np.ones(dual.count))
            blocks.append((links + links.T)[:size, :size])
            rows.append(Linearised(terms, np.ones((pencil.order, 1))).jacobian(0)[:-1, :size])
        coupled = sp.csr_array((self._count,) * 2)
        for cone in dual.cones:
            members = cone.members()[:, :-1]
            coupled = coupled + members.T @ members
        jacobian = sp.hstack(rows)
        return sp.block_array([[sp.block_diag(blocks), jacobian.T], [jacobian, coupled]])
