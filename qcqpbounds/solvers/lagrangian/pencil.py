"""One diagonal block of the Lagrangian, as a function of the multipliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense
from ...numerics.algebra import adjoint_product, for_products, hermitian, product, product_adjoint
from ...numerics.clock import check_time
from .rank_one import RankOneTerms
from .schur import chunks

SMALL_DATA = 40_000  # entries, up to which dense arrays beat the fixed costs of sparse ones
_LONG_ROW = 100  # entries; so many rows of so many make a dense block


@dataclass(frozen=True)
class Pencil:
    """The Hermitian matrix `constant + Σ y[j] * A[j]` of `count` multipliers.

    `A[j]` is form `j` of `terms`, plus `explicit[j]` where there is one.
    """

    constant: Matrix
    count: int
    dtype: Any
    terms: RankOneTerms | None
    explicit: dict[int, Matrix]

    @property
    def order(self) -> int:
        """The number of rows."""
        return int(self.constant.shape[0])

    def tuned(self) -> "Pencil":
        """The same pencil, stored for products with dense matrices."""
        terms = self.terms
        if (
            max(self.count, 0 if terms is None else len(terms.left_rows)) * self.order**2
            <= SMALL_DATA
        ):
            return _SmallPencil(dense(self.constant), self.count, self.dtype, terms, self.explicit)
        if terms is not None:
            terms = replace(terms, left=for_products(terms.left), right=for_products(terms.right))
        return replace(self, terms=terms)

    def combine(self, y: Array) -> Array:
        """`Σ y[j] * A[j]`, dense."""
        if self.terms is None:
            total = np.zeros((self.order, self.order), self.dtype)
        else:
            total = hermitian(dense(self.terms.combine(y)).astype(self.dtype, copy=False))
        if self.explicit:
            total += (self._flattened.T @ y[self._indices]).reshape(total.shape)
        return total

    def at(self, y: Array) -> Array:
        """The pencil's value, dense."""
        total = self.combine(y)
        if sp.issparse(self.constant):
            total[self._constant_entries.coords] += self._constant_entries.data
        else:
            total += self.constant
        return total

    def is_sparse(self) -> bool:
        """Whether all of its data is, and not merely dense blocks in sparse storage."""
        return self._is_sparse

    @cached_property
    def _is_sparse(self) -> bool:
        sides = () if self.terms is None else (self.terms.left, self.terms.right)
        return all(map(sp.issparse, (self.constant, *sides, *self.explicit.values()))) and all(
            np.median(np.diff(sp.csr_array(side).indptr)) <= _LONG_ROW or side.shape[0] <= _LONG_ROW
            for side in sides
        )

    def sparse_at(self, y: Array) -> Matrix:
        """The pencil's value, sparse."""
        total = sp.csr_array(self.constant, dtype=self.dtype)
        if self.terms is not None:
            half = sp.csr_array(self.terms.combine(y))
            total = total + (half + half.T.conj()) / 2
        for index, matrix in self.explicit.items():
            total = total + y[index] * sp.csr_array(matrix)
        return total

    def operator(self, y: Array) -> Callable[[Array], Array]:
        """Multiplication of columns by `Σ y[j] * A[j]`, without forming the sum."""
        from_terms = None if self.terms is None else self.terms.operator(y)

        def apply(vectors: Array) -> Array:
            total = np.zeros(vectors.shape, self.dtype)
            if from_terms is not None:
                total += from_terms(vectors)
            for index, matrix in self.explicit.items():
                total += y[index] * product(matrix, vectors)
            return total

        return apply

    def term_sizes(self, sizes: Array) -> Array:
        """For each `j`, the sum of the absolute terms of `A[j]` at entries of these sizes."""
        return self._absolute.measure_vectors(sizes[:, None])[:, 0]

    def diagonal_operator(self) -> Matrix:
        """The sparse matrix that takes `y` to the diagonal of `Σ y[j] * A[j]`."""
        rows = sp.csr_array((self.count, self.order))
        if (terms := self.terms) is not None:
            left, right = sp.csr_array(terms.left), sp.csr_array(terms.right)
            rows = (
                terms.weights @ left[terms.left_rows].conj().multiply(right[terms.right_rows])
            ).real
        if self.explicit:
            own = self._flattened[:, np.arange(self.order) * (self.order + 1)]
            rows = rows + sp.eye_array(self.count, format="csc")[:, self._indices] @ sp.csr_array(
                own.real
            )
        return sp.csr_array(rows.T, copy=True)

    def project(self, directions: Array, basis: Array) -> Array:
        """`basisᴴ (Σ y[j] * A[j]) basis` for each column `y` of `directions`, stacked."""
        stack = np.zeros((directions.shape[1], *(basis.shape[1],) * 2), self.dtype)
        if (terms := self.terms) is not None and basis.size:
            left = product(terms.left, basis)[terms.left_rows]
            right = product(terms.right, basis)[terms.right_rows]
            for number, weights in enumerate(np.ascontiguousarray(directions.T @ terms.weights)):
                stack[number] = hermitian(adjoint_product(left, weights[:, None] * right))
        for index, matrix in self.explicit.items():
            own = hermitian(adjoint_product(basis, product(matrix, basis)))
            stack += directions[index, :, None, None] * own
        return stack

    def measure(self, matrix: Array) -> Array:
        """`trace(A[j] @ matrix)` for each `j`, of a Hermitian matrix."""
        values = np.zeros(self.count) if self.terms is None else self.terms.measure(matrix)
        if self.explicit:
            values[self._indices] += (self._flattened @ matrix.ravel().conj()).real
        return values

    def measure_vectors(self, vectors: Array) -> Array:
        """`vᴴ A[j] v` for each `j` and each column `v`."""
        values = np.zeros((self.count, vectors.shape[1]))
        if self.terms is not None:
            values += self.terms.measure_vectors(vectors)
        for index, matrix in self.explicit.items():
            values[index] += np.vecdot(vectors.T, product(matrix, vectors).T).real
        return values

    def add_schur_complement(self, schur: Array, primal: Array, inverse: Array) -> None:
        """Add a matrix whose symmetric part is `Re trace(A[j] primal A[k] inverse)`."""
        if self.terms is not None:
            self.terms.add_schur_complement(schur, primal, inverse)
        indices = self._indices
        for chunk in chunks(len(indices), self.order**2) if self.explicit else ():
            check_time()
            images = np.array(
                [
                    adjoint_product(primal[rows], product(part, inverse))
                    for rows, part in self._filled_rows[chunk]
                ]
            )
            traces = product_adjoint(self._flattened, images.reshape(len(images), -1))
            schur[np.ix_(indices, indices[chunk])] += traces.real
            if self.terms is not None:
                for index, image in zip(indices[chunk], images, strict=True):
                    schur[index] += self.terms.measure(hermitian(image, 2.0))

    @cached_property
    def _absolute(self) -> "Pencil":
        explicit = {index: abs(matrix) for index, matrix in self.explicit.items()}
        return Pencil(
            self.constant, self.count, float, self.terms and self.terms.absolute(), explicit
        )

    @cached_property
    def _constant_entries(self) -> Matrix:
        return sp.csr_array(self.constant).tocoo()

    @cached_property
    def _indices(self) -> Array:
        return np.array(list(self.explicit), int)

    @cached_property
    def _flattened(self) -> Matrix:
        rows = [matrix.reshape(1, -1) for matrix in self.explicit.values()]
        if any(sp.issparse(row) for row in rows):
            return sp.vstack([sp.csr_array(row) for row in rows], format="csr")
        return np.vstack(rows)

    @cached_property
    def _filled_rows(self) -> list[tuple[Any, Matrix]]:
        parts: list[tuple[Any, Matrix]] = []
        for matrix in self.explicit.values():
            rows = np.flatnonzero(np.diff(matrix.indptr)) if sp.issparse(matrix) else slice(None)
            parts.append((rows, matrix[rows]))
        return parts


class _SmallPencil(Pencil):
    """A pencil that works on one dense array of all its matrices."""

    def combine(self, y: Array) -> Array:
        return np.asarray(y @ self._flat).reshape(self.order, self.order)

    def measure(self, matrix: Array) -> Array:
        return np.asarray((self._flat @ matrix.ravel().conj()).real)

    def term_sizes(self, sizes: Array) -> Array:
        return np.asarray(np.abs(self._flat) @ np.outer(sizes, sizes).ravel())

    def add_schur_complement(self, schur: Array, primal: Array, inverse: Array) -> None:
        images = primal @ self._flat.reshape(self.count, self.order, self.order) @ inverse
        schur += (self._flat.conj() @ images.reshape(self.count, -1).T).real

    @cached_property
    def _flat(self) -> Array:
        stack = np.zeros((self.count, self.order, self.order), self.dtype)
        if (terms := self.terms) is not None:
            left, right = dense(terms.left)[terms.left_rows], dense(terms.right)[terms.right_rows]
            outer = (left.conj()[:, :, None] * right[:, None]).reshape(len(left), -1)
            half = (terms.weights @ outer).reshape(stack.shape) / 2
            stack += half + half.mT.conj()
        for index, matrix in self.explicit.items():
            stack[index] += dense(matrix)
        return stack.reshape(self.count, -1)
