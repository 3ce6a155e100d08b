"""Kernels that depend only on the offset between two cells of a grid."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from ...model.arrays import Array

_ENTRIES_AT_ONCE = 2**20


class Convolution:
    """Multiplication by such a kernel, through FFTs.

    `table(extent)` gives `kernel[a, b, *offset]`, for offsets from `-extent` to `extent`.
    """

    def __init__(self, targets: Array, sources: Array, table: Callable[[Array], Array]) -> None:
        both = np.concatenate([targets, sources])
        low, extent = both.min(axis=0), np.ptp(both, axis=0)
        self._shape = tuple(scipy.fft.next_fast_len(int(2 * length + 1)) for length in extent)
        self._axes = tuple(range(-len(extent), 0))
        self._transform = scipy.fft.fftn(table(extent), self._shape, self._axes)
        self._sources = (slice(None), *(sources - low).T)
        self._targets = (slice(None), *(targets - low + extent).T)
        self._extent = extent

    def __call__(self, vector: Array) -> Array:
        """The product with one vector, which runs cell by cell."""
        count = len(self._transform)
        grid = np.zeros((count, *(self._extent + 1)), complex)
        grid[self._sources] = vector.reshape(-1, count).T
        # One axis at a time, so that lines of padding are not transformed.
        for axis in self._axes:
            grid = scipy.fft.fft(grid, self._shape[axis], axis)
        grid = np.einsum("ab...,b...->a...", self._transform, grid)
        grid = scipy.fft.ifftn(grid, axes=self._axes, overwrite_x=True)
        return np.asarray(grid[self._targets].T.ravel())


def offsets_between(
    targets: Array, sources: Array
) -> tuple[list[Array], list[Array], Array, Array]:
    """The distinct offsets between two lists of points, by axis, and what `gather` takes."""
    offsets, lookups, rows, columns = [], [], [], []
    for here, there in zip(targets.T, sources.T, strict=True):
        (here, row), (there, column) = (np.unique(x, return_inverse=True) for x in (here, there))
        differences = np.subtract.outer(here, there)
        _, first, lookup = np.unique(differences.round(12), return_index=True, return_inverse=True)
        offsets.append(differences.ravel()[first])
        lookups.append(lookup.reshape(differences.shape))
        rows.append(row)
        columns.append(column)
    return offsets, lookups, np.transpose(rows), np.transpose(columns)


def gather(table: Array, targets: Array, sources: Array, lookups: Sequence[Array]) -> Array:
    """The dense matrix of a kernel, with the components of each target and source together.

    Along each axis, `lookups[axis][targets[i, axis], sources[j, axis]]` is a place in the table.
    """
    count, flat = len(table), table.reshape(*table.shape[:2], -1)
    strides = np.cumprod([1, *table.shape[:2:-1]])[::-1]
    matrix = np.empty((len(targets), count, len(sources), count), complex)
    columns = [stride * lookups[axis][:, sources[:, axis]] for axis, stride in enumerate(strides)]
    step = max(_ENTRIES_AT_ONCE // max(len(sources), 1), 1)
    for start in range(0, len(targets), step):
        rows = slice(start, start + step)
        places = sum(column[targets[rows, axis]] for axis, column in enumerate(columns))
        for a, b in np.ndindex(count, count):
            matrix[rows, a, :, b] = flat[a, b].take(places)
    return matrix.reshape(len(targets) * count, len(sources) * count)


def dense_kernel(targets: Array, sources: Array, table: Callable[[Array], Array]) -> Array:
    """The dense matrix of a kernel between two lists of cells of one grid."""
    both = np.concatenate([targets, sources])
    low, extent = both.min(axis=0), np.ptp(both, axis=0)
    lookups = [length + np.subtract.outer(*[np.arange(length + 1)] * 2) for length in extent]
    return gather(table(extent), targets - low, sources - low, lookups)
