"""Narrower limits, from linear programs in which each product of two unknowns is an unknown."""

import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, row_lengths
from ...numerics.clock import time_left
from ...proof.derivation import Deriver
from ...proof.record import Factor, Narrowing
from .forms import Forms

_MOST_STAGES, _MOST_PRODUCTS = 40, 2500
_GAIN, _STAGE_GAIN = 1e-3, 0.02  # shares of a range: for a step to count; for a stage to follow
_NARROWEST = 1e-4  # of an unknown's first range; the solvers need some room
_TANGENTS = np.linspace(0, 1, 9)  # places in its range where a square is bounded from below
_LEAN = 1e-9  # on an unknown with one limit, so that rounding leaves it on that limit's side


def narrow(
    deriver: Deriver, forms: Forms, start: Narrowing, wanted: Array, gap: float
) -> Narrowing:
    """Stages for the `wanted` unknowns, until they gain little or the deadline is near.

    `deriver` holds the limits of `start`, and is changed. They also end once the linear bound is
    within `gap` of the cutoff.
    """
    box, stated, products = deriver.box, forms.coefficients.shape[0], [start.products]
    sums: list[Matrix] = []
    first, seconds = np.full(len(box.lower), np.inf), 0.0
    for _ in range(_MOST_STAGES):
        lower, upper, began = box.lower.copy(), box.upper.copy(), time.perf_counter()
        first = np.where(np.isinf(first), upper - lower, first)
        program = _Program(deriver, forms)
        if time_left() < seconds or (
            sums and program.least() >= min(start.cutoff, default=np.inf) - gap
        ):
            break
        roomy = ~((upper - lower <= _NARROWEST * first) & np.isfinite(first))[:-1]
        if not (found := list(program.sums(np.flatnonzero(wanted & roomy)))):
            break
        own = sp.vstack(found, format="csr")
        own = own[deriver.narrow(own, program.products)]
        if (box.lower > box.upper).any() or not own.shape[0]:
            break
        used = np.unique(own.indices[own.indices >= stated])
        places = stated + sum(map(len, products)) + np.searchsorted(used, own.indices)
        own.indices = np.where(own.indices < stated, own.indices, places).astype(own.indptr.dtype)
        sums.append(own)
        products.append(program.products[used - stated])
        opened = np.isinf([lower, upper]).sum() - np.isinf([box.lower, box.upper]).sum()
        if not (opened or (box.upper - box.lower < (1 - _STAGE_GAIN) * (upper - lower)).any()):
            break
        seconds = (time.perf_counter() - began) / 2
    if not sums:
        return start
    every = np.vstack(products)
    parts = [
        sp.csr_array((s.data, s.indices, s.indptr), (s.shape[0], stated + len(every))) for s in sums
    ]
    stages = np.repeat(np.arange(len(sums)), [own.shape[0] for own in sums])
    return Narrowing(start.whole, start.cutoff, sp.vstack(parts, format="csr"), every, stages)


class _Program:
    """The constraints, the cutoff and McCormick's inequalities, under the present limits."""

    def __init__(self, deriver: Deriver, forms: Forms) -> None:
        import highspy

        problem, size, own = deriver.problem, forms.order - 1, forms.coefficients
        self._lower, self._upper = lower, upper = (
            deriver.box.lower[:-1].copy(),
            deriver.box.upper[:-1].copy(),
        )
        lengths, kept = row_lengths(own[:, forms.quadratic]), problem.inequality | problem.equality
        kept[0], order = True, np.argsort(lengths)
        if forms.quadratic.sum() > _MOST_PRODUCTS:
            kept[order[np.cumsum(lengths[order]) > _MOST_PRODUCTS]] = False
        own = sp.csr_array(sp.diags_array(1.0 * kept) @ own)
        places = np.intersect1d(own.indices, np.flatnonzero(forms.quadratic))
        columns, width = forms.rows.copy(), size + len(places) + 1
        columns[columns == size], columns[places] = width - 1, size + np.arange(len(places))
        rows = sp.csr_array((own.data, columns[own.indices], own.indptr), (own.shape[0], width))

        # Each row is minus `(ξ[j] - a)(ξ[k] - b)` times a sign. A tangent needs no record.
        j, k, each = forms.rows[places], forms.columns[places], np.arange(len(places))
        ends, kinds = (lower, upper), (Factor.LOWER, Factor.UPPER)
        corners = [
            (ends[m][j], ends[n][k], 1.0 - 2 * (m != n), kinds[m], kinds[n])
            for m in (0, 1)
            for n in (0, 1)
        ]
        touching = (np.where(j == k, lower[j] + t * (upper - lower)[j], np.nan) for t in _TANGENTS)
        parts, pairs = [rows], []
        for a, b, sign, *kind in corners + [(a, a, 1.0) for a in touching]:
            at = np.flatnonzero(np.isfinite(a * b))
            data = -sign * np.column_stack([np.ones(len(at)), -b[at], -a[at], (a * b)[at]])
            where = np.column_stack([size + each[at], j[at], k[at], 0 * at + width - 1]).ravel()
            parts.append(
                sp.csr_array((data.ravel(), (np.arange(data.size) // 4, where)), (len(at), width))
            )
            pairs += (
                [np.column_stack([0 * at + kind[0], j[at], 0 * at + kind[1], k[at]])]
                if kind
                else []
            )
        self.products = np.vstack(pairs).reshape(-1, 2, 2)
        table = sp.vstack(parts, format="csr")
        table.eliminate_zeros()
        limits, matrix = -table[:, [-1]].toarray().ravel(), table[:, :-1]
        self._goal = matrix[[0]].toarray()[0], (-limits[0] if kept[0] else -np.inf)
        limits[0] += min(deriver.cutoff, default=np.inf) if kept[0] else np.inf
        self._equal = np.pad(problem.equality, (0, len(limits) - len(kept)))
        self._recorded, self._highs = len(kept) + len(self.products), highspy.Highs()
        self._optimal = highspy.HighsModelStatus.kOptimal
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_strategy": 4,
        }.items():
            self._highs.setOptionValue(option, value)
        free = np.full(len(places), np.inf)
        self._highs.addVars(width - 1, np.append(lower, -free), np.append(upper, free))
        parts = [matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data]
        self._highs.addRows(
            len(limits), np.where(self._equal, limits, -np.inf), limits, matrix.nnz, *parts
        )

    def least(self) -> float:
        """The linear bound on the objective."""
        found = self._solve(self._goal[0])
        return -np.inf if found is None else float(self._goal[0] @ found[0] + self._goal[1])

    def sums(self, unknowns: Array) -> Iterator[Matrix]:
        """The multipliers behind each limit that can be moved."""
        lower, upper, size = self._lower, self._upper, len(self._lower)
        gain = _GAIN * np.where(np.isfinite(upper - lower), upper - lower, 1.0)
        lean = _LEAN * (1.0 * np.isinf(lower) - np.isinf(upper))
        reached = np.zeros((2, size), bool)
        for j, side in ((j, side) for j in unknowns.tolist() for side in (0, 1)):
            cost = np.pad(lean, (0, len(self._goal[0]) - size))
            cost[j] = 1 - 2 * side
            if reached[side, j] or (found := self._solve(cost)) is None:
                continue
            reached |= [found[0][:size] <= lower + gain, found[0][:size] >= upper - gain]
            if not reached[side, j]:
                weights = np.where(self._equal, -found[1], np.maximum(-found[1], 0))
                yield sp.csr_array(weights[None, : self._recorded])

    def _solve(self, cost: Array) -> tuple[Array, Array] | None:
        """The optimal point and its rows' duals."""
        if time_left() <= 0:
            return None
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + min(time_left(), 1e6))
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        highs.run()
        if highs.getModelStatus() != self._optimal:
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
