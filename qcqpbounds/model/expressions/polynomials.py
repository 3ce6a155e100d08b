"""Flat lists of polynomials of degree two at most: the data behind an expression."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, scale_rows
from ..errors import InputError
from ..variables import Layout
from .linear import Linear, padded, stack_linear, take_rows
from .products import Products, gathered

# An imaginary part this small beside the terms is rounding, as in a computed Hermitian matrix.
ROUNDING_ASYMMETRY = 1e-10
# At these sizes of `x`, the constant, the linear and the quadratic terms stand out in turn.
_PROBE_SIZES = (0.0, 1e-8, 1.0, 1.0, 1e8)
_UNEVEN_PROBES, _OUTRIGHT, _NOISE = 24, 1e-3, 1e-14  # the last two are shares of a value's terms


@dataclass(frozen=True, eq=False)
class Atom:
    """Real functions that are not quadratic, each of a run of `width` arguments.

    The `kind` is `"max"`; `"abs"`, of one argument; or `"root"`, of one sum of squares.
    """

    kind: str
    arguments: Polynomials
    width: int = 1

    def __len__(self) -> int:
        return len(self.arguments) // self.width

    def __call__(self, x: Array) -> Array:
        """The values at each column of `x`."""
        values = self.arguments(x).real.reshape(len(self), self.width, -1).max(axis=1)
        return np.asarray(
            values if self.kind == "max" else np.abs(values) ** (1 - 0.5 * (self.kind == "root"))
        )


@dataclass(frozen=True, eq=False)
class Unknowns:
    """What an expression is a function of. Bare matrices tell the count, but no layout.

    The values of its `atoms` stand as further unknowns, after the first `count`.
    """

    count: int = 0
    layout: Layout | None = None
    atoms: tuple[Atom, ...] = ()

    @cached_property
    def starts(self) -> dict[Atom, int]:
        """The first column of each atom."""
        return dict(
            zip(self.atoms, accumulate(map(len, self.atoms), initial=self.count), strict=False)
        )

    def __or__(self, other: Unknowns) -> Unknowns:
        if self is not other and (self.atoms or other.atoms):
            plain = replace(self, atoms=()) | replace(other, atoms=())
            count = max(self.count, other.count, plain.count)
            return Unknowns(count, plain.layout, tuple(dict.fromkeys(self.atoms + other.atoms)))
        if not other.count or not self.count:
            return self if self.count else other
        if self.layout is other.layout is not None:
            return self if self.count >= other.count else other
        if self.total != other.total:
            raise InputError(
                f"cannot combine a function of {self.total} unknowns with one of {other.total}"
            )
        if self.layout is None or other.layout is None:
            return Unknowns(self.total, self.layout or other.layout)
        if not (self.layout.is_plain() and other.layout.is_plain()):
            raise InputError("cannot combine the variables of two different problems")
        return self

    @property
    def total(self) -> int:
        """The number of unknowns, with any that were declared after the expression was made."""
        return self.count if self.layout is None else self.layout.size


@dataclass(frozen=True, eq=False)
class Polynomials:
    """The vector `linear + sum(products)`."""

    linear: Linear
    products: tuple[Products, ...] = ()
    unknowns: Unknowns = Unknowns()

    @classmethod
    def constant(cls, values: Array) -> Polynomials:
        """Polynomials of degree zero."""
        return cls(Linear(None, None, values))

    def __len__(self) -> int:
        return len(self.linear)

    def is_constant(self) -> bool:
        """Whether no unknown enters."""
        return not self.products and not self.linear.parts()

    def __call__(self, x: Array) -> Array:
        """The values at each column of `x`."""
        if atoms := self.unknowns.atoms:
            x = np.vstack([padded(x, self.unknowns.count), *(atom(x) for atom in atoms)])
        return sum((term(x) for term in gathered(self.products)), self.linear(x))

    def __add__(self, other: Polynomials) -> Polynomials:
        unknowns = self.unknowns | other.unknowns
        a, b = self.placed(unknowns), other.placed(unknowns)
        return Polynomials(a.linear + b.linear, a.products + b.products, unknowns)

    def placed(self, unknowns: Unknowns, starts: Mapping[Atom, int] | None = None) -> Polynomials:
        """The same functions of more unknowns, among which the atoms begin at `starts`."""
        own = self.unknowns
        if not own.atoms or own is unknowns:
            return self
        if (
            starts is None
            and own.count == unknowns.count
            and own.atoms == unknowns.atoms[: len(own.atoms)]
        ):
            return replace(self, unknowns=unknowns)
        starts = unknowns.starts if starts is None else starts
        columns = np.concatenate(
            [np.arange(own.count), *(starts[a] + np.arange(len(a)) for a in own.atoms)]
        )
        terms = (
            replace(t, left=t.left.placed(columns), right=t.right.placed(columns))
            for t in self.products
        )
        return Polynomials(self.linear.placed(columns), tuple(terms), unknowns)

    def take(self, rows: Array) -> Polynomials:
        """The entries at `rows`."""
        terms = (t.changed(lambda w: take_rows(w, rows)) for t in gathered(self.products))
        return Polynomials(self.linear.take(rows), tuple(terms), self.unknowns)

    def scaled(self, factors: Array) -> Polynomials:
        """Each entry times its factor."""
        terms = (t.changed(lambda w: scale_rows(factors, w)) for t in gathered(self.products))
        return Polynomials(self.linear.scaled(factors), tuple(terms), self.unknowns)

    def mapped(self, operator: Matrix) -> Polynomials:
        """`operator @ self`."""
        terms = (t.changed(lambda w: sp.csr_array(operator) @ w) for t in gathered(self.products))
        return Polynomials(self.linear.mapped(operator), tuple(terms), self.unknowns)

    def conj(self) -> Polynomials:
        """The complex conjugate."""
        terms = tuple(term.conj() for term in gathered(self.products))
        return Polynomials(self.linear.conj(), terms, self.unknowns)

    def compact(self) -> Polynomials:
        """The same, with as few terms, products and rows of factors as possible."""
        if not self.products:
            return self
        terms = (term.pruned() for term in gathered(self.products))
        return replace(self, products=tuple(filter(None, terms)))

    def real(self) -> Polynomials:
        """The real part."""
        half = self.scaled(np.full(len(self), 0.5))
        return half + half.conj()

    def times(self, other: Polynomials, rows: Array, others: Array, sums: Matrix) -> Polynomials:
        """`sums @ (self[rows] * other[others])`, where neither is constant."""
        if self.compact().products or other.compact().products:
            raise InputError(
                "this product is cubic or higher, but only quadratic terms can be stated. "
                "Declare a variable for the quadratic factor, and constrain it to equal that factor"
            )
        unknowns = self.unknowns | other.unknowns
        left, right = (side.placed(unknowns).linear for side in (self, other))
        term = Products(left, right, rows, others, sums, None)
        zero = Linear(None, None, np.zeros(sums.shape[0]))
        return Polynomials(zero, (term,), unknowns)

    def is_real(self, layout: Layout | None = None) -> bool:
        """Whether every value is real, to rounding. Unknowns without a layout count as real."""
        values, sizes = self._probed(layout, lambda random, count: np.array(_PROBE_SIZES))
        return bool((np.abs(values.imag) <= ROUNDING_ASYMMETRY * sizes).all())

    def has_faint_imaginary_part(self, layout: Layout) -> bool:
        """Of values that are real to rounding, whether some small terms are imaginary outright.

        Such a term stands out where its unknowns are far larger than the others.
        """
        values, sizes = self._probed(
            layout, lambda random, count: 10 ** random.uniform(-40, 40, (count, _UNEVEN_PROBES))
        )
        outright = np.abs(values.imag) > _OUTRIGHT * sizes
        if not (rows := outright.any(axis=1)).any():
            return False
        even, terms = self._probed(layout, lambda random, count: np.array(_PROBE_SIZES))
        if (np.abs(even.imag) > _NOISE * terms)[rows].any():
            return True
        # Rounding leaves real noise of the same size, as in ifft(fft(x)).
        if (np.abs(values.real) > _OUTRIGHT * sizes)[outright].any():
            return False
        raise InputError(
            "an equality has an imaginary part so small that it may be rounding. Compare the "
            ".real parts, and if the imaginary ones are meant, scale them up in an equality of "
            "their own"
        )

    def _probed(
        self, layout: Layout | None, scales: Callable[[np.random.Generator, int], Array]
    ) -> tuple[Array, Array]:
        """Values at random points, a column each, and the sums of their absolute terms."""
        layout = layout or self.unknowns.layout
        imaginary = np.zeros(0, int) if layout is None else layout.complex_entries
        terms = gathered(self.products)
        factors = [self.linear, *(side for term in terms for side in (term.left, term.right))]
        data = [part for factor in factors for part in (*factor.parts(), factor.offset)]
        data += [part for term in terms for part in term.parts()]
        if not imaginary.size and not any(map(np.iscomplexobj, data)):
            return np.zeros((0, 1)), np.zeros((0, 1))
        # A polynomial that is not zero is almost surely not zero at a random point.
        random = np.random.default_rng(0)
        count = self.unknowns.count if layout is None else layout.size
        if self.unknowns.atoms:
            imaginary = imaginary[imaginary < self.unknowns.count]
            count = self.unknowns.count + sum(map(len, self.unknowns.atoms))
        sizes = scales(random, count)
        x = random.standard_normal((count, sizes.shape[-1])).astype(complex)
        x.imag[imaginary] = random.standard_normal((imaginary.size, sizes.shape[-1]))
        x *= sizes
        absolute = Polynomials(self.linear.absolute(), tuple(term.absolute() for term in terms))
        return Polynomials(self.linear, terms)(x), absolute(np.abs(x))


def concatenate(parts: Sequence[Polynomials]) -> Polynomials:
    """All entries of `parts`, in order."""
    total, first = sum(map(len, parts)), 0
    terms: list[Products] = []
    unknowns = reduce(Unknowns.__or__, (part.unknowns for part in parts), Unknowns())
    parts = [part.placed(unknowns) for part in parts]
    for part in parts:
        terms += [_lowered(term, first, total) for term in gathered(part.products)]
        first += len(part)
    return Polynomials(stack_linear([part.linear for part in parts]), gathered(terms), unknowns)


def _lowered(term: Products, first: int, total: int) -> Products:
    """The term as entries from `first` on, in a vector of `total` entries."""

    def lower(weights: Matrix) -> Matrix:
        ends = np.pad(weights.indptr, (first, total - first - weights.shape[0]), "edge")
        return sp.csr_array((weights.data, weights.indices, ends), (total, weights.shape[1]))

    return term.changed(lower)
