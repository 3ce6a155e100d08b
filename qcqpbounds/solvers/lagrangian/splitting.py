"""A dual whose pencils fall apart into independent blocks, which are then solved one by one.

Blocks that share only the constant 1 are independent too: each takes a level of its own.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...model.arrays import Array, Matrix, dense, owners_of, scale_rows, unit_rows
from .dual import Cones, Dual, Solution
from .lifting import Lifted, Warm
from .pencil import Pencil
from .rank_one import RankOneTerms, joined

LEAST_ORDER = 40  # smaller blocks are stacked or packed together, since each has a fixed cost too
_LEAST_STACK = 3  # blocks of one order
_WORTHWHILE = 0.7  # the share of the work that may be left, for splitting to pay


@dataclass(frozen=True)
class Block:
    """Some `rows` of one of the pencils, or for a stack a row of them for each of its blocks."""

    pencil: int
    rows: Array
    lifted: bool  # whether the last of its rows is the constant


@dataclass(frozen=True)
class Split:
    """`dual` has the multipliers of `whole`, then further levels. Its last cones are `stacks`."""

    dual: Dual
    whole: Dual
    blocks: list[Block]
    stacks: list[Block]

    def carried(self, lifted: Lifted) -> Lifted:
        """The split dual, with what is known of the whole's multipliers."""
        more = self.dual.count - self.whole.count
        own = lifted.mapped(self.dual, lambda y: np.pad(y, (0, more)))
        if (warm := lifted.warm) is None:
            return own
        cut = [
            warm.primals[b.pencil][b.rows[..., None], b.rows[..., None, :]]
            for b in (*self.blocks, *self.stacks)
        ]
        cut[len(self.blocks) : len(self.blocks)] = warm.primals[len(self.whole.pencils) :]
        return replace(own, warm=Warm(np.pad(warm.y, (0, more)), cut, warm.gap))

    def solution(self, own: Solution) -> Solution:
        """The whole's primal matrix. Blocks that are not linked can share columns."""
        kept = len(own.stacks) - len(self.stacks)
        factors = [
            *own.factors,
            *map(stack_factors, own.stacks[kept:], (b.lifted for b in self.stacks)),
        ]
        width = max(factor.shape[-1] for factor in factors) + 1
        whole = [np.zeros((pencil.order, width), pencil.dtype) for pencil in self.whole.pencils]
        for block, factor in zip([*self.blocks, *self.stacks], factors, strict=True):
            first = int(not block.lifted)
            factor = factor / factor[..., -1:, :1] if block.lifted else factor
            whole[block.pencil][block.rows, first : first + factor.shape[-1]] = factor
        return Solution(whole, own.stacks[:kept])


def stack_factors(stack: Array, lifted: bool) -> Array:
    """A factor of each matrix, with the largest column first, or if it is `lifted` the mean."""
    mean = stack[:, :, -1:] / np.sqrt(stack[:, -1:, -1:].real) if lifted else stack[:, :, :0]
    size = stack.shape[-1] - lifted
    values, vectors = np.linalg.eigh((stack - mean @ mean.mT.conj())[:, :size, :size])
    spread = (vectors * np.sqrt(np.maximum(values, 0))[:, None])[..., ::-1]
    return np.concatenate([mean, np.pad(spread, ((0, 0), (0, int(lifted)), (0, 0)))], axis=2)


def find_blocks(dual: Dual, stacking: bool) -> list[Block]:
    """The smallest blocks that pay."""
    return [own for n, pencil in enumerate(dual.pencils) for own in _blocks(n, pencil, stacking)]


def split(dual: Dual, found: list[Block]) -> Split:
    """The same dual in these blocks."""
    blocks = sorted((own for own in found if own.rows.ndim == 1), key=lambda own: not own.lifted)
    stacks, lifted = [own for own in found if own.rows.ndim == 2], sum(b.lifted for b in blocks)
    firsts = np.cumsum([dual.count + lifted - 1, *(len(b.rows) * b.lifted for b in stacks)])
    count = int(firsts[-1])
    pencils = [_restricted(dual.pencils[b.pencil], b, count, n == 0) for n, b in enumerate(blocks)]
    # Each further block gets its level, and the first one what the blocks leave of the constants.
    corners = -np.eye(lifted, count, dual.count - 1)
    corners[0] = np.pad(_corners(dual.pencils[0]), (0, count - dual.count))
    corners[0] -= sum(_corners(pencil) for pencil in pencils[:lifted])
    pencils[:lifted] = map(_with_corner, pencils, corners)
    widen = sp.eye_array(dual.count, count, format="csr")
    cones = [replace(cone, operator=cone.operator @ widen) for cone in dual.cones]
    cones += [
        _stacked(dual.pencils[b.pencil], b, n, count) for b, n in zip(stacks, firsts, strict=False)
    ]
    return Split(Dual(pencils, cones, count - dual.count + 1), dual, blocks, stacks)


def _blocks(number: int, pencil: Pencil, stacking: bool) -> list[Block]:
    lifted, none = number == 0, np.zeros(0, int)
    unsplit = [Block(number, np.arange(pencil.order), lifted)]
    if pencil.order <= LEAST_ORDER:
        return unsplit
    size = pencil.order - lifted
    labels, touching = components(pencil, size)
    counts, linear = np.bincount(labels), np.bincount(labels, touching) > 0
    if np.sum(counts**3.0) > _WORTHWHILE * pencil.order**3:
        return unsplit
    ranked, starts = np.argsort(labels, kind="stable"), np.cumsum(counts) - counts
    kinds, blocks = 2 * counts + linear, []
    alike = (np.bincount(kinds)[kinds] >= _LEAST_STACK) & (counts < LEAST_ORDER) & stacking
    for order, with_constant in zip(*np.divmod(np.unique(kinds[alike]), 2), strict=True):
        rows = ranked[starts[kinds == 2 * order + with_constant, None] + np.arange(order)]
        rows = np.pad(rows, ((0, 0), (0, with_constant)), constant_values=size)
        blocks.append(Block(number, rows, bool(with_constant)))
    bins: list[list[int]] = [[]]
    for label in np.flatnonzero(~alike)[np.argsort(counts[~alike], kind="stable")]:
        if bins[-1] and counts[[*bins[-1], label]].sum() > LEAST_ORDER:
            bins.append([])
        bins[-1].append(label)
    for members in bins:
        own = [ranked[starts[label] : starts[label] + counts[label]] for label in members]
        rows = np.sort(np.concatenate([none, *own]))
        # One pencil at least holds the constant.
        holds = lifted and bool(
            linear[members].any() or (not linear[~alike].any() and members is bins[0])
        )
        if holds or len(rows):
            blocks.append(Block(number, np.append(rows, size) if holds else rows, holds))
    return blocks


def components(pencil: Pencil, size: int) -> tuple[Array, Array]:
    """Labels shared by the unknowns that products link, and which have linear terms."""
    if _links_everything(terms := pencil.terms, size):
        return np.zeros(size, int), np.ones(size, bool)
    forms = sp.csr_array(pencil.constant != 0, dtype=float)
    links, touching = forms[:size, :size], forms[:size, size:].sum(axis=1)
    left, right = (sp.csr_array(side != 0, dtype=float) for side in (terms.left, terms.right))
    sides = [
        (side[:, :size], side, rows)
        for side, rows in ((left, terms.left_rows), (right, terms.right_rows))
    ]
    used = abs(terms.weights).sum(axis=0) > 0
    # One unknown of each row stands for all the others in it.
    leaders = [_first_columns(inner)[rows] for inner, _, rows in sides]
    products = used & np.all([np.diff(inner.indptr)[rows] > 0 for inner, _, rows in sides], axis=0)
    pairs = [np.array([leaders[0][products], leaders[1][products]])]
    for own, other in ((0, 1), (1, 0)):
        (inner, _, rows), (other_inner, opposite, opposite_rows) = sides[own], sides[other]
        distinct, first = np.unique(rows[products], return_index=True)
        entries = inner[distinct]
        pairs.append(np.array([leaders[own][products][first][owners_of(entries)], entries.indices]))
        offset = np.diff(opposite.indptr - other_inner.indptr)[opposite_rows] > 0
        touching[inner[np.unique(rows[offset & used])].indices] = 1
    places = np.hstack(pairs)
    links = links + sp.csr_array((np.ones(places.shape[1]), tuple(places)), (size, size))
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


def _restricted(pencil: Pencil, block: Block, count: int, first: bool) -> Pencil:
    """One block, without the terms that hold none of its unknowns."""
    rows, size = block.rows, len(block.rows) - block.lifted
    constant = pencil.constant[rows][:, rows]
    if block.lifted and not first:
        constant = constant - sp.diags_array(constant.diagonal() * (np.arange(len(rows)) == size))
    constant = sp.csr_array(constant) if sp.issparse(constant) else np.ascontiguousarray(constant)
    terms = replace(
        pencil.terms, left=pencil.terms.left[:, rows], right=pencil.terms.right[:, rows]
    )
    sides = (abs(terms.left), terms.left_rows), (abs(terms.right), terms.right_rows)
    present = [(side.sum(axis=1) > 0)[own] for side, own in sides]
    varying = [(side[:, :size].sum(axis=1) > 0)[own] for side, own in sides]
    kept = present[0] & present[1] & (varying[0] | varying[1])
    weights = sp.csr_array(scale_rows(1.0 * kept, terms.weights.T).T)
    weights.resize(count, weights.shape[1])
    return Pencil(constant, replace(terms, weights=weights).pruned(), pencil.dtype)


def _stacked(pencil: Pencil, stack: Block, first_level: int, count: int) -> Cones:
    """Blocks of one order as cones."""
    (blocks, order), size = stack.rows.shape, stack.rows.shape[1] - stack.lifted
    rows = np.append(stack.rows[:, :size], stack.rows[0, size:])
    own = _restricted(pencil, Block(stack.pencil, rows, stack.lifted), count, False)

    def places(i: Array, j: Array) -> tuple[Array, Array]:
        """Where entries lie in the stack, and whether they do. The constant's own is left out."""
        block = np.minimum(i, j) // size
        local = [np.where(at == blocks * size, size, at % size) for at in (i, j)]
        return (block * order + local[0]) * order + local[1], block < blocks

    forms, i, j, values = own.terms.entries()
    at, kept = places(i, j)
    operator = sp.csr_array((values[kept], (at[kept], forms[kept])), (blocks * order**2, count))
    entries, constant = sp.coo_array(own.constant), np.zeros(blocks * order**2, pencil.dtype)
    at, kept = places(entries.row.astype(np.int64), entries.col)
    constant[at[kept]] = entries.data[kept]
    if not stack.lifted:
        return Cones(operator, order, constant)
    levels, corners = first_level + np.arange(blocks), order**2 * (1 + np.arange(blocks)) - 1
    operator = operator - sp.csr_array((np.ones(blocks), (corners, levels)), operator.shape)
    return Cones(operator, order, constant, levels=levels)


def _corners(pencil: Pencil) -> Array:
    """The constant term of each form."""
    return pencil.terms.measure_vectors(np.eye(pencil.order, 1, 1 - pencil.order))[:, 0]


def _with_corner(pencil: Pencil, constants: Array) -> Pencil:
    one, first = unit_rows(np.array([pencil.order - 1]), pencil.order), np.zeros(1, int)
    corner = RankOneTerms(
        one, one, first, first, sp.csr_array(constants[:, None].astype(pencil.dtype))
    )
    return replace(pencil, terms=joined([pencil.terms, corner]))
