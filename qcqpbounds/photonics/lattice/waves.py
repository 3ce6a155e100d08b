"""Waves on the unbounded five-point lattice. Lengths are in pixels, and `kappa = k * h`."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...model.arrays import Array, Matrix

STEPS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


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


def wavevector(kappa: complex, degrees: float) -> Array:
    """The lattice's own wavevector along a direction. Any other breaks the optical theorem."""
    direction: Array = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    direction[np.abs(direction) < 1e-15] = 0
    length = complex(kappa)
    for _ in range(100):
        error = 4 * np.sum(np.sin(length * direction / 2) ** 2) - kappa**2
        step = error / (2 * np.sum(direction * np.sin(length * direction)))
        length -= step
        if abs(step) <= 1e-15 * abs(length):
            break
    return length * direction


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
