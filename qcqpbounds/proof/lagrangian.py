"""A number that a Lagrangian provably never goes below, rounding error included.

With `z = [x, 1]` the Lagrangian is `zᴴSz`. Once its quadratic part `Q` is proven to exceed
`diag(floor)`, any point gives a bound: `min L >= L(x) - Σ |gradient / 2|² / floor`.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, dense, density, scale_rows
from .definiteness import FULL, UNIT_ROUNDOFF, factorise, operations
from .errors import CertificateError

_LONG_ROUNDOFF = float(np.finfo(np.longdouble).eps / 2)
_SMALL = 200  # unknowns, below which dense storage and a second look cost nothing
_LONG_ROW = 100  # entries on average, which no differential operator has
_MOST_EXTENDED_ENTRIES = 2e5  # of two dense factors that are multiplied without BLAS
# The share of a bound that the allowance for rounding may take before a second, slower look.
_ALLOWANCE_SMALL, _ALLOWANCE_LARGE = 1e-9, 1e-5
_DATA_ROUNDOFF = 4 * UNIT_ROUNDOFF  # of a term whose two factors were each typed and then scaled


class _MarginError(CertificateError):
    """The matrix looks definite, but not by more than the bound on its rounding error."""


@dataclass(frozen=True)
class Product:
    """The Hermitian part of `leftᴴ diag(regionsᵀ multipliers) coupling right`."""

    left: Matrix
    right: Matrix
    regions: Matrix
    multipliers: Array
    coupling: Array | None = None


def least_value(
    forms: list[tuple[Any, Matrix]],
    products: list[Product],
    dtype: type,
    refine: bool = True,
    more_summands: int = 0,
    wary_within: Array | float | None = None,
) -> float:
    """A lower bound on the weighted forms plus the products. Raises CertificateError if none holds.

    A sparse form may have a weight for each entry, and then stands for `more_summands` forms too.
    With `refine`, it looks again in extended precision when rounding costs much of the bound.
    With `wary_within`, it gives up what the data's last digits are worth that near the minimiser.
    Huge multipliers turn those into any value, if rounding has cut off the point that was meant.
    """
    assemble = partial(_Lagrangian, forms, products, dtype, len(forms) + more_summands)
    least, small = -np.inf, forms[0][1].shape[0] <= _SMALL
    with np.errstate(all="ignore"):  # an overflow ends as NaN, which fails each test below
        with suppress(_MarginError):  # a retry in an `except` would keep this try's matrices alive
            least, allowance = _least_value(assemble(sharp=False), wary_within)
            share = _ALLOWANCE_SMALL if small else _ALLOWANCE_LARGE
            if np.isfinite(least) and (not refine or allowance <= share * abs(least)):
                return least
        try:
            least = max(_least_value(assemble(sharp=True), wary_within)[0], least)
        except _MarginError:
            if not np.isfinite(least):
                raise
    if not np.isfinite(least):
        raise CertificateError("the Lagrangian overflows")
    return least


class _Lagrangian:
    """The matrix `S` as computed, and a bound on the rounding error of each entry."""

    def __init__(
        self,
        forms: list[tuple[Any, Matrix]],
        products: list[Product],
        dtype: type,
        summands: int,
        sharp: bool,
    ):
        data = [form for _, form in forms] + [m for p in products for m in (p.left, p.right)]
        sparse = all(map(sp.issparse, data)) and all(p.coupling is None for p in products)
        # Differential operators cancel heavily, so sparse data is summed in extended precision.
        # That has no BLAS, and is too slow for large products of two dense matrices.
        cheap = all(
            sp.issparse(p.left) or sp.issparse(p.right) or p.left.size < _MOST_EXTENDED_ENTRIES
            for p in products
        )
        # Dense blocks in sparse storage, as of many sources, count as dense.
        local = sparse and all(p.left.nnz <= _LONG_ROW * p.left.shape[0] for p in products)
        extended, self.sharp = local or (sharp and cheap), sharp
        work: Any = np.clongdouble if extended else complex
        self._roundoff = _LONG_ROUNDOFF if extended else UNIT_ROUNDOFF
        self._summands = summands + len(products)
        total, self._forms_size = _sum_forms(forms, work)
        self._products, thin = [], []
        for product in products:
            left, right, regions = product.left, product.right, product.regions
            factors = regions.T.astype(work) @ product.multipliers.astype(work)
            right_sizes, others = abs(right), _column_counts(regions).max() + self._summands
            if (coupling := product.coupling) is not None:
                others += _column_counts(right).max()
                right_sizes = (right_sizes.T @ np.abs(coupling.T)).T
                right = (right.T @ coupling.T.astype(np.longdouble if extended else float)).T
            if sp.issparse(term := left.T.conj() @ scale_rows(factors, right)):
                thin.append(term)
            else:
                total = total + term
            # An entry sums no more terms than the shorter of its two columns has.
            counts = [_column_counts(side) for side in (left, right_sizes)]
            most = min(map(max, counts))
            roots = [np.sqrt(operations(np.minimum(count, most) + others)) for count in counts]
            sizes = abs(regions).T @ np.abs(product.multipliers)
            self._products.append((abs(left), sizes, right_sizes, roots))
        while len(thin) > 1:  # in pairs, since each sparse sum copies both of its parts
            thin = [sum(thin[n + 1 : n + 2], thin[n]) for n in range(0, len(thin), 2)]
        total = sum(thin, total)
        if not sparse or (not local and density(total) > FULL):
            total = dense(total)
        total = (total + total.T.conj()) / 2
        self.matrix = total
        if dtype is float:
            self.matrix = self.matrix.real

    def error(self, weights: Array) -> Array:
        """A bound on `|exact S - computed S| @ weights`."""
        total = operations(self._summands) * (self._forms_size @ weights)
        for left, sizes, right, (first, second) in self._products:
            total += first * (left.T @ (sizes * (right @ (second * weights)))) / 2
            total += second * (right.T @ (sizes * (left @ (first * weights)))) / 2
        return np.asarray(self._roundoff * total)

    def size(self, z: Array) -> float:
        """The sum of the absolute values of all terms, at a point that is not negative."""
        products = ((left @ z) @ (sizes * (right @ z)) for left, sizes, right, _ in self._products)
        return float(z @ (self._forms_size @ z) + sum(products))

    def times(self, z: Array) -> tuple[Array, Array]:
        """`S @ z` in extended precision, and a bound on its distance from the exact product."""
        long = z.astype(np.result_type(z, np.longdouble))
        if sp.issparse(self.matrix):
            product = self.matrix @ long
        else:
            product = np.concatenate([rows @ long for rows in np.array_split(self.matrix, 16)])
        own = operations(_column_counts(self.matrix)) * (abs(self.matrix) @ np.abs(z))
        own += operations(z.size) * np.abs(product)  # for the inner product with `z` that follows
        return product, _LONG_ROUNDOFF * own + self.error(np.abs(z))


def _sum_forms(forms: list[tuple[Any, Matrix]], work: Any) -> tuple[Matrix, Matrix]:
    """The weighted sum of the forms, and the sum of their absolute values."""
    shape = forms[0][1].shape
    total, size = sp.csr_array(shape, dtype=work), sp.csr_array(shape)
    if sparse := [(weight, form) for weight, form in forms if sp.issparse(form)]:
        values = np.concatenate([weight * form.data.astype(work) for weight, form in sparse])
        places = tuple(np.concatenate([form.coords[i] for _, form in sparse]) for i in (0, 1))
        total = sp.csr_array((values, places), shape)
        size = sp.csr_array((np.abs(values).astype(float), places), shape)
    for weight, form in forms:
        if not sp.issparse(form):
            total, size = total + weight * form.astype(work), size + np.abs(weight * form)
    return total, size


def _column_counts(matrix: Matrix) -> Array:
    return np.asarray((matrix != 0).sum(axis=0))


def _least_value(lagrangian: _Lagrangian, wary_within: Any) -> tuple[float, float]:
    """A number that the Lagrangian never goes below, and the allowance for rounding in it."""
    whole, sharp = lagrangian.matrix, lagrangian.sharp
    size = whole.shape[0] - 1
    if size == 0:  # every unknown has dropped out
        return _value_at(lagrangian, np.ones(1), np.zeros(0), wary_within)
    double = complex if np.iscomplexobj(whole) else float
    quadratic, linear = whole[:size, :size].astype(double), dense(whole[:size, size:]).ravel()
    absent = lagrangian.error(np.ones(size + 1))[:size] == 0  # unknowns that appear nowhere
    quadratic = _add_diagonal(quadratic, absent.astype(float))
    if size < _SMALL or density(quadratic) > FULL:
        quadratic = dense(quadratic)

    weights = 1 / np.sqrt(quadratic.diagonal().real)
    plain = factorise(quadratic, weights, sharp) if np.isfinite(weights).all() else None
    if plain is None:
        raise CertificateError("the Lagrangian's quadratic part is not positive definite")
    z = np.append(-plain.solve(linear.astype(double)), 1)
    z[:size] -= plain.solve(lagrangian.times(z)[0][:size].astype(double))

    assembly = lagrangian.error(np.append(weights, 0))[:size]
    assembly = (assembly + 4 * UNIT_ROUNDOFF * (abs(quadratic) @ weights)) / weights
    shift = (3 if sharp else 1.5) * (assembly + plain.error)
    del plain
    shifted = factorise(_add_diagonal(quadratic, -shift), weights, sharp)
    # The extra hundredth covers the rounding of the error bounds themselves.
    floor = -1 if shifted is None else shift - 1.01 * (assembly + shifted.error)
    if not np.all(floor > 0):
        raise _MarginError("the Lagrangian is not definite by more than its rounding error")
    return _value_at(lagrangian, z, floor, wary_within)


def _value_at(lagrangian: _Lagrangian, z: Array, floor: Any, within: Any) -> tuple[float, float]:
    product, error = lagrangian.times(z)
    loss = np.abs(z) @ error + np.sum((np.abs(product[:-1]) + error[:-1]) ** 2 / floor)
    given_up = 0.0 if within is None else _DATA_ROUNDOFF * lagrangian.size(np.abs(z) + within)
    return _rounded_down((z.conj() @ product).real - 1.01 * loss - given_up), loss


def _rounded_down(value: Any) -> float:
    return float(np.nextafter(float(value), -np.inf)) if value else 0.0


def _add_diagonal(matrix: Matrix, values: Array) -> Matrix:
    return matrix + sp.diags_array(values)
