"""Any problem's relaxation as an SDPA sparse file."""

import os
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..model.problem import Problem
from ..model.statement import state
from ..solvers.conic.standard_form import in_real_terms, standard_form
from .sdpa_reader import MINIMISE_MARK
from .writing import write_file


def write_sdpa(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write the relaxation for any SDP solver. An existing file with other content is refused.

    The format always maximises, so for a minimisation other solvers report minus the bound.
    """
    statement = state(problem)
    form = standard_form(statement)
    # A constraint with no entries says nothing, and some solvers refuse it.
    kept = np.diff(form.rows.indptr) > 0
    for indices, _ in form.cones:
        kept[indices] = True
    number = np.cumsum(kept)
    order, count = form.order, int(kept.sum()) + 1
    corner = sp.csr_array(([1.0], ([0], [order**2 - 1])), (1, order**2))
    entries = sp.coo_array(sp.vstack([-form.objective, form.rows[kept], corner]))
    row, column = np.divmod(entries.col, order)
    keep = (row <= column) & (entries.data != 0)
    table = [
        np.column_stack([entries.row, np.ones_like(row), row + 1, column + 1, entries.data])[keep]
    ]

    sizes = [order]
    if scalar := [indices[0] for indices, matrices in form.cones if matrices.shape[1] == 1]:
        sizes.append(-len(scalar))
        table.append(np.array([[number[j], 2, n, n, 1] for n, j in enumerate(scalar, 1)]))
    for indices, matrices in form.cones:
        if matrices.shape[1] > 1:
            real = np.triu(in_real_terms(matrices))
            sizes.append(real.shape[1])
            which, i, j = np.nonzero(real)
            block = np.full(len(i), len(sizes))
            table.append(
                np.column_stack([number[indices[which]], block, i + 1, j + 1, real[which, i, j]])
            )

    lines = ['"The semidefinite relaxation of a QCQP; qcqpbounds export format 1']
    lines += [f"* {MINIMISE_MARK}"] if statement.goal.sense == "min" else []
    lines += [str(count), str(len(sizes)), " ".join(map(str, sizes)), "0 " * (count - 1) + "1"]
    lines += [
        f"{m:.0f} {b:.0f} {i:.0f} {j:.0f} {v!r}" for m, b, i, j, v in np.vstack(table).tolist()
    ]
    write_file(Path(path), ("\n".join(lines) + "\n").encode(), replace=False)
