"""Matrix products and step lengths, all through SciPy's BLAS.

NumPy's and SciPy's wheels each carry a BLAS, and their thread pools fight when a loop alternates.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from ..model.arrays import Array, Matrix, dense, density

_THREADS_PAY_FROM = 200  # the order below which waking threads costs more than it saves
_LANCZOS_PAYS_FROM = 90  # the order below which a full eigendecomposition is faster
_RANK_NOISE = 1e-13
_EXHAUSTED = 1e-12  # the share of a length that is left when a Krylov space is complete
_SPARSE_PRODUCTS_BELOW = 0.03  # the density at which sparse products lose to BLAS
_NEGLIGIBLE, _MOST_DIRECTIONS = 3e-3, 300  # a column's share of the rows' sizes; of all columns
_CHUNK_ENTRIES = 2**15  # complex numbers, which fit in a core's own cache
TILE = 128  # the side of a square that is transposed within a core's own cache

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@functools.cache
def _blas_pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def numerics(order: int) -> Iterator[None]:
    """Keep NumPy's own BLAS on one thread, and SciPy's too for matrices of a small order.

    Overflow is silent: it ends as a factorisation that fails, which every caller handles.
    """
    pools = _blas_pools()
    if order >= _THREADS_PAY_FROM:
        paths = [pool.filepath for pool in pools.lib_controllers]
        own = [path for path in paths if "numpy.libs" in path or "numpy/.dylibs" in path]
        pools = pools.select(filepath=own if len(paths) > 1 else [])
    with pools.limit(limits=1), np.errstate(all="ignore"):
        yield


def in_threads(
    function: Callable[[Item], Answer], items: Sequence[Item]
) -> Generator[Answer, None, None]:
    """The function's answers in order, on as many threads as BLAS may use."""
    threads = max((pool.num_threads or 1 for pool in _blas_pools().lib_controllers), default=1)
    if threads == 1:
        yield from map(function, items)
        return

    def quietly(item: Item) -> Answer:
        with np.errstate(all="ignore"):
            return function(item)

    with ThreadPoolExecutor(threads) as executor:
        for first in range(0, len(items), 8 * threads):  # so that few answers wait in memory
            yield from executor.map(quietly, items[first : first + 8 * threads])


def chunks(count: int, width: int, least: int = 16) -> list[slice]:
    """Slices of `count` rows of the given width, each small enough to stay in cache."""
    step = max(_CHUNK_ENTRIES // width, least)
    return [slice(start, start + step) for start in range(0, count, step)]


def for_products(matrix: Matrix) -> Matrix:
    """The matrix in the storage whose products with dense matrices are faster."""
    thin = sp.issparse(matrix) and matrix.nnz <= 2 * matrix.shape[0]
    sparse = thin or density(matrix) < _SPARSE_PRODUCTS_BELOW
    return sp.csr_array(matrix) if sparse else np.ascontiguousarray(dense(matrix))


def product(a: Matrix, b: Matrix) -> Matrix:
    """`a @ b`."""
    if sp.issparse(a) and not sp.issparse(b) and a.dtype == float and b.dtype == complex:
        # SciPy's real kernel is several times faster than its complex one.
        return (a @ np.ascontiguousarray(b).view(float)).view(complex)
    if sp.issparse(a) or sp.issparse(b):
        return a @ b
    return _gemm(a, b, 0, 0)


def product_adjoint(a: Matrix, b: Matrix) -> Matrix:
    """`a @ bᴴ`."""
    if sp.issparse(b):
        return a @ b.T.conj() if sp.issparse(a) else adjoint(product(b, adjoint(a)))
    return product(a, adjoint(b)) if sp.issparse(a) else _gemm(a, b, 0, 2)


def adjoint_product(a: Matrix, b: Matrix) -> Matrix:
    """`aᴴ @ b`."""
    if sp.issparse(a) or sp.issparse(b):
        return a.T.conj() @ b
    return _gemm(a, b, 2, 0)


def _gemm(a: Array, b: Array, transpose_a: int, transpose_b: int) -> Array:
    # BLAS is column-major, so row-major operands go in transposed and swapped, without a copy.
    gemm = scipy.linalg.get_blas_funcs("gemm", (a, b))
    return np.asarray(gemm(1.0, b.T, a.T, trans_a=transpose_b, trans_b=transpose_a).T)


def adjoint(matrix: Array) -> Array:
    """A row-major copy of the conjugate transpose."""
    if min(matrix.shape) <= 2 * TILE:
        return np.asarray(np.conjugate(matrix.T, order="C"))
    result = np.empty(matrix.shape[::-1], matrix.dtype)
    for row, column in itertools.product(*(range(0, size, TILE) for size in matrix.shape)):
        rows, columns = slice(row, row + TILE), slice(column, column + TILE)
        np.conjugate(matrix[rows, columns].T, out=result[columns, rows])
    return result


def hermitian(matrix: Array, factor: float = 1.0) -> Array:
    """`factor` times the Hermitian part."""
    result = adjoint(matrix)
    result += matrix
    result *= factor / 2
    return result


def inner(a: Array, b: Array) -> float:
    """`trace(a @ b)` for Hermitian matrices."""
    dot = scipy.linalg.get_blas_funcs("dotc", (a, b))
    return float(dot(a.ravel(), b.ravel()).real)


class Cholesky:
    """The factor of a positive definite matrix. Raises LinAlgError for any other."""

    def __init__(self, matrix: Array) -> None:
        # Read column-major, a Hermitian matrix is its conjugate: this is the factor of that.
        potrf = scipy.linalg.get_lapack_funcs("potrf", (matrix,))
        self._lower, info = potrf(matrix.T, lower=True)
        if info != 0 or not np.isfinite(self._lower[-1, -1]):
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def inverse(self) -> Array:
        """The matrix's inverse."""
        potri = scipy.linalg.get_lapack_funcs("potri", (self._lower,))
        half = potri(self._lower, lower=True)[0].T
        whole = adjoint(half)
        whole += half
        np.fill_diagonal(whole, half.diagonal().real)
        return whole

    def solve(self, vector: Array) -> Array:
        """The matrix's inverse times a vector."""
        potrs = scipy.linalg.get_lapack_funcs("potrs", (self._lower,))
        return np.asarray(potrs(self._lower, vector.conj(), lower=True)[0].conj())

    def longest_step(self, change: Array, accuracy: float) -> float:
        """About the longest step along `change` that keeps the matrix semidefinite."""
        lower, order = self._lower, len(change)
        if order < _LANCZOS_PAYS_FROM:
            name = "hegst" if np.iscomplexobj(lower) else "sygst"
            whitened = scipy.linalg.get_lapack_funcs(name, (lower,))(change.T, lower, lower=True)[0]
            return step_to_boundary(np.linalg.eigvalsh(whitened, UPLO="L")[0])
        name = "hemv" if np.iscomplexobj(lower) else "symv"
        trsv, hemv = scipy.linalg.get_blas_funcs(("trsv", name), (lower,))

        def whiten(vector: Array) -> Array:
            moved = hemv(1.0, change.T, trsv(lower, vector, lower=True, trans=2))
            return np.asarray(trsv(lower, moved, lower=True))

        return step_to_boundary(_least_eigenvalue(whiten, order, lower.dtype, accuracy))


def main_directions(columns: Array, sizes: Array) -> Array:
    """Orthogonal columns with nearly the same outer product, the largest first.

    Each row is judged by its entry of `sizes`, since their units can differ by many decades.
    """
    if min(columns.shape) > _MOST_DIRECTIONS:  # as far from an optimum, where all would take long
        longest = np.argsort(-np.linalg.norm(columns / np.maximum(sizes, 1e-300)[:, None], axis=0))
        columns = columns[:, longest[:_MOST_DIRECTIONS]]
    directions, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    shares = np.abs(directions * lengths) / np.maximum(sizes, 1e-300)[:, None]
    return np.asarray((directions * lengths)[:, np.mean(shares**2, axis=0) > _NEGLIGIBLE**2])


def step_to_boundary(least_eigenvalue: float) -> float:
    """The longest step that keeps `I + step * change` semidefinite."""
    return -1 / float(least_eigenvalue) if least_eigenvalue < -1e-100 else np.inf


def probes(order: int, dtype: Any, count: int = 5, seed: int = 0) -> Array:
    """Random columns, the same on every run."""
    parts = np.random.default_rng(seed).standard_normal((2, order, count))
    return np.asarray(parts[0] + 1j * parts[1] if dtype is complex else parts[0])


@functools.lru_cache(maxsize=8)
def _unit_probe(order: int) -> Array:
    vector = probes(order, float, 1).ravel()
    return np.asarray(vector / np.linalg.norm(vector))


def _least_eigenvalue(
    apply: Callable[[Array], Array], order: int, dtype: Any, accuracy: float, steps: int = 40
) -> float:
    """Lanczos' estimate, lowered by its own uncertainty."""
    basis = np.empty((steps + 1, order), dtype)
    basis[0] = _unit_probe(order)
    tridiagonal = np.zeros((steps + 1, steps + 1))
    for step in range(steps):
        vector = apply(basis[step])
        known = basis[: step + 1]
        overlaps = (known @ vector.conj()).conj()
        vector -= overlaps @ known
        vector -= (known @ vector.conj()).conj() @ known  # clustered spectra need a second pass
        norm = float(np.linalg.norm(vector))
        tridiagonal[step, step], tridiagonal[step + 1, step] = overlaps[step].real, norm
        exhausted = norm <= _EXHAUSTED * np.abs(overlaps).max()
        if exhausted or (step >= 5 and step % 2):
            values, vectors = np.linalg.eigh(tridiagonal[: step + 1, : step + 1], UPLO="L")
            uncertainty = norm * abs(vectors[-1, 0])
            if exhausted or uncertainty <= accuracy * max(-values[0], 1.0):
                break
        basis[step + 1] = vector / norm
    return float(values[0] - uncertainty / 2)


def low_rank(matrix: Matrix, most: int) -> tuple[Array, Array] | None:
    """A Hermitian matrix's eigenvalues and vectors, if at most so many are more than rounding."""
    if matrix is None:
        return np.zeros(0), np.zeros((0, 0))
    images = matrix @ probes(matrix.shape[0], complex, most + 3)
    basis, sizes, _ = np.linalg.svd(images, full_matrices=False)
    if (basis := basis[:, sizes > _RANK_NOISE * sizes[0]]).shape[1] > most:
        return None
    values, vectors = np.linalg.eigh(basis.T.conj() @ (matrix @ basis))
    return values, basis @ vectors
