"""The likely size of each unknown, judged from the data alone."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from ...model.arrays import Array, Matrix
from .pencil import Pencil

_ENTRIES_PER_ROW = 6


def unknown_scales(pencil: Pencil) -> Array:
    """Scales that bring the terms within each form, and each affine map's row, to one size."""
    atoms, order = pencil.atoms, pencil.order
    forms = [_large_entries(matrix) for matrix in (pencil.constant, *pencil.explicit.values())]
    terms = [(np.zeros_like(rows), rows, columns, sizes) for rows, columns, sizes in forms]
    if atoms is not None:
        dominant = []
        for side, used in ((atoms.left, atoms.left_rows), (atoms.right, atoms.right_rows)):
            rows, columns, sizes = _large_entries(side)
            terms.append((rows, columns, np.full(len(rows), order), sizes))
            column, size = np.zeros(side.shape[0], int), np.zeros(side.shape[0])
            ranked = np.argsort(sizes)
            column[rows[ranked]], size[rows[ranked]] = columns[ranked], sizes[ranked]
            dominant.append((column[used], size[used]))
        weights = sp.coo_array(atoms.weights)
        (left, left_size), (right, right_size) = dominant
        sizes = np.abs(weights.data) * (left_size * right_size)[weights.col]
        terms.append((weights.row, left[weights.col], right[weights.col], sizes))
    return balance(terms, order)


def balance(terms: list[tuple[Array, Array, Array, Array]], order: int) -> Array:
    """Curtis and Reid's scaling: least squares on the logarithms of the terms' sizes.

    Each item lists terms as (group, one unknown, another unknown or `order` for none, size). The
    last unknown is the constant 1 and keeps the scale 1.
    """
    offsets = np.cumsum([order] + [int(groups.max(initial=0)) + 1 for groups, *_ in terms])
    groups = np.concatenate(
        [item[0] + offset for item, offset in zip(terms, offsets, strict=False)]
    )
    first, second, sizes = (np.concatenate([item[i] for item in terms]) for i in (1, 2, 3))
    columns = np.stack([groups, first, second], axis=1)[sizes > 0]
    logs = np.log(sizes[sizes > 0])
    values = np.ones(columns.shape)
    values[:, 1:] = columns[:, 1:] < order - 1
    pointers = 3 * np.arange(len(logs) + 1)
    system = sp.csr_array((values.ravel(), columns.ravel(), pointers), (len(logs), offsets[-1]))
    trust, solution = np.ones(len(logs)), np.zeros(offsets[-1])
    for _ in range(3 if len(logs) else 0):
        weighted = sp.diags_array(trust) @ system
        norms = np.sqrt(weighted.multiply(weighted).sum(axis=0) + 1e-6)
        solution = lsmr(weighted @ sp.diags_array(1 / norms), -trust * logs, maxiter=100)[0] / norms
        # Terms far below the others of their group are noise, and say nothing of the scale.
        trust = 1 / (1 + np.maximum(-(system @ solution + logs) - 3, 0)) ** 2
    return np.asarray(np.append(np.exp(np.clip(solution[: order - 1], -100, 100)), 1.0))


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
