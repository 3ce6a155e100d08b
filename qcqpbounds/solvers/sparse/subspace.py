"""A Lagrangian, factorised at one point, and the small subspaces that stand in for it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...numerics.algebra import Cholesky, adjoint_product, hermitian, probes, product
from ...numerics.clock import check_time
from ...proof.definiteness import positive_lu
from ..lagrangian.dual import Iterate
from ..lagrangian.pencil import Pencil

_DEPENDENT = 1e-11  # an eigenvalue of a scaled Gram matrix that two passes cannot resolve
_EXHAUSTED = 1e-20  # the share of a squared length that is left when a Krylov space is complete
_VANISHING = 0.05  # of the constant 1: the least size that an unknown is taken at


class SparseSlack:
    """One pencil at `y`. Raises LinAlgError unless its quadratic part `Q` is definite.

    In the `lifted` pencil the last coordinate is the constant 1, which `Q` leaves out.
    """

    def __init__(self, pencil: Pencil, y: Array, lifted: bool) -> None:
        self.pencil, self.y, self.size = pencil, y, pencil.order - lifted
        check_time()
        sparse, self._combined = pencil.is_sparse or not self.size, pencil.operator(y)
        self.matrix = sp.csr_array(pencil.at(y)) if sparse else pencil.at(y)
        quadratic = self.matrix[: self.size, : self.size]
        self._lu: Any = positive_lu(quadratic) if sparse else Cholesky(quadratic)
        if self._lu is None:
            raise np.linalg.LinAlgError("the quadratic part is not positive definite")
        self.entries = int(getattr(self._lu, "nnz", self.size**2))  # of the factors
        # The minimiser [x, 1] of the Lagrangian, as a column, and the least value.
        self.minimiser, self.value = np.zeros((pencil.order, int(lifted)), pencil.dtype), 0.0
        if lifted:
            self.minimiser[-1] = 1
            for _ in range(2):
                self.minimiser -= self.solve(self.times(self.minimiser))
            self.value = float(np.vdot(self.minimiser, self.times(self.minimiser)).real)

    def times(self, vectors: Array) -> Array:
        """The pencil times columns, from its factors, which round less than their sum does."""
        return np.asarray(product(self.pencil.constant, vectors) + self._combined(vectors))

    def solve(self, vectors: Array) -> Array:
        """`Q⁻¹` times columns; the constant's row comes back zero."""
        result = np.zeros(vectors.shape, self.pencil.dtype)
        if vectors.size:
            result[: self.size] = self._lu.solve(
                np.asarray(vectors[: self.size], self.pencil.dtype)
            )
        return result

    def orthonormal(self, vectors: Array) -> Array:
        """A `Q`-orthonormal basis of the columns' span."""
        for _ in range(2):
            gram = hermitian(adjoint_product(vectors, product(self.matrix, vectors)))
            vectors = product(vectors, whitening(gram, _DEPENDENT))
        return vectors

    def responses(self, directions: Array, vectors: Array) -> Array:
        """`Q⁻¹ (Σ y[j] A[j]) v`, for each column `y` of `directions` and `v` of `vectors`."""
        if not vectors.shape[1]:
            return vectors
        return self.solve(np.hstack([self.pencil.operator(y)(vectors) for y in directions.T]))

    def iterate(self, primal_objective: float = np.inf, factor: Array | None = None) -> Iterate:
        """The multipliers of a lifted pencil, with a primal factor if there is one."""
        sizes = np.abs(self.minimiser[:, 0])
        if factor is not None:
            sizes = np.maximum(np.linalg.norm(factor, axis=1), _VANISHING)
        scale = float(sizes @ (abs(self.pencil.constant) @ sizes))
        return Iterate(self.y, self.value, max(primal_objective - self.value, 0.0), scale)

    def extreme_changes(self, dy: Array, count: int, steps: int, seed: int) -> tuple[Array, Array]:
        """The least eigenvalues of the change along `dy` beside `Q`, and their vectors."""
        change = self.pencil.operator(dy)
        basis = np.zeros((steps + 1, self.pencil.order), self.pencil.dtype)
        images = np.zeros_like(basis)  # `Q` times the basis, conjugated
        tridiagonal = np.zeros((steps + 1, steps + 2))
        pushed = change(probes(self.pencil.order, self.pencil.dtype, 1, seed))[:, 0]
        done = 0
        for step in range(steps + 1):
            check_time()
            vector = self.solve(pushed)
            before = abs(np.vdot(vector, pushed))
            for _ in range(2):
                vector -= (images[:step] @ vector) @ basis[:step]
            image = self.matrix @ vector
            norm = np.sqrt(max(np.vdot(vector, image).real, 0.0))
            if norm**2 <= _EXHAUSTED * before:
                break
            basis[step], images[step] = vector / norm, image.conj() / norm
            pushed = change(basis[step][:, None])[:, 0]
            tridiagonal[step, step] = np.vdot(basis[step], pushed).real
            tridiagonal[step, step - 1] = norm  # at step 0 this lands above the diagonal, unread
            done = step + 1
        if not done:
            return np.zeros(0), basis[:0].T
        values, vectors = np.linalg.eigh(tridiagonal[:done, :done], UPLO="L")
        return values[:count], basis[:done].T @ vectors[:, :count]


def whitening(gram: Array, cutoff: float) -> Array:
    """Columns `T` with `Tᴴ gram T = I`, less the directions that are dependent up to `cutoff`."""
    diagonal = gram.diagonal().real
    scales = np.divide(1, np.sqrt(np.abs(diagonal)), out=np.zeros(len(gram)), where=diagonal > 0)
    values, vectors = np.linalg.eigh(gram * scales * scales[:, None])
    kept = values > cutoff
    return np.asarray(scales[:, None] * vectors[:, kept] / np.sqrt(values[kept]))
