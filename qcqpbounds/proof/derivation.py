"""Constraints that follow from the stated ones, derived from a record of how they follow.

A record names only constraints and unknowns, never coefficients, so it cannot state a false cut.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix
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
        flat: a row for each direction in `ξ` along which the Lagrangian is exactly constant.
        pivots: for each such direction, an unknown that no other of them moves.
    """

    limit_forms: Array = field(default_factory=_none)
    products: Array = field(default_factory=lambda: _none(2, 2))
    triangles: Array = field(default_factory=lambda: _none(3, 2))
    multipliers: Array = field(default_factory=lambda: np.zeros(0))
    flat: Matrix = None
    pivots: Array = field(default_factory=_none)

    @property
    def count(self) -> int:
        """The number of derived constraints."""
        return len(self.products) + len(self.triangles)


class Deriver:
    """Derives constraints of one problem, given the constraints that its limits follow from."""

    def __init__(self, problem: RealProblem, limit_forms: Array) -> None:
        self.problem, self.box, self._one = problem, Box(problem), problem.order - 1
        self._equality = problem.equality
        self._known: dict[tuple[int, int], list[_Row]] = {}
        for form in _indices(limit_forms, ()):
            self.box.narrow(self._checked(form, len(problem.inequality)))

    def extended(self, derivation: Derivation, stated: RealProblem | None = None) -> RealProblem:
        """The problem, or a solver's form of it, with the derived constraints after its own."""
        forms, inequality = [], []
        for pair in _indices(derivation.products, (2, 2)):
            lefts, rights = (self._pieces(kind, index) for kind, index in pair)
            zero = any(kind == Factor.CONSTRAINT and self._equality[i] for kind, i in pair)
            if not zero and any(kind == Factor.UNKNOWN for kind, _ in pair):
                raise CertificateError("a derived product has a factor whose sign is not known")
            forms.append([(-1.0, left, right) for left in lefts for right in rights])
            inequality.append(not zero)
        for triple in _indices(derivation.triangles, (3, 2)):
            forms.append(self._triangle(triple))
            inequality.append(True)
        if not forms:
            return self.problem
        weights, firsts, seconds = zip(*(term for form in forms for term in form), strict=True)
        pointers = np.cumsum([0, *map(len, forms)])
        summed = sp.csr_array((weights, np.arange(len(weights)), pointers))
        terms = Terms(self._matrix(firsts), self._matrix(seconds), summed)
        return (stated or self.problem).extended(terms, np.array(inequality))

    def _triangle(self, triple: list[list[int]]) -> list[tuple[float, _Row, _Row]]:
        """Minus `p₁p₂p₃ + Π (width - p)`, in terms whose three factors are all exact floats."""
        if any(kind not in (Factor.LOWER, Factor.UPPER) for kind, _ in triple):
            raise CertificateError("a derived triangle inequality needs three limits")
        p = [self._pieces(kind, index)[0] for kind, index in triple]
        width = [self._width(index) for _, index in triple]
        constant: list[_Row] = [((self._one, value),) for value in width]
        terms = [(-width[0], constant[1], constant[2])]
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            terms += [(width[j], constant[k], p[i]), (-width[k], p[i], p[j])]
        return terms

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

    def _matrix(self, rows: tuple[_Row, ...]) -> Matrix:
        entries = np.array([entry for row in rows for entry in row]).reshape(-1, 2)
        pointers = np.cumsum([0, *map(len, rows)])
        shape = len(rows), self._one + 1
        return sp.csr_array((entries[:, 1], entries[:, 0].astype(int), pointers), shape)

    @staticmethod
    def _checked(index: int, count: int) -> int:
        if not 0 <= index < count:
            raise CertificateError("a derived constraint names something that the problem lacks")
        return index


def _indices(data: Array, shape: tuple[int, ...]) -> list[Any]:
    array = np.asarray(data)
    if array.dtype.kind not in "iu" or array.ndim == 0 or array.shape[1:] != shape:
        raise CertificateError("the record of the derived constraints is malformed")
    return list(array.tolist())
