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
from ..quadratic import Constraint, Quadratic
from ..variables import Layout

# A scalar constraint stays factored if its matrix would hold this many times more numbers.
_FACTORED_SAVING = 16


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


class Translator:
    """States functions of a layout's variables in the unknowns that the solvers see."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.real = layout, layout.split or layout.dtype is float
        self.size = layout.size + layout.split * layout.complex_entries.size

    def quadratic(self, entries: Polynomials) -> Quadratic:
        """The real part of a single polynomial."""
        matrix, own = None, self._real_part(entries.linear)
        linear, constant = dense(own.matrix)[0].conj(), own.offset[0].real
        for pairs in self._pairs(entries, real_part=True):
            left, right = pairs.left, pairs.right
            weights = sp.coo_array(pairs.weights)
            places = pairs.left_rows[weights.col], pairs.right_rows[weights.col]
            coupled = right.mapped(sp.csr_array((weights.data, places), (len(left), len(right))))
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
        return Quadratic(matrix, linear if linear.any() else None, constant)

    def constraint(self, relation: Relation) -> Constraint | Projectors:
        """One quadratic for a real scalar, and otherwise a family with a region for each entry."""
        entries = relation.excess
        real_part = entries.is_real(self.layout)
        if not real_part and relation.relation != "==":
            raise InputError(f"the inequality {relation.name!r} is complex. {COMPLEX_ADVICE}")
        if real_part and not relation.shape and not _is_low_rank(entries, self.size):
            return Constraint(self.quadratic(entries), relation.relation, name=relation.name)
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

    def split_family(self, family: Projectors) -> Projectors:
        """A family in `x`, restated in its real and imaginary parts."""
        restated, joining = copy.copy(family), self.layout.joining()
        restated.left, restated.right = (
            tuple(Affine(side.matrix @ joining, side.offset) for side in sides)
            for sides in (family.left, family.right)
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
    return min(expanded, size**2) > _FACTORED_SAVING * factored
