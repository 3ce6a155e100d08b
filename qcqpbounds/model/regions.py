"""Partitions, as a matrix of weights with a row for each region."""

import numbers
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Matrix, as_count, as_matrix, check_choice
from .errors import InputError


def region_weights(regions: Any, entries: int) -> Matrix:
    """Weights from `"all"`, `"each"`, a block length, a label an entry, or a matrix."""
    if isinstance(regions, str):
        check_choice(regions, ("all", "each"), "regions")
        regions = entries if regions == "all" else 1
    if isinstance(regions, numbers.Number):
        regions = np.arange(entries) // as_count(regions, "the block length of regions")
    if sp.issparse(regions) or np.ndim(regions) == 2:
        weights = sp.csr_array(as_matrix(regions, "the weights of regions"))
    else:
        weights = _from_labels(np.asarray(regions))
    if weights.shape[1] != entries:
        raise InputError(f"regions cover {weights.shape[1]} entries, but the maps have {entries}")
    return weights


def _from_labels(labels: Any) -> Matrix:
    if labels.ndim != 1 or labels.dtype.kind not in "biufUS" or labels.size == 0:
        raise InputError("regions must be 'all', 'each', a block length, labels or a weight matrix")
    if labels.dtype.kind == "f" and not (np.isfinite(labels) & (labels == labels.round())).all():
        raise InputError("labels of regions must be whole numbers; give weights as a 2D matrix")
    _, rows = np.unique(labels, return_inverse=True)
    return sp.csr_array((np.ones(labels.size), (rows, np.arange(labels.size))))
