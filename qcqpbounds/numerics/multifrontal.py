"""A sparse `L D Lᵀ` factorisation in dense BLAS, where `D` holds signs that are known beforehand.

SuperLU cannot use symmetry, and runs at a small share of a matrix product's rate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemv, dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from ..model.arrays import Array, Matrix, ranges
from .clock import check_time
from .elimination import Elimination

_ENTRIES_A_SLICE = 300  # that can be added by index in the time that it takes to make a slice


@dataclass(frozen=True)
class _Panel:
    """The columns `pivots` of `L`: the triangle on the diagonal, and `L D` in the rows `border`."""

    pivots: slice
    border: Array
    triangle: Array
    below: Array


class Factors:
    """`L` in panels, for the unknowns in their `order`, and the signs of `D`."""

    def __init__(self, order: Array, signs: Array, panels: list[_Panel]) -> None:
        self._order, self._signs, self._panels = order, signs, panels

    def solve(self, vector: Array) -> Array:
        """The matrix's inverse times a vector."""
        x, signs = vector[self._order], self._signs
        for panel in self._panels:
            own = dtrsv(panel.triangle, x[panel.pivots], lower=True)
            x[panel.pivots] = own
            if len(panel.border) and own.any():
                x[panel.border] -= dgemv(1.0, panel.below, signs[panel.pivots] * own)
        for panel in reversed(self._panels):
            own = x[panel.pivots]
            if len(panel.border):
                own = own - dgemv(1.0, panel.below, x[panel.border], trans=1)
            x[panel.pivots] = dtrsv(panel.triangle, signs[panel.pivots] * own, lower=True, trans=1)
        result = np.empty_like(x)
        result[self._order] = x
        return result


class Multifrontal(Factors):
    """The factors of a real symmetric matrix. Raises LinAlgError at a pivot of the wrong sign.

    Only the lower triangle of `matrix` is read. Unknown `i` belongs to node `owners[i]` of the
    plan, and its pivot is negative if that node waits.
    """

    def __init__(self, matrix: Matrix, plan: Elimination, owners: Array) -> None:
        places = np.argsort(plan.order)[owners]
        order = np.argsort(places, kind="stable")
        super().__init__(order, np.where(plan.waiting[owners[order]], -1.0, 1.0), [])
        firsts = np.searchsorted(places[self._order], np.arange(len(plan.order) + 1))
        lower = _lower_triangle(matrix, np.argsort(self._order))
        updates: list[list[tuple[Array, Array]]] = [[] for _ in plan.borders]
        local, starts = np.zeros(len(owners), int), firsts[plan.starts]
        for number, nodes in enumerate(plan.borders):
            check_time()
            pivots = slice(*starts[number : number + 2])
            border = ranges(firsts[nodes], firsts[nodes + 1] - firsts[nodes])
            count = pivots.stop - pivots.start
            local[pivots], local[border] = np.arange(count), count + np.arange(len(border))
            front = _Front(*(np.zeros(shape, order="F") for shape in _shapes(count, len(border))))
            front.set_columns(lower, pivots, local)
            while updates[number]:
                rows, update = updates[number].pop()
                front.add(local[rows], update)
            if count:
                front.eliminate(int((self._signs[pivots] > 0).sum()))
                self._panels.append(_Panel(pivots, border, front.head, front.below))
            if len(border):
                parent = np.searchsorted(plan.starts, nodes[0], "right") - 1
                updates[parent].append((border, front.rest))


class FixedPattern:
    """Factorises many matrices with the same entries, and small fronts, by stored indices.

    Each node of the plan is one unknown. `rows` and `columns` list one triangle.
    """

    def __init__(self, rows: Array, columns: Array, plan: Elimination) -> None:
        self._plan, places, size = plan, np.argsort(plan.order), len(plan.order)
        self._signs = np.where(plan.waiting[plan.order], -1.0, 1.0)
        counts, widths = np.diff(plan.starts), np.array([len(own) for own in plan.borders])
        self._shapes = list(map(_shapes, counts.tolist(), widths.tolist()))
        lengths = np.column_stack([counts**2, counts * widths, widths**2])
        self._ends = np.append(0, np.cumsum(lengths))
        fronts = np.repeat(np.arange(len(counts)), counts)
        keys = np.repeat(np.arange(len(counts)), widths) * size + np.concatenate(plan.borders)
        firsts = np.cumsum(widths) - widths

        def local(front: Any, nodes: Array) -> Array:
            beyond = np.searchsorted(keys, front * size + nodes) + (counts - firsts)[front]
            return np.asarray(np.where(fronts[nodes] == front, nodes - plan.starts[front], beyond))

        def stored(front: Any, i: Array, j: Array) -> Array:
            count, width = counts[front], widths[front]
            below = count**2 + (i - count) + j * width  # and the rest follows on from there
            return np.asarray(self._ends[3 * front] + np.where(i < count, i + j * count, below))

        low, high = (own(places[rows], places[columns]) for own in (np.minimum, np.maximum))
        owner = fronts[low]
        self._places = stored(owner, local(owner, high), low - plan.starts[owner])
        self._moves: list[tuple[Array, Array]] = []
        for border in plan.borders:
            parent = fronts[border[0]] if len(border) else 0
            at, (j, i) = local(parent, border), np.triu_indices(len(border))
            self._moves.append((i + j * len(border), stored(parent, at[i], at[j])))

    def factorise(self, values: Array) -> Factors:
        """The factors under these entries. Raises LinAlgError at a pivot of the wrong sign."""
        plan, memory, panels = self._plan, np.zeros(self._ends[-1]), []
        memory[self._places] = values
        for n, (shapes, (source, target)) in enumerate(zip(self._shapes, self._moves, strict=True)):
            check_time()
            ends, pivots = self._ends[3 * n : 3 * n + 4], slice(*plan.starts[n : n + 2])
            parts = zip(ends, ends[1:], shapes, strict=False)
            front = _Front(*(memory[a:b].reshape(shape, order="F") for a, b, shape in parts))
            front.eliminate(int(np.count_nonzero(self._signs[pivots] > 0)))
            np.add.at(memory, target, front.rest.ravel("F").take(source))
            panels.append(_Panel(pivots, plan.borders[n], front.head, front.below))
        return Factors(plan.order, self._signs, panels)


def _shapes(pivots: int, border: int) -> list[tuple[int, int]]:
    return [(pivots, pivots), (border, pivots), (border, border)]


@dataclass
class _Front:
    """The lower triangle of `[[head, ·], [below, rest]]`, in three arrays that BLAS overwrites."""

    head: Array
    below: Array
    rest: Array

    def set_columns(self, lower: Matrix, columns: slice, local: Array) -> None:
        pointers, count = lower.indptr[columns.start : columns.stop + 1], len(self.head)
        own = slice(pointers[0], pointers[-1])
        rows, places = local[lower.indices[own]], np.repeat(np.arange(count), np.diff(pointers))
        inside = rows < count
        self.head[rows[inside], places[inside]] = lower.data[own][inside]
        self.below[rows[~inside] - count, places[~inside]] = lower.data[own][~inside]

    def add(self, places: Array, update: Array) -> None:
        """Add a lower triangle at these rows and columns."""
        cut = int(np.searchsorted(places, len(self.head)))
        inside, outside = places[:cut], places[cut:] - len(self.head)
        _add_in_runs(self.head, inside, inside, update[:cut, :cut])
        _add_in_runs(self.below, outside, inside, update[cut:, :cut])
        _add_in_runs(self.rest, outside, outside, update[cut:, cut:])

    def eliminate(self, positives: int) -> None:
        """Factorise the head, whose first pivots are positive, and update the rest."""
        head, first, second = self.head, slice(positives), slice(positives, None)
        if positives:
            head[first, first] = _cholesky(head[first, first])
        if positives < len(head):
            negated = -head[second, second]
            if positives:
                head[second, first] = _over_triangle(head[second, first], head[first, first])
                negated = dsyrk(1.0, head[second, first], 1.0, negated, lower=True)
            head[second, second] = _cholesky(negated)
        if len(self.rest):
            self.below = _over_triangle(self.below, head)
            for sign, part in ((-1.0, self.below[:, first]), (1.0, self.below[:, second])):
                if part.size:
                    self.rest = dsyrk(sign, part, 1.0, self.rest, lower=True, overwrite_c=True)


def _cholesky(matrix: Array) -> Array:
    triangle, info = dpotrf(matrix, lower=True, overwrite_a=True)
    if info or not np.isfinite(triangle[-1, -1]):
        raise np.linalg.LinAlgError("a pivot has the wrong sign")
    return np.asarray(triangle)


def _over_triangle(rows: Array, triangle: Array) -> Array:
    return np.asarray(dtrsm(1.0, triangle, rows, side=1, lower=True, trans_a=1, overwrite_b=True))


def _lower_triangle(matrix: Matrix, places: Array) -> Matrix:
    entries, places = sp.coo_array(matrix), places.astype(np.int32)
    kept = entries.row >= entries.col
    rows, columns = places[entries.row[kept]], places[entries.col[kept]]
    moved = np.maximum(rows, columns), np.minimum(rows, columns)
    return sp.csc_array((entries.data[kept], moved), matrix.shape)


def _runs(places: Array) -> list[tuple[slice, slice]]:
    """Each run of consecutive places: where it lies among them, and the places themselves."""
    edges = [0, *(np.flatnonzero(np.diff(places) > 1) + 1).tolist(), len(places)]
    runs = zip(edges, edges[1:], places[edges[:-1]].tolist(), strict=False)
    return [(slice(a, b), slice(place, place + b - a)) for a, b, place in runs]


def _add_in_runs(target: Array, rows: Array, columns: Array, update: Array) -> None:
    """`target[rows, columns] += update`; if those are one array, only below the diagonal."""
    if not update.size:
        return
    row_runs = _runs(rows)
    for number, (own, placed) in enumerate(_runs(columns)):
        skipped, top = (number, own.start) if rows is columns else (0, 0)
        if (part := update[top:, own]).size < _ENTRIES_A_SLICE * (len(row_runs) - skipped):
            target[rows[top:], placed] += part
            continue
        for other, there in row_runs[skipped:]:
            target[there, placed] += update[other, own]
