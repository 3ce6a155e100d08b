"""An approximate inverse of the Schur complement `2 Σ Jᴴ Q⁻¹ J + D`, summed over `V`'s columns.

That matrix is dense. But with only a few columns, it is what elimination leaves of a sparse one,

    [[Q, J], [Jᴴ, -D / 2]],   with a copy of `Q` and a Jacobian `J` for each column.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.clock import time_left
from ...numerics.elimination import Elimination
from ...numerics.memory import usable_memory
from ...numerics.multifrontal import Multifrontal
from ...numerics.speed import seconds_for
from ..lagrangian.dual import Dual
from .linearised import Linearised
from .primal import Point

_DAMPINGS = 10.0 ** np.arange(-12, 1, 2)  # beside the diagonal; redundant constraints need some
_SPARE_EQUATIONS = 1.9  # real entries of the columns for each multiplier, for a regular matrix
_MOST_LINKS = 500  # for each unknown, beyond which the matrix is too full to be worth ordering
_MEMORY_SHARE, _TIME_SHARE = 0.5, 0.2  # of all there is, that one factorisation may take
# In flops: the products with the Schur complement that a factorisation can save, for each entry
# of the slack's factors and each column, and its own cost beside its count of flops.
_SAVING, _OVERHEAD = 5e4, 2.0
_CHEAP_FLOPS = 1e9


def least_columns(constraints: float, entries: float) -> int:
    """How many columns of so many real entries, over all blocks, can meet the constraints."""
    return max(int(np.ceil(_SPARE_EQUATIONS * constraints / entries)), 1)


class Preconditioner:
    """What all steps share: the order of elimination, and how many `columns` to factorise."""

    def __init__(self, dual: Dual) -> None:
        self._dual, self._count = dual, dual.count - 1
        self._sizes = [pencil.order - (not number) for number, pencil in enumerate(dual.pencils)]
        self._parts = 2 if dual.pencils[0].dtype is complex else 1
        self._waiting = np.repeat([False, True], [sum(self._sizes), self._count])
        entries = self._parts * float(np.mean([pencil.order for pencil in dual.pencils]))
        self.least_columns, self.columns = least_columns(self._count, entries), 0

    def strengthen(self, point: Point) -> bool:
        """Take the first columns or one more, if that pays and fits. Says whether it did."""
        if self._plan is None:
            return False
        columns = max(self.columns + 1, self.least_columns)
        flops, entries = self._plan.cost(self._widths(columns))
        work = sum(s.entries * v.shape[1] for s, v in zip(point.slacks, point.factors, strict=True))
        if flops < _CHEAP_FLOPS or (
            _OVERHEAD * flops < _SAVING * work
            and 8 * entries < _MEMORY_SHARE * usable_memory()
            and _OVERHEAD * seconds_for(flops) < _TIME_SHARE * time_left()
        ):
            self.columns = columns
        return self.columns == columns

    def factorised(
        self, point: Point, factors: list[Array], cones: Matrix, sizes: Array
    ) -> Callable[[Array], Array]:
        """The solver for these columns. `cones` is `D`, and `sizes` is what damping is beside."""
        assert self._plan is not None
        blocks, jacobians, owners, first = [], [], [], 0
        for slack, whole, factor in zip(point.slacks, point.linearised, factors, strict=True):
            q, own = slack.matrix[: slack.size, : slack.size], Linearised(whole.terms, factor)
            real = sp.block_array([[q.real, -q.imag], [q.imag, q.real]]) if self._parts > 1 else q
            for column in range(factor.shape[1]):
                rows = own.jacobian(column)[:-1, : slack.size]
                blocks.append(sp.tril(real))
                jacobians += [rows.real, rows.imag][: self._parts]
                owners.append(first + np.tile(np.arange(slack.size), self._parts))
            first += slack.size
        nodes = np.concatenate([*owners, first + np.arange(self._count)])
        copies, rows = sp.block_diag(blocks), sp.hstack(jacobians)
        for damping in _DAMPINGS:
            corner = -(cones + sp.diags_array(damping * sizes)) / 2
            try:
                matrix = sp.block_array([[copies, None], [rows, corner]])
                factors_of_all = Multifrontal(matrix, self._plan, nodes)
                break
            except np.linalg.LinAlgError:
                continue
        else:
            raise np.linalg.LinAlgError("the Schur complement is not positive definite")
        before = copies.shape[0]
        return lambda vector: -factors_of_all.solve(np.pad(vector, (before, 0)))[before:] / 2

    def _widths(self, columns: int) -> Array:
        return np.where(self._waiting, 1.0, self._parts * columns / len(self._sizes))

    @cached_property
    def _plan(self) -> Elimination | None:
        """The order for the sparse matrix, with one node for all copies of an unknown."""
        dual, blocks, rows = self._dual, [], []
        if not all(pencil.is_sparse for pencil in dual.pencils):
            return None
        for pencil, size in zip(dual.pencils, self._sizes, strict=True):
            terms = pencil.terms.absolute()
            links = abs(pencil.constant) + terms.combine(np.ones(dual.count))
            blocks.append((links + links.T)[:size, :size])
            rows.append(Linearised(terms, np.ones((pencil.order, 1))).jacobian(0)[:-1, :size])
        coupled = sp.csr_array((self._count,) * 2)
        for cone in dual.cones:
            coupled = coupled + (members := cone.members()[:, :-1]).T @ members
        jacobian = sp.hstack(rows)
        graph = sp.block_array([[sp.block_diag(blocks), jacobian.T], [jacobian, coupled]])
        if graph.nnz > _MOST_LINKS * sum(self._sizes):
            return None
        return Elimination.of(graph, self._widths(self.least_columns), self._waiting)
