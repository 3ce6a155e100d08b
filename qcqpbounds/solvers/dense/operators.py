"""Pencils and cones, stored for the products that the interior-point method makes of them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, owners_of, ranges, scale_rows
from ...numerics.algebra import adjoint_product, chunks, for_products, hermitian, product
from ...numerics.clock import check_time
from ..lagrangian.dual import Cones, Dual
from ..lagrangian.pencil import Pencil
from ..lagrangian.rank_one import RankOneTerms
from .schur import SchurKernel

_SMALL_DATA = 40_000  # entries, up to which dense arrays beat the fixed costs of sparse ones
# Measured costs in flops: of a pair of terms, and of an entry of an image beside its product.
PAIR_FLOPS, _IMAGE_FLOPS = 250.0, 15.0
_THREADED_FROM = 200  # the order from which an image is worth a call of SciPy's BLAS


class DensePencil:
    """Forms of many terms are written out, and their Schur complement comes from their images.

    The image of a form `A` is `X A S⁻¹`. Forms of few terms are paired in closed form.
    """

    def __init__(self, pencil: Pencil) -> None:
        self.pencil, self.order, terms = pencil, pencil.order, pencil.terms
        self.constant, self.absolute_constant = pencil.constant, abs(pencil.constant)
        if not sp.issparse(pencil.constant) or self.order**2 <= _SMALL_DATA:
            self.constant, self.absolute_constant = (
                dense(self.constant),
                dense(self.absolute_constant),
            )
        else:
            self.constant = sp.csr_array(self.constant).tocoo()
        uses, lengths = abs(terms.weights).sign().real, terms.lengths()
        entries = uses @ (1.0 * lengths[0] * lengths[1])
        imaged = _imaged(uses, entries, lengths[0] + lengths[1], self.order)
        if (small := pencil.count * self.order**2 <= _SMALL_DATA) or not uses.nnz:
            imaged = entries > 0
        all_written = entries[~imaged].sum() <= self.order**2 + _SMALL_DATA
        self._paired = None
        if (entries[~imaged] > 0).any():
            own = terms.of_forms(~imaged) if imaged.any() else terms
            self._paired = replace(own, left=for_products(own.left), right=for_products(own.right))
            self._kernel = SchurKernel(self._paired)
        self._unwritten = None if all_written else self._paired
        self._places, self._flat = _written(terms, entries * (imaged | all_written), pencil.dtype)
        self._groups = _image_groups(self._flat, self._places, imaged, self.order, small)
        self._flat = (
            dense(self._flat) if small else for_products(self._flat) if imaged.any() else self._flat
        )
        self._transposed = sp.csr_array(self._flat.T) if sp.issparse(self._flat) else self._flat.T
        self._mirrored = self._places % self.order * self.order + self._places // self.order
        self._absolute, self._twice = abs(self._flat), np.where(imaged, 1.0, 2.0)[:, None]

    def combine(self, y: Array) -> Array:
        """`Σ y[j] * A[j]`."""
        if self._unwritten is None:
            total = np.zeros((self.order,) * 2, self.pencil.dtype)
        else:
            total = hermitian(
                dense(self._unwritten.combine(y)).astype(self.pencil.dtype, copy=False)
            )
        total.reshape(-1)[self._places] += self._transposed @ y
        return total

    def at(self, y: Array) -> Array:
        """The pencil's value."""
        total = self.combine(y)
        if sp.issparse(self.constant):
            total[self.constant.coords] += self.constant.data
        else:
            total += self.constant
        return total

    def measure(self, matrix: Array) -> Array:
        """`trace(A[j] @ matrix)` for each `j`, of a Hermitian matrix."""
        values = np.asarray((self._flat @ matrix.take(self._mirrored)).real)
        return values if self._unwritten is None else values + self._unwritten.measure(matrix)

    def term_sizes(self, sizes: Array) -> Array:
        """For each `j`, the sum of the absolute terms of `A[j]` at entries of these sizes."""
        if self._unwritten is not None:
            return self.pencil.term_sizes(sizes)
        return np.asarray(self._absolute @ np.outer(sizes, sizes).take(self._places))

    def add_schur_complement(self, schur: Array, primal: Array, inverse: Array) -> None:
        """Add a matrix whose symmetric part is `Re trace(A[j] primal A[k] inverse)`."""
        if self._paired is not None:
            self._kernel.add_to(schur, primal, inverse)
        for group in self._groups:
            right = product(group.filled, inverse).reshape(*group.rows.shape, self.order)
            taken = np.empty((len(group.forms), len(self._places)), right.dtype)
            for chunk in chunks(len(group.forms), self.order**2 // 2 + 1, least=1):
                check_time()
                left = primal[group.rows[chunk]]
                if self.order < _THREADED_FROM:
                    images = left.mT.conj() @ right[chunk]
                else:
                    images = np.array(list(map(adjoint_product, left, right[chunk])))
                images.reshape(len(images), -1).take(
                    self._mirrored, axis=1, out=taken[chunk], mode="clip"
                )
                for form, image in (
                    zip(group.forms[chunk], images, strict=True) if self._unwritten else ()
                ):
                    assert self._unwritten is not None
                    schur[form] += self._unwritten.measure(hermitian(image, 2.0))
            schur[group.forms] += (self._twice * product(self._flat, taken.T).real).T


@dataclass(frozen=True)
class _Images:
    """Forms with about as many `rows` that hold entries, and those rows stacked in `filled`."""

    forms: Array
    rows: Array
    filled: Matrix


def _imaged(uses: Matrix, entries: Array, lengths: Array, order: int) -> Array:
    """Whether each form's image costs less than the pairs that its terms make with all others."""
    shares = 1 / np.maximum(np.bincount(uses.indices, minlength=uses.shape[1]), 1)
    count = np.sum(uses @ shares)
    sandwiches = 8 * np.minimum(8 * lengths, order) * (order + count)
    rows = np.minimum(np.diff(uses.indptr) + entries**0.5, order)
    image = (3 * rows + _IMAGE_FLOPS) * order**2 + _IMAGE_FLOPS * min(entries.sum(), order**3)
    pairs = PAIR_FLOPS * count / 2  # each is computed for one of its two terms
    return np.asarray(uses @ (shares * (pairs + sandwiches)) > image)


def _written(terms: RankOneTerms, entries: Array, dtype: type) -> tuple[Array, Matrix]:
    """The flat places of the forms that have `entries`, and a row of values there for each form."""
    chosen, count, order = entries > 0, len(entries), terms.left.shape[1]
    if entries.sum() <= max(order**2 / 4, _SMALL_DATA / 4) * chosen.sum():
        forms, rows, columns, values = terms.of_forms(chosen).entries()
        places, place = np.unique(rows * order + columns, return_inverse=True)
        return places, sp.csr_array((values.astype(dtype), (forms, place)), (count, len(places)))
    flat = np.zeros((chosen.sum(), order**2), dtype)
    for row, form in enumerate(np.flatnonzero(chosen)):
        own = terms.of_forms(np.arange(count) == form)
        flat[row] = hermitian(dense(own.combine(np.ones(count)))).ravel()
    columns, ends = np.tile(np.arange(order**2), len(flat)), np.append(0, np.cumsum(chosen))
    written = sp.csr_array((flat.ravel(), columns, ends * order**2), (count, order**2))
    written.eliminate_zeros()
    return np.arange(order**2), written


def _image_groups(
    flat: Matrix, places: Array, imaged: Array, order: int, small: bool
) -> list[_Images]:
    own = scale_rows(1.0 * imaged, flat)
    owners, (rows, columns) = owners_of(own), np.divmod(places[own.indices], order)
    keys, key = np.unique(owners * order + rows, return_inverse=True)
    counts = np.bincount(keys // order, minlength=len(imaged))
    slots = ranges(np.zeros(len(counts), int), counts)
    classes, groups = _classes(counts) * (not small) + (counts > 0), []
    for kind in np.unique(classes[counts > 0]):
        members = np.flatnonzero(classes == kind)
        for forms in np.array_split(members, 1 + len(members) * len(places) // 2**21):
            if not len(forms):
                continue
            width, number = counts[forms].max(), np.full(len(counts), -1)
            number[forms] = np.arange(len(forms))
            at, table = number[keys // order] * width + slots, np.zeros(len(forms) * width, int)
            among = number[keys // order] >= 0
            table[at[among]], kept = (keys % order)[among], among[key]
            filled = sp.csr_array(
                (own.data[kept], (at[key][kept], columns[kept])), (len(table), order)
            )
            filled = dense(filled) if small else for_products(filled)
            groups.append(_Images(forms, table.reshape(-1, width), filled))
    return groups


def _classes(counts: Array) -> Array:
    """Labels shared by counts that are within a factor of 1.5, and so can be padded to one."""
    return np.asarray(np.ceil(np.log(np.maximum(counts, 1)) / np.log(1.5)).astype(int))


class DenseCones:
    """Each cone with dense matrices for the few multipliers that it depends on."""

    def __init__(self, cones: Cones) -> None:
        self.cones, operator = cones, cones.operator
        self.at, self.combine, self.measure = cones.at, cones.combine, cones.measure
        self._rows = operator.real.copy()
        self._groups: list[tuple[Array, Array, Array]] = []
        if cones.order == 1:
            self._rows = dense(self._rows) if np.prod(operator.shape) <= _SMALL_DATA else self._rows
            return
        owners, places = np.divmod(owners_of(operator), cones.order**2)
        width = operator.shape[1]
        keys, key = np.unique(owners * width + operator.indices, return_inverse=True)
        counts = np.bincount(keys // width, minlength=operator.shape[0] // cones.order**2)
        slots, classes = ranges(np.zeros(len(counts), int), counts), _classes(counts)
        for kind in np.unique(classes):
            chosen = np.flatnonzero(classes == kind)
            number, kept = np.cumsum(classes == kind) - 1, classes[keys // width] == kind
            members = np.zeros((len(chosen), max(counts[chosen].max(), 1)), int)
            members[number[keys // width][kept], slots[kept]] = keys[kept] % width
            flat, own = np.zeros((*members.shape, cones.order**2), operator.dtype), kept[key]
            np.add.at(flat, (number[owners[own]], slots[key[own]], places[own]), operator.data[own])
            self._groups.append(
                (chosen, (members[:, :, None] * width + members[:, None]).ravel(), flat)
            )

    def add_schur_complement(self, schur: Array, primal: Array, inverse: Array) -> None:
        """Add `Re trace(A[j] primal A[k] inverse)`."""
        if (order := self.cones.order) == 1:
            terms = self._rows.T @ scale_rows((primal * inverse).real.ravel(), self._rows)
            if sp.issparse(terms):
                schur[(terms := terms.tocoo()).coords] += terms.data
            else:
                schur += terms
        for chosen, places, flat in self._groups:
            first, second = (
                flat.reshape(len(flat), -1, order) @ own[chosen] for own in (primal, inverse)
            )
            second = second.reshape(*flat.shape[:2], order, order).mT.reshape(flat.shape)
            traces = first.reshape(flat.shape) @ second.mT
            np.add.at(schur.reshape(-1), places, traces.real.ravel())


class DenseDual:
    """A dual, with its pencils and cones in that storage."""

    def __init__(self, dual: Dual) -> None:
        self.count, self.levels, self.lifted = dual.count, dual.levels, dual.lifted
        self.pencils = [DensePencil(pencil) for pencil in dual.pencils]
        self.cones = [DenseCones(cones) for cones in dual.cones]
        self.stated = dual
