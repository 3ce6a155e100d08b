"""How large a problem is once it is written out, judged without writing it out."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...model.projectors import Projectors
from ...model.quadratic import Constraint, Objective

MOST_WRITTEN_ENTRIES = 2e7  # which take a few gigabytes
MOST_PRODUCTS = 2e4  # of one function; the solvers take a longer one as it was rounded
_REAL_PRODUCTS = 16  # that a product of two complex entries makes, for both parts of a constraint


def written_out_entries(items: Iterable[Objective | Constraint | Projectors], dtype: type) -> float:
    """About how many products of two real numbers the items' matrices take."""
    total = 0.0
    for item in items:
        if isinstance(item, Projectors):
            uses = np.bincount(item.weights.indices, minlength=item.weights.shape[1])
            for a, b in item.pairs():
                total += uses @ (_lengths(item.left[a].matrix) * _lengths(item.right[b].matrix))
        elif item.function.matrix is not None:
            total += item.function.matrix.size
    return total * (_REAL_PRODUCTS if dtype is complex else 1)


def _lengths(matrix: Matrix) -> Array:
    """The entries in each row, with one for the offset."""
    counts: Array = np.diff(matrix.indptr) if sp.issparse(matrix) else np.full(*matrix.shape)
    return counts + 1.0
