"""Cliques that cover a sparse pattern. If a matrix is semidefinite on each, it can be completed."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...numerics.elimination import find_fronts, minimum_degree

# Measured in the flops of a matrix product: a step's cost for a clique, and a pair of its entries.
_CLIQUE_FLOPS, _PAIR_FLOPS = 3e5, 2500.0
_PAIR_BYTES = 80
_WIDEST = 150  # unknowns in a clique; its entries alone would take gigabytes
_NEGLIGIBLE = 1e-9  # of a clique's largest eigenvalue


class _TooWideError(Exception):
    pass


@dataclass(frozen=True)
class CliqueTree:
    """Each clique's own unknowns and those that it shares with a later one.

    The last of the `order` unknowns is the constant 1.
    """

    order: int
    cliques: list[tuple[Array, Array]]

    @classmethod
    def of(cls, order: int, rows: Array, columns: Array) -> "CliqueTree | None":
        """The cliques of a pattern's entries, or None if some are too large."""
        graph = sp.csr_array((np.ones(len(rows)), (rows, columns)), (order, order))
        graph = sp.csr_array((graph + graph.T) != 0, dtype=float)
        if graph.nnz > 2 * _WIDEST * order:
            return None
        nodes = np.append(
            np.argsort(minimum_degree(graph[:-1, :-1])) if order > 1 else [], order - 1
        ).astype(int)

        def cost(pivots: float, border: float) -> float:
            if border > _WIDEST:
                raise _TooWideError
            return _flops(pivots + border)

        try:
            fronts = find_fronts(
                sp.triu(graph[nodes][:, nodes], 1, format="csr"), np.ones(order), cost
            )
        except _TooWideError:
            return None
        return cls(order, [(nodes[np.sort(own)], nodes[border]) for own, border in fronts])

    def members(self) -> list[Array]:
        """The unknowns of each clique."""
        return [np.concatenate(own) for own in self.cliques]

    def step_flops(self) -> float:
        """What a step of the method costs."""
        return sum(_flops(len(own) + len(shared)) for own, shared in self.cliques)

    def memory(self) -> float:
        """Bytes for the method."""
        return _PAIR_BYTES * sum(
            (len(own) + len(shared) + 1.0) ** 4 / 4 for own, shared in self.cliques
        )

    def completed(self, matrices: list[Array]) -> Array:
        """A factor, with the mean first, of a matrix that has these blocks on the cliques.

        Each clique's own factor is turned until it agrees with the rows that are known.
        """
        width, one = max(map(len, matrices)) + 1, self.order - 1
        factor, linked = np.zeros((self.order, width)), np.zeros(self.order, bool)
        factor[one, 0] = linked[one] = True
        for (own, shared), matrix in zip(self.cliques[::-1], matrices[::-1], strict=True):
            values, vectors = np.linalg.eigh(matrix)
            root = (vectors * np.sqrt(values * (values > _NEGLIGIBLE * values[-1]) + 0.0))[:, ::-1]
            own, shared = (own[:-1], own[-1:]) if own[-1] == one else (own, shared)
            linked[own] = has_mean = linked[shared].any()
            columns = slice(not has_mean, None)  # what nothing ties to the constant has no mean
            if len(shared):
                left, _, right = np.linalg.svd(
                    root[len(own) :].T @ factor[shared, columns], full_matrices=False
                )
                factor[own, columns] = root[: len(own)] @ left @ right
            else:
                factor[own, 1 : len(own) + 1] = root
        return factor


def _flops(size: float) -> float:
    entries = size * (size + 1) / 2
    return _CLIQUE_FLOPS + (_PAIR_FLOPS + entries) * entries**2
