"""Exact series for layered cylinders and for spheres, which owe nothing to the package.

Lengths are in wavelengths. Each function gives the power taken from a unit plane wave in vacuum.
"""

import numpy as np
import scipy.special as bessel

K = 2 * np.pi
CONDUCTOR = None


def cylinder_coefficients(layers, polarization, orders):
    """Each order's scattered over incident amplitude. `layers` are (radius, chi), inmost first."""
    waves = (bessel.jv, bessel.jvp), (bessel.hankel1, bessel.h1vp)
    return _coefficients(layers, polarization, orders, *waves)


def _coefficients(layers, polarization, orders, standing, travelling):
    def wave(kind, slope, chi, radius):
        """The field, and its radial derivative as it is continuous across a surface."""
        index = np.sqrt(1 + chi + 0j)
        weight = index if polarization == "TM" else 1 / index
        return np.array(
            [kind(orders, index * K * radius), weight * slope(orders, index * K * radius)]
        )

    radius, chi = layers[0]
    if chi is CONDUCTOR:
        inside = np.array([[0], [1]] if polarization == "TM" else [[1], [0]])
    else:
        inside = wave(*standing, chi, radius)
    for outer, chi in [*layers[1:], (radius, 0)]:
        regular = wave(*standing, chi, radius)
        outgoing = wave(*travelling, chi, radius)
        ratio = -(regular[0] * inside[1] - regular[1] * inside[0])
        ratio /= outgoing[0] * inside[1] - outgoing[1] * inside[0]
        inside = wave(*standing, chi, outer)
        inside += ratio * wave(*travelling, chi, outer)
        radius = outer
    return ratio


def cylinder(layers, polarization="TM", kind="extinction"):
    highest = int(8 + 1.5 * K * layers[-1][0])
    orders = np.arange(-highest, highest + 1)
    return 2 / K * _shares(cylinder_coefficients(layers, polarization, orders), kind).sum()


def layered_sphere(layers, kind="extinction"):
    orders = np.arange(1, int(8 + 1.5 * K * layers[-1][0]))

    def riccati(function):
        return (
            lambda n, z: z * function(n, z),
            lambda n, z: function(n, z) + z * function(n, z, derivative=True),
        )

    def outgoing(n, z, derivative=False):
        return bessel.spherical_jn(n, z, derivative) + 1j * bessel.spherical_yn(n, z, derivative)

    waves = riccati(bessel.spherical_jn), riccati(outgoing)
    both = (_coefficients(layers, polarization, orders, *waves) for polarization in ("TM", "TE"))
    return np.pi / K**2 * np.sum((2 * orders + 1) * sum(_shares(own, kind) for own in both))


def sphere(radius, chi):
    return layered_sphere([(radius, chi)])


def _shares(ratios, kind):
    taken, scattered = -ratios.real, abs(ratios) ** 2
    return {"extinction": taken, "scattering": scattered, "absorption": taken - scattered}[kind]
