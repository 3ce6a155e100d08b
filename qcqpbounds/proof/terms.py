"""A problem in real unknowns, as sums of products of affine maps. Nothing is rounded on the way.

The unknowns are `ξ = [x, 1]`, or `[Re x, Im x, 1]` if `x` is complex.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix
from ..model.projectors import Projectors
from ..model.quadratic import Constraint, Quadratic
from ..model.statement import Statement

Polynomial: TypeAlias = dict[tuple[int, int], Fraction]  # of `ξ[j] ξ[k]`, with `j <= k`


@dataclass(frozen=True)
class Terms:
    """Form `i` is `Σ weights[i, e] (left[e] @ ξ) (right[e] @ ξ)`. All three are real CSR arrays."""

    left: Matrix
    right: Matrix
    weights: Matrix

    def polynomial(self, form: int) -> Polynomial:
        """One form's exact coefficients, less those that are zero."""
        total: Polynomial = defaultdict(Fraction)
        for term, weight in exact_row(self.weights, form):
            right = exact_row(self.right, term)
            for j, a in exact_row(self.left, term):
                for k, b in right:
                    total[min(j, k), max(j, k)] += weight * a * b
        return {place: value for place, value in total.items() if value}


@dataclass(frozen=True)
class RealProblem:
    """Minimise form 0, while each other form is zero, or not positive where `inequality` is set.

    Each of `cones` is `(forms, matrices)`: those forms' multipliers, times the matrices, must add
    up to a semidefinite matrix. They stand for a matrix inequality, and not for equalities.
    """

    terms: Terms
    inequality: Array
    cones: list[tuple[Array, Array]]

    @property
    def order(self) -> int:
        """The length of `ξ`."""
        return int(self.terms.left.shape[1])

    @property
    def equality(self) -> Array:
        """Whether each form is an equality constraint."""
        equality = ~self.inequality
        equality[0] = False
        for forms, _ in self.cones:
            equality[forms] = False
        return equality

    def extended(self, terms: Terms, inequality: Array) -> "RealProblem":
        """The problem with further constraints."""
        every = stacked([self.terms, terms])
        return RealProblem(every, np.append(self.inequality, inequality), self.cones)


def exact_row(matrix: Matrix, row: int) -> list[tuple[int, Fraction]]:
    """The columns and values in one row of a CSR array."""
    own = slice(matrix.indptr[row], matrix.indptr[row + 1])
    values = map(Fraction, matrix.data[own].tolist())
    return list(zip(matrix.indices[own].tolist(), values, strict=True))


def real_order(statement: Statement) -> int:
    """The length of `ξ`."""
    return statement.size * (2 if statement.dtype is complex else 1) + 1


def real_problem(statement: Statement, most_products: float = np.inf) -> RealProblem:
    """The objective as a minimum, then each real constraint in the statement's order.

    A function whose written products are too many to multiply out comes as its rounded expansion.
    That is for solvers, and never for a proof.
    """
    identity = sp.eye_array(statement.size)
    parts = sp.hstack([identity, 1j * identity]) if statement.dtype is complex else identity
    to_unknowns = sp.block_diag([parts, sp.eye_array(1)], format="csr")
    scalars = [(statement.goal.sign, statement.goal.function, 0.0)]
    inequality, scalar_places = [False], [0]
    family_places: list[int] = []
    families, cones = [], []
    for constraint in statement.named.values():
        first = len(inequality)
        if isinstance(constraint, Constraint):
            scalars.append((constraint.sign, constraint.function, constraint.value))
            scalar_places.append(first)
            inequality.append(constraint.relation != "==")
        elif len(basis := constraint.basis(statement.dtype is float)):
            families.append(_family_terms(constraint, basis, to_unknowns))
            regions, limited = constraint.weights.shape[0], np.zeros(len(basis), bool)
            for indices, matrices in constraint.cones(basis):
                if matrices.shape[1] == 1:
                    limited[indices] = True
                else:
                    cones += [(first + r * len(basis) + indices, matrices) for r in range(regions)]
            inequality += np.tile(limited, regions).tolist()
            family_places += range(first, len(inequality))
    terms = stacked([_scalar_terms(scalars, to_unknowns, most_products), *families])
    weights = terms.weights[np.argsort(scalar_places + family_places)]
    return RealProblem(Terms(terms.left, terms.right, weights), np.array(inequality), cones)


def stacked(parts: Sequence[Terms]) -> Terms:
    """The forms of all parts, one after another."""
    return Terms(
        sp.vstack([part.left for part in parts], format="csr"),
        sp.vstack([part.right for part in parts], format="csr"),
        sp.csr_array(sp.block_diag([part.weights for part in parts], format="csr")),
    )


def _scalar_terms(
    scalars: list[tuple[float, Quadratic, float]], to_unknowns: Matrix, most_products: float
) -> Terms:
    written = {
        number: own
        for number, (_, function, _) in enumerate(scalars)
        if (own := function.written) and own.product_count <= most_products
    }
    expanded = [(s, Quadratic() if n in written else f, v) for n, (s, f, v) in enumerate(scalars)]
    terms = _matrix_terms(expanded, to_unknowns)
    if not written:
        return terms
    left = sp.vstack([sp.csr_array(own.left) for own in written.values()], format="csr")
    right = sp.vstack([sp.csr_array(own.right) for own in written.values()], format="csr")
    weights = sp.block_diag([scalars[n][0] * own.weights[None] for n, own in written.items()])
    weights = sp.eye_array(len(scalars), format="csc")[:, list(written)] @ weights
    return _side_by_side([terms, *_real_terms(left, right, weights, to_unknowns)])


def _matrix_terms(scalars: list[tuple[float, Quadratic, float]], to_unknowns: Matrix) -> Terms:
    """A term for each row of each function's matrix, and one for the value that it is less."""
    size, order = to_unknowns.shape[0] - 1, to_unknowns.shape[1]
    rows, columns, values = [], [], []
    for number, (_, function, _) in enumerate(scalars):
        form = function.homogeneous(size)
        if order > size + 1:
            form = to_unknowns.T.conj() @ sp.csr_array(form) @ to_unknowns
        form = form.tocoo() if sp.issparse(form) else sp.coo_array(form)
        row, column = form.coords
        # Both halves of the linear part go to the constant's row, so that they make one term.
        turned = column == order - 1
        rows.append(np.where(turned, column, row).astype(np.int64) + number * order)
        columns.append(np.where(turned, row, column))
        values.append(form.data.real)
    owners, term = np.unique(np.concatenate(rows), return_inverse=True)
    right = sp.csr_array(
        (np.concatenate(values), (term, np.concatenate(columns))), (len(owners), order)
    )
    right.eliminate_zeros()
    signs, less = (np.array([scalar[i] for scalar in scalars]) for i in (0, 2))
    forms, limited = owners // order, np.flatnonzero(less)
    identity = sp.eye_array(order, format="csr")
    ones = identity[np.full(len(limited), order - 1)]
    weights = np.append(signs[forms], -(signs * less)[limited])
    places = np.append(forms, limited), np.arange(len(weights))
    return Terms(
        sp.vstack([identity[owners % order], ones], format="csr"),
        sp.vstack([right, ones], format="csr"),
        sp.csr_array((weights, places), (len(scalars), len(weights))),
    )


def _family_terms(family: Projectors, basis: Array, to_unknowns: Matrix) -> Terms:
    parts: list[Terms] = []
    for a, b in family.pairs():
        weights = sp.kron(family.weights, sp.csr_array(basis[:, a, b, None]), format="csr")
        sides = family.left[a].homogeneous(), family.right[b].homogeneous()
        parts += _real_terms(*sides, weights, to_unknowns)
    return _side_by_side(parts)


def _real_terms(left: Matrix, right: Matrix, weights: Matrix, to_unknowns: Matrix) -> list[Terms]:
    """The real parts of `weights @ (conj(left @ z) * (right @ z))`, as a sum of real terms."""

    def parts(matrix: Matrix) -> Iterator[tuple[Matrix, complex]]:
        whole = sp.csr_array(matrix) @ to_unknowns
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
    return Terms(
        sp.vstack([part.left for part in parts], format="csr"),
        sp.vstack([part.right for part in parts], format="csr"),
        sp.hstack([part.weights for part in parts], format="csr"),
    )


def _without_zeros(matrix: Matrix) -> Matrix:
    matrix = sp.csr_array(matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    return matrix
