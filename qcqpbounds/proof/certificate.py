"""From multipliers to a proven bound. This path shares no assembly with the solvers.

With `z = [x, 1]` the Lagrangian is `zᴴSz`. Once its quadratic part `Q` is proven to exceed
`diag(floor)`, any point gives a bound: `min L >= L(x) - Σ |gradient / 2|² / floor`.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, as_array, dense, density, scale_rows
from ..model.errors import InputError
from ..model.projectors import Projectors
from ..model.quadratic import Constraint
from ..model.statement import Statement
from .definiteness import UNIT_ROUNDOFF, factorise, operations

_LONG_ROUNDOFF = float(np.finfo(np.longdouble).eps / 2)
_ALWAYS_DENSE_BELOW = 200


class CertificateError(Exception):
    """The multipliers prove nothing; the message says why."""


class _MarginError(CertificateError):
    """The matrix looks definite, but not by more than the bound on its rounding error."""


@dataclass(frozen=True)
class _Product:
    """The Hermitian part of `leftᴴ diag(regionsᵀ multipliers) right`."""

    left: Matrix
    right: Matrix
    regions: Matrix
    multipliers: Array


def certify(
    statement: Statement, multipliers: Mapping[str, Any], with_objective: bool = True
) -> float:
    """The bound that the multipliers prove. Raises CertificateError if they prove none.

    Without the objective, a positive answer proves that no point is feasible.
    """
    if set(multipliers) != set(statement.named):
        raise CertificateError("the multipliers are not named after this problem's constraints")
    size, goal = statement.size, statement.goal
    forms = [(goal.sign * with_objective, goal.function.homogeneous(size))]
    products: list[_Product] = []
    for name, constraint in statement.named.items():
        try:
            values = as_array(multipliers[name], f"the multiplier of {name!r}")
        except InputError as error:
            raise CertificateError(str(error)) from None
        if isinstance(constraint, Constraint):
            if values.ndim or np.iscomplexobj(values):
                raise CertificateError(f"the multiplier of {name!r} must be one real number")
            if constraint.relation != "==" and values < 0:
                raise CertificateError(f"the multiplier of the inequality {name!r} is negative")
            weight = constraint.sign * float(values)
            forms.append((weight, constraint.function.homogeneous(size, constraint.value)))
        else:
            products.extend(_family_products(name, constraint, values))
    least = None
    with np.errstate(all="ignore"):  # an overflow ends as NaN, which fails each test below
        with suppress(_MarginError):  # a retry in an `except` would keep this try's matrices alive
            least = _least_value(_Lagrangian(forms, products, statement.dtype, sharp=False))
        if least is None:
            least = _least_value(_Lagrangian(forms, products, statement.dtype, sharp=True))
    if not np.isfinite(least):
        raise CertificateError("the Lagrangian overflows")
    return goal.sign * least if with_objective else least


def _family_products(name: str, family: Projectors, values: Array) -> Iterator[_Product]:
    if values.shape != family.multiplier_shape:
        raise CertificateError(f"the multipliers of {name!r} need shape {family.multiplier_shape}")
    sources = len(family.left)
    values = values.reshape(-1, sources, sources)
    if {"both": np.zeros(0), "real": values.imag, "imag": values.real}[family.part].any():
        raise CertificateError(f"{name!r} has a multiplier on a part that it does not constrain")
    if not family.cross and (values * (1 - np.eye(sources))).any():
        raise CertificateError(f"{name!r} has multipliers on cross constraints that it lacks")
    if family.relation == "<=":
        spectra = np.linalg.eigvalsh(values + values.conj().transpose(0, 2, 1))
        margin = 32 * (sources - 1) * family.cross * UNIT_ROUNDOFF * spectra[:, -1]
        if not (spectra[:, 0] >= margin).all():
            raise CertificateError(f"the multipliers of the inequality {name!r} are not positive")
    for a, b in family.pairs():
        left, right = family.left[a].homogeneous(), family.right[b].homogeneous()
        yield _Product(left, right, family.weights, values[:, a, b])


class _Lagrangian:
    """The matrix `S` as computed, and a bound on the rounding error of each entry."""

    def __init__(
        self, forms: list[tuple[float, Matrix]], products: list[_Product], dtype: type, sharp: bool
    ):
        data = [form for _, form in forms] + [m for p in products for m in (p.left, p.right)]
        sparse = all(sp.issparse(matrix) for matrix in data)
        # Differential operators cancel heavily, so sparse data is summed in extended precision.
        # That has no BLAS, and is too slow for large products of two dense matrices.
        cheap = all(
            sp.issparse(p.left) or sp.issparse(p.right) or p.left.size < 2e5 for p in products
        )
        extended, self.sharp = sparse or (sharp and cheap), sharp
        work: Any = np.clongdouble if extended else complex
        self._roundoff = _LONG_ROUNDOFF if extended else UNIT_ROUNDOFF
        self._summands = len(forms) + len(products)
        total, self._forms_size = _sum_forms(forms, work)
        self._products = []
        for product in products:
            left, right, regions = product.left, product.right, product.regions
            factors = regions.T.astype(work) @ product.multipliers.astype(work)
            total = total + left.T.conj() @ scale_rows(factors, right)
            # An entry sums no more terms than the shorter of its two columns has.
            counts = [_column_counts(side) for side in (left, right)]
            most, others = min(map(max, counts)), _column_counts(regions).max() + self._summands
            roots = [np.sqrt(operations(np.minimum(count, most) + others)) for count in counts]
            sizes = abs(regions).T @ np.abs(product.multipliers)
            self._products.append((abs(left) * roots[0], sizes, abs(right) * roots[1]))
        total = (total + total.T.conj()) / 2
        self.matrix = total if sparse else dense(total)
        if dtype is float:
            self.matrix = self.matrix.real

    def error(self, weights: Array) -> Array:
        """A bound on `|exact S - computed S| @ weights`."""
        total = operations(self._summands) * (self._forms_size @ weights)
        for left, sizes, right in self._products:
            total += (
                left.T @ (sizes * (right @ weights)) + right.T @ (sizes * (left @ weights))
            ) / 2
        return np.asarray(self._roundoff * total)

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


def _sum_forms(forms: list[tuple[float, Matrix]], work: Any) -> tuple[Matrix, Matrix]:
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


def _least_value(lagrangian: _Lagrangian) -> float:
    """A number that the Lagrangian provably never goes below."""
    whole, sharp = lagrangian.matrix, lagrangian.sharp
    size = whole.shape[0] - 1
    double = complex if np.iscomplexobj(whole) else float
    quadratic, linear = whole[:size, :size].astype(double), dense(whole[:size, size:]).ravel()
    absent = lagrangian.error(np.ones(size + 1))[:size] == 0  # unknowns that appear nowhere
    quadratic = _add_diagonal(quadratic, absent.astype(float))
    if size < _ALWAYS_DENSE_BELOW or density(quadratic) > 0.2:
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

    product, error = lagrangian.times(z)
    loss = np.abs(z) @ error + np.sum((np.abs(product[:size]) + error[:size]) ** 2 / floor)
    return float(np.nextafter(float((z.conj() @ product).real - 1.01 * loss), -np.inf))


def _add_diagonal(matrix: Matrix, values: Array) -> Matrix:
    return matrix + sp.diags_array(values)
