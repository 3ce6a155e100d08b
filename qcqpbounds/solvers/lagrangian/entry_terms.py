"""Forms that are given entry by entry, as few rank-one terms."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, unit_rows
from ...model.rows import Entries
from .rank_one import RankOneTerms, joined

# When all forms together have few different entries, a term for each is the cheapest storage.
_SHARED_ENTRIES, _CHEAP_ENTRIES = 2, 300  # for each form; in all


def entry_terms(entries: Entries, count: int, order: int) -> RankOneTerms:
    """Forms of a few entries get a term for each entry, and the others a term for each row."""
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
    parts = [RankOneTerms(left, right, left_rows, right_rows, weights)]
    if not few.all():
        keys, term = np.unique((owners * order + rows)[~few], return_inverse=True)
        own, (left, left_rows) = np.arange(len(keys)), _units(keys % order, order)
        right = sp.csr_array((values[~few], (term, columns[~few])), (len(keys), order))
        weights = sp.csr_array((np.ones(len(own)), (keys // order, own)), (count, len(own)))
        parts.append(RankOneTerms(left, right, left_rows, own, weights))
    return joined(parts)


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
