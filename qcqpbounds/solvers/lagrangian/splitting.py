"""A dual whose pencils fall apart into independent blocks, which are then solved one by one.

Blocks that share only the constant 1 are independent too: each takes a level of its own.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...model.arrays import Array, Matrix, dense, scale_rows
from .dual import Cones, Dual
from .lifting import joined
from .pencil import Pencil
from .rank_one import RankOneTerms

LEAST_ORDER = 40  # smaller blocks are packed together, since a block has a fixed cost too
_WORTHWHILE = 0.7  # the share of the work that may be left, for splitting to pay


@dataclass(frozen=True)
class _Block:
    pencil: int
    rows: Array
    lifted: bool  # whether the last of its rows is the constant


@dataclass(frozen=True)
class Split:
    """`dual` has the multipliers of `whole`, and then further levels."""

    dual: Dual
    whole: Dual
    blocks: list[_Block]
    singles: list[_Block]  # rows that are blocks on their own, and became the last cones

    def factors(self, own: list[Array], single_values: list[Array]) -> list[Array]:
        """A factor for each pencil of the whole. Blocks that are not linked can share columns."""
        width = max(factor.shape[1] for factor in own) + 1
        whole = [np.zeros((pencil.order, width), pencil.dtype) for pencil in self.whole.pencils]
        for block, factor in zip(self.blocks, own, strict=True):
            first = int(not block.lifted)
            factor = factor / factor[-1, 0] if block.lifted else factor
            whole[block.pencil][block.rows, first : first + factor.shape[1]] = factor
        for block, values in zip(self.singles, single_values, strict=True):
            whole[block.pencil][block.rows, 1] = np.sqrt(values.real.ravel())
        return whole


def split(dual: Dual, most: float = np.inf) -> Split:
    """The same dual in the smallest blocks that pay, unless those are more than `most`."""
    blocks, singles = [], []
    for number, pencil in enumerate(dual.pencils):
        own, alone = _blocks(number, pencil)
        blocks += own
        singles += [_Block(number, alone, False)] if len(alone) else []
    if (len(blocks) == len(dual.pencils) and not singles) or len(blocks) > most:
        rows = [np.arange(pencil.order) for pencil in dual.pencils]
        return Split(dual, dual, [_Block(n, own, not n) for n, own in enumerate(rows)], [])
    blocks.sort(key=lambda block: not block.lifted)
    levels = sum(block.lifted for block in blocks)
    count = dual.count + levels - 1
    pencils = [_restricted(dual.pencils[b.pencil], b, count, n == 0) for n, b in enumerate(blocks)]
    # Each further block gets its level, and the first one what the blocks leave of the constants.
    corners = -np.eye(levels, count, dual.count - 1)
    corners[0] = np.pad(_corners(dual.pencils[0]), (0, levels - 1))
    corners[0] -= sum(_corners(pencil) for pencil in pencils[:levels])
    pencils[:levels] = map(_with_corner, pencils, corners)
    widen = sp.eye_array(dual.count, count, format="csr")
    cones = [replace(cone, operator=cone.operator @ widen) for cone in dual.cones]
    for block in singles:
        pencil = dual.pencils[block.pencil]
        constant = pencil.constant.diagonal().real[block.rows]
        cones.append(Cones(pencil.diagonal_operator()[block.rows] @ widen, 1, constant))
    return Split(Dual(pencils, cones, levels), dual, blocks, singles)


def _blocks(number: int, pencil: Pencil) -> tuple[list[_Block], Array]:
    """A pencil's blocks, and the rows that stand alone."""
    lifted, none = number == 0, np.zeros(0, int)
    unsplit = [_Block(number, np.arange(pencil.order), lifted)], none
    if pencil.order <= LEAST_ORDER:
        return unsplit
    size = pencil.order - lifted
    labels, touching = components(pencil, size)
    counts, linear = np.bincount(labels), np.bincount(labels, touching) > 0
    alone = (counts == 1) & ~linear
    if alone.sum() <= LEAST_ORDER or (alone.all() and not lifted):
        alone[:] = False
    bins: list[list[int]] = [[]]
    for label in np.argsort(counts, kind="stable"):
        if not alone[label]:
            if bins[-1] and counts[[*bins[-1], label]].sum() > LEAST_ORDER:
                bins.append([])
            bins[-1].append(label)
    blocks, of_label = [], np.split(np.argsort(labels, kind="stable"), np.cumsum(counts))
    for members in bins:
        rows = np.sort(np.concatenate([none, *(of_label[label] for label in members)]))
        own = lifted and bool(linear[members].any() or (not linear.any() and members is bins[0]))
        blocks.append(_Block(number, np.append(rows, size) if own else rows, own))
    if sum(float(len(block.rows)) ** 3 for block in blocks) > _WORTHWHILE * pencil.order**3:
        return unsplit
    return blocks, np.flatnonzero(alone[labels])


def components(pencil: Pencil, size: int) -> tuple[Array, Array]:
    """Labels shared by the unknowns that products link, and which have linear terms."""
    if (terms := pencil.terms) is not None and _links_everything(terms, size):
        return np.zeros(size, int), np.ones(size, bool)
    forms = sum((abs(matrix) for matrix in pencil.explicit.values()), abs(pencil.constant))
    forms = sp.csr_array(forms != 0, dtype=float)
    links, touching = forms[:size, :size], forms[:size, size:].sum(axis=1)
    if terms is not None:
        left, right = (sp.csr_array(side != 0, dtype=float) for side in (terms.left, terms.right))
        sides = [(left, terms.left_rows), (right, terms.right_rows)]
        used = abs(terms.weights).sum(axis=0) > 0
        # One unknown of each row stands for all the others in it.
        leaders = [_first_columns(side[:, :size])[rows] for side, rows in sides]
        varying = [(side[:, :size].sum(axis=1) > 0)[rows] & used for side, rows in sides]
        products = varying[0] & varying[1]
        pairs = leaders[0][products], leaders[1][products]
        links = links + sp.csr_array((np.ones(products.sum()), pairs), (size, size))
        for own, other in ((0, 1), (1, 0)):
            (side, rows), (opposite, opposite_rows) = sides[own], sides[other]
            distinct, first = np.unique(rows[products], return_index=True)
            entries = sp.coo_array(side[distinct][:, :size])
            places = leaders[own][products][first][entries.row], entries.col
            links = links + sp.csr_array((entries.data, places), (size, size))
            offset = (opposite[:, size:].sum(axis=1) > 0)[opposite_rows] & used
            touching = touching + side[np.unique(rows[offset])][:, :size].sum(axis=0)
    return connected_components(links, directed=False)[1], touching > 0


def _first_columns(matrix: Matrix) -> Array:
    """A column in which each row has an entry; any at all for an empty row."""
    return np.asarray(np.append(matrix.indices, 0)[matrix.indptr[:-1]])


def _links_everything(terms: RankOneTerms, size: int) -> bool:
    """A quick look for a full row in a product, as an integral equation has."""
    if not terms.weights.nnz:
        return False
    first = terms.weights.indices[:1]
    counts = [
        np.count_nonzero(dense(side[rows[first]])[:, :size])
        for side, rows in ((terms.left, terms.left_rows), (terms.right, terms.right_rows))
    ]
    return bool(max(counts) == size and min(counts))


def _restricted(pencil: Pencil, block: _Block, count: int, first: bool) -> Pencil:
    """One block, without the terms that hold none of its unknowns."""
    rows, size = block.rows, len(block.rows) - block.lifted

    def part(matrix: Matrix) -> Matrix:
        own = matrix[rows][:, rows]
        if block.lifted and not first:
            own = own - sp.diags_array(own.diagonal() * (np.arange(len(rows)) == size))
        return sp.csr_array(own) if sp.issparse(own) else np.ascontiguousarray(own)

    explicit = {index: part(matrix) for index, matrix in pencil.explicit.items()}
    explicit = {index: matrix for index, matrix in explicit.items() if abs(matrix).sum()}
    if (terms := pencil.terms) is not None:
        terms = replace(terms, left=terms.left[:, rows], right=terms.right[:, rows])
        sides = (abs(terms.left), terms.left_rows), (abs(terms.right), terms.right_rows)
        present = [(side.sum(axis=1) > 0)[own] for side, own in sides]
        varying = [(side[:, :size].sum(axis=1) > 0)[own] for side, own in sides]
        kept = present[0] & present[1] & (varying[0] | varying[1])
        weights = sp.csr_array(
            sp.eye_array(count, pencil.count) @ scale_rows(1.0 * kept, terms.weights.T).T
        )
        weights.eliminate_zeros()
        terms = replace(terms, weights=weights).pruned() if weights.nnz else None
    return Pencil(part(pencil.constant), count, pencil.dtype, terms, explicit)


def _corners(pencil: Pencil) -> Array:
    """The constant term of each form that is stored as rank-one terms."""
    if pencil.terms is None:
        return np.zeros(pencil.count)
    return pencil.terms.measure_vectors(np.eye(pencil.order, 1, 1 - pencil.order))[:, 0]


def _with_corner(pencil: Pencil, constants: Array) -> Pencil:
    one, first = sp.csr_array(np.eye(1, pencil.order, pencil.order - 1)), np.zeros(1, int)
    weights = sp.csr_array(dense(constants[:, None]).astype(pencil.dtype))
    corner = RankOneTerms(one, one, first, first, weights)
    return replace(pencil, terms=corner if pencil.terms is None else joined([pencil.terms, corner]))
