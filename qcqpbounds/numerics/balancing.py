"""Scales for the unknowns that bring the terms of each group to one size."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from ..model.arrays import Array, Matrix

_DIRECT_ENTRIES = 60_000  # up to here a dense least-squares solve is faster than an iteration
_ITERATIONS = 100
_ROUNDS = 3  # of reweighting
_NOISE_BELOW = 3.0  # natural logarithms under its group, from where a term is less trusted


@dataclass(frozen=True)
class Sizes:
    """Terms, each with its group, the two unknowns that it multiplies, its size and its weight.

    An unknown from `order - 1` on stands for the constant 1.
    """

    groups: Array
    first: Array
    second: Array
    sizes: Array
    weights: Array | float = 1.0


def balance(parts: list[Sizes], order: int) -> Array:
    """Curtis and Reid's scaling: least squares on the logarithms of the terms' sizes."""
    offsets = np.cumsum([order] + [int(part.groups.max(initial=0)) + 1 for part in parts])
    columns = np.vstack(
        [np.column_stack([p.groups + offsets[n], p.first, p.second]) for n, p in enumerate(parts)]
    )
    sizes = np.concatenate([part.sizes for part in parts])
    weights = np.concatenate([np.broadcast_to(part.weights, part.sizes.shape) for part in parts])
    usable = (sizes > 0) & np.isfinite(sizes)
    columns, logs, weights = columns[usable], np.log(sizes[usable]), weights[usable]
    values = np.ones(columns.shape)
    values[:, 1:] = columns[:, 1:] < order - 1
    pointers = 3 * np.arange(len(logs) + 1)
    system = sp.csr_array((values.ravel(), columns.ravel(), pointers), (len(logs), offsets[-1]))
    system = system.tocoo().tocsr()  # adds up the two entries of a square
    # Each group's mean is taken out first, so that an undetermined scale stays at one.
    totals = np.bincount(columns[:, 0], weights**2)
    logs -= np.bincount(columns[:, 0], weights**2 * logs)[columns[:, 0]] / totals[columns[:, 0]]
    trust, solution = weights, np.zeros(offsets[-1])
    for _ in range(_ROUNDS if len(logs) else 0):
        solution = least_squares(sp.diags_array(trust) @ system, -trust * logs)
        # Terms far below the others of their group are noise, and say nothing of the scale.
        below = np.maximum(-(system @ solution + logs) - _NOISE_BELOW, 0)
        if not below.any():
            break
        trust = weights / (1 + below) ** 2
    return np.asarray(np.append(np.exp(np.clip(solution[: order - 1], -100, 100)), 1.0))


def least_squares(matrix: Matrix, target: Array) -> Array:
    """A short `x` that minimises `|matrix @ x - target|`; approximate if the matrix is large."""
    norms = np.sqrt(matrix.multiply(matrix).sum(axis=0))
    scales = 1 / np.where(norms > 0, norms, np.inf)
    if not (scales.any() and np.isfinite(norms).all() and np.isfinite(target).all()):
        return np.zeros(matrix.shape[1])
    if matrix.shape[0] * matrix.shape[1] <= _DIRECT_ENTRIES:
        return np.asarray(scales * np.linalg.lstsq(matrix.toarray() * scales, target, 1e-11)[0])
    scaled = matrix @ sp.diags_array(scales)
    return np.asarray(scales * lsmr(scaled, target, atol=1e-10, btol=1e-10, maxiter=_ITERATIONS)[0])
