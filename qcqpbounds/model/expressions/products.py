"""Weighted sums of products of two linear functions, kept in factored form."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix
from .linear import Linear, conjugated, sort_sparse, stack_linear


@dataclass(frozen=True, eq=False)
class Products:
    """The vector `weights @ p + conjugate_weights @ conj(p)`, with `p = left[i] * right[j]`.

    `i` and `j` are `left_rows` and `right_rows`. The weights are sparse, and only they change
    under sums, indexing and conjugation, so large factors are never copied.
    """

    left: Linear
    right: Linear
    left_rows: Array
    right_rows: Array
    weights: Matrix
    conjugate_weights: Matrix

    def __post_init__(self) -> None:
        sort_sparse(self.parts())

    def __call__(self, x: Array) -> Array:
        """The values at each column of `x`."""
        products = self.left(x)[self.left_rows] * self.right(x)[self.right_rows]
        pairs = (self.weights, products), (self.conjugate_weights, products.conj())
        return np.asarray(sum(weights @ p for weights, p in pairs if weights is not None))

    def parts(self) -> list[Matrix]:
        """The weights that are present."""
        return [part for part in (self.weights, self.conjugate_weights) if part is not None]

    def changed(self, change: Callable[[Matrix], Matrix]) -> Products:
        """With both sets of weights changed alike."""
        plain, conjugate = (
            part if part is None else change(part)
            for part in (self.weights, self.conjugate_weights)
        )
        return Products(self.left, self.right, self.left_rows, self.right_rows, plain, conjugate)

    def conj(self) -> Products:
        """The complex conjugate."""
        swapped = replace(self, weights=self.conjugate_weights, conjugate_weights=self.weights)
        return swapped.changed(conjugated)

    def absolute(self) -> Products:
        """With each coefficient replaced by its absolute value."""
        return replace(self, left=self.left.absolute(), right=self.right.absolute()).changed(abs)

    def pruned(self) -> Products | None:
        """Without the products and the factors' rows that no entry uses; None if that is all."""
        used = np.unique(np.concatenate([part.indices[part.data != 0] for part in self.parts()]))
        if not used.size:
            return None
        left, left_rows = _only(self.left, self.left_rows[used])
        right, right_rows = _only(self.right, self.right_rows[used])
        kept = self if used.size == len(self.left_rows) else self.changed(lambda w: w[:, used])
        return replace(kept, left=left, right=right, left_rows=left_rows, right_rows=right_rows)


def gathered(terms: Sequence[Products]) -> tuple[Products, ...]:
    """The same sum in as few terms as there are kinds of factor."""
    if len(terms) < 2:
        return tuple(terms)
    shared = _grouped(terms, lambda t: (id(t.left), id(t.right), id(t.left_rows), id(t.right_rows)))
    pruned = [_same_products(group).pruned() for group in shared]
    kinds = _grouped(filter(None, pruned), lambda t: (t.left.kind(), t.right.kind()))
    return tuple(_side_by_side(group) for group in kinds)


def _grouped(terms: Iterable[Products], key: Callable[[Products], Any]) -> list[list[Products]]:
    groups: dict[Any, list[Products]] = {}
    for term in terms:
        groups.setdefault(key(term), []).append(term)
    return list(groups.values())


def _same_products(terms: list[Products]) -> Products:
    def total(parts: list[Matrix]) -> Matrix:
        present = [part for part in parts if part is not None]
        return sum(present[1:], present[0]) if present else None

    return replace(
        terms[0],
        weights=total([term.weights for term in terms]),
        conjugate_weights=total([term.conjugate_weights for term in terms]),
    )


def _side_by_side(terms: list[Products]) -> Products:
    if len(terms) == 1:
        return terms[0]
    shapes = [term.parts()[0].shape for term in terms]

    def joined(parts: list[Matrix]) -> Matrix:
        if all(part is None for part in parts):
            return None
        blocks = [sp.csr_array(s) if p is None else p for p, s in zip(parts, shapes, strict=True)]
        return sp.hstack(blocks, format="csr")

    left, left_rows = _stacked([(term.left, term.left_rows) for term in terms])
    right, right_rows = _stacked([(term.right, term.right_rows) for term in terms])
    weights = joined([term.weights for term in terms])
    conjugate_weights = joined([term.conjugate_weights for term in terms])
    return Products(left, right, left_rows, right_rows, weights, conjugate_weights)


def _stacked(factors: list[tuple[Linear, Array]]) -> tuple[Linear, Array]:
    starts = np.cumsum([0] + [len(factor) for factor, _ in factors])
    rows = np.concatenate([rows + starts[i] for i, (_, rows) in enumerate(factors)])
    return stack_linear([factor for factor, _ in factors]), rows


def _only(factor: Linear, rows: Array) -> tuple[Linear, Array]:
    """The factor's entries that `rows` names, and their new places."""
    if len(factor) == 1:
        return factor, rows
    used, places = np.unique(rows, return_inverse=True)
    return (factor, rows) if used.size == len(factor) else (factor.take(used), places)
