"""Exact series for layered cylinders and for spheres, which owe nothing to the package.

Lengths are in wavelengths. Each function gives the power taken from a unit plane wave in vacuum.
"""

import numpy as np
import scipy.special as bessel

K = 2 * np.pi
CONDUCTOR = None


def cylinder_coefficients(layers, polarization, orders):
    """Each order's scattered over incident amplitude. `layers` are (radius, chi), inmost first."""

    def wave(kind, slope, chi, radius):
        """The field along z, and its radial derivative as it is continuous across a surface."""
        index = np.sqrt(1 + chi + 0j)
        weight = index if polarization == "TM" else 1 / index
        return np.array(
            [kind(orders, index * K * radius), weight * slope(orders, index * K * radius)]
        )

    radius, chi = layers[0]
    if chi is CONDUCTOR:
        inside = np.array([[0], [1]] if polarization == "TM" else [[1], [0]])
    else:
        inside = wave(bessel.jv, bessel.jvp, chi, radius)
    for outer, chi in [*layers[1:], (radius, 0)]:
        regular = wave(bessel.jv, bessel.jvp, chi, radius)
        outgoing = wave(bessel.hankel1, bessel.h1vp, chi, radius)
        ratio = -(regular[0] * inside[1] - regular[1] * inside[0])
        ratio /= outgoing[0] * inside[1] - outgoing[1] * inside[0]
        inside = wave(bessel.jv, bessel.jvp, chi, outer)
        inside += ratio * wave(bessel.hankel1, bessel.h1vp, chi, outer)
        radius = outer
    return ratio


def cylinder(layers, polarization="TM"):
    highest = int(8 + 1.5 * K * layers[-1][0])
    orders = np.arange(-highest, highest + 1)
    return -2 / K * cylinder_coefficients(layers, polarization, orders).real.sum()


def sphere(radius, chi):
    size = K * radius
    orders = np.arange(1, int(8 + 1.5 * size))

    def riccati(kind, z):
        return z * kind(orders, z), kind(orders, z) + z * kind(orders, z, derivative=True)

    regular = riccati(bessel.spherical_jn, size)
    outgoing = np.add(regular, 1j * np.array(riccati(bessel.spherical_yn, size)))
    if chi is CONDUCTOR:
        return np.pi / K**2 * np.sum((2 * orders + 1) * (regular / outgoing).real)
    index, total = np.sqrt(1 + chi + 0j), 0
    inner = riccati(bessel.spherical_jn, index * size)
    for weight in (index, 1 / index):
        above = weight * inner[0] * regular[1] - regular[0] * inner[1]
        total += above / (weight * inner[0] * outgoing[1] - outgoing[0] * inner[1])
    return np.pi / K**2 * np.sum((2 * orders + 1) * total.real)
