"""Checked, privately owned copies of users' numbers."""

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .errors import InputError

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a two-dimensional ndarray or a SciPy sparse array

_SPARSE_BELOW, _DENSE_ABOVE = 0.04, 0.25
_LONG_ROW = 100  # entries; so many rows of so many make a dense block


def unmasked(data: Any, what: str) -> Array:
    """`np.asarray`, which would uncover whatever a mask hides."""
    parts = data if isinstance(data, list | tuple) else [data]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise InputError(
            f"{what} has masked entries: give them values with .filled(), or drop them"
        )
    return np.asarray(data)


def as_array(data: Any, what: str) -> Array:
    """A finite float64 or complex128 copy."""
    try:
        array = unmasked(data, what)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{what} is not a regular array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must hold numbers, not {type(data).__name__}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity")
    if array.dtype.kind == "c" and array.imag.any():
        return np.array(array, dtype=complex, order="C")
    return np.array(array.real, dtype=float, order="C")


def as_vector(data: Any, what: str) -> Array:
    """A finite one-dimensional copy."""
    vector = as_array(data.toarray() if sp.issparse(data) else data, what)
    if vector.ndim != 1:
        raise InputError(f"{what} must be a vector, but has shape {vector.shape}")
    return vector


def as_matrix(data: Any, what: str) -> Matrix:
    """A finite copy, stored by how full it is and not by how it arrived."""
    if is_stored_sparse(data) and data.ndim == 2:
        return data.copy()
    if not sp.issparse(data):
        data = as_array(data, what)
    if data.ndim != 2 or 0 in data.shape:
        raise InputError(f"{what} must be a matrix, but has shape {data.shape}")
    if not sp.issparse(data):
        return sp.csr_array(data) if density(data) < _SPARSE_BELOW else data
    matrix = sp.csr_array(data, copy=True)
    matrix.data = as_array(matrix.data, what)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix.toarray() if density(matrix) > _DENSE_ABOVE else matrix


def is_stored_sparse(matrix: Matrix) -> bool:
    """Whether it is real and sparse, and `as_matrix` would only copy it."""
    if not (isinstance(matrix, sp.csr_array) and matrix.dtype == float and matrix.nnz):
        return False
    tidy = matrix.has_canonical_format and matrix.data.all() and np.isfinite(matrix.data).all()
    return bool(tidy and density(matrix) <= _DENSE_ABOVE)


def as_real(value: Any, what: str) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Complex) or value.imag != 0:
        raise InputError(f"{what} must be a real number, not {value!r}")
    if not math.isfinite(real := float(value.real)):
        raise InputError(f"{what} must be finite, not {real}")
    return real


def as_positive(value: Any, what: str) -> float:
    """A finite number above zero."""
    if (real := as_real(value, what)) <= 0:
        raise InputError(f"{what} must be positive, not {real:g}")
    return real


def as_count(value: Any, what: str, least: int = 1) -> int:
    """A whole number no smaller than `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_choice(value: Any, choices: tuple[str, ...], what: str) -> None:
    """Refuse a value that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def density(matrix: Matrix) -> float:
    """The share of entries that are not zero."""
    filled = matrix.nnz if sp.issparse(matrix) else np.count_nonzero(matrix)
    return float(filled / max(matrix.shape[0] * matrix.shape[1], 1))


def is_thin(matrix: Matrix) -> bool:
    """Whether a matrix is sparse, and not merely dense blocks in sparse storage."""
    if not sp.issparse(matrix) or matrix.shape[0] <= _LONG_ROW:
        return bool(sp.issparse(matrix))
    return bool(np.median(np.diff(matrix.tocsr().indptr)) <= _LONG_ROW)


def dense(matrix: Matrix) -> Array:
    """The matrix as an ndarray, copied only if it is sparse."""
    return np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix)


def scale_rows(factors: Array, matrix: Matrix) -> Matrix:
    """`diag(factors) @ matrix` in the matrix's own storage."""
    if not sp.issparse(matrix):
        return factors[:, None] * matrix
    matrix = matrix.tocsr()
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    scaled = sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    scaled.eliminate_zeros()
    return scaled


def unit_rows(columns: Array, width: int, values: Any = 1.0) -> Matrix:
    """A sparse matrix with one entry in each row, as `eye(width)[columns]` is."""
    count = len(columns)
    return sp.csr_array((np.full(count, values), columns, np.arange(count + 1)), (count, width))


def owners_of(matrix: Matrix) -> Array:
    """The row of each stored entry of a CSR array."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_lengths(matrix: Matrix) -> Array:
    """How many entries each row stores."""
    return np.diff(matrix.tocsr().indptr) if sp.issparse(matrix) else np.full(*matrix.shape)


def ranges(starts: Array, lengths: Array) -> Array:
    """The ranges of whole numbers with these starts and lengths, end to end."""
    ends = np.cumsum(lengths)
    return np.asarray(np.repeat(starts + lengths - ends, lengths) + np.arange(lengths.sum()))


def outer_entries(left: Matrix, right: Matrix) -> tuple[Array, Array, Array, Array]:
    """The entries of `outer(left[e], right[e])` of two CSR arrays: `e`, row, column and value."""
    terms = owners_of(left)
    lengths = np.diff(right.indptr)[terms]
    first, second = np.repeat(np.arange(len(terms)), lengths), ranges(right.indptr[terms], lengths)
    values = left.data[first] * right.data[second]
    return terms[first], left.indices[first], right.indices[second], values
