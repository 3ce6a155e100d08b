"""The basis of a bound on any structure: linear functions inside the region's true outline.

The design region is laid on sub-cells as one more object, and so has an object's accuracy. Each
pixel then keeps the combinations of its sub-cells that vary linearly. They are made orthonormal,
and turned into as many *nodes* that peak at the corners of a simplex. Each node obeys constraints
of its own, so that the constraints keep pace with the unknowns.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ..geometry.coverage import find
from ..geometry.scene import Scene
from .elements import Elements, check_visible
from .linear import for_components

SITES_A_SIDE = 3  # of a cell, which is enough to tell its nodes apart
_TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
_LEAST_SPREAD = 0.05  # in sub-cells, of a pixel's part of the region; a flatter one has no slope


class ClippedElements:
    """The nodes of each design cell, then one element for each object in each sub-cell.

    Unless it is `linear`, every sub-cell of the design is an element. Attributes are those of
    `Elements`, and `fixed` has the moments of the design's elements too.

    Attributes:
        sites: where the design's elements lie, as cells of a finer grid.
    """

    def __init__(self, scene: Scene, parts: int, linear: bool) -> None:
        self.scene, self.parts = scene, parts
        bodies = replace(scene, objects=(scene.design, *scene.objects))
        self._pieces = pieces = Elements(bodies.objects_alone(scene.resolution), parts)
        self.subcells, self.bodies = pieces.subcells, pieces.bodies[pieces.bodies > 0] - 1
        if scene.coarse is None:
            check_visible(scene, np.isin(np.arange(len(scene.objects)), self.bodies))
        moments = sp.csc_array(pieces.fixed)  # each piece has its moment in one sub-cell
        owners = find(scene.cells, self.subcells[moments.indices] // parts)
        own = np.flatnonzero((pieces.bodies == 0) & (owners >= 0))
        if linear:
            places = self.subcells[moments.indices[own]] % parts - (parts - 1) / 2
            self.cells, self.sites, basis = _nodes(
                scene.cells, owners[own], places, moments.data[own]
            )
        else:
            self.cells, basis = owners[own], sp.eye_array(len(own))
            self.sites = self.subcells[moments.indices[own]]
        every = sp.eye_array(pieces.count, format="csc")
        self._basis = sp.hstack([every[:, own] @ basis, every[:, pieces.bodies > 0]], format="csr")
        self.count, self.fixed = self._basis.shape[1], sp.csr_array(pieces.fixed @ self._basis)

    def surface_fields(self) -> Matrix:
        """The fields of the charges on a surface that runs through a sub-cell."""
        basis = for_components(self._basis, len(self.scene.components))
        return sp.csr_array(basis.T @ self._pieces.surface_fields() @ basis)


def _nodes(cells: Array, owners: Array, places: Array, roots: Array) -> tuple[Array, Array, Matrix]:
    """Each node's cell and site, and the nodes as orthonormal combinations of the pieces.

    A piece lies at `places` in the cell `owners`, and its volume is the square of `roots`.
    """
    count, dimensions = cells.shape
    volumes = np.maximum(np.bincount(owners, roots**2, count), 1e-300)
    mean = sp.csr_array(
        (roots**2 / volumes[owners], (owners, np.arange(len(owners)))), (count, len(owners))
    )
    offsets = places - (mean @ places)[owners]
    squares = (offsets[:, :, None] * offsets[:, None]).reshape(len(owners), dimensions**2)
    variances, axes = np.linalg.eigh((mean @ squares).reshape(count, dimensions, dimensions))
    sloped = variances[:, 0] > _LEAST_SPREAD**2
    whitening = axes / np.sqrt(np.where(sloped[:, None], variances, 1))[:, None] @ axes.mT
    corners = _simplices(cells) * sloped[:, None, None]
    slopes = corners @ whitening
    kept = sloped[:, None] | (np.arange(dimensions + 1) == 0)
    values = 1 + np.einsum("pnd,pd->pn", slopes[owners], offsets)
    values *= (roots / np.sqrt(volumes * kept.sum(axis=1))[owners])[:, None]
    numbers, used = np.cumsum(kept).reshape(kept.shape) - 1, kept[owners]
    basis = sp.csr_array(
        (values[used], (np.nonzero(used)[0], numbers[owners][used])), (len(owners), kept.sum())
    )
    sites = SITES_A_SIDE * cells[:, None] + 1 + corners.round().astype(int)
    return np.nonzero(kept)[0], sites[kept], basis


def _simplices(cells: Array) -> Array:
    """For each cell, corners with no mean and unit variance, turned as the region's mirrors ask."""
    sides = np.sign(2 * cells - cells.min(axis=0) - cells.max(axis=0))
    if cells.shape[1] == 3:
        return np.asarray(_TETRAHEDRON * np.where(sides, sides, 1)[:, None], float)
    turns = np.arctan2(sides[:, 1], sides[:, 0])[:, None] + 2 * np.pi / 3 * np.arange(3)
    return np.asarray(np.sqrt(2) * np.stack([np.cos(turns), np.sin(turns)], axis=-1))
