"""A statement's objective and constraints as real functions of real unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, density, owners_of, ranges, scale_rows
from ...proof.terms import RealProblem, Terms
from ..presolve.forms import expanded_entries

_DENSE_UP_TO = 30_000  # entries; below this, SciPy's sparse arrays cost more than they save
_MOST_EXPANDED = 3e6
_FULL = 0.2  # the density from which they do at any size


class Constraints:
    """The constraints `g(u) <= 0`, which are equalities where `equal` is true."""

    def __init__(self, terms: Terms, equal: Array) -> None:
        self.terms, self.equal, self.size = terms, equal, terms.left.shape[1] - 1
        self._left, self._right, self._weights = map(
            _stored, (terms.left, terms.right, terms.weights)
        )

    def __len__(self) -> int:
        return len(self.equal)

    def __call__(self, u: Array) -> Array:
        left, right = self._factors(u)
        return np.asarray(self._weights @ (left * right))

    def violations(self, values: Array) -> Array:
        """By how much the constraints' values break them."""
        return np.where(self.equal, np.abs(values), np.maximum(values, 0))

    def jacobian(self, u: Array) -> Matrix:
        """The derivatives by each unknown, dense if they are few."""
        pattern, values = self.pattern, self.slopes(u)
        if len(self) * self.size > _DENSE_UP_TO:
            return sp.csr_array(
                (values, pattern.indices.copy(), pattern.indptr.copy()), pattern.shape
            )
        matrix = np.zeros(pattern.shape)
        matrix.reshape(-1)[self._jacobian[0]] = values
        return matrix

    def slopes(self, u: Array) -> Array:
        """The derivatives at the entries of `pattern`."""
        return np.asarray(self._jacobian[1] @ np.concatenate(self._factors(u)[::-1]))

    @cached_property
    def pattern(self) -> Matrix:
        """Ones where the Jacobian can have entries."""
        places = np.divmod(self._jacobian[0], self.size)
        return sp.csr_array((np.ones(len(places[0])), places), (len(self), self.size))

    @cached_property
    def can_expand(self) -> bool:
        """Whether multiplying the products out is cheap."""
        return expanded_entries(self.terms) <= _MOST_EXPANDED

    @cached_property
    def slope_changes(self) -> Matrix:
        """What a unit move of each unknown adds to `slopes`, a column each."""
        sides = sp.vstack([self.terms.right, self.terms.left], format="csr")
        return sp.csc_array(sp.csr_array(self._jacobian[1]) @ sides)

    @cached_property
    def disjunctions(self) -> tuple[Array, Matrix, Matrix]:
        """The equalities that make one of two factors zero, and those factors."""
        terms = self.terms
        rows = np.flatnonzero(self.equal & (np.diff(terms.weights.indptr) == 1) & ~terms.straight())
        own = terms.weights.indices[terms.weights.indptr[rows]]
        return rows, terms.left[own], terms.right[own]

    def gradient(self, u: Array, factors: Array) -> Array:
        """The gradient of the constraints' sum under `factors`."""
        (left, right), (by_left, by_right, weights) = self._factors(u), self._transposed
        summed = weights @ factors
        return np.asarray(by_right @ (summed * left) + by_left @ (summed * right))[:-1]

    def hessian(self, factors: Array) -> Array:
        """The second derivatives of the same sum, dense."""
        by_left, _, weights = self._transposed
        half = dense(by_left @ scale_rows(weights @ factors, self._right))[:-1, :-1]
        return np.asarray(half + half.T)

    def bends(self, step: Array) -> Array:
        """The terms of second order in a step."""
        z = np.append(step, 0)
        return np.asarray(self._weights @ ((self._left @ z) * (self._right @ z)))

    @cached_property
    def curvatures(self) -> Matrix:
        """The coefficient of each `u[j]²`."""
        return sp.csr_array(self.terms.weights @ (self.terms.left * self.terms.right))[:, :-1]

    @cached_property
    def absolute(self) -> "Constraints":
        """With absolute coefficients, which at `abs(u)` gives the size of the terms."""
        own = self.terms
        return Constraints(Terms(abs(own.left), abs(own.right), abs(own.weights)), self.equal)

    def take(self, rows: Array) -> "Constraints":
        """Only the constraints at `rows`."""
        return (
            self
            if len(rows) == len(self)
            else Constraints(_only(self.terms, rows), self.equal[rows])
        )

    def _factors(self, u: Array) -> tuple[Array, Array]:
        z = np.empty(self.size + 1)
        z[:-1], z[-1] = u, 1
        return self._left @ z, self._right @ z

    @cached_property
    def _transposed(self) -> list[Matrix]:
        return [
            sp.csr_array(own.T) if sp.issparse(own) else own.T
            for own in (self._left, self._right, self._weights)
        ]

    @cached_property
    def _jacobian(self) -> tuple[Array, Matrix]:
        """The flat places of the derivatives, and the map from the factors' values to them."""
        weights, count = self.terms.weights, self.terms.left.shape[0]
        sides = sp.vstack([self.terms.left, self.terms.right], format="csr")
        used = np.append(weights.indices, weights.indices + count)
        lengths = np.diff(sides.indptr)[used]
        entry, use = ranges(sides.indptr[used], lengths), np.repeat(np.arange(len(used)), lengths)
        varying = sides.indices[entry] < self.size
        entry, use = entry[varying], use[varying]
        keys = np.tile(owners_of(weights), 2)[use] * self.size + sides.indices[entry]
        places, place = np.unique(keys, return_inverse=True)
        values = np.tile(weights.data, 2)[use] * sides.data[entry]
        return places, _stored(sp.csr_array((values, (place, used[use])), (len(places), 2 * count)))


@dataclass(frozen=True)
class Cost:
    """The objective `u @ matrix @ u + linear @ u + constant`, signed so that less is better."""

    matrix: Matrix
    linear: Array
    constant: float

    def __call__(self, u: Array) -> float:
        return float(u @ (self.matrix @ u + self.linear) + self.constant)

    def gradient(self, u: Array) -> Array:
        """The derivatives by each unknown."""
        return np.asarray(2 * (self.matrix @ u) + self.linear)

    def terms(self) -> Terms:
        """The same function, with a term for each row."""
        order = len(self.linear) + 1
        last = sp.csr_array([np.append(self.linear, self.constant)])
        rows = sp.csr_array(self.matrix, copy=True)
        rows.resize(order - 1, order)
        right = sp.vstack([rows, last], format="csr")
        return Terms(sp.eye_array(order, format="csr"), right, sp.csr_array(np.ones((1, order))))

    def row(self, index: int) -> tuple[Array | slice, Array]:
        """The places and values of the entries in one row of the matrix."""
        if not sp.issparse(self.matrix):
            return slice(None), self.matrix[index]
        own = slice(*self.matrix.indptr[index : index + 2])
        return self.matrix.indices[own], self.matrix.data[own]


def real_functions(problem: RealProblem) -> tuple[Cost, Constraints]:
    """The functions of the real unknowns. Of a matrix inequality, only the diagonal is kept."""
    goal = _only(problem.terms, np.zeros(1, int))
    is_full = expanded_entries(goal) > _FULL * goal.left.shape[1] ** 2
    left, right = (_stored(own) if is_full else own for own in (goal.left, goal.right))
    half = left.T @ scale_rows(goal.weights.toarray()[0] / 2, right)
    form = _stored(sp.csr_array(half + half.T))
    cost = Cost(form[:-1, :-1].copy(), 2 * dense(form[-1:, :-1])[0], float(form[-1, -1]))
    equal, kept = ~problem.inequality, np.arange(len(problem.inequality)) > 0
    for forms, matrices in problem.cones:
        if len(matrices) <= matrices[0].size:  # one with slacks has more forms, and is held to zero
            equal[forms], kept[forms] = False, np.trace(matrices, axis1=1, axis2=2) != 0
    return cost, Constraints(_only(problem.terms, np.flatnonzero(kept)), equal[kept])


def _only(terms: Terms, forms: Array) -> Terms:
    weights = terms.weights[forms]
    used, columns = np.unique(weights.indices, return_inverse=True)
    weights = sp.csr_array((weights.data, columns, weights.indptr), (len(forms), len(used)))
    return Terms(terms.left[used], terms.right[used], weights)


def _stored(matrix: Matrix) -> Matrix:
    small = matrix.shape[0] * matrix.shape[1] <= _DENSE_UP_TO
    return dense(matrix) if small or density(matrix) > _FULL else matrix
