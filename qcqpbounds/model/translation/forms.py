"""From expressions to the matrices and families that the solvers read."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..affine import Affine
from ..arrays import Array, Matrix, dense
from ..errors import InputError
from ..expressions.linear import Linear, added, conjugated, stack_linear, widened
from ..expressions.polynomials import Polynomials
from ..expressions.products import Products
from ..expressions.relation import COMPLEX_ADVICE, Relation
from ..projectors import Projectors
from ..quadratic import Constraint, Quadratic, Written
from ..variables import Layout
from .origin import moved, moved_linear

# A scalar constraint stays factored if its matrix would hold this many times more numbers.
_FACTORED_SAVING = 16
_MOST_REPEATS = 4
_EXACT_GRID = 16.0  # numbers are looked for among the multiples of its inverse


def needs_splitting(layout: Layout, functions: Iterable[Polynomials]) -> bool:
    """Whether the unknowns must be split into real and imaginary parts.

    A Hermitian form holds only products `conj(a) * b`, and it cannot keep an unknown real.
    """
    if layout.dtype is float or layout.is_mixed():
        return layout.is_mixed()
    return not all(_conjugated_factor(term) for entries in functions for term in entries.products)


def _conjugated_factor(term: Products) -> str | None:
    """The factor that holds only `conj(x)`, if the other holds only `x`."""
    if term.left.matrix is None and term.right.conjugate is None:
        return "left"
    return "right" if term.right.matrix is None and term.left.conjugate is None else None


@dataclass(frozen=True)
class _Pairs:
    """The vector `weights @ (conj(left[left_rows]) * right[right_rows])`, free of `conj(x)`."""

    left: Linear
    right: Linear
    left_rows: Array
    right_rows: Array
    weights: Matrix

    def coupled(self) -> Linear:
        """Of a single sum: what each of the left factors is multiplied by."""
        weights = sp.coo_array(self.weights)
        places = self.left_rows[weights.col], self.right_rows[weights.col]
        shape = len(self.left), len(self.right)
        return self.right.mapped(sp.csr_array((weights.data, places), shape))


class Translator:
    """States functions of a layout's variables in the unknowns that the solvers see."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.real = layout, layout.split or layout.dtype is float
        self.size = layout.size + layout.split * layout.complex_entries.size

    def quadratic(self, entries: Polynomials) -> Quadratic:
        """The real part of a single polynomial."""
        return self._quadratic(self._moved(entries))

    def _moved(self, entries: Polynomials) -> Polynomials:
        return entries if self.layout.origin is None else moved(entries, self.layout.origin)

    def _quadratic(self, entries: Polynomials) -> Quadratic:
        matrix, own = None, self._real_part(entries.linear)
        linear, constant = dense(own.matrix)[0].conj(), own.offset[0].real
        for pairs in (products := self._pairs(entries, real_part=True)):
            left = pairs.left
            coupled = pairs.coupled()
            adjoint = conjugated(left.matrix).T
            matrix = added(matrix, _compressed(adjoint @ coupled.matrix))
            linear = (
                linear + adjoint @ coupled.offset + (coupled.matrix.T @ left.offset.conj()).conj()
            )
            constant += np.vdot(left.offset, coupled.offset).real
        if matrix is not None:
            matrix = matrix.real if self.real else matrix
            matrix = (matrix + conjugated(matrix).T) / 2
        linear = linear.real if self.real else linear
        function = Quadratic(matrix, linear if linear.any() else None, constant)
        if not (all(map(_only_copies, products)) or _multiply_exactly(products, own)):
            function.written = _written([*products, *self._linear_pairs(entries, real_part=True)])
        return function

    def constraint(self, relation: Relation) -> Constraint | Projectors:
        """One quadratic for a real scalar, and otherwise a family with a region for each entry."""
        entries = relation.excess
        real_part = entries.is_real(self.layout)
        if real_part and relation.relation == "==":
            real_part = not entries.has_faint_imaginary_part(self.layout)
        if not real_part and relation.relation != "==":
            raise InputError(f"the inequality {relation.name!r} is complex. {COMPLEX_ADVICE}")
        entries = self._moved(entries)
        if real_part and not relation.shape and not _is_low_rank(entries, self.size):
            return Constraint(self._quadratic(entries), relation.relation, name=relation.name)
        parts = [*self._pairs(entries, real_part), *self._linear_pairs(entries, real_part)]
        left = stack_linear([_rows(part.left, part.left_rows) for part in parts])
        right = stack_linear([_rows(part.right, part.right_rows) for part in parts])
        family = Projectors(
            Affine(left.matrix, left.offset),
            Affine(right.matrix, right.offset),
            sp.hstack([part.weights for part in parts], format="csr"),
            part="real" if real_part else "both",
            relation=relation.relation,
            name=relation.name,
        )
        family.region_shape = relation.shape
        return family

    def family(self, family: Projectors) -> Projectors:
        """A family in `x`, restated in the unknowns that the solvers see."""

        def restated_side(side: Affine) -> Affine:
            linear, origin = side.entries.linear, self.layout.origin
            linear = self._plain(linear if origin is None else moved_linear(linear, origin)[0])
            return Affine(linear.matrix, linear.offset)

        restated = copy.copy(family)
        restated.left, restated.right = (
            tuple(map(restated_side, sides)) for sides in (family.left, family.right)
        )
        restated.size = self.size
        return restated

    def _plain(self, linear: Linear) -> Linear:
        """The same functions without `conj(x)`, which only real unknowns may have entered as."""
        count = self.layout.size
        matrix, conjugate = (
            part if part is None else widened(part, count)
            for part in (linear.matrix, linear.conjugate)
        )
        if self.layout.split:
            joining = self.layout.joining()
            matrix = None if matrix is None else matrix @ joining
            conjugate = None if conjugate is None else conjugate @ joining.conj()
        total = added(matrix, conjugate)
        total = sp.csr_array((len(linear), self.size)) if total is None else total
        return Linear(total, None, linear.offset)

    def _real_part(self, linear: Linear) -> Linear:
        """Functions without `conj(x)` that have the same real parts."""
        folded = added(linear.matrix, conjugated(linear.conjugate))
        plain = self._plain(Linear(folded, None, linear.offset.real))
        return plain.changed(lambda matrix: matrix.real, plain.offset) if self.real else plain

    def _pairs(self, entries: Polynomials, real_part: bool) -> list[_Pairs]:
        found = []
        for term in entries.products:
            sides = [(term.left, term.left_rows), (term.right, term.right_rows)]
            (first, i), (second, j) = sides[::-1] if _conjugated_factor(term) == "right" else sides
            left, right = self._plain(first.conj()), self._plain(second)
            weights, mirrored = term.weights, term.conjugate_weights
            if real_part:
                weights, mirrored = added(weights, conjugated(mirrored)), None
            if weights is not None:
                found.append(_Pairs(left, right, i, j, weights))
            if mirrored is not None:
                found.append(_Pairs(right, left, j, i, mirrored))
        return found

    def _linear_pairs(self, entries: Polynomials, real_part: bool) -> list[_Pairs]:
        """Terms of degree one and zero, each as a product with the constant 1."""
        linear, products = entries.linear, entries.products
        count, first = len(linear), np.zeros(len(linear), int)
        one = self._plain(Linear(None, None, np.ones(1)))
        each, found = sp.eye_array(count, format="csc"), []
        if real_part or self.real:
            plain = self._real_part(linear) if real_part else self._plain(linear)
        else:
            plain = self._plain(Linear(linear.matrix, None, linear.offset))
            mirrored = self._plain(Linear(conjugated(linear.conjugate), None, np.zeros(count)))
            if (rows := np.flatnonzero(_row_counts(mirrored))).size:
                found.append(_Pairs(mirrored, one, rows, first[rows], each[:, rows]))
        varying = _row_counts(plain) > 0
        if (rows := np.flatnonzero(varying)).size:
            found.append(_Pairs(one, plain, first[rows], rows, each[:, rows]))
        if (constants := np.where(varying, 0, plain.offset)).any() or not (found or products):
            found.append(_Pairs(one, one, first[:1], first[:1], sp.csr_array(constants[:, None])))
        return found


def _written(parts: list[_Pairs]) -> Written:
    """A single sum, with a row for each product unless that would repeat its factors often."""
    lefts: list[Any] = []
    rights: list[Any] = []
    weights: list[Any] = []
    for part in parts:
        if len(part.left_rows) > _MOST_REPEATS * (len(part.left) + len(part.right)):
            own = part.left, part.coupled(), np.ones(len(part.left))
        else:
            factors = _rows(part.left, part.left_rows), _rows(part.right, part.right_rows)
            own = *factors, dense(part.weights)[0]
        for items, item in zip((lefts, rights, weights), own, strict=True):
            items.append(item)
    left, right = (
        Affine(s.matrix, s.offset).homogeneous() for s in map(stack_linear, (lefts, rights))
    )
    return Written(left, right, np.concatenate(weights))


def _only_copies(pairs: _Pairs) -> bool:
    """Whether the products are coefficients times unknowns already, as in `x @ Q @ x`."""
    plain = (
        sp.issparse(own) and np.diff(own.indptr).max() <= 1 and (np.abs(own.data) == 1).all()
        for own in (pairs.left.matrix, pairs.right.matrix)
    )
    return any(plain) and not (pairs.left.offset.any() or pairs.right.offset.any())


def _multiply_exactly(products: list[_Pairs], linear: Linear) -> bool:
    """Whether all numbers have so few bits that no sum of their products is rounded."""

    def size(*parts: Matrix) -> float:
        values = _EXACT_GRID * np.concatenate(
            [p.data if sp.issparse(p) else p.ravel() for p in parts]
        )
        return (
            2 * float(np.abs(values).max(initial=1)) if (values == values.round()).all() else np.inf
        )

    total = size(linear.matrix, linear.offset) * _EXACT_GRID**2
    for own in products:
        sides = size(own.left.matrix, own.left.offset) * size(own.right.matrix, own.right.offset)
        total += 4 * own.weights.nnz * size(own.weights) * sides
    return total < 2.0**53


def _rows(linear: Linear, rows: Array) -> Linear:
    return linear if np.array_equal(rows, np.arange(len(linear))) else linear.take(rows)


def _row_counts(linear: Linear) -> Array:
    """How many unknowns enter each function."""
    counts: Any = sum(((part != 0).sum(axis=1) for part in linear.parts()), np.zeros(len(linear)))
    return np.asarray(counts)


def _compressed(matrix: Matrix) -> Matrix:
    return sp.csr_array(matrix) if sp.issparse(matrix) else matrix


def _is_low_rank(entries: Polynomials, size: int) -> bool:
    factored = expanded = 0.0
    for term in entries.products:
        left, right = (
            _row_counts(term.left)[term.left_rows],
            _row_counts(term.right)[term.right_rows],
        )
        factored, expanded = factored + left.sum() + right.sum(), expanded + left @ right
    return stays_factored(factored, expanded, size)


def stays_factored(factored: float, expanded: float, size: int) -> bool:
    """Whether a scalar constraint with so many entries in its factors and products is a family."""
    return min(expanded, size**2) > _FACTORED_SAVING * factored
