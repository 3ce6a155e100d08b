"""The likely size of each unknown, judged from the data alone."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.balancing import Sizes, balance
from ..lagrangian.pencil import Pencil

_ENTRIES_PER_ROW = 6


def unknown_scales(pencil: Pencil) -> Array:
    """Scales that bring the terms within each form, and each affine map's row, to one size."""
    terms, order = pencil.terms, pencil.order
    rows, columns, sizes = _large_entries(pencil.constant)
    parts, dominant = [Sizes(np.zeros_like(rows), rows, columns, sizes)], []
    for side, used in ((terms.left, terms.left_rows), (terms.right, terms.right_rows)):
        rows, columns, sizes = _large_entries(side)
        parts.append(Sizes(rows, columns, np.full(len(rows), order), sizes))
        column, size = np.zeros(side.shape[0], int), np.zeros(side.shape[0])
        ranked = np.argsort(sizes)
        column[rows[ranked]], size[rows[ranked]] = columns[ranked], sizes[ranked]
        dominant.append((column[used], size[used]))
    weights = sp.coo_array(terms.weights)
    (left, left_size), (right, right_size) = dominant
    sizes = np.abs(weights.data) * (left_size * right_size)[weights.col]
    parts.append(Sizes(weights.row, left[weights.col], right[weights.col], sizes))
    return balance(parts, order)


def _large_entries(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Rows, columns and sizes; of a wide dense matrix, only each row's largest and its last."""
    if sp.issparse(matrix) or matrix.shape[1] <= 10 * _ENTRIES_PER_ROW:
        entries = sp.coo_array(matrix)
        return entries.row, entries.col, np.abs(entries.data)
    sizes = np.abs(matrix)
    columns = np.argpartition(sizes[:, :-1], -_ENTRIES_PER_ROW)[:, -_ENTRIES_PER_ROW:]
    columns = np.column_stack([columns, np.full(len(sizes), sizes.shape[1] - 1)])
    rows = np.repeat(np.arange(len(sizes)), columns.shape[1])
    return rows, columns.ravel(), sizes[rows, columns.ravel()]
