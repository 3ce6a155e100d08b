"""Quadratic forms written out entry by entry."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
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
        sizes, entries = np.zeros(self.coefficients.shape[0]), sp.coo_array(self.coefficients)
        np.maximum.at(sizes, entries.row, np.abs(entries.data))
        return np.where(sizes > 0, sizes, 1.0)

    def mixed(self, mixing: Matrix) -> "Forms":
        """The combinations of the forms that the rows of `mixing` give."""
        coefficients = sp.csr_array(mixing @ self.coefficients)
        coefficients.eliminate_zeros()
        return replace(self, coefficients=coefficients, uncertainty=abs(mixing) @ self.uncertainty)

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

    def flattened(self) -> Matrix:
        """Each form's symmetric matrix, as one row."""
        entries = sp.coo_array(self.coefficients)
        rows, columns = self.rows[entries.col], self.columns[entries.col]
        places = np.append(rows * self.order + columns, columns * self.order + rows)
        return sp.csr_array(
            (np.tile(entries.data / 2, 2), (np.tile(entries.row, 2), places)),
            (entries.shape[0], self.order**2),
        )

    def values(self, factor: Array) -> Array:
        """Each form's inner product with `factor @ factor.T`."""
        return np.asarray(self.coefficients @ (factor @ factor.T)[self.rows, self.columns])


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
    used = np.unique(terms.weights.indices)
    maps = _with_sizes(sp.vstack([terms.left, terms.right], format="csr"), basis)
    left = maps[used].tocoo()
    met = maps[terms.left.shape[0] + used[left.row]].tocoo()
    first, second, values = left.col[met.row], met.col, left.data[met.row]
    keys = np.minimum(first, second).astype(np.int64) * order + np.maximum(first, second)
    places, place = np.unique(keys, return_inverse=True)

    def summed(products: Array, weights: Matrix) -> Matrix:
        outer = sp.csr_array((products, (left.row[met.row], place)), (len(used), len(places)))
        return weights.astype(np.longdouble) @ outer

    weights = terms.weights[:, used]
    both = summed(values.real * met.data.real, weights)
    both = sp.coo_array(both + 1j * summed(values.imag * met.data.imag, abs(weights)))
    shares = np.abs(both.data.real) / both.data.imag
    meant = np.bincount(both.row, shares > _DATA_NOISE, both.shape[0]) > 0
    kept = (shares > noise) & meant[both.row]
    present, place = np.unique(both.col[kept], return_inverse=True)
    with np.errstate(over="ignore"):
        data = both.data.real[kept].astype(float)
    if not np.isfinite(data).all():
        raise np.linalg.LinAlgError("the problem's data overflows")
    coefficients = sp.csr_array((data, (both.row[kept], place)), (both.shape[0], len(present)))
    largest = np.zeros(both.shape[0])
    np.maximum.at(largest, both.row, (_DATA_NOISE * both.data.imag).astype(float))
    return Forms(order, places[present] // order, places[present] % order, coefficients, largest)


def _with_sizes(maps: Matrix, basis: Matrix) -> Matrix:
    """`maps @ basis`, with the size of each entry's terms as its imaginary part."""
    maps = maps.astype(np.longdouble)
    if basis is None:
        return sp.csr_array(
            (maps.data + 1j * np.abs(maps.data), maps.indices, maps.indptr), maps.shape
        )
    return sp.csr_array(maps @ basis + 1j * (abs(maps) @ abs(basis)))
