"""Constraints that follow from the stated ones, derived from a record of how they follow."""

import functools
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, ranges, unit_rows
from .cones import cone_constraints
from .errors import CertificateError, checked_indices, checked_rows
from .limits import Box, rounded_up
from .record import Cones, Derivation, Factor, Narrowing
from .terms import Polynomial, RealProblem, Terms, float_row, summed

_Row: TypeAlias = tuple[tuple[int, float], ...]  # an affine map of ξ, as columns and values
_MOST_PIECES = 6  # floats whose sum is one exact coefficient


class Deriver:
    """Derives constraints of one problem, whose `integers` are the unknowns that are whole."""

    def __init__(
        self, problem: RealProblem, integers: Array, limit_forms: Array, narrowing: Narrowing
    ) -> None:
        self.problem, self._one, self._integers = problem, problem.order - 1, integers
        self._equality, self.cutoff = problem.equality, np.asarray(narrowing.cutoff)
        if (
            self.cutoff.shape not in ((0,), (1,))
            or self.cutoff.dtype != float
            or not np.isfinite(self.cutoff).all()
        ):
            raise CertificateError("the cutoff must be one real number")
        self.box = Box(problem, self._whole(checked_indices(narrowing.whole, ())))
        self._known: dict[tuple[int, int], list[_Row]] = {}
        self._polynomials: dict[int, Polynomial] = {}
        self._cones: dict[Cones, tuple[Terms, Array, Array]] = {}
        for form in checked_indices(limit_forms, ()).tolist():
            self.box.narrow(self._checked(form, len(problem.inequality)))
        if len(stages := checked_indices(narrowing.stages, ())):
            width = len(problem.inequality) + len(narrowing.products)
            sums = checked_rows(narrowing.sums, (len(stages), width))
            for stage in np.unique(stages):
                self.narrow(sums[stages == stage], narrowing.products)

    def narrow(self, sums: Matrix, products: Array) -> Array:
        """One stage of a `Narrowing`. It says whether each sum moved a limit."""
        stated, pairs = len(self._equality), checked_indices(products, (2, 2))
        used = np.unique(sums.indices[sums.indices >= stated]) - stated
        inequality = np.append(self.problem.inequality, np.zeros(len(pairs), bool))
        equality, inequality[0] = np.append(self._equality, inequality[stated:]), self.cutoff.size
        if len(used):
            terms, inequality[stated + used] = self._products(pairs[used])
            equality[stated + used] = ~inequality[stated + used]
        if not (equality[sums.indices] | (inequality[sums.indices] & (sums.data >= 0))).all():
            raise CertificateError("a limit is read from a sum with a term of the wrong sign")

        @functools.cache
        def polynomial(form: int) -> Polynomial:
            if form >= stated:
                return terms.polynomial(int(np.searchsorted(used, form - stated)))
            if form not in self._polynomials:
                cutoff = {(self._one, self._one): Fraction(self.cutoff[0])} if not form else {}
                own = self.problem.terms.polynomial(form)
                self._polynomials[form] = summed([(1.0, own), (-1.0, cutoff)])
            return self._polynomials[form]

        rows = (float_row(sums, row) for row in range(sums.shape[0]))
        moved = [self.box.narrow_by(summed((w, polynomial(n)) for n, w in row)) for row in rows]
        self._known.clear()
        return np.array(moved, bool)

    def extended(self, derivation: Derivation, stated: RealProblem | None = None) -> RealProblem:
        """The problem, or a solver's form of it, with the derived constraints after its own."""
        problem, cones = stated or self.problem, derivation.cones
        if len(checked_indices(cones.sources, (3,))):
            if cones not in self._cones:
                self._cones[cones] = cone_constraints(self.problem, self.box, cones)
            terms, forms, matrices = self._cones[cones]
            more = [(forms + len(problem.inequality), matrices)]
            problem = problem.extended(terms, np.zeros(cones.count, bool), more)
        if len(pairs := checked_indices(derivation.products, (2, 2))):
            problem = problem.extended(*self._products(pairs))
        if len(triples := checked_indices(derivation.triangles, (3, 2))):
            problem = problem.extended(self._triangles(triples), np.ones(len(triples), bool))
        if len(splits := checked_indices(derivation.splits, (4,))):
            problem = problem.extended(self._splits(splits), np.ones(len(splits), bool))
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
        factors = checked_indices(factors, (2,))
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

    def _splits(self, splits: Array) -> Terms:
        """Minus `n (n - 1)`."""
        if not ((splits > -(2**52)) & (splits < 2**52)).all():
            raise CertificateError("a split has a number that is too large")
        count, ones = len(self._whole(splits[:, :2])), np.ones(len(splits))
        places = (
            np.repeat(np.arange(count), 3),
            np.column_stack([splits[:, :2], np.full(count, self._one)]).ravel(),
        )
        left, right = (
            sp.csr_array(
                (
                    np.column_stack([ones, splits[:, 2], -ones * splits[:, 3] - less]).ravel(),
                    places,
                ),
                (count, self._one + 1),
            )
            for less in (0, 1)
        )
        return Terms(left, right, -sp.eye_array(count, format="csr"))

    def _whole(self, unknowns: Array) -> Array:
        if not np.isin(unknowns, self._integers).all():
            raise CertificateError("a derived constraint takes an unknown for whole that is not")
        return unknowns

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
