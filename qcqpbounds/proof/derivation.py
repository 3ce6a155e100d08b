"""Constraints that follow from the stated ones, derived from a record of how they follow.

A record names only constraints and unknowns, never coefficients, so it cannot state a false cut.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, ranges, unit_rows
from .errors import CertificateError
from .limits import Box, rounded_up
from .terms import RealProblem, Terms

_Row: TypeAlias = tuple[tuple[int, float], ...]  # an affine map of ξ, as columns and values
_MOST_PIECES = 6  # floats whose sum is one exact coefficient


class Factor(IntEnum):
    """An affine function that a derived constraint multiplies, with its index `i`."""

    UNKNOWN = 0  # ξ[i], of either sign
    LOWER = 1  # ξ[i] - lower[i], which is not negative
    UPPER = 2  # upper[i] - ξ[i], which is not negative
    CONSTRAINT = 3  # minus the linear form i, which is zero or not negative
    ONE = 4  # the constant 1, whatever the index


def _none(*shape: int) -> Array:
    return np.zeros((0, *shape), int)


@dataclass(frozen=True)
class Derivation:
    """What a certificate holds beyond the multipliers of the stated constraints.

    Attributes:
        limit_forms: the constraints from which the limits on the unknowns follow, in order.
        products: pairs of factors, each as its kind and index. A product with an equality is
            zero, and a product of two inequalities is not negative.
        triangles: triples of limits. With `p` the distances from those limits and `q` from the
            opposite ones, `p₁p₂p₃ + q₁q₂q₃` is not negative, and its cubic terms cancel.
        multipliers: those of the products, and then those of the triangles.
        factors: a list of factors, all of whose products are taken.
        coupling: the multipliers of those products, as the upper triangle of a matrix, row by row.
        flat: a row for each direction in `ξ` along which the Lagrangian is exactly constant.
        pivots: for each such direction, an unknown that no other of them moves.
    """

    limit_forms: Array = field(default_factory=_none)
    products: Array = field(default_factory=lambda: _none(2, 2))
    triangles: Array = field(default_factory=lambda: _none(3, 2))
    multipliers: Array = field(default_factory=lambda: np.zeros(0))
    flat: Matrix = None
    pivots: Array = field(default_factory=_none)
    factors: Array = field(default_factory=lambda: _none(2))
    coupling: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def count(self) -> int:
        """The number of derived constraints that have an entry in `multipliers`."""
        return len(self.products) + len(self.triangles)

    @property
    def total(self) -> int:
        """The number of derived constraints, with the products of `factors` that are used."""
        return self.count + int(np.count_nonzero(self.coupling))

    def without_multipliers(self) -> "Derivation":
        """The derived constraints alone and one by one, for another solve."""
        pairs = np.transpose(np.triu_indices(len(self.factors)))[np.flatnonzero(self.coupling)]
        products, nothing = np.vstack([self.products, self.factors[pairs]]), np.zeros(0)
        own = replace(self, products=products, factors=_none(2), coupling=nothing)
        return replace(own, multipliers=nothing, flat=None, pivots=_none())


class Deriver:
    """Derives constraints of one problem, given the constraints that its limits follow from."""

    def __init__(self, problem: RealProblem, limit_forms: Array) -> None:
        self.problem, self.box, self._one = problem, Box(problem), problem.order - 1
        self._equality = problem.equality
        self._known: dict[tuple[int, int], list[_Row]] = {}
        for form in _indices(limit_forms, ()).tolist():
            self.box.narrow(self._checked(form, len(problem.inequality)))

    def extended(self, derivation: Derivation, stated: RealProblem | None = None) -> RealProblem:
        """The problem, or a solver's form of it, with the derived constraints after its own."""
        pairs, triples = (
            _indices(derivation.products, (2, 2)),
            _indices(derivation.triangles, (3, 2)),
        )
        problem = stated or self.problem
        if len(pairs):
            problem = problem.extended(*self._products(pairs))
        if len(triples):
            problem = problem.extended(self._triangles(triples), np.ones(len(triples), bool))
        return problem

    def factors(self, factors: Array) -> tuple[Matrix, Array, Array]:
        """Rows of floats; and for each factor its first row, and how many add up to it exactly."""
        keys = factors.reshape(-1, 2).astype(np.int64)
        if not ((keys >= 0) & (keys < 2**31)).all():
            raise CertificateError("a derived constraint names something that the problem lacks")
        distinct, which = np.unique(keys @ [2**31, 1], return_inverse=True)
        pieces = [self._pieces(*divmod(key, 2**31)) for key in distinct.tolist()]
        rows, counts = (
            [row for own in pieces for row in own],
            np.array([len(own) for own in pieces]),
        )
        entries = np.array([entry for row in rows for entry in row]).reshape(-1, 2)
        parts = entries[:, 1], entries[:, 0].astype(int), np.cumsum([0, *map(len, rows)])
        firsts, shape = np.cumsum(counts) - counts, factors.shape[:-1]
        table = sp.csr_array(parts, (len(rows), self._one + 1))
        return table, firsts[which].reshape(shape), counts[which].reshape(shape)

    def coupled(self, factors: Array, coupling: Array) -> tuple[Matrix, Array]:
        """Rows `F` and a matrix `N`, where `(F ξ)ᵀ N (F ξ)` is not negative at a feasible point."""
        factors = _indices(factors, (2,))
        (table, firsts, counts), size = self.factors(factors), len(factors)
        if coupling.shape != (size * (size + 1) // 2,) or np.iscomplexobj(coupling):
            raise CertificateError("each product of the listed factors needs one real multiplier")
        matrix, signed = np.zeros((size, size)), ~self.is_zero(factors)
        matrix[np.triu_indices(size)] = coupling
        if (matrix[np.ix_(signed, signed)] < 0).any() or (factors[:, 0] == Factor.UNKNOWN).any():
            raise CertificateError("the multiplier of a product of inequalities is negative")
        owners = np.repeat(np.arange(size), counts)
        return table[ranges(firsts, counts)], matrix[np.ix_(owners, owners)]

    def is_zero(self, factors: Array) -> Array:
        """Whether each of these factors, which exist, is that of an equality."""
        stated = factors[..., 0] == Factor.CONSTRAINT
        return np.asarray(stated & self._equality[factors[..., 1] * stated])

    def _products(self, pairs: Array) -> tuple[Terms, Array]:
        """Minus each product, and whether it is an inequality."""
        (table, firsts, counts), zero = self.factors(pairs), self.is_zero(pairs).any(axis=1)
        if ((pairs[:, :, 0] == Factor.UNKNOWN).any(axis=1) & ~zero).any():
            raise CertificateError("a derived product has a factor whose sign is not known")
        lengths = counts.prod(axis=1)
        owners = np.repeat(np.arange(len(pairs)), lengths)
        pieces = np.divmod(ranges(0 * lengths, lengths), counts[owners, 1])
        left, right = (table[firsts[owners, n] + pieces[n]] for n in range(2))
        parts = np.full(len(owners), -1.0), np.arange(len(owners)), np.append(0, np.cumsum(lengths))
        return Terms(left, right, sp.csr_array(parts)), np.asarray(~zero)

    def _triangles(self, triples: Array) -> Terms:
        """Minus `p₁p₂p₃ + Π (width - p)`, in terms whose three factors are all exact floats."""
        if not np.isin(triples[:, :, 0], (Factor.LOWER, Factor.UPPER)).all():
            raise CertificateError("a derived triangle inequality needs three limits")
        table, p, _ = self.factors(triples)
        unknowns, which = np.unique(triples[:, :, 1], return_inverse=True)
        widths, which = np.array([self._width(j) for j in unknowns.tolist()]), which.reshape(-1, 3)
        width, constant = widths[which], table.shape[0] + which
        table = sp.vstack(
            [table, unit_rows(np.full(len(widths), self._one), self._one + 1, widths)]
        )
        i, j, k = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1]])
        weights = np.hstack([-width[:, :1], width[:, j], -width[:, k]]).ravel()
        left = np.hstack([constant[:, 1:2], constant[:, k], p[:, i]]).ravel()
        right = np.hstack([constant[:, 2:], p[:, i], p[:, j]]).ravel()
        sums = sp.csr_array((weights, np.arange(len(weights)), 7 * np.arange(len(triples) + 1)))
        return Terms(table[left], table[right], sums)

    def _width(self, index: int) -> float:
        low, high = (self._limit(ends, index) for ends in (self.box.lower, self.box.upper))
        return rounded_up(Fraction(high) - Fraction(low))

    def _limit(self, ends: Array, index: int) -> float:
        if not np.isfinite(ends[self._checked(index, self._one)]):
            raise CertificateError("a derived constraint uses a limit that does not follow")
        return float(ends[index])

    def _pieces(self, kind: int, index: int) -> list[_Row]:
        """Affine maps in floats, whose sum is exactly the factor."""
        if (kind, index) not in self._known:
            pieces: list[_Row]
            if kind == Factor.UNKNOWN:
                pieces = [((self._checked(index, self._one), 1.0),)]
            elif kind == Factor.LOWER:
                pieces = [((index, 1.0), (self._one, -self._limit(self.box.lower, index)))]
            elif kind == Factor.UPPER:
                pieces = [((index, -1.0), (self._one, self._limit(self.box.upper, index)))]
            elif kind == Factor.ONE:
                pieces = [((self._one, 1.0),)]
            elif kind == Factor.CONSTRAINT:
                pieces = self._constraint_pieces(self._checked(index, len(self._equality)))
            else:
                raise CertificateError("a derived constraint has a factor of no known kind")
            self._known[kind, index] = pieces
        return self._known[kind, index]

    def _constraint_pieces(self, form: int) -> list[_Row]:
        polynomial = self.problem.terms.polynomial(form)
        scalar = self._equality[form] or self.problem.inequality[form]
        if not scalar or any(k != self._one for _, k in polynomial):
            raise CertificateError("a derived constraint has a factor that is not linear")
        rest, pieces = {j: -value for (j, _), value in polynomial.items()}, []
        for _ in range(_MOST_PIECES):
            pieces.append(tuple((j, float(value)) for j, value in rest.items()))
            rest = {j: left for j, value in pieces[-1] if (left := rest[j] - Fraction(value))}
            if not rest:
                return pieces
        raise CertificateError("a derived constraint has coefficients beyond the range of floats")

    @staticmethod
    def _checked(index: int, count: int) -> int:
        if not 0 <= index < count:
            raise CertificateError("a derived constraint names something that the problem lacks")
        return index


def _indices(data: Array, shape: tuple[int, ...]) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "iu" or array.ndim == 0 or array.shape[1:] != shape:
        raise CertificateError("the record of the derived constraints is malformed")
    return array
