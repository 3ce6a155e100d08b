"""The resolved model against exact series, and the laws that it must keep to rounding."""

import numpy as np
import pytest
import scipy.special as bessel
import series
from helpers import CLOAK, DIELECTRIC, METAL, disk

from qcqpbounds import InputError, Maximize, TooLargeError, bound
from qcqpbounds.photonics import (
    LDOS,
    Absorption,
    Annulus,
    Body,
    Box,
    Cloaking,
    CoarseGridWarning,
    Dipole,
    Disk,
    Extinction,
    PhotonicProblem,
    PlaneWave,
    Rectangle,
    Sphere,
)
from qcqpbounds.photonics.maxwell.integral.heat_kernel import green_table
from qcqpbounds.photonics.qcqp import sizing

SILICON, WIRE = 3.476**2 - 1, 150 / 1550
ASIDE = Body(Rectangle((0.1, 0.1), (0.45, 0)), 1)  # a design region that costs nothing


def around(*objects, kind=Extinction, resolution=16, model="resolved", **options):
    return kind(resolution=resolution, model=model, object=objects, design=ASIDE, **options)


def test_the_series_give_the_published_values():
    assert series.cylinder([(0.25, DIELECTRIC)]) == pytest.approx(1.348698, abs=1e-6)
    assert series.cylinder([(0.25, METAL)], "TE") == pytest.approx(0.829784, abs=1e-6)
    assert series.cylinder([(0.25, series.CONDUCTOR)]) == pytest.approx(0.679188, abs=1e-6)
    assert series.sphere(0.25, METAL) == pytest.approx(0.480302, abs=1e-6)


@pytest.mark.parametrize("k", [6.0, 6.0 + 0.6j])
@pytest.mark.parametrize("distance", [0.003, 0.4, 25.0])
def test_the_kernel_between_points_is_the_closed_form(k, distance):
    x, y = np.array([0.6 * distance]), np.array([0.8 * distance])
    flat = green_table(k, [x, y], (0, 0), (2,)).item()
    assert flat == pytest.approx(
        0.25j * k**2 * bessel.hankel1(0, k * distance), rel=1e-7, abs=1e-11
    )
    phase, along = k * distance, np.outer([0.6, 0.8, 0], [0.6, 0.8, 0])
    near = (1j / phase - 1 / phase**2) * (np.eye(3) - 3 * along)
    exact = k**2 * np.exp(1j * phase) / (4 * np.pi * distance) * (np.eye(3) - along + near)
    solid = green_table(k, [x, y, np.zeros(1)], (0, 0), (0, 1, 2)).reshape(3, 3)
    assert solid == pytest.approx(exact, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("layers", "polarization", "centre", "subcells", "allowed"),
    [
        ([(0.25, DIELECTRIC)], "TM", (0, 0), None, 0.005),
        ([(0.25, METAL)], "TM", (0, 0), None, 0.005),
        ([(WIRE, SILICON)], "TM", (0.013, -0.031), None, 0.005),
        ([(0.25, series.CONDUCTOR)], "TM", (0, 0), 4, 0.015),
        ([(0.12, METAL), (0.22, DIELECTRIC)], "TM", (0.02, 0.01), None, 0.01),
        ([(0.15, series.CONDUCTOR), (0.3, 3)], "TM", (0, 0), 4, 0.015),
        ([(0.12, 0), (0.22, DIELECTRIC)], "TM", (0, 0), None, 0.01),
        ([(0.25, DIELECTRIC)], "TE", (0, 0), 2, 0.01),
        ([(0.25, METAL)], "TE", (0.02, 0.01), 2, 0.02),
        ([(0.12, METAL), (0.22, DIELECTRIC)], "TE", (0, 0), 3, 0.02),
        ([(WIRE, SILICON)], "TE", (0, 0), 8, 0.03),
    ],
)
def test_cylinders_meet_their_series(layers, polarization, centre, subcells, allowed):
    bodies = [Body(Disk(r, centre), "pec" if chi is None else chi) for r, chi in layers[::-1]]
    problem = around(*bodies, polarization=polarization, subcells=subcells, angles=[20])
    assert problem.bare == pytest.approx(series.cylinder(layers, polarization), rel=allowed)


def test_a_film_thinner_than_a_subcell_keeps_its_thickness():
    """So weak a film absorbs in proportion to its area."""
    for height in (0.0013, 0.0031):
        film = Body(Rectangle((0.5, 0.002), (0, height)), 0.01j)
        absorbed = around(film, kind=Absorption, subcells=4).bare
        assert absorbed == pytest.approx(np.pi * 0.01 * 0.5 * 0.002, rel=0.07)


@pytest.mark.parametrize("chi", [DIELECTRIC, METAL])
def test_a_sphere_meets_its_series_from_any_side(chi):
    problem = Extinction(
        resolution=16,
        subcells=1,
        object=Body(Sphere(0.25), chi),
        design=Body(Box((0.1, 0.1, 0.1), (0.4, 0, 0)), 1),
        directions=[(1, 0, 0), (1, 2, 2)],
        polarization=(0, 1j, 1),
    )
    assert problem.bare == pytest.approx(series.sphere(0.25, chi), rel=0.03)


@pytest.mark.parametrize(("model", "resolution"), [("resolved", 16), ("lattice", 200)])
def test_a_wire_in_water_has_its_cross_width(model, resolution):
    problem = Extinction(
        model=model,
        resolution=resolution,
        wavelength="1550 nm",
        medium={"index": 1.33},
        object=Body(Disk(150), index=3.476),
        design=Body(Disk(200), permittivity=2),
    )
    assert problem.unit == "nm"
    assert problem.bare_cross_section == pytest.approx(1408.4, rel=0.01)


def test_an_anisotropic_body_shows_each_polarization_its_own_chi():
    crystal = Body(Disk(0.2), (1.5, 1.5, DIELECTRIC))
    for polarization, chi in (("TM", DIELECTRIC), ("TE", 1.5)):
        bare = around(crystal, polarization=polarization, subcells=2).bare
        assert bare == pytest.approx(series.cylinder([(0.2, chi)], polarization), rel=0.01)
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    principal, angle = np.diag([3.0, 0.0, 1.0]), np.degrees(np.arctan2(0.6, 0.8))
    straight, turned = (
        around(Body(Disk(0.2), chi), polarization="TE", subcells=2, angles=[70 + own]).bare
        for chi, own in ((principal, 0), (turn @ principal @ turn.T, angle))
    )
    assert turned == pytest.approx(straight, rel=0.01)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_a_filled_shell_joins_the_object_that_cuts_it(polarization):
    """The cells reach past the shell, but a hole of vacuum around it trims them to a circle."""
    objects = [Body(Annulus(0.25, 0.4), 0), Body(Disk(0.13), METAL)]
    problem = Extinction(
        model="resolved",
        resolution=24,
        subcells=1,
        polarization=polarization,
        object=objects,
        design=Body(Disk(0.3), 1.25),
    )
    exact = series.cylinder([(0.13, METAL), (0.25, 1.25)], polarization)
    assert problem.design_space().subdivided(3).evaluate(1) == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_extinction_is_absorption_plus_the_far_fields_power(polarization):
    scene = {
        "model": "resolved",
        "resolution": 8,
        "subcells": 2,
        "polarization": polarization,
        "medium": {"chi": 0.5},
        "object": Body(Disk(0.2, (0.03, 0)), METAL),
        "design": Body(Disk(0.4), 2 + 0.1j),
    }
    angles = np.arange(24) * 15

    def radiated(light):
        total = sum((abs(light.far_field(angle)) ** 2).sum() for angle in angles)
        return Maximize(1.5**0.5 * np.pi * total / len(angles))

    far = PhotonicProblem(sources=PlaneWave(17), objective=radiated, **scene)
    fill = np.random.default_rng(0).random(len(far.positions))
    taken, lost = (kind(angles=[17], **scene).evaluate(fill) for kind in (Extinction, Absorption))
    assert taken == pytest.approx(lost + far.evaluate(fill), rel=1e-9)


def test_lossless_bodies_in_3d_scatter_all_that_they_take():
    scene = {
        "resolution": 6,
        "subcells": 2,
        "object": Body(Sphere(0.15, (0.02, 0.01, 0)), 3),
        "design": Body(Sphere(0.3), (1, 2, 3)),
        "sources": PlaneWave((1, 1, 2), "x"),
    }
    heights, weights = np.polynomial.legendre.leggauss(8)
    turns = np.arange(14) * 2 * np.pi / 14

    def radiated(light):
        total = 0
        for z, weight in zip(heights, weights, strict=True):
            for turn in turns:
                ring = np.sqrt(1 - z**2)
                field = light.far_field((ring * np.cos(turn), ring * np.sin(turn), z))
                total += weight * np.pi / len(turns) * (abs(field) ** 2).sum()
        return Maximize(total)

    taken = PhotonicProblem(objective=lambda light: Maximize(light.extinction()), **scene)
    far = PhotonicProblem(objective=radiated, **scene)
    fill = np.random.default_rng(0).random(len(far.positions))
    assert taken.evaluate(fill) == pytest.approx(far.evaluate(fill), rel=1e-7)


def test_a_dipole_and_a_probe_can_change_places():
    here, there = (0.6, 0.1), (-0.2, 0.55)

    def seen(source, orientation, probe, component):
        return PhotonicProblem(
            resolution=8,
            subcells=2,
            polarization="TE",
            object=Body(Disk(0.15, (0.05, 0)), METAL),
            design=Body(Disk(0.35), CLOAK),
            sources=Dipole(source, orientation),
            objective=lambda light: Maximize(light.field(probe)[component].real),
        ).evaluate(0.7)

    assert seen(here, "x", there, 1) == pytest.approx(seen(there, "y", here, 0), rel=1e-10)


def test_the_purcell_factor_beside_a_cylinder_meets_its_series():
    orders, distance = np.arange(-20, 21), 0.31
    coefficients = series.cylinder_coefficients([(0.25, METAL)], "TM", orders)
    exact = 1 + np.sum(coefficients * bessel.hankel1(orders, series.K * distance) ** 2).real
    problem = around(Body(Disk(0.25), METAL), kind=LDOS, source=(0, distance))
    assert problem.purcell_factor(problem.bare) == pytest.approx(exact, rel=0.01)
    assert problem.unperturbed_power == pytest.approx(series.K / 8)


def test_a_dipole_in_3d_emits_the_textbook_power_and_is_spread_only_inside_a_body():
    scene = {
        "resolution": 8,
        "design": Body(Box((0.25, 0.25, 0.25)), 1 + 0.1j),
        "medium": {"index": 1.5},
    }
    outside = LDOS(source=(0.3, 0, 0), orientation=(1, 1j, 0), **scene)
    assert outside.bare == pytest.approx(1.5 * series.K**2 / (12 * np.pi))
    with pytest.warns(CoarseGridWarning, match="touches a body"):
        inside = LDOS(**scene)
    assert inside.evaluate(1) <= bound(inside).value


@pytest.mark.parametrize(
    ("model", "resolution", "subcells", "polarization"),
    [
        ("lattice", 16, None, "TM"),
        ("lattice", 24, None, "TM"),
        ("resolved", 16, 1, "TM"),
        ("resolved", 16, 3, "TE"),
    ],
)
def test_the_error_estimate_is_near_the_true_error(model, resolution, subcells, polarization):
    options = {"model": model, "subcells": subcells, "polarization": polarization}
    problem = around(Body(Disk(WIRE), SILICON), resolution=resolution, **options)
    error = abs(problem.bare / series.cylinder([(WIRE, SILICON)], polarization) - 1)
    assert error > 0.01
    assert error / 1.5 < problem.model_error < 1.5 * error
    assert (problem.model_warning is not None) == (problem.model_error > 0.05)


def test_a_conducting_sphere_is_never_trusted_by_chance():
    bodies = {"object": Body(Sphere(0.25), "pec"), "design": Body(Sphere(0.35), 1)}
    problem = Extinction(resolution=12, subcells=1, **bodies)
    error = abs(problem.bare / series.sphere(0.25, series.CONDUCTOR) - 1)
    assert problem.model_error > max(error / 3, 0.05)
    assert "Raise subcells from 1" in problem.model_warning


def test_the_wires_bound_holds_on_every_grid():
    for resolution in (16, 20):
        wire = Cloaking(
            model="resolved",
            resolution=resolution,
            wavelength=1550,
            bandwidth=0.01,
            object=Body(Disk(150), index=3.476),
            design=Body(Disk(600), index=1.444 + 1e-4j),
        )
        assert bound(wire).value == pytest.approx(0.718, rel=0.015)
    assert bound(disk(12, model="resolved", bandwidth=1e-3)).value == pytest.approx(4.31e-3, 0.02)


@pytest.mark.parametrize(("resolution", "radius", "subcells"), [(16, 1.6, 3), (100, 0.28, None)])
def test_large_scenes_are_sparse_and_still_accurate(resolution, radius, subcells):
    scene = {
        "model": "resolved",
        "resolution": resolution,
        "subcells": subcells,
        "constraints": "global",
        "object": Body(Disk(WIRE), SILICON),
        "design": Body(Disk(radius), 0.1),
    }
    problem = Extinction(**scene)
    assert problem.is_sparse
    assert problem.bare == pytest.approx(series.cylinder([(WIRE, SILICON)]), rel=0.015)
    assert abs(Absorption(**scene).evaluate(0.5)) < 1e-10


def test_iterative_and_direct_solves_agree():
    finer = disk(5, METAL, polarization="TE", subcells=2).design_space().subdivided(2)
    fill = np.random.default_rng(0).random(len(finer.positions)).round(1)
    value, slope = finer.gradient(fill)
    direct = finer.design_space().response().gradient(fill)
    assert value == pytest.approx(direct[0], rel=1e-6)
    assert slope == pytest.approx(direct[1], abs=1e-5 * np.abs(slope).max())


@pytest.mark.parametrize("resolution", [40, 400, 40_000])
def test_a_scene_past_the_memory_is_refused_with_a_resolution_that_fits(resolution):
    bodies = {"object": Body(Sphere(0.25), 4), "design": Body(Sphere(0.75), CLOAK)}
    with pytest.raises(TooLargeError, match=r"resolution of \d+ would fit") as refusal:
        bound(Cloaking(resolution=resolution, **bodies))
    fitting = int(str(refusal.value).split("resolution of ")[1].split()[0])
    cells = len(Cloaking(resolution=fitting, subcells=1, **bodies).positions)
    assert sizing.estimate_memory(3 * cells, 18 * cells) < sizing.usable_memory()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: disk(model="lattice", polarization="TE"), "TM fields in two dimensions only"),
        (lambda: disk(polarization="s"), "polarization must be one of"),
        (lambda: disk(subcells=2), "resolved"),
        (lambda: disk(cloak="pec"), "cannot be a perfect conductor"),
        (lambda: disk(medium={"chi": 1 + 0.1j}), "transparent"),
        (lambda: disk(medium=1.33), "say what the medium"),
        (lambda: disk(medium={"chi": 4}, chi=4), "nothing to cloak"),
        (lambda: disk(medium={"chi": 5}, cloak=5), "the medium itself can build nothing"),
        (lambda: disk(chi=[[1, 0, 1], [0, 1, 0], [1, 0, 1]]), "mixes TM with TE"),
        (lambda: around(Body(Sphere(0.2), 1)), "mixes two- and three-dimensional"),
        (lambda: around(Body(Disk(1e-9, (0.01, 0.02)), 1)), "too small"),
        (lambda: around(kind=LDOS, orientation="x"), "TM fields point along z"),
        (lambda: around(directions=[(1, 0, 1)]), "travels in the xy plane"),
        (
            lambda: Extinction(resolution=8, design=Body(Sphere(0.2), 1), polarization="x"),
            "along the direction of travel",
        ),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
