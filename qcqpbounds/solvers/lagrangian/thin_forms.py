"""Sparse quadratic forms that a few atoms can hold, which gives them the closed-form step."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from .rank_one import Atoms

_MOST_ROWS = 6


class ThinForms:
    """Forms of a few entries get an atom an entry, and forms of a few full rows an atom a row."""

    def __init__(self, count: int, order: int) -> None:
        self.count, self.order = count, order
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
        if len(values) <= np.sqrt(self.order) + 1:
            self._entries.append(terms)
        elif len(np.unique(rows[kept])) <= _MOST_ROWS:
            self._rows.append(terms)
        else:
            return False
        return True

    def atoms(self) -> list[Atoms]:
        """The atoms of all forms taken."""
        order, identity = self.order, sp.eye_array(self.order, format="csr")
        forms, rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        places, atom = np.unique(rows * order + columns, return_inverse=True)
        weights = sp.csr_array((values, (forms, atom)), (self.count, len(places)))
        found = [Atoms(identity, identity, places // order, places % order, weights).pruned()]
        if self._rows:
            forms, rows, columns, values = map(np.concatenate, zip(*self._rows, strict=True))
            owners, atom = np.unique(forms * order + rows, return_inverse=True)
            right, own = (
                sp.csr_array((values, (atom, columns)), (len(owners), order)),
                np.arange(len(owners)),
            )
            weights = sp.csr_array(
                (np.ones(len(own)), (owners // order, own)), (self.count, len(own))
            )
            found.append(Atoms(identity, right, owners % order, own, weights).pruned())
        return found
