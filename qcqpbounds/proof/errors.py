"""The proof's one error, and the checks of a record's arrays that raise it."""

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix

_MALFORMED = "the record of the derived constraints is malformed"


class CertificateError(Exception):
    """The multipliers prove no bound. The message says why."""


def checked_indices(data: Array, shape: tuple[int, ...]) -> Array:
    """Whole numbers, in any number of rows of this shape."""
    array = np.asarray(data)
    if array.dtype.kind not in "iu" or array.ndim == 0 or array.shape[1:] != shape:
        raise CertificateError(_MALFORMED)
    return array


def checked_rows(data: Matrix, shape: tuple[int, int]) -> Matrix:
    """A sparse matrix of finite real numbers."""
    if not (sp.issparse(data) and data.shape == shape and data.dtype == float):
        raise CertificateError(_MALFORMED)
    if not np.isfinite((rows := sp.csr_array(data)).data).all():
        raise CertificateError(_MALFORMED)
    return rows
