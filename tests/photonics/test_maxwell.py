"""The physics, against results that owe nothing to it."""

import numpy as np
import pytest
import scipy.special as bessel
from helpers import DIELECTRIC, METAL, disk, tiny

from qcqpbounds.photonics import (
    LDOS,
    Absorption,
    Body,
    Cloaking,
    Disk,
    Extinction,
    Lorentz,
    Rectangle,
    Scattering,
)
from qcqpbounds.photonics.maxwell.lattice.waves import green_table


def series_extinction(chi, radius=0.25):
    k, index, orders = 2 * np.pi, np.sqrt(1 + chi), np.arange(-15, 16)
    inner, slope = (
        bessel.jv(orders, index * k * radius),
        index * bessel.jvp(orders, index * k * radius),
    )
    regular = inner * bessel.jvp(orders, k * radius) - slope * bessel.jv(orders, k * radius)
    outgoing = inner * bessel.h1vp(orders, k * radius) - slope * bessel.hankel1(orders, k * radius)
    return 2 / k * np.sum(regular / outgoing).real


@pytest.mark.parametrize(
    ("chi", "values"),
    [
        (DIELECTRIC, [1.43656, 1.38842, 1.36428, 1.35063]),
        (METAL, [0.50033, 0.50272, 0.50420, 0.50261]),
    ],
)
def test_the_bare_disk_converges_to_the_series(chi, values):
    bodies = {"object": Body(Disk(0.25), chi), "design": Body(Disk(0.3), 1)}
    computed = [Cloaking(resolution=resolution, **bodies).bare for resolution in (20, 40, 80, 160)]
    errors = np.abs(np.array(computed) / series_extinction(chi) - 1)
    assert computed == pytest.approx(values, rel=2e-5)
    assert errors[-1] < min(1.5e-3, errors[0] / 8)


@pytest.mark.parametrize("kappa", [0.02, 0.3, 0.3 + 0.03j, 1.57, 1.85])
def test_the_greens_function_solves_the_lattice_equation(kappa):
    table = green_table(kappa, 60)
    g = np.pad(table, ((1, 0), (1, 0)), mode="reflect")
    applied = (
        (4 - kappa**2) * g[1:-1, 1:-1] - g[2:, 1:-1] - g[:-2, 1:-1] - g[1:-1, 2:] - g[1:-1, :-2]
    )
    applied[0, 0] -= 1
    assert np.abs(applied).max() < 1e-12
    if abs(kappa) < 0.1:
        assert table[60, 0] == pytest.approx(0.25j * bessel.hankel1(0, 60 * kappa), rel=1e-3)


@pytest.mark.parametrize("angle", [0, 17, 45])
def test_the_optical_theorem(angle):
    """Extinction is absorption plus the flux of the scattered field through a box."""
    problem = disk(12, METAL, 5 + 0.1j, Extinction, angles=[angle])
    fill = np.random.default_rng(0).random(problem.size)
    fields = problem.fields(fill)
    total = fields.values[0]
    scattered = total - disk(12, 0, 1, Extinction, angles=[angle]).fields(0).values[0]
    flux = sum(
        np.vdot(side[1, 1:-1], side[0, 1:-1]).imag
        for side in (np.rot90(scattered, n) for n in range(4))
    )
    loss = 0.1 * np.nan_to_num(fields.fill) + METAL.imag * fields.object
    absorbed, radiated = np.pi / 12**2 * np.sum(loss * np.abs(total) ** 2), flux / (4 * np.pi)
    assert problem.evaluate(fill) == pytest.approx(absorbed + radiated, rel=1e-9)
    for kind, expected in ((Absorption, absorbed), (Scattering, radiated)):
        assert disk(12, METAL, 5 + 0.1j, kind, angles=[angle]).evaluate(fill) == pytest.approx(
            expected, rel=1e-9
        )


def band_average(problem, fill, highest, tail):
    """Quadrature of the spectrum under the Lorentzian, which also reaches negative frequencies."""
    width = problem.bandwidth
    ends = np.arctan((np.array([0, 0.5, 0.85, 1.15, 1.5, 2, 2.5, highest]) - 1) / width)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    halves = np.diff(ends)[:, None] / 2
    frequencies = 1 + width * np.tan(ends[:-1, None] + halves * (1 + nodes))
    both_signs = 1 + ((frequencies - 1) ** 2 + width**2) / ((frequencies + 1) ** 2 + width**2)
    return (
        np.sum(
            halves
            * weights
            * both_signs
            * (problem.spectrum(fill, frequencies) - tail(frequencies))
        )
        / np.pi
    )


def test_the_lorentzian_average_equals_quadrature_and_the_conjugate_form_does_not():
    material = Lorentz(plasma=1.5, resonance=1.3, damping=0.5)
    scene = {
        "resolution": 20,
        "bandwidth": 0.05,
        "object": Body(Disk(0.2), material),
        "design": Body(Disk(0.3), material),
    }
    continued, conjugate = Extinction(**scene), Extinction(average="complex-frequency", **scene)
    fill = np.random.default_rng(0).random(continued.size)
    direct = band_average(continued, fill, 5.9, lambda frequencies: 0)
    assert continued.evaluate(fill) == pytest.approx(direct, rel=5e-4)
    assert abs(conjugate.evaluate(fill) / direct - 1) > 0.02


def test_the_change_of_emitted_power_continues_analytically():
    material = Lorentz(plasma=1.5, resonance=1.3, damping=0.5)
    problem = LDOS(
        resolution=20, bandwidth=0.05, design=Body(Rectangle((0.2, 0.2), (0.2, 0)), material)
    )
    direct = band_average(problem, 1, 5.9, lambda frequencies: problem.spectrum(0, frequencies))
    assert problem.evaluate(1) - problem.bare == pytest.approx(direct, rel=1e-3)


def test_the_angular_scan_agrees_with_separate_problems():
    problem = tiny(0, 10, Extinction, bandwidth=0.01)
    fill = np.linspace(0, 1, 10)
    separate = [
        tiny(0, 10, Extinction, bandwidth=0.01, angles=[angle]).evaluate(fill)
        for angle in (10, 200)
    ]
    assert problem.against_angle(fill, [10, 200]) == pytest.approx(separate)
    weighted = tiny(0, 10, Extinction, bandwidth=0.01, angles=[10, 200], weights=[1, 3])
    assert weighted.evaluate(fill) == pytest.approx(np.average(separate, weights=[1, 3]))
