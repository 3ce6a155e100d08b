"""Many scalar constraints, each with its own name, as one sparse object."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Matrix, outer_entries
from .errors import InputError
from .quadratic import Constraint, Quadratic, Written


@dataclass(frozen=True, eq=False)
class Entries:
    """Both triangles of Hermitian matrices in `[x, 1]`. `owners` numbers the matrices."""

    owners: Array
    rows: Array
    columns: Array
    data: Array

    @classmethod
    def of_terms(
        cls, order: int, owners: Array, first: Array, second: Array, values: Array
    ) -> Entries:
        """The matrices of the real terms `values * z[first] * z[second]`."""
        low, high = np.minimum(first, second), np.maximum(first, second)
        places, place = np.unique(low.astype(np.int64) * order + high, return_inverse=True)
        shape = owners.max(initial=0) + 1, len(places) + 1
        sums = sp.csr_array((values, (owners, place)), shape, dtype=float)
        sums.eliminate_zeros()
        if not np.isfinite(sums.data).all():
            raise InputError("a constraint holds NaN or infinity")
        low, high = np.divmod(places[sums.indices], order)
        copies = 1 + (low != high)
        second_copy = np.zeros(copies.sum(), bool)
        second_copy[np.cumsum(copies)[copies > 1] - 1] = True
        owners = np.repeat(np.arange(shape[0]), np.diff(sums.indptr))
        owners, low, high, data = (
            np.repeat(part, copies) for part in (owners, low, high, sums.data / copies)
        )
        return cls(owners, np.where(second_copy, high, low), np.where(second_copy, low, high), data)

    def where(self, kept: Array | slice) -> Entries:
        """Some of the entries."""
        return Entries(self.owners[kept], self.rows[kept], self.columns[kept], self.data[kept])


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraint `i` is `function i  relations[i]  values[i]`, on `size` unknowns.

    Attributes:
        entries: the matrices of the functions, sorted by their owners.
        with_linear: whether each function has a linear term, be it zero.
        written: the products that the matrices are rounded expansions of, with a row of weights
            for each function. Where that row is empty, the matrix is the function.
    """

    size: int
    names: Sequence[str]
    relations: Array
    values: Array
    entries: Entries
    with_linear: Array
    written: Written | None = None

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def of(cls, size: int, constraints: Sequence[Constraint], names: Sequence[str]) -> Rows:
        """The constraints, gathered."""
        functions = [item.function for item in constraints]
        parts = [function.entries(size) for function in functions]
        owners = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        entries = Entries(owners, *map(np.concatenate, zip(*parts, strict=True)))
        written = None
        if kept := {n: own.written for n, own in enumerate(functions) if own.written}:
            left, right = (
                sp.vstack([sp.csr_array(getattr(own, side)) for own in kept.values()], format="csr")
                for side in ("left", "right")
            )
            weights = [own.weights for own in kept.values()]
            places = np.repeat(list(kept), [len(own) for own in weights]), np.arange(left.shape[0])
            shape = len(parts), left.shape[0]
            written = Written(left, right, sp.csr_array((np.concatenate(weights), places), shape))
        return cls(
            size,
            names,
            np.array([item.relation for item in constraints]),
            np.array([item.value for item in constraints]),
            entries,
            np.array([function.linear is not None for function in functions]),
            written,
        )

    @classmethod
    def of_products(cls, names: Sequence[str], relations: Array, products: Written) -> Rows:
        """Real sums of products, each compared with zero. `left` is 1 in a linear term."""
        order, weights = products.left.shape[1], products.weights
        owners = np.repeat(np.arange(len(names)), np.diff(weights.indptr))
        left, right = products.left[weights.indices], products.right[weights.indices]
        term, first, second, values = outer_entries(left, right)
        entries = Entries.of_terms(order, owners[term], first, second, weights.data[term] * values)
        curved = np.zeros(len(names), bool)
        curved[owners[term[first < order - 1]]] = True
        with_linear = np.zeros(len(names), bool)
        with_linear[entries.owners[(entries.rows < order - 1) & (entries.columns == order - 1)]] = 1
        weights = sp.csr_array(sp.diags_array(1.0 * curved) @ weights)
        weights.eliminate_zeros()
        written = Written(products.left, products.right, weights) if curved.any() else None
        return cls(order - 1, names, relations, np.zeros(len(names)), entries, with_linear, written)

    def check(self) -> None:
        """Raise ValueError unless rows that come from outside are what this class says."""
        own, count, order = self.entries, len(self), self.size + 1
        places = own.owners.astype(np.int64) * order**2
        first, second = (
            places + own.rows * order + own.columns,
            places + own.columns * order + own.rows,
        )
        sides = [] if self.written is None else [self.written.left, self.written.right]
        if not (
            self.relations.shape == self.values.shape == self.with_linear.shape == (count,)
            and np.isin(self.relations, ("==", "<=", ">=")).all()
            and self.values.dtype == float
            and all(part.dtype.kind == "i" for part in (own.owners, own.rows, own.columns))
            and (np.diff(own.owners, prepend=0, append=count - 1) >= 0).all()
            and all(((part >= 0) & (part < order)).all() for part in (own.rows, own.columns))
            and len(np.unique(first)) == len(first)
            and np.array_equal(np.sort(first), np.sort(second))
            and np.array_equal(own.data[first.argsort()], own.data[second.argsort()].conj())
            and all(np.isfinite(part).all() for part in (own.data, self.values))
            and all(sp.issparse(side) and side.shape[1] == order for side in sides)
            and (self.written is None or self.written.weights.shape == (count, sides[0].shape[0]))
        ):
            raise ValueError("the rows are malformed")

    @cached_property
    def signs(self) -> Array:
        """The factor that turns each constraint into `== 0` or `<= 0`."""
        return np.where(self.relations == ">=", -1.0, 1.0)

    @cached_property
    def is_written(self) -> Array:
        """Whether each function is its products."""
        if self.written is None:
            return np.zeros(len(self), bool)
        return np.asarray(np.diff(self.written.weights.indptr) > 0)

    def constants(self) -> Array:
        """Each matrix's last entry."""
        own = self.entries.where(np.minimum(self.entries.rows, self.entries.columns) == self.size)
        return np.bincount(own.owners, own.data.real, len(self))

    def single(self, number: int) -> Constraint:
        """One of the constraints, as an object of its own."""
        own = self.entries.where(slice(*np.searchsorted(self.entries.owners, [number, number + 1])))
        inside, last = np.maximum(own.rows, own.columns) < self.size, own.columns == self.size
        matrix: Matrix = None
        if inside.any():
            places = own.rows[inside], own.columns[inside]
            matrix = sp.csr_array((own.data[inside], places), (self.size,) * 2)
        edge = np.zeros(self.size + 1, own.data.dtype)
        edge[own.rows[last]] = own.data[last]
        linear = 2 * edge[:-1] if self.with_linear[number] else None
        function = Quadratic(matrix, linear, edge[-1].real)
        if self.written is not None and self.is_written[number]:
            weights = self.written.weights[[number]]
            sides = (side[weights.indices] for side in (self.written.left, self.written.right))
            function.written = Written(next(sides), next(sides), weights.data)
        relation, value = str(self.relations[number]), self.values[number]
        return Constraint(function, relation, value, name=self.names[number])
