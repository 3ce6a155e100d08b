"""Quadratic forms written out entry by entry."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, owners_of, ranges
from ...model.rows import Entries
from ...numerics.memory import require_memory
from ...proof.terms import Terms

_BYTES_AN_ENTRY = 200
_EXPANSION_NOISE = 8 * float(np.finfo(np.longdouble).eps)
_DATA_NOISE = 4e-16  # a whole form this far below its terms, like `Im(xᴴAx)`, is meant to be zero


@dataclass(frozen=True)
class Forms:
    """Form `i` is `Σ coefficients[i, p] ξ[rows[p]] ξ[columns[p]]`, with `rows <= columns`.

    The last of the `order` entries of `ξ` is the constant 1. `uncertainty` is how far the rounding
    of the user's data can have moved each form's coefficients.
    """

    order: int
    rows: Array
    columns: Array
    coefficients: Matrix
    uncertainty: Array

    @property
    def quadratic(self) -> Array:
        """Whether each place is a product of two unknowns."""
        return np.asarray(self.columns < self.order - 1)

    def sizes(self) -> Array:
        """The largest coefficient of each form, or 1 if it has none."""
        sizes = np.zeros(self.coefficients.shape[0])
        np.maximum.at(sizes, owners_of(self.coefficients), np.abs(self.coefficients.data))
        return np.where(sizes > 0, sizes, 1.0)

    def mixed(self, mixing: Matrix) -> "Forms":
        """The combinations of the forms that the rows of `mixing` give."""
        coefficients = sp.csr_array(mixing @ self.coefficients)
        coefficients.eliminate_zeros()
        return replace(self, coefficients=coefficients, uncertainty=abs(mixing) @ self.uncertainty)

    def scaled(self, scale: Array) -> "Forms":
        """The forms in `ξ / scale`, for powers of two."""
        own, old = self.coefficients.copy(), self.sizes()
        with np.errstate(over="ignore"):
            own.data *= (scale[self.rows] * scale[self.columns])[own.indices]
        if not np.isfinite(own.data).all():
            raise np.linalg.LinAlgError("the problem's data overflows")
        forms = replace(self, coefficients=own)
        return replace(forms, uncertainty=self.uncertainty / old * forms.sizes())

    def on(self, kept: Array) -> "Forms":
        """The forms of the `kept` entries of `ξ` alone."""
        place, used = np.cumsum(kept) - 1, kept[self.rows] & kept[self.columns]
        rows, columns = place[self.rows[used]], place[self.columns[used]]
        return Forms(int(kept.sum()), rows, columns, self.coefficients[:, used], self.uncertainty)

    def matrix(self, form: int) -> Matrix:
        """One form's symmetric matrix."""
        own = slice(*self.coefficients.indptr[form : form + 2])
        places, values = self.coefficients.indices[own], self.coefficients.data[own] / 2
        half = sp.csr_array((values, (self.rows[places], self.columns[places])), (self.order,) * 2)
        return sp.csr_array(half + half.T)

    def entries(self) -> Entries:
        """The entries of the forms' symmetric matrices, in no order."""
        own = self.coefficients
        owners, rows, columns = owners_of(own), self.rows[own.indices], self.columns[own.indices]
        off = rows != columns
        data = own.data / (1 + off)
        places = np.append(rows, columns[off]), np.append(columns, rows[off])
        return Entries(np.append(owners, owners[off]), *places, np.append(data, data[off]))

    def flattened(self) -> Matrix:
        """Each form's symmetric matrix, as one row."""
        own, shape = self.entries(), (self.coefficients.shape[0], self.order**2)
        return sp.csr_array((own.data, (own.owners, own.rows * self.order + own.columns)), shape)

    def values(self, factor: Array) -> Array:
        """Each form's inner product with `factor @ factor.T`."""
        if self.order**2 < len(self.rows) * factor.shape[1]:
            return np.asarray(self.coefficients @ (factor @ factor.T)[self.rows, self.columns])
        return np.asarray(self.coefficients @ np.vecdot(factor[self.rows], factor[self.columns]))


def expanded_entries(terms: Terms) -> float:
    """How many products writing the terms out takes."""
    counts = np.diff(terms.left.indptr).astype(float) * np.diff(terms.right.indptr)
    return float(counts[terms.weights.indices].sum())


def expand(terms: Terms, basis: Matrix = None, noise: float = _EXPANSION_NOISE) -> Forms:
    """The forms in the unknowns `u`, where `ξ = basis @ u`.

    A shift makes large terms cancel, so they are added in extended precision. Coefficients that
    are under `noise` times their terms are dropped.
    """
    order = terms.left.shape[1]
    needed = _BYTES_AN_ENTRY * expanded_entries(terms)
    require_memory(needed, "writing out the relaxation", "Use fewer unknowns.")
    left, right, weights = (
        _with_sizes(terms.left, basis),
        _with_sizes(terms.right, basis),
        terms.weights,
    )
    owners = owners_of(left)
    lengths = (
        np.diff(right.indptr)[owners]
        * (np.bincount(weights.indices, minlength=left.shape[0]) > 0)[owners]
    )
    a, b = np.repeat(np.arange(len(owners)), lengths), ranges(right.indptr[owners], lengths)
    first, second = left.indices[a], right.indices[b]
    keys = np.minimum(first, second).astype(np.int64) * order + np.maximum(first, second)
    ends = np.append(0, np.cumsum(np.bincount(owners, lengths, left.shape[0]))).astype(int)
    # Each use of a term in a form has a copy of the term's entries.
    counts = np.diff(ends)[weights.indices]
    entry, factors = ranges(ends[weights.indices], counts), np.repeat(weights.data, counts)
    keys = keys[entry] + np.repeat(owners_of(weights), counts) * order**2
    ranked = np.argsort(keys, kind="stable")
    keys, factors, a, b = keys[ranked], factors[ranked], a[entry[ranked]], b[entry[ranked]]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    values = np.add.reduceat(factors * left.data.real[a] * right.data.real[b], starts)
    sizes = np.add.reduceat(np.abs(factors) * left.data.imag[a] * right.data.imag[b], starts)
    (forms, keys), count = np.divmod(keys[starts], order**2), weights.shape[0]
    meant = np.bincount(forms, np.abs(values) > _DATA_NOISE * sizes, count) > 0
    kept = (np.abs(values) > noise * sizes) & meant[forms]
    places, place = np.unique(keys[kept], return_inverse=True)
    with np.errstate(over="ignore"):
        data, largest = values[kept].astype(float), np.zeros(count)
        np.maximum.at(largest, forms, (_DATA_NOISE * sizes).astype(float))
    if not np.isfinite(data).all():
        raise np.linalg.LinAlgError("the problem's data overflows")
    ends = np.append(0, np.cumsum(np.bincount(forms[kept], minlength=count)))
    coefficients = sp.csr_array((data, place, ends), (count, len(places)))
    return Forms(order, places // order, places % order, coefficients, largest)


def _with_sizes(maps: Matrix, basis: Matrix) -> Matrix:
    """`maps @ basis`, with the size of each entry's terms as its imaginary part."""
    data = maps.data.astype(np.longdouble)
    own = sp.csr_array((data + 1j * np.abs(data), maps.indices, maps.indptr), maps.shape, copy=True)
    if basis is None:
        return own
    return sp.csr_array(own.real @ basis + 1j * (own.imag @ abs(basis)))
