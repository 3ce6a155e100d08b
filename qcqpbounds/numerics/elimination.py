"""The order in which a sparse factorisation eliminates its unknowns, in dense groups."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..model.arrays import Array, Matrix
from .clock import check_time

# In flops: the fixed cost of a front, and of adding one entry of its update to the next front.
_FRONT_COST, _ENTRY_COST = 6e6, 80.0


@dataclass(frozen=True)
class Elimination:
    """Nodes in fronts. Eliminating a front changes only the entries among its `borders`.

    Attributes:
        order: the nodes, as they are eliminated. All other numbers are places in it.
        starts: where each front begins, and where the last one ends.
        borders: for each front, the later nodes that it touches, in order.
        waiting: whether each node, by its own number, comes after its neighbours that do not wait.
    """

    order: Array
    starts: Array
    borders: list[Array]
    waiting: Array

    @classmethod
    def of(
        cls, graph: Matrix, widths: Array, waiting: Array, overhead: float = 1.0
    ) -> "Elimination":
        """Minimum degree on a symmetric graph whose nodes have about `widths` unknowns each.

        `overhead` scales the costs that merging fronts saves.
        """
        graph = sp.csr_array(graph != 0, dtype=float)
        places = 2.0 * minimum_degree(graph) + 2
        last = graph[waiting].multiply(places * ~waiting).max(axis=1)
        places[waiting] = last.toarray().ravel() + 1
        order = np.argsort(places, kind="stable")
        upper = sp.triu(graph[order][:, order], 1, format="csr")
        fronts = find_fronts(upper, widths[order], partial(_front_cost, overhead))
        members = [own[np.argsort(waiting[order[own]], kind="stable")] for own, _ in fronts]
        moved = np.argsort(np.concatenate(members))
        return cls(
            order[np.concatenate(members)],
            np.cumsum([0, *map(len, members)]),
            [np.sort(moved[border]) for _, border in fronts],
            waiting,
        )

    def cost(self, widths: Array) -> tuple[float, float]:
        """The flops of a real factorisation with these numbers of unknowns, and its entries."""
        widths = widths[self.order].astype(float)
        pivots = np.add.reduceat(widths, self.starts[:-1])
        borders = np.array([widths[border].sum() for border in self.borders])
        entries = pivots @ (pivots + borders) + 3 * (pivots + borders).max() ** 2
        return float(np.sum(_flops(pivots, borders))), float(entries)


def _flops(pivots: Array | float, border: Array | float) -> Array | float:
    return pivots * (pivots**2 / 3 + border * (pivots + border))


def minimum_degree(graph: Matrix) -> Array:
    """Each node's place. SciPy has this ordering only within a factorisation, here an empty one."""
    dominant = sp.csc_array(graph + sp.diags_array(1e6 * (1 + graph.sum(axis=1))))
    options = {"SymmetricMode": True}
    return np.asarray(spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", options=options).perm_c)


def _front_cost(overhead: float, pivots: float, border: float) -> float:
    return float(_flops(pivots, border) + overhead * (_FRONT_COST + _ENTRY_COST * border**2))


def find_fronts(
    upper: Matrix, widths: Array, cost: Callable[[float, float], float]
) -> list[tuple[Array, Array]]:
    """Each front's nodes and border, children first. A child joins its parent where that pays.

    `cost` takes the unknowns in a front and in its border.
    """
    count = upper.shape[0]
    borders: dict[int, Array] = {}
    leading_to: list[list[int]] = [[] for _ in range(count + 1)]
    children: list[list[int]] = [[] for _ in range(count)]
    members, pivots = [[node] for node in range(count)], widths.astype(float).tolist()
    sizes = [0.0] * count
    for node in range(count):
        check_time()
        own = upper.indices[upper.indptr[node] : upper.indptr[node + 1]]
        below = leading_to[node]
        border = np.concatenate([own, *(borders[child][1:] for child in below)])
        border.sort(kind="stable")  # it merges sorted runs, which `np.unique` does not
        border = np.concatenate([border[:1], border[1:][border[1:] != border[:-1]]])
        borders[node], sizes[node] = border, float(widths[border].sum())
        for child in sorted(below, key=sizes.__getitem__, reverse=True):
            apart = cost(pivots[node], sizes[node]) + cost(pivots[child], sizes[child])
            if cost(pivots[node] + pivots[child], sizes[node]) > apart:
                children[node].append(child)
                continue
            members[child] += members[node]
            members[node], pivots[node] = members[child], pivots[node] + pivots[child]
            children[node] += children[child]
            del borders[child]
        leading_to[border[0] if len(border) else count].append(node)
    # Depth first, so that few updates are held at a time.
    stack, found = leading_to[count], []
    while stack:
        found.append(node := stack.pop())
        stack += children[node]
    return [(np.array(members[node]), borders[node]) for node in reversed(found)]
