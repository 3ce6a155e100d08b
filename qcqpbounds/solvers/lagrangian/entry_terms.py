"""Forms that are given entry by entry, as few rank-one terms."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, unit_rows
from ...model.rows import Entries
from .rank_one import RankOneTerms, joined

# When all forms together have few different entries, a term for each is the cheapest storage.
_SHARED_ENTRIES, _CHEAP_ENTRIES = 2, 300  # for each form; in all
_LONG_SQUARE, _SAME = 10, 2e-15


def entry_terms(entries: Entries, count: int, order: int) -> RankOneTerms:
    """A square gets one term. Other forms get one for each entry, or if long for each row."""
    parts, entries = _squares(entries, count, order)
    owners, rows, columns = (
        own.astype(np.int64) for own in (entries.owners, entries.rows, entries.columns)
    )
    keys, key, fullness = np.unique(owners * order + rows, return_inverse=True, return_counts=True)
    mirrored = fullness[np.searchsorted(keys, owners * order + columns)]
    # Of each mirrored pair of entries, the one in the fuller row stands for both.
    kept = (fullness[key] * order + rows >= mirrored * order + columns) & (entries.data != 0)
    values = (entries.data * np.where(rows == columns, 1, 2))[kept]
    owners, rows, columns = owners[kept], rows[kept], columns[kept]
    # More entries than this cost as much in pairs of terms as a full row does.
    few = np.bincount(owners, minlength=count)[owners] <= np.sqrt(order) + 1
    places, term = np.unique(rows * order + columns, return_inverse=True)
    if len(places) <= max(_SHARED_ENTRIES * count, _CHEAP_ENTRIES):
        few[:] = True
    elif not few.all():
        places, term = np.unique((rows * order + columns)[few], return_inverse=True)
    weights = sp.csr_array((values[few], (owners[few], term)), (count, len(places)))
    (left, left_rows), (right, right_rows) = (
        _units(own, order) for own in np.divmod(places, order)
    )
    parts.append(RankOneTerms(left, right, left_rows, right_rows, weights))
    if not few.all():
        keys, term = np.unique((owners * order + rows)[~few], return_inverse=True)
        own, (left, left_rows) = np.arange(len(keys)), _units(keys % order, order)
        right = sp.csr_array((values[~few], (term, columns[~few])), (len(keys), order))
        weights = sp.csr_array((np.ones(len(own)), (keys // order, own)), (count, len(own)))
        parts.append(RankOneTerms(left, right, left_rows, own, weights))
    return joined(parts)


def _squares(entries: Entries, count: int, order: int) -> tuple[list[RankOneTerms], Entries]:
    """The terms of the long forms whose quadratic part has rank one, and the other entries."""
    inside = np.maximum(entries.rows, entries.columns) < order - 1
    counts = np.bincount(entries.owners[inside], minlength=count)
    lengths = np.bincount(
        entries.owners[inside & (entries.rows == entries.columns)], minlength=count
    )
    square = (counts == lengths**2) & (lengths >= _LONG_SQUARE)
    if not square.any():
        return [], entries
    own, first = entries.where(inside & square[entries.owners]), np.full(count, order)
    np.minimum.at(first, own.owners, own.rows)
    top, number = own.where(own.rows == first[own.owners]), np.cumsum(square) - 1
    rows = np.zeros((square.sum(), order), own.data.dtype)
    rows[number[top.owners], top.columns] = top.data
    pivots, at = rows[np.arange(len(rows)), first[square]].real, number[own.owners]
    errors = np.abs(rows[at, own.rows].conj() * rows[at, own.columns] - pivots[at] * own.data)
    kept = np.bincount(at, ~(errors < _SAME * np.abs(pivots[at] * own.data))) == 0
    square[square], each = kept, np.arange(kept.sum())
    weights = sp.csr_array((1 / pivots[kept], (np.flatnonzero(square), each)), (count, len(each)))
    side = sp.csr_array(rows[kept])
    return [RankOneTerms(side, side, each, each, weights)], entries.where(
        ~(inside & square[entries.owners])
    )


def matrix_terms(forms: dict[int, Array], count: int) -> RankOneTerms:
    """Dense forms by their numbers, with a term for each row."""
    right = np.vstack(list(forms.values()))
    order, own = right.shape[1], np.arange(len(right))
    places = np.repeat(list(forms), order), own
    weights = sp.csr_array((np.ones(len(own)), places), (count, len(own)))
    return RankOneTerms(unit_rows(np.arange(order), order), right, own % order, own, weights)


def _units(columns: Array, order: int) -> tuple[sp.csr_array, Array]:
    distinct, rows = np.unique(columns, return_inverse=True)
    return unit_rows(distinct, order), rows
