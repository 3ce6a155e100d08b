"""Waves on the unbounded five-point lattice, where `kappa` is `k` times the side of a pixel."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ....model.arrays import Array, Matrix
from ....model.errors import InputError, TooLargeError
from ...geometry.scene import MOST_PIXELS_ACROSS, Scene
from ..space import Boxes, FreeSpace

STEPS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
_HIGHEST_KAPPA = 1.9  # at 2, a wave along an axis alternates in sign and stops travelling


class LatticeSpace(FreeSpace):
    """A box stands for its centre, and a point between pixels for the four around it."""

    def __init__(self, scene: Scene, frequency: complex) -> None:
        super().__init__(scene, frequency)
        self.kappa = self.k / scene.resolution
        if not 0 < self.kappa.real < _HIGHEST_KAPPA:
            highest = _HIGHEST_KAPPA * scene.resolution / (2 * np.pi * scene.medium**0.5)
            raise InputError(
                f"a grid of {scene.resolution:g} pixels a wavelength carries frequencies between 0 "
                f"and {highest:.3g}, not {self.frequency.real:g}"
            )
        # A source on the lattice radiates too much, by kappa² / 8. The resolved model undoes that.
        self.strength = 1 / (1 + self.kappa.real**2 / 8) if scene.cut else 1.0
        self._table = np.zeros((0, 0), complex)

    def waves(self, boxes: Boxes, directions: Array) -> Array:
        """The scalar plane wave along each unit direction, a column each."""
        vectors = np.array([wavevector(self.kappa, direction[:2]) for direction in directions])
        return np.asarray(np.exp(1j * self.scene.resolution * boxes.centres @ vectors.T))

    def green(self, targets: Boxes, sources: Boxes) -> Array:
        """The field on the targets of a unit dipole moment at each source."""
        total = np.zeros((len(targets), len(sources)), complex)
        for here, left in surrounding_pixels(targets.centres * self.scene.resolution):
            for there, right in surrounding_pixels(sources.centres * self.scene.resolution):
                reach = max((here.max(0) - there.min(0)).max(), (there.max(0) - here.min(0)).max())
                total += left[:, None] * green(self._table_to(reach), here, there) * right
        return total

    def cell_table(self, extent: Array) -> Array:
        """`green[0, 0, *offset]` between pixels, for offsets `-extent..extent`."""
        offsets = np.ix_(*(np.abs(np.arange(-length, length + 1)) for length in extent))
        return np.asarray(self._table_to(extent.max())[offsets][None, None])

    def points(self, centres: Array) -> Boxes:
        """Where no cell is cut, the pixels that hold them; on an edge, above or to the right."""
        if self.scene.cut:
            return Boxes(centres, 0.0)
        return Boxes.on_grid(
            np.floor(centres * self.scene.resolution + 1e-9), self.scene.resolution
        )

    def vacuum_power(self, boxes: Boxes, currents: Array) -> float:
        """Averaged over the band for currents that fill pixels, and at its centre for points."""
        space = LatticeSpace(self.scene, self.frequency.real) if self.scene.cut else self
        resistance = (space.vacuum_k / space.k**2 * space.green(boxes, boxes)).imag
        return float(np.vdot(currents, resistance @ currents).real / 2)

    def _table_to(self, reach: int) -> Array:
        if not 0 <= reach <= 2 * MOST_PIXELS_ACROSS:
            raise TooLargeError(f"a point is over {MOST_PIXELS_ACROSS:,} pixels from the scene")
        if reach >= len(self._table):
            self._table = self.strength * self.k**2 * green_table(self.kappa, int(reach))
        return self._table


def surrounding_pixels(points: Array) -> list[tuple[Array, Array]]:
    """The pixels around points, in pixels from the origin, and their bilinear weights."""
    places = points - 0.5
    places = np.where(np.abs(places - places.round()) < 1e-9, places.round(), places)
    below, corners = np.floor(places), []
    for step in np.ndindex(2, 2):
        weights = (1 - np.abs(places - below - step)).prod(axis=1)
        if weights.any():
            pixels = np.where(weights[:, None] > 0, below + step, below)
            corners.append((pixels.astype(int), weights))
    return corners


def green_table(kappa: complex, reach: int) -> Array:
    """The outgoing solution of `(-Δ - kappa²) g = δ`, at offsets `0..reach` along each axis."""
    offsets = np.arange(reach + 1)
    angle, weight, decay = _contour(kappa, reach)
    table = (np.cos(offsets[:, None] * angle) * weight) @ (decay[:, None] ** offsets)
    # The integrand oscillates least with the larger offset in the decaying factor.
    return np.asarray(np.triu(table) + np.triu(table, 1).T)


def green(table: Array, targets: Array, sources: Array) -> Array:
    """The Green's function between two lists of pixels."""
    return np.asarray(table[tuple(np.abs(targets[:, None, i] - sources[:, i]) for i in (0, 1))])


def _contour(kappa: complex, reach: int) -> tuple[Array, Array, Array]:
    """Quadrature for the transform along one axis, on a path that passes under its branch point."""
    depth = min(
        2 / (reach + 1),
        abs(kappa) / 3,
        max(np.pi - 2 * np.arcsin(min(kappa.real / 2, 1)), 0.03) / 3,
    )
    panels = int(np.ceil(np.pi / (1.5 * depth)))
    floor = np.linspace(depth, np.pi - depth, panels + 1) - 1j * depth
    corners = np.concatenate([[0], floor, [np.pi]])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    halves = np.diff(corners)[:, None] / 2
    angle = (corners[:-1, None] + halves * (1 + nodes)).ravel()
    excess = 4 * np.sin(angle / 2) ** 2 - kappa**2
    root = np.sqrt(excess * (excess + 4))
    root = np.where(np.abs(2 + excess + root) >= 2, root, -root)
    return angle, (halves * weights).ravel() / (np.pi * root), 2 / (2 + excess + root)


def wavevector(kappa: complex, direction: Array) -> Array:
    """The lattice's own wavevector along a direction. Any other breaks the optical theorem."""
    length = complex(kappa)
    for _ in range(100):
        error = 4 * np.sum(np.sin(length * direction / 2) ** 2) - kappa**2
        step = error / (2 * np.sum(direction * np.sin(length * direction)))
        length -= step
        if abs(step) <= 1e-15 * abs(length):
            break
    return np.asarray(length * direction)


def open_operator(kappa: complex, pixels: Array) -> Matrix:
    """`-Δ - kappa²` on the pixels, with all the rest of the lattice eliminated exactly.

    It is sparse, but for a dense block between the pixels on the boundary.
    """
    count, places = len(pixels), pixels - pixels.min(axis=0) + 1
    index = np.full(places.max(axis=0) + 2, -1)
    index[tuple(places.T)] = np.arange(count)
    neighbours = np.array([index[tuple((places + step).T)] for step in STEPS])
    inside = neighbours >= 0
    links = sp.csr_array(
        (np.ones(inside.sum()), (np.nonzero(inside)[1], neighbours[inside])), shape=(count, count)
    )
    boundary = np.flatnonzero(~inside.all(axis=0))
    # An outgoing field's boundary values fix its values one step outside. Sources in two layers
    # determine that map at every frequency; a single layer fails at the interior's resonances.
    sources = pixels[np.union1d(boundary, links[boundary].indices)]
    table = green_table(kappa, int(np.ptp(pixels, axis=0).max()) + 1)
    on_boundary = green(table, pixels[boundary], sources)
    outside = np.zeros_like(on_boundary)
    for step, present in zip(STEPS, inside[:, boundary], strict=True):
        outside[~present] += green(table, pixels[boundary[~present]] + step, sources)
    projected, triangle = scipy.linalg.qr_multiply(on_boundary.T, outside, conjugate=True)
    closure = scipy.linalg.solve_triangular(triangle, projected.T)
    closure = embed((closure + closure.T) / 2, boundary, boundary, (count, count))
    return sp.csr_array((4 - kappa**2) * sp.eye_array(count) - links - closure)


def embed(block: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Matrix:
    """A sparse matrix that holds one dense block."""
    places = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    return sp.csr_array((block.ravel(), places), shape=shape)
