"""Sparse quadratic forms that a few terms can hold, which gives them the closed-form step."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from .rank_one import RankOneTerms

_MOST_ROWS = 6  # beyond this, a matrix of its own makes the cheaper step


class ThinForms:
    """Forms of a few entries get a term an entry, and forms of a few full rows a term a row."""

    def __init__(self, count: int, order: int) -> None:
        self.count, self.order = count, order
        self.most_entries = np.sqrt(order) + 1  # more cost as much in pairs as a full row does
        self._entries: list[tuple[Array, ...]] = []
        self._rows: list[tuple[Array, ...]] = []

    def add(self, index: int, form: Matrix) -> bool:
        """Take a Hermitian COO matrix as form `index`, if it is thin. Says whether it was."""
        rows, columns = (axis.astype(np.int64) for axis in form.coords)
        # Of each mirrored pair of entries, the one in the fuller row stands for both.
        rank = np.bincount(rows, minlength=self.order) * self.order + np.arange(self.order)
        kept = (rank[rows] >= rank[columns]) & (form.data != 0)
        values = (form.data * np.where(rows == columns, 1, 2))[kept]
        terms = np.full(len(values), index), rows[kept], columns[kept], values
        if len(values) <= self.most_entries:
            self._entries.append(terms)
        elif len(np.unique(rows[kept])) <= _MOST_ROWS:
            self._rows.append(terms)
        else:
            return False
        return True

    def add_entries(self, indices: Array, rows: Array, columns: Array, values: Array) -> None:
        """Take the terms `values * conj(z[rows]) * z[columns]` of the forms `indices`."""
        self._entries.append((indices, rows, columns, values))

    def terms(self) -> list[RankOneTerms]:
        """The terms of all forms taken."""
        order, identity = self.order, sp.eye_array(self.order, format="csr")
        forms, rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        places, term = np.unique(rows * order + columns, return_inverse=True)
        weights = sp.csr_array((values, (forms, term)), (self.count, len(places)))
        found = [
            RankOneTerms(identity, identity, places // order, places % order, weights).pruned()
        ]
        if self._rows:
            forms, rows, columns, values = map(np.concatenate, zip(*self._rows, strict=True))
            owners, term = np.unique(forms * order + rows, return_inverse=True)
            right, own = (
                sp.csr_array((values, (term, columns)), (len(owners), order)),
                np.arange(len(owners)),
            )
            weights = sp.csr_array(
                (np.ones(len(own)), (owners // order, own)), (self.count, len(own))
            )
            found.append(RankOneTerms(identity, right, owners % order, own, weights).pruned())
        return found
