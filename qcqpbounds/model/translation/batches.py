"""Comparisons of single numbers, translated many at a time."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..expressions.polynomials import Polynomials
from ..expressions.relation import Relation
from ..expressions.scalars import Line, Scalar, as_polynomials, line_matrix
from ..quadratic import Written
from ..rows import Rows
from ..variables import Layout
from .forms import stays_factored

_ONE = Line.constant(1.0)
_NEAR = 1e3  # a shift up to this size needs no origin of its own


@dataclass(frozen=True)
class Batch:
    """Consecutive comparisons, with the scalar of each."""

    relations: Sequence[Relation]
    scalars: Sequence[Scalar]

    def functions(self) -> Iterator[tuple[Polynomials, str]]:
        """The polynomials, in vectors whose entries are alike for the search for an origin."""
        groups: dict[tuple[str, bool], list[Scalar]] = {}
        for relation, own in zip(self.relations, self.scalars, strict=True):
            groups.setdefault((relation.relation, bool(own.line.anchor)), []).append(own)
        return ((as_polynomials(group), kind) for (kind, _), group in groups.items())

    def rows(self, size: int) -> Rows:
        """The constraints."""
        terms = [term for own in self.scalars for term in (*own.products, (1.0, _ONE, own.line))]
        weights, lefts, rights = zip(*terms, strict=True)
        ends = np.cumsum([0, *(len(own.products) + 1 for own in self.scalars)])
        products = Written(
            line_matrix(lefts, size, with_offsets=True),
            line_matrix(rights, size, with_offsets=True),
            sp.csr_array((weights, np.arange(len(weights)), ends)),
        )
        names = [str(own.name) for own in self.relations]
        return Rows.of_products(names, np.array([r.relation for r in self.relations]), products)


def batched(items: Sequence[Any], layout: Layout) -> list[Any]:
    """The constraints, with each run of short real comparisons as a `Batch`."""
    scalars = [_scalar(item, layout) for item in items]
    found: list[Any] = []
    runs = itertools.groupby(zip(items, scalars, strict=True), lambda pair: pair[1] is not None)
    for short, pairs in runs:
        relations, own = zip(*pairs, strict=True)
        found += [Batch(relations, own)] if short else relations
    return found


def unbatched(items: Sequence[Any]) -> list[Any]:
    """Each constraint on its own again."""
    found: list[Any] = []
    for item in items:
        if isinstance(item, Rows):
            found += map(item.single, range(len(item)))
        else:
            found += item.relations if isinstance(item, Batch) else [item]
    return [
        replace(own, function=own.excess) if isinstance(own, Relation) else own for own in found
    ]


def _scalar(item: Any, layout: Layout) -> Scalar | None:
    if not isinstance(item, Relation) or item.shape or layout.dtype is complex:
        return None
    own = item.function if isinstance(item.function, Scalar) else Scalar.of(item.function, 0)
    if own is None:
        return None
    if len(own.line.slopes) > 1 and max(map(abs, own.line.anchor.values()), default=0) > _NEAR:
        return None
    counts = [(len(left.slopes), len(right.slopes)) for _, left, right in own.products]
    factored, expanded = sum(a + b for a, b in counts), sum(a * b for a, b in counts)
    return None if stays_factored(factored, expanded, layout.size) else own
