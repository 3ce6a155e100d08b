"""A problem in real unknowns, as sums of products of affine maps. Nothing is rounded on the way.

The unknowns are `ξ = [x, 1]`, or `[Re x, Im x, 1]` if `x` is complex.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, owners_of, row_lengths, scale_rows, unit_rows
from ..model.projectors import Projectors
from ..model.quadratic import Constraint
from ..model.rows import Entries, Rows
from ..model.statement import Block, Statement

Polynomial: TypeAlias = dict[tuple[int, int], Fraction]  # of `ξ[j] ξ[k]`, with `j <= k`
_SPARSE_REPEATS = 8  # products for each entry of a matrix, which cost little more to multiply out


@dataclass(frozen=True)
class Terms:
    """Form `i` is `Σ weights[i, e] (left[e] @ ξ) (right[e] @ ξ)`. All three are real CSR arrays."""

    left: Matrix
    right: Matrix
    weights: Matrix

    def polynomial(self, form: int) -> Polynomial:
        """One form's exact coefficients, less those that are zero."""
        total: Polynomial = {}
        for term, weight in float_row(self.weights, form):
            right = float_row(self.right, term)
            for j, a in float_row(self.left, term):
                for k, b in right:
                    value, place = exact_product(weight, a, b), (j, k) if j < k else (k, j)
                    total[place] = total[place] + value if place in total else value
        return {place: value for place, value in total.items() if value}

    def straight(self) -> Array:
        """Whether each form is linear, by having a constant factor in each of its terms."""
        one = self.left.shape[1] - 1
        varying = [
            np.bincount(owners_of(s)[s.indices < one], minlength=s.shape[0]) > 0
            for s in (self.left, self.right)
        ]
        curved = (varying[0] & varying[1])[self.weights.indices]
        return ~np.isin(np.arange(self.weights.shape[0]), owners_of(self.weights)[curved])


@dataclass(frozen=True)
class RealProblem:
    """Minimise form 0, while each other form is zero, or not positive where `inequality` is set.

    Each of `cones` is `(forms, matrices)`: the multipliers of each row of forms, times the
    matrices, must add up to a semidefinite matrix. They stand for a matrix inequality.
    """

    terms: Terms
    inequality: Array
    cones: list[tuple[Array, Array]]
    is_exact: bool = True

    @property
    def order(self) -> int:
        """The length of `ξ`."""
        return int(self.terms.left.shape[1])

    @cached_property
    def equality(self) -> Array:
        """Whether each form is an equality constraint."""
        equality = ~self.inequality
        equality[0] = False
        for forms, _ in self.cones:
            equality[forms] = False
        return equality

    def extended(
        self, terms: Terms, inequality: Array, cones: Sequence[tuple[Array, Array]] = ()
    ) -> "RealProblem":
        """The problem with further constraints."""
        every = stacked([self.terms, terms])
        return RealProblem(every, np.append(self.inequality, inequality), [*self.cones, *cones])


def summed(parts: Iterable[tuple[float, Polynomial]]) -> Polynomial:
    """A weighted sum of polynomials."""
    total: Polynomial = {}
    for weight, polynomial in parts:
        factor = Fraction(weight)
        for place, value in polynomial.items():
            total[place] = total[place] + factor * value if place in total else factor * value
    return {place: value for place, value in total.items() if value}


def float_row(matrix: Matrix, row: int) -> list[tuple[int, float]]:
    """The columns and values in one row of a CSR array."""
    own = slice(*matrix.indptr[row : row + 2].tolist())
    return list(zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True))


def exact_product(*factors: float) -> Fraction:
    """The product of floats."""
    numerator = denominator = 1
    for factor in factors:
        above, below = factor.as_integer_ratio()
        numerator, denominator = numerator * above, denominator * below
    return Fraction(numerator, denominator)


def real_order(statement: Statement) -> int:
    """The length of `ξ`."""
    return statement.size * (2 if statement.dtype is complex else 1) + 1


def real_problem(statement: Statement, most_products: float = np.inf) -> RealProblem:
    """The objective as a minimum, then each real constraint in the statement's order.

    A function whose written products are too many to multiply out comes as its rounded expansion.
    That is for solvers, and never for a proof.
    """
    known = _MADE.setdefault(statement, {})
    if most_products not in known:
        known[most_products] = own = _real_problem(statement, most_products)
        if own.is_exact:
            known[np.inf] = own
    return known[most_products]


_MADE: WeakKeyDictionary[Statement, dict[float, RealProblem]] = WeakKeyDictionary()


def _real_problem(statement: Statement, most_products: float) -> RealProblem:
    size, goal = statement.size, statement.goal
    to_unknowns = None
    if statement.dtype is complex:
        parts = sp.hstack([sp.eye_array(size), 1j * sp.eye_array(size)])
        to_unknowns = sp.block_diag([parts, sp.eye_array(1)], format="csr")
    blocks: list[Block] = [Constraint(goal.function, "<=" if goal.sign > 0 else ">=")]
    terms, inequality, cones, is_exact = [], [], [], True
    for scalar, run in itertools.groupby([*blocks, *statement.blocks], _is_constraint):
        own: list[Any] = list(run)
        for block in [Rows.of(size, own, [""] * len(own))] if scalar else own:
            if isinstance(block, Rows):
                exact = _kept_as_written(block, most_products)
                is_exact &= np.array_equal(exact, block.is_written)
                terms.append(_row_terms(block, to_unknowns, exact))
                inequality.append(block.relations != "==")
            elif len(basis := block.basis(statement.dtype is float)):
                terms.append(_family_terms(block, basis, to_unknowns))
                regions, limited = block.weights.shape[0], np.zeros(len(basis), bool)
                firsts = sum(map(len, inequality)) + len(basis) * np.arange(regions)
                for indices, matrices in block.cones(basis):
                    if matrices.shape[1] == 1:
                        limited[indices] = True
                    else:
                        cones.append((firsts[:, None] + indices, matrices))
                inequality.append(np.tile(limited, regions))
    inequality[0][0] = False
    return RealProblem(stacked(terms), np.concatenate(inequality), cones, is_exact)


def stacked(parts: Sequence[Terms]) -> Terms:
    """The forms of all parts, one after another."""
    width, starts = (
        sum(p.left.shape[0] for p in parts),
        itertools.accumulate((p.left.shape[0] for p in parts), initial=0),
    )
    weights = [
        sp.csr_array((own.data, own.indices + start, own.indptr), (own.shape[0], width), copy=True)
        for own, start in zip((part.weights for part in parts), starts, strict=False)
    ]
    return Terms(_above([p.left for p in parts]), _above([p.right for p in parts]), _above(weights))


def _above(parts: Sequence[Matrix]) -> Matrix:
    return parts[0] if len(parts) == 1 else sp.vstack(parts, format="csr")


def _is_constraint(block: Block) -> bool:
    return isinstance(block, Constraint)


def _kept_as_written(rows: Rows, most_products: float) -> Array:
    if (own := rows.written) is None:
        return rows.is_written
    counts = (row_lengths(own.left) * 1.0 * row_lengths(own.right))[own.weights.indices]
    return rows.is_written & (
        np.bincount(owners_of(own.weights), counts, len(rows))
        <= np.maximum(
            most_products, _SPARSE_REPEATS * np.bincount(rows.entries.owners, minlength=len(rows))
        )
    )


def _row_terms(rows: Rows, to_unknowns: Matrix, exact: Array) -> Terms:
    """A term for each row of a matrix or for each of the `exact` products, and one for a value."""
    written = rows.written
    own, order = rows.entries.where(~exact[rows.entries.owners]), rows.size + 1
    if to_unknowns is not None:
        own, order = _in_parts(own, rows.size), to_unknowns.shape[1]
    # Both halves of the linear part go to the constant's row, so that they make one term.
    turned = own.columns == order - 1
    keys = np.where(turned, own.columns, own.rows) + own.owners.astype(np.int64) * order
    owners, term = np.unique(keys, return_inverse=True)
    limited, count = np.flatnonzero(rows.values), len(owners) + np.count_nonzero(rows.values)
    ones = np.full(len(limited), order - 1)
    places = (
        np.append(term, np.arange(len(owners), count)),
        np.append(np.where(turned, own.rows, own.columns), ones),
    )
    right = sp.csr_array((np.append(own.data.real, np.ones(len(ones))), places), (count, order))
    right.eliminate_zeros()
    forms = np.append(owners // order, limited)
    weights = rows.signs[forms] * np.append(np.ones(len(owners)), -rows.values[limited])
    terms = Terms(
        unit_rows(np.append(owners % order, ones), order),
        right,
        sp.csr_array((weights, (forms, np.arange(count))), (len(rows), count)),
    )
    if written is None or not exact.any():
        return terms
    weights = scale_rows(rows.signs * exact, written.weights)
    return _side_by_side([terms, *_real_terms(written.left, written.right, weights, to_unknowns)])


def _in_parts(own: Entries, size: int) -> Entries:
    """The entries of the same forms in the real and imaginary parts of complex unknowns."""
    (real_row, imaginary_row), (real_column, imaginary_column) = (
        (np.where(at == size, 2 * size, at), np.where(at == size, -1, at + size))
        for at in (own.rows, own.columns)
    )
    rows = np.concatenate([real_row, real_row, imaginary_row, imaginary_row])
    columns = np.concatenate([real_column, imaginary_column] * 2)
    data = np.concatenate([own.data.real, -own.data.imag, own.data.imag, own.data.real])
    every = Entries(np.tile(own.owners, 4), rows, columns, data)
    return every.where((rows >= 0) & (columns >= 0) & (data != 0))


def _family_terms(family: Projectors, basis: Array, to_unknowns: Matrix) -> Terms:
    parts: list[Terms] = []
    for a, b in family.pairs():
        weights = family.weights
        if basis.shape != (1, 1, 1) or basis[0, 0, 0] != 1:
            weights = sp.kron(weights, sp.csr_array(basis[:, a, b, None]), format="csr")
        sides = family.left[a].homogeneous(), family.right[b].homogeneous()
        parts += _real_terms(*sides, weights, to_unknowns)
    return _side_by_side(parts)


def _real_terms(left: Matrix, right: Matrix, weights: Matrix, to_unknowns: Matrix) -> list[Terms]:
    """The real parts of `weights @ (conj(left @ z) * (right @ z))`, as a sum of real terms."""

    def parts(matrix: Matrix) -> Iterator[tuple[Matrix, complex]]:
        whole = sp.csr_array(matrix)
        whole = whole if to_unknowns is None else whole @ to_unknowns
        yield _without_zeros(whole.real), 1
        if np.iscomplexobj(whole):
            yield _without_zeros(whole.imag), 1j

    return [
        Terms(first, second, _without_zeros((weights * (unit.conjugate() * other)).real))
        for first, unit in parts(left)
        for second, other in parts(right)
    ]


def _side_by_side(parts: Sequence[Terms]) -> Terms:
    """The sums of the parts' forms."""
    if len(parts) == 1:
        return parts[0]
    weights = sp.hstack([part.weights for part in parts], format="csr")
    return Terms(_above([p.left for p in parts]), _above([p.right for p in parts]), weights)


def _without_zeros(matrix: Matrix) -> Matrix:
    matrix = sp.csr_array(matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    return matrix
