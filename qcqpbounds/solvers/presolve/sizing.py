"""How large a problem is once it is written out, judged without writing it out."""

from collections.abc import Iterable

import numpy as np

from ...model.arrays import row_lengths
from ...model.projectors import Projectors
from ...model.quadratic import Objective
from ...model.rows import Rows
from ...model.statement import Block

MOST_WRITTEN_ENTRIES = 2e7  # which take a few gigabytes
MOST_INSPECTED_ENTRIES = 1e6  # up to here, a look at the structure costs little beside the solve
MOST_PRODUCTS = 2e4  # of one function; the solvers take a longer one as it was rounded
_REAL_PRODUCTS = 16  # that a product of two complex entries makes, for both parts of a constraint


def written_out_entries(items: Iterable[Objective | Block], dtype: type) -> float:
    """About how many products of two real numbers the items' matrices take."""
    total = 0.0
    for item in items:
        if isinstance(item, Projectors):
            uses = np.bincount(item.weights.indices, minlength=item.weights.shape[1])
            for a, b in item.pairs():  # each row has one more entry for its offset
                left, right = row_lengths(item.left[a].matrix), row_lengths(item.right[b].matrix)
                total += float(uses @ ((left + 1.0) * (right + 1.0)))
        elif isinstance(item, Rows):
            total += len(item.entries.data)
        elif item.function.matrix is not None:
            total += item.function.matrix.size
    return total * (_REAL_PRODUCTS if dtype is complex else 1)
