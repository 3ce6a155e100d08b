"""The mirrors of a scene and its sources."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from .geometry.scene import Scene

# Flips of y, of x, about both diagonals, and the half turn, all about the scene's centre.
_INVOLUTIONS = np.array(
    [[[1, 0], [0, -1]], [[-1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1], [-1, 0]], [[-1, 0], [0, -1]]]
)


@dataclass(frozen=True)
class SceneMirror:
    """Where a mirror takes each pixel and each source."""

    pixels: Array
    sources: Array


def find_mirrors(
    scene: Scene, background: Array, labels: Array, signatures: Sequence[Array]
) -> list[SceneMirror]:
    """Independent, commuting mirrors that keep the materials and the regions.

    `signatures` are fields with a column for each source; a mirror may only reorder the columns.
    """
    places = scene.pixels - scene.pixels.min(axis=0)
    extent = places.max(axis=0)
    index = np.full(extent + 1, -1)
    index[tuple(places.T)] = np.arange(len(places))
    design, found, matrices = scene.design_count, [], [np.eye(2, dtype=int)]
    for matrix in _INVOLUTIONS:
        if len(matrices) == 3 or (matrix[0, 1] and extent[0] != extent[1]):
            continue
        if any((matrix @ other != other @ matrix).any() for other in matrices):
            continue
        images = index[tuple((((2 * places - extent) @ matrix + extent) // 2).T)]
        if (images < 0).any() or (images[:design] >= design).any():
            continue
        region_pairs = np.unique(np.stack([labels, labels[images[:design]]]), axis=1)
        if (background[images] != background).any() or region_pairs.shape[1] != labels.max() + 1:
            continue
        sources = _matching_sources(np.array(signatures), images)
        moves = (images[:design] != np.arange(design)).any()
        if sources is not None and moves:
            found.append(SceneMirror(images, sources))
            matrices.append(matrix)
    return found


def _matching_sources(signatures: Array, images: Array) -> Array | None:
    tolerance, matches = 1e-13 * np.abs(signatures).max(), []
    for mirrored in np.moveaxis(signatures[:, images], -1, 0):
        distances = np.abs(signatures - mirrored[..., None]).max(axis=(0, 1))
        if distances.min() > tolerance:
            return None
        matches.append(int(distances.argmin()))
    order = np.array(matches)
    return order if (order[order] == np.arange(len(order))).all() else None
