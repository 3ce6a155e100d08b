"""One diagonal block of the Lagrangian, as a function of the multipliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, dense
from .algebra import adjoint_product, for_products, hermitian, product, product_adjoint

_CHUNK_ENTRIES = 2**15  # keeps the Newton matrix's elementwise work in cache


@dataclass(frozen=True)
class Atoms:
    """Forms made of the rank-one terms `conj(left[i] @ z) * (right[j] @ z)`.

    Atom `p` pairs the rows `left_rows[p]` and `right_rows[p]`. Form `m` is the real part of the
    atoms' sum under row `m` of `weights`.
    """

    left: Matrix
    right: Matrix
    left_rows: Array
    right_rows: Array
    weights: Matrix

    def pruned(self) -> "Atoms":
        """The same forms, without the atoms and rows that none of them uses."""
        used = np.unique(self.weights.indices)
        lefts, left_rows = np.unique(self.left_rows[used], return_inverse=True)
        rights, right_rows = np.unique(self.right_rows[used], return_inverse=True)
        weights = sp.csr_array(self.weights[:, used])
        return Atoms(self.left[lefts], self.right[rights], left_rows, right_rows, weights)

    def absolute(self) -> "Atoms":
        """The forms with every term replaced by its absolute value."""
        return replace(self, left=abs(self.left), right=abs(self.right), weights=abs(self.weights))

    def coupling(self, y: Array) -> Matrix:
        """The matrix `D` for which the forms' sum is the Hermitian part of `leftᴴ D right`."""
        shape = self.left.shape[0], self.right.shape[0]
        return sp.csr_array((self._transposed @ y, (self.left_rows, self.right_rows)), shape)

    def combine(self, y: Array) -> Matrix:
        """A matrix whose Hermitian part is the forms' sum under `y`."""
        coupling = self.coupling(y)
        if sp.issparse(self.right):
            return adjoint_product(coupling @ self.right, self.left)
        return adjoint_product(coupling.T.conj() @ self.left, self.right)

    def operator(self, y: Array) -> Callable[[Array], Array]:
        """Multiplication of columns by the forms' sum under `y`."""
        coupling = self.coupling(y / 2)
        forward, backward = coupling.conj(), coupling.T

        def apply(vectors: Array) -> Array:
            # Conjugating the thin columns spares conjugated copies of the wide maps.
            left, right = product(self.left, vectors).conj(), product(self.right, vectors).conj()
            return np.asarray(
                self.left.T @ (forward @ right) + self.right.T @ (backward @ left)
            ).conj()

        return apply

    def measure(self, matrix: Array) -> Array:
        """Each form's inner product with a Hermitian matrix."""
        # The product goes to the sparse side, if there is one.
        swap = sp.issparse(self.left) and not sp.issparse(self.right)
        sides = [(self.right, self.right_rows), (self.left, self.left_rows)]
        (first, first_rows), (second, second_rows) = sides[::-1] if swap else sides
        moved = product(first, matrix)
        if sp.issparse(second):
            entries = self._left_entries
            terms = moved[first_rows[entries.row], entries.col] * entries.data.conj()
            values = np.zeros(len(first_rows), terms.dtype)
            np.add.at(values, entries.row, terms)
        else:
            chunks = _chunks(len(first_rows), len(matrix))
            values = np.concatenate(
                [np.vecdot(second[second_rows[c]], moved[first_rows[c]]) for c in chunks]
            )
        return np.asarray((self.weights @ (values.conj() if swap else values)).real)

    def measure_vectors(self, vectors: Array) -> Array:
        """Each form's value at each column of `vectors`."""
        left = product(self.left, vectors)[self.left_rows]
        return np.asarray(
            (self.weights @ (left.conj() * product(self.right, vectors)[self.right_rows])).real
        )

    def add_newton(self, newton: Array, primal: Array, inverse: Array) -> None:
        """Add a matrix whose symmetric part is `Re trace(A_j primal A_k inverse)`.

        Between two atoms the trace is a product of two numbers, so all of them together are
        elementwise products of `left X leftᴴ`, `right X leftᴴ` and their kin.
        """
        lefts, rights = self.left_rows, self.right_rows
        x_ll, x_rl, x_rr = self._sandwiches(primal, self.left, self.right)
        z_rr, z_lr, z_ll = self._sandwiches(inverse, self.right, self.left)
        for matrix in (z_lr, z_ll, x_ll):
            np.conjugate(matrix, out=matrix)
        for chunk, forms, weights in self._column_chunks:
            left, right = lefts[chunk], rights[chunk]
            plain = _gather(x_rl, rights, left) * _gather(z_lr, lefts, right)
            plain *= 2
            mixed = _gather(x_rr, rights, right) * _gather(z_ll, lefts, left)
            mixed += _gather(x_ll, lefts, left) * _gather(z_rr, rights, right)
            np.conjugate(mixed, out=mixed)
            if np.iscomplexobj(self.weights):
                # In real terms the weights are as sparse again, and their kernel is faster.
                parts = np.empty((2, *plain.shape), complex)
                np.add(plain, mixed, out=parts[0])
                np.subtract(plain, mixed, out=parts[1])
                parts[1] *= 1j
                summed = self._split_weights @ parts.view(float).reshape(2 * len(plain), -1)
            else:
                summed = self.weights @ (plain + mixed)
            newton[forms] += weights @ summed.T

    @staticmethod
    def _sandwiches(matrix: Array, a: Matrix, b: Matrix) -> tuple[Array, Array, Array]:
        """`a M aᴴ`, `b M aᴴ` and `b M bᴴ`, with no dense product that a sparse one can replace."""
        a_moved, b_moved = product(a, matrix), product(b, matrix)
        mixed = product_adjoint(b, a_moved) if sp.issparse(b) else product_adjoint(b_moved, a)
        return product_adjoint(a, a_moved), mixed, product_adjoint(b, b_moved)

    @cached_property
    def _transposed(self) -> Matrix:
        return sp.csr_array(self.weights.T)

    @cached_property
    def _split_weights(self) -> Matrix:
        return _without_zeros(sp.hstack([self.weights.real, self.weights.imag]))

    @cached_property
    def _left_entries(self) -> Matrix:
        return sp.coo_array(self.left[self.left_rows])

    @cached_property
    def _column_chunks(self) -> list[tuple[slice, Array, Matrix]]:
        chunks = []
        for chunk in _chunks(len(self.left_rows), len(self.left_rows)):
            columns = self._transposed[chunk]
            forms = np.unique(columns.indices)
            weights = columns[:, forms].T / 4
            if np.iscomplexobj(weights):  # to act on interleaved real and imaginary parts
                weights = sp.kron(weights.real, [[1, 0]]) - sp.kron(weights.imag, [[0, 1]])
            chunks.append((chunk, forms, _without_zeros(weights)))
        return chunks


def _without_zeros(matrix: Matrix) -> Matrix:
    matrix = sp.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    return matrix


def _chunks(count: int, width: int) -> list[slice]:
    step = max(_CHUNK_ENTRIES // width, 16)
    return [slice(start, start + step) for start in range(0, count, step)]


def _gather(matrix: Array, rows: Array, columns: Array) -> Array:
    return matrix.take(columns, axis=1).take(rows, axis=0)


@dataclass(frozen=True)
class Pencil:
    """The Hermitian matrix `constant + Σ y[j] * A[j]` of `count` multipliers.

    `A[j]` is form `j` of `atoms`, plus `explicit[j]` where there is one.
    """

    constant: Matrix
    count: int
    dtype: Any
    atoms: Atoms | None
    explicit: dict[int, Matrix]

    @property
    def order(self) -> int:
        """The number of rows."""
        return int(self.constant.shape[0])

    def tuned(self) -> "Pencil":
        """The same pencil, stored for products with dense matrices."""
        atoms = self.atoms
        if atoms is not None:
            atoms = replace(atoms, left=for_products(atoms.left), right=for_products(atoms.right))
        return replace(self, atoms=atoms)

    def combine(self, y: Array) -> Array:
        """`Σ y[j] * A[j]`, dense."""
        if self.atoms is None:
            total = np.zeros((self.order, self.order), self.dtype)
        else:
            total = hermitian(dense(self.atoms.combine(y)).astype(self.dtype, copy=False))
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
        """Whether all of its data is."""
        sides = () if self.atoms is None else (self.atoms.left, self.atoms.right)
        return all(map(sp.issparse, (self.constant, *sides, *self.explicit.values())))

    def sparse_at(self, y: Array) -> Matrix:
        """The pencil's value, sparse."""
        total = sp.csr_array(self.constant, dtype=self.dtype)
        if self.atoms is not None:
            half = sp.csr_array(self.atoms.combine(y))
            total = total + (half + half.T.conj()) / 2
        for index, matrix in self.explicit.items():
            total = total + y[index] * sp.csr_array(matrix)
        return total

    def operator(self, y: Array) -> Callable[[Array], Array]:
        """Multiplication of columns by `Σ y[j] * A[j]`, without forming the sum."""
        from_atoms = None if self.atoms is None else self.atoms.operator(y)

        def apply(vectors: Array) -> Array:
            total = np.zeros(vectors.shape, self.dtype)
            if from_atoms is not None:
                total += from_atoms(vectors)
            for index, matrix in self.explicit.items():
                total += y[index] * product(matrix, vectors)
            return total

        return apply

    def term_sizes(self, sizes: Array) -> Array:
        """For each `j`, the sum of the absolute terms of `A[j]` at a point with entries so large."""
        return self._absolute.measure_vectors(sizes[:, None])[:, 0]

    def diagonal_operator(self) -> Matrix:
        """The sparse matrix that takes `y` to the diagonal of `Σ y[j] * A[j]`."""
        rows = sp.csr_array((self.count, self.order))
        if (atoms := self.atoms) is not None:
            left, right = sp.csr_array(atoms.left), sp.csr_array(atoms.right)
            rows = (
                atoms.weights @ left[atoms.left_rows].conj().multiply(right[atoms.right_rows])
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
        if (atoms := self.atoms) is not None and basis.size:
            left = product(atoms.left, basis)[atoms.left_rows]
            right = product(atoms.right, basis)[atoms.right_rows]
            for number, weights in enumerate(np.ascontiguousarray(directions.T @ atoms.weights)):
                stack[number] = hermitian(adjoint_product(left, weights[:, None] * right))
        for index, matrix in self.explicit.items():
            own = hermitian(adjoint_product(basis, product(matrix, basis)))
            stack += directions[index, :, None, None] * own
        return stack

    def measure(self, matrix: Array) -> Array:
        """`trace(A[j] @ matrix)` for each `j`, of a Hermitian matrix."""
        values = np.zeros(self.count) if self.atoms is None else self.atoms.measure(matrix)
        if self.explicit:
            values[self._indices] += (self._flattened @ matrix.ravel().conj()).real
        return values

    def measure_vectors(self, vectors: Array) -> Array:
        """`vᴴ A[j] v` for each `j` and each column `v`."""
        values = np.zeros((self.count, vectors.shape[1]))
        if self.atoms is not None:
            values += self.atoms.measure_vectors(vectors)
        for index, matrix in self.explicit.items():
            values[index] += np.vecdot(vectors, product(matrix, vectors), axis=0).real
        return values

    def add_newton(self, newton: Array, primal: Array, inverse: Array) -> None:
        """Add a matrix whose symmetric part is `Re trace(A[j] primal A[k] inverse)`."""
        if self.atoms is not None:
            self.atoms.add_newton(newton, primal, inverse)
        indices = self._indices
        for chunk in _chunks(len(indices), self.order**2) if self.explicit else ():
            images = np.array(
                [
                    adjoint_product(primal[rows], product(part, inverse))
                    for rows, part in self._filled_rows[chunk]
                ]
            )
            traces = product_adjoint(self._flattened, images.reshape(len(images), -1))
            newton[np.ix_(indices, indices[chunk])] += traces.real
            if self.atoms is not None:
                for index, image in zip(indices[chunk], images, strict=True):
                    newton[index] += self.atoms.measure(hermitian(image, 2.0))

    @cached_property
    def _absolute(self) -> "Pencil":
        explicit = {index: abs(matrix) for index, matrix in self.explicit.items()}
        return Pencil(
            self.constant, self.count, float, self.atoms and self.atoms.absolute(), explicit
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
