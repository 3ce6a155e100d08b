"""The sparse signed factorisation, against a dense solve."""

import numpy as np
import pytest
import scipy.sparse as sp

from qcqpbounds.numerics import elimination
from qcqpbounds.numerics.elimination import Elimination
from qcqpbounds.numerics.multifrontal import Multifrontal


@pytest.mark.parametrize("front_cost", [0.0, 1e4, 1e9])
def test_a_saddle_point_system_is_solved(front_cost, monkeypatch):
    monkeypatch.setattr(elimination, "_FRONT_COST", front_cost)
    monkeypatch.setattr(elimination, "_ENTRY_COST", 0.0)
    random, size, count = np.random.default_rng(1), 150, 60
    root = sp.random_array((size, size), density=0.01, rng=random) + sp.eye_array(size)
    rows = sp.random_array((count, size), density=0.02, rng=random) + sp.eye_array(count, size)
    graph = sp.block_array([[root @ root.T, rows.T], [rows, None]])
    waiting = np.arange(size + count) >= size
    plan = Elimination.of(graph, np.ones(size + count), waiting)
    # The first 100 nodes have two unknowns each.
    block, part = (root @ root.T).tocsr(), rows.tocsr()[:, :100]
    matrix = sp.block_array(
        [[block, None, rows.T], [None, block[:100, :100], 2 * part.T], [rows, 2 * part, None]]
    )
    owners = np.concatenate([np.arange(size), np.arange(100), size + np.arange(count)])
    vector = random.normal(size=len(owners))
    found = Multifrontal(sp.tril(matrix), plan, owners).solve(vector)
    assert found == pytest.approx(np.linalg.solve(matrix.toarray(), vector), rel=1e-6, abs=1e-8)
    with pytest.raises(np.linalg.LinAlgError):
        Multifrontal(-matrix, plan, owners)
