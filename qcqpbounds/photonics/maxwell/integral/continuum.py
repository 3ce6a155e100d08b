"""Waves in the continuum, averaged over boxes."""

from collections.abc import Callable

import numpy as np

from ....model.arrays import Array
from ...geometry.coverage import combinations
from ..convolution import gather, offsets_between
from ..space import Boxes, FreeSpace
from .heat_kernel import green_table

_SMALL_TABLE = 2**16  # offsets; scattered points have too many, and are taken a few at a time


class Continuum(FreeSpace):
    """Averaging over both boxes keeps reciprocity, passivity and the optical theorem exact."""

    def waves(self, boxes: Boxes, directions: Array) -> Array:
        """The scalar plane wave along each unit direction, a column each."""
        vectors = self.k * directions[:, : self.scene.dimensions]
        averages = np.sinc(vectors * boxes.width / (2 * np.pi)).prod(axis=1)
        return np.asarray(np.exp(1j * boxes.centres @ vectors.T) * averages)

    def green(self, targets: Boxes, sources: Boxes) -> Array:
        """The field on the targets of a unit dipole moment spread over each source."""
        count = len(self.scene.components)
        if not len(targets) or not len(sources):
            return np.zeros((count * len(targets), count * len(sources)), complex)
        offsets, lookups, rows, columns = offsets_between(targets.centres, sources.centres)
        entries = np.prod([float(len(axis)) for axis in offsets])
        if entries > max(_SMALL_TABLE, len(targets) * len(sources)):
            return self._in_halves(targets, sources)
        table = green_table(self.k, offsets, (targets.width, sources.width), self.scene.components)
        return gather(table, rows, columns, lookups)

    def _in_halves(self, targets: Boxes, sources: Boxes) -> Array:
        """Split whichever set has more distinct coordinates for its size."""
        if (sources.scatter, len(sources)) > (targets.scatter, len(targets)):
            return self._in_halves(sources, targets).T
        return np.vstack([self.green(half, sources) for half in targets.halves()])

    def cell_table(self, extent: Array, parts: int = 1) -> Array:
        """`green[a, b, *offset]` between cells, or between their `parts` a side."""
        width = 1 / (self.scene.resolution * parts)
        offsets = [width * np.arange(-length, length + 1) for length in extent]
        return green_table(self.k, offsets, (width, width), self.scene.components)

    def mirrored(self, indices: Array, parts: int) -> Callable[[Array], Array] | None:
        """The product with any part of `green` between these cells that `cell_table` lacks."""
        return None

    def repeated(self, table: Callable[[Array], Array], extent: Array, resolution: float) -> Array:
        """A kernel between cells, with what any other periods add to it."""
        return table(extent)

    def points(self, centres: Array) -> Boxes:
        """Points, unless their in-plane or 3D field in matter would be infinite: then cells."""
        spread = len(self.scene.components) > 1 and self.scene.touches_matter(centres)
        return Boxes(centres, 1 / self.scene.original.resolution if spread else 0.0)

    def sample(self, field: Callable[[Array], Array], boxes: Boxes) -> Array:
        """The averages of a function of points, by Gauss's two-point rule along each axis."""
        nodes = combinations([np.array([-1, 1]) * boxes.width / 12**0.5] * self.scene.dimensions)
        return np.asarray(np.mean([field(boxes.centres + node) for node in nodes], axis=0))

    def vacuum_power(self, boxes: Boxes, currents: Array) -> float:
        """At the real centre frequency, since a point source's average over a band diverges."""
        centre = Continuum(self.scene, self.frequency.real)
        resistance = (centre.vacuum_k / centre.k**2).real * centre.green(boxes, boxes).imag
        return float(np.vdot(currents, resistance @ currents).real / 2)
