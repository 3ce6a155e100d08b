"""How large a problem is in the respects that decide between methods, judged from its statement."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..model.arrays import Array, Matrix, is_thin, owners_of
from ..model.projectors import Projectors
from ..model.rows import Rows
from ..model.statement import Statement
from ..model.symmetry import Mirror
from .cliques.tree import CliqueTree
from .lagrangian.groups import Group
from .lagrangian.symmetry import elements_of
from .presolve.sizing import MOST_WRITTEN_ENTRIES, written_out_entries


@dataclass(frozen=True)
class Sizes:
    """Each size is worked out when it is first needed."""

    statement: Statement
    mirrors: Sequence[Mirror] = ()

    @cached_property
    def is_sparse(self) -> bool:
        """Whether all of the data is."""
        own = self.statement
        functions = [
            b.function for b in (own.goal, *own.blocks) if not isinstance(b, Rows | Projectors)
        ]
        sides = [side.matrix for family in own.families() for side in (*family.left, *family.right)]
        matrices = [function.matrix for function in functions if function.matrix is not None]
        return all(map(sp.issparse, matrices)) and all(map(is_thin, sides))

    @cached_property
    def symmetries(self) -> int:
        """The size of the group that the mirrors generate."""
        one = np.ones(1, int)
        group = Group([np.arange(self.statement.size + 1) + 1], [one])
        for element in elements_of(self.mirrors, self.statement.size):
            group = group.with_generator(element, one)
        return len(group.elements)

    @cached_property
    def orders(self) -> Array:
        """The number of unknowns in each group that no product links to the others."""
        own, pairs = self.statement, [np.zeros((2, 0), int)]
        for block in (own.goal, *own.blocks):
            if isinstance(block, Projectors):
                pairs += [
                    _links(block.left[a].matrix, block.right[b].matrix) for a, b in _chain(block)
                ]
            elif isinstance(block, Rows):
                pairs.append(np.array([block.entries.rows, block.entries.columns]))
            elif (matrix := block.function.matrix) is not None:
                pairs.append(
                    np.array(matrix.nonzero()) if sp.issparse(matrix) else _ring(matrix.any(axis=0))
                )
        places = np.hstack(pairs)
        places = places[:, places.max(axis=0) < own.size]
        links = sp.csr_array((np.ones(places.shape[1]), tuple(places)), (own.size,) * 2)
        return np.bincount(connected_components(links, directed=False)[1]).astype(float)

    @cached_property
    def cliques(self) -> CliqueTree | None:
        """Those of the products between the real unknowns, if they are small."""
        own = self.statement
        if not self.is_sparse or written_out_entries(own.blocks, own.dtype) > MOST_WRITTEN_ENTRIES:
            return None
        graph = own.goal.function.homogeneous(own.size) != 0
        for block in own.blocks:
            if isinstance(block, Projectors):
                lefts, rights = (
                    [abs(side.homogeneous()) for side in sides]
                    for sides in (block.left, block.right)
                )
                graph = sum((lefts[a].T @ rights[b] != 0 for a, b in block.pairs()), graph)
            elif isinstance(block, Rows):
                places = block.entries.rows, block.entries.columns
                graph = graph + sp.csr_array((block.entries.data != 0, places), graph.shape)
            else:
                graph = graph + (block.function.homogeneous(own.size) != 0)
        if own.dtype is complex:
            doubled = np.repeat(np.arange(own.size + 1), 2)[:-1]
            graph = sp.csr_array(graph)[doubled][:, doubled]
        return CliqueTree.of(graph.shape[0], *graph.nonzero())

    @cached_property
    def parts(self) -> int:
        """About into how many problems it falls. Only sources that nothing ties make several."""
        families = self.statement.families()
        if len(families) < len(self.statement.blocks):
            return 1
        large = int(np.sum(self.orders > self.orders.max() / 2))
        return min(large, max(sum(len(own.left) for own in families), 1))

    @property
    def multipliers(self) -> float:
        """Those of one of the parts, after the symmetry."""
        return self.statement.constraint_count() / self.parts / min(self.symmetries, self._within)

    @property
    def blocks(self) -> Array:
        """The orders of the blocks that the symmetry leaves."""
        own = min(self.symmetries, self._within)
        own = own if own <= 4 else own // 2  # those that commute
        return np.repeat(self.orders / own + 1, own)

    @property
    def terms(self) -> float:
        """The rank-one terms of one block."""
        own, total = self.statement, 0.0
        for block in own.blocks:
            if isinstance(block, Projectors):
                total += block.weights.shape[1] * len(block.pairs())
            else:
                total += len(block) if isinstance(block, Rows) else own.size
        return total / self.parts / min(self.symmetries, self._within)

    @property
    def _within(self) -> int:
        """The symmetries that one part can have: with several, most take one to another."""
        return max(self.symmetries // self.parts, 1)


def _chain(family: Projectors) -> list[tuple[int, int]]:
    """Pairs of sources that link all that the family links."""
    return [(a, b) for a, b in family.pairs() if a in (b, b + 1)]


def _ring(used: Array) -> Array:
    places = np.flatnonzero(used)
    return np.array([places, np.roll(places, 1)])


def _links(left: Matrix, right: Matrix) -> Array:
    """Pairs of unknowns that link those in the products of two maps' rows."""
    if not (is_thin(left) and is_thin(right)):
        used = [
            np.bincount(s.indices, minlength=s.shape[1]) > 0 if sp.issparse(s) else s.any(axis=0)
            for s in (left, right)
        ]
        return _ring((used[0] | used[1]) & used[0].any() & used[1].any())
    curved = (np.diff(left.indptr) > 0) & (np.diff(right.indptr) > 0)
    leaders = np.append(left.indices, 0)[left.indptr[:-1]]
    rows = np.append(owners_of(left), owners_of(right))
    return np.array([leaders[rows], np.append(left.indices, right.indices)])[:, curved[rows]]
