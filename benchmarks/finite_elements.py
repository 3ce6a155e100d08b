"""An independent solver for scattering in 2D: high-order finite elements inside an absorbing layer.

It imports nothing from qcqpbounds, whose models are a five-point lattice and an integral equation.
Lengths are in wavelengths, and the wave travels along +x. Run it alone to see its error on a disk.
"""

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre
from scipy.sparse.linalg import splu
from scipy.special import h1vp, hankel1, jv, jvp

LAYER, ABSORPTION = 0.5, 12.0  # the layer's thickness, and the nepers that one crossing loses
CUT_SAMPLES = 96  # points along the side of an element that a curved edge crosses


def shape_functions(order, points):
    """Lagrange polynomials on the Lobatto nodes of [0, 1], and their slopes, a column each."""
    nodes = np.r_[-1, legendre.Legendre.basis(order).deriv().roots(), 1]
    coefficients = np.linalg.inv(legendre.legvander(nodes, order))
    slopes = 2 * legendre.legder(coefficients)
    return tuple(legendre.legval(2 * points - 1, c).T for c in (coefficients, slopes))


def gauss(count):
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def line_matrices(edges, order, half_width, k):
    """Stiffness and mass along one axis, with the coordinate stretched inside the layer."""
    points, weights = gauss(order + 3)
    values, slopes = shape_functions(order, points)
    size, step = (len(edges) - 1) * order + 1, edges[1] - edges[0]
    stiffness, mass = np.zeros((2, size, size), complex)
    for number, left in enumerate(edges[:-1]):
        depth = np.maximum(np.abs(left + step * points) - half_width, 0) / LAYER
        stretch = 1 + 3j * ABSORPTION * depth**2 / (k * LAYER)
        own = slice(number * order, (number + 1) * order + 1)
        stiffness[own, own] += slopes.T * (weights / stretch / step) @ slopes
        mass[own, own] += values.T * (weights * stretch * step) @ values
    return sp.csr_array(stiffness), sp.csr_array(mass)


def extinction(chi, half_width, step, bandwidth=0.0, order=4, te=False):
    """The power that `chi(x, y)` takes from a unit wave, in the Lorentzian average over the band.

    Elements are squares of side `step` with a corner at the origin, so straight edges should lie
    on that grid. The scatterer lies within `half_width` of both axes. In TE the unknown is Hz,
    whose slope jumps at edges and is singular at corners, so the error falls only as `step` does.
    """
    k = 2 * np.pi * (1 + 1j * bandwidth)
    inner = int(np.ceil(half_width / step - 1e-9)) + 1
    outer = inner + int(np.ceil(LAYER / step))
    edges = step * np.arange(-outer, outer + 1)
    stiffness, mass = line_matrices(edges, order, inner * step, k)
    size = mass.shape[0]

    rules = []
    for points, weights in (
        gauss(order + 3),
        ((np.arange(CUT_SAMPLES) + 0.5) / CUT_SAMPLES, np.full(CUT_SAMPLES, 1 / CUT_SAMPLES)),
    ):
        values, slopes = shape_functions(order, points)
        # The electric field's components: the first is the one that the incident wave has.
        parts = [np.kron(values, values)]
        if te:
            parts = [np.kron(*pair) / (k * step) for pair in ((slopes, values), (values, slopes))]
        x, y = (step * own.ravel() for own in np.meshgrid(points, points, indexing="ij"))
        rules.append((x, y, step**2 * np.kron(weights, weights), parts))
    probes = step * np.mgrid[1e-3 : 1 - 1e-3 : 9j, 1e-3 : 1 - 1e-3 : 9j].reshape(2, -1)

    local = (size * np.arange(order + 1)[:, None] + np.arange(order + 1)).ravel()
    places, blocks, born = [], [], 0j
    source, receiver = np.zeros((2, size**2), complex)
    for i, j in np.ndindex(2 * inner, 2 * inner):
        left, bottom = step * (i - inner), step * (j - inner)
        probed = chi(left + probes[0], bottom + probes[1])
        if not probed.any():
            continue
        x, y, weights, parts = rules[bool((probed != probed[0]).any())]
        sampled, wave = chi(left + x, bottom + y), np.exp(1j * k * (left + x))
        weights = weights * (sampled / (1 + sampled) if te else sampled)
        own = local + order * ((i + outer - inner) * size + j + outer - inner)
        places.append(own)
        blocks.append(sum(part.T * weights @ part for part in parts))
        source[own] += parts[0].T @ (weights * wave)
        receiver[own] += parts[0].T @ (weights / wave)
        born += weights.sum()
    rows, columns = np.repeat(places, len(local), axis=1), np.tile(places, len(local))
    material = sp.coo_array((np.ravel(blocks), (rows.ravel(), columns.ravel())), (size**2,) * 2)
    vacuum = sp.kron(stiffness - k**2 * mass, mass) + sp.kron(mass, stiffness)
    factors = splu(
        sp.csc_array(vacuum - k**2 * material),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.001,
        options={"SymmetricMode": True},
    )
    return float((k * (born + receiver @ factors.solve(k**2 * source))).imag / 2)


def series_extinction(chi, radius, bandwidth=0.0, te=False):
    """The same for a disk, from its exact series of cylindrical waves."""
    k, index, orders = 2 * np.pi * (1 + 1j * bandwidth), np.sqrt(1 + chi), np.arange(-30, 31)
    x = k * radius
    inside, slope = jv(orders, index * x), (1 / index if te else index) * jvp(orders, index * x)
    scattered = (slope * jv(orders, x) - inside * jvp(orders, x)) / (
        slope * hankel1(orders, x) - inside * h1vp(orders, x)
    )
    return float((2 * scattered.sum() / k).real)


def disk(chi, radius):
    """The susceptibility of a disk, as `extinction` takes it."""
    return lambda x, y: np.where(np.hypot(x, y) <= radius, chi, 0j)


if __name__ == "__main__":
    for material in (4 + 1e-3j, -4 + 1j):
        for band in (0.0, 1e-3):
            exact = series_extinction(material, 0.25, band)
            error = extinction(disk(material, 0.25), 0.25, 0.05, band) / exact - 1
            print(f"chi {material}, bandwidth {band:g}: series {exact:.6f}, error {error:.1e}")
