"""The basis of the resolved model: design cells, and the pieces of objects in sub-cells."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...model.errors import InputError
from ..geometry.coverage import combinations, cover, find
from ..geometry.scene import Scene
from ..materials import is_perfect_conductor
from .linear import block_diagonal, for_components

# A conductor takes a sub-cell whole or not at all, and its current flows some way inside. From
# these shares on, by the number of field components, the series for a cylinder is met best.
_LEAST_CONDUCTOR_SHARE = {1: 0.2, 2: 0.27, 3: 0.27}


class Elements:
    """One element for each design cell, then one for each object in each sub-cell.

    Attributes:
        cells: the design cell of each of the design's elements.
        subcells: the indices of the sub-cells that hold some object.
        bodies: the object to which each of the objects' elements belongs.
        free_shares: the share of each design cell that the objects leave.
        whole: the moment that each element puts in each design cell, as if the cell were whole.
        removed: the moment to take from each sub-cell, because an object is in the way.
        fixed: the moment that the objects' elements put in each sub-cell.
    """

    def __init__(self, scene: Scene, parts: int) -> None:
        self.scene, self.parts, self.cells = scene, parts, np.arange(len(scene.cells))
        coverage = cover(scene.objects, scene.dimensions, scene.pitch / parts)
        fractions, self._volume = coverage.fractions.copy(), parts**-scene.dimensions
        for number, body in enumerate(scene.objects):
            if is_perfect_conductor(body.chi):
                own = fractions[:, number].copy()
                least = _LEAST_CONDUCTOR_SHARE[len(scene.components)]
                taken = own > min(least, own.max(initial=0) / 2)
                # Where the conductor gives way, what lies around it takes its share.
                fractions *= np.where(taken, 0, 1 / np.where(taken, 1, 1 - own))[:, None]
                fractions[:, number] = taken
        if scene.coarse is None:
            check_visible(scene, coverage.fractions.sum(axis=0) > 0)
        self.subcells, self._normals = coverage.indices, coverage.normals
        self._places, self.bodies = np.nonzero(fractions)
        self._fractions = fractions[self._places, self.bodies]
        self._covered = fractions.sum(axis=1)
        self._parents = find(scene.cells, self.subcells // parts)

        cells, cut = len(scene.cells), np.flatnonzero(self._parents >= 0)
        lost = np.bincount(self._parents[cut], self._covered[cut] * self._volume, cells)
        self.free_shares: Array = np.maximum(1 - lost, 1e-6)
        self._scales = np.append(self.free_shares, self._fractions * self._volume) ** -0.5
        self.count, design = len(self._scales), np.arange(cells)
        self._own = cells + np.arange(len(self.bodies))
        self.whole = self._matrix(cells, design, design, np.ones(cells))
        rows = len(self.subcells)
        self.removed = self._matrix(
            rows, cut, self._parents[cut], self._covered[cut] * self._volume
        )
        self.fixed = self._matrix(rows, self._places, self._own, self._fractions * self._volume)

    def on_subcells(self) -> tuple[Array, Matrix]:
        """Every sub-cell of the design and the objects, and each element's moment in it."""
        dimensions, cells = self.scene.dimensions, self.scene.cells
        children = combinations([np.arange(self.parts)] * dimensions)
        design = (self.parts * cells[:, None] + children).reshape(-1, dimensions)
        indices = np.concatenate([design, self.subcells[self._parents < 0]])

        def placed(places: Array, columns: Array, value: float, count: int) -> Matrix:
            values = np.full(len(places), value)
            return sp.csr_array((values, (places, columns)), (len(indices), count))

        own = np.arange(len(design))
        spread = placed(own, own // len(children), self._volume, len(cells))
        count = len(self.subcells)
        moved = placed(find(indices, self.subcells), np.arange(count), 1.0, count)
        return indices, spread @ self.whole + moved @ (self.fixed - self.removed)

    def surface_fields(self) -> Matrix:
        """The fields of the charges on a surface that runs through a sub-cell.

        The pieces of the sub-cell are taken as layers. The normal field in each then differs from
        the mean by the mean polarisation less its own. This gives a cut sub-cell the mean of ε
        along the surface, and the mean of 1/ε across it.
        """
        count = len(self.scene.components)
        if count == 1 or not len(self.subcells):
            return sp.csr_array((count * self.count,) * 2)
        cut = np.flatnonzero(self._parents >= 0)
        places = np.append(self._places, cut)
        shares = np.append(self._fractions, 1 - self._covered[cut])
        pieces = np.arange(len(places))
        elements = np.append(self._own, self._parents[cut])
        density = for_components(
            self._matrix(len(places), pieces, elements, np.ones(len(places))), count
        )
        mean = sp.csr_array((shares, (places, pieces)), (len(self.subcells), len(places)))
        mean = for_components(mean, count) @ density
        own = block_diagonal(shares[:, None, None] * self._normals[places])
        layers = mean.T @ block_diagonal(self._normals) @ mean - density.T @ own @ density
        return sp.csr_array(self._volume * layers)

    def _matrix(self, count: int, rows: Array, elements: Array, values: Array) -> Matrix:
        return sp.csr_array(
            (values * self._scales[elements], (rows, elements)), (count, self.count)
        )


def check_visible(scene: Scene, seen: Array) -> None:
    """Refuse an object that no sample met, unless a later one hides it."""
    for number in np.flatnonzero(~seen).tolist():
        centre = np.mean(scene.objects[number].shape.box(), axis=0) / scene.wavelength.value
        if scene.object_at(centre[None])[0] <= number:
            raise InputError(
                f"{scene.name(number)} is too small for the grid to see: raise `subcells`, or "
                "check that its lengths are in the unit of `wavelength`"
            )
