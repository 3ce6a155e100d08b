"""A bound that a real structure could pass says so, in Python and on the command line."""

import re
import warnings

import numpy as np
import pytest
import real_bodies
import series
from helpers import run, run_json

from qcqpbounds import Maximize, TooLargeError, bound, inverse_design, load, save, sweep
from qcqpbounds.photonics import (
    LDOS,
    Body,
    Box,
    Cloaking,
    CoarseGridWarning,
    Disk,
    Extinction,
    PhotonicProblem,
    PlaneWave,
    Rectangle,
    Sphere,
)

SILICON = 11.1 + 0.01j
WIRE = """kind = "absorption"
polarization = "TE"
resolution = 25
design = { shape = "disk", radius = 0.11, chi = "2+0.01j" }
"""


def staircase(resolution=22):
    """Its pixels hold a third less than the wire does."""
    return Extinction(design=Body(Disk(0.07), 1 + 0.1j), resolution=resolution, polarization="TE")


@pytest.mark.parametrize("seed", [0, 2, 11, 14, 20, 21, 23, 29, 38, 39])
def test_no_real_body_beats_a_seeded_scene_in_silence(seed):
    scene = real_bodies.Scene.seeded(seed)
    result, excess = real_bodies.judged(scene)
    assert result.warnings or excess <= real_bodies.ALLOWED
    assert excess <= result.bound_error + 0.02
    assert not (scene.fill == "any" and result.warnings)


def test_a_beaten_bound_warns_with_a_remedy_that_works():
    real = series.cylinder([(0.07, 1 + 0.1j)], "TE")
    with pytest.warns(CoarseGridWarning, match="beats this bound.*the solid region") as caught:
        result = bound(problem := staircase())
    assert [str(own.message) for own in caught] == list(result.warnings)
    assert caught[0].filename == __file__
    assert result.bound_error == pytest.approx(real / result.value - 1, abs=0.05)
    problem.fill = "any"
    problem.resolution = int(re.search(r"resolution of (\d+)", result.warnings[0])[1])
    cured = bound(problem)
    assert not cured.warnings
    assert cured.value == pytest.approx(real, rel=0.01)


def test_the_checks_can_be_turned_off():
    with warnings.catch_warnings(action="error"):
        result = bound(staircase(), check=False)
    assert (result.bound_error, result.warnings) == (None, ())


def test_a_design_that_passes_its_bound_says_so_first(tmp_path):
    problem = Extinction(
        design=Body(Rectangle((0.2, 0.2)), 2 + 0.1j), resolution=10, model="resolved"
    )
    design = inverse_design(problem, evaluations=10, check=False)
    assert design.refined > design.bound.value
    assert design.warnings[0].startswith("The design's refined value")
    assert design.bound.bound_error == pytest.approx(design.refined / design.bound.value - 1)
    save(design, tmp_path)
    assert load(tmp_path).warnings == design.warnings


def test_the_command_claims_any_structure_only_where_it_is_earned(tmp_path):
    (file := tmp_path / "wire.toml").write_text(WIRE)
    pixels = run("bound", file, "--set", "resolution=14").stdout
    assert pixels.startswith("Warning: A real structure beats")
    assert "binary fills of its pixels" in pixels
    assert "any structure" not in pixels
    answer = run_json("bound", file, "--set", "resolution=14")
    assert answer["bound_error"] > 0.05
    assert answer["model_error"] == 0
    assert answer["warnings"][0] in pixels
    assert "with any structure" in run("bound", file, "--set", "bound.fill=any").stdout
    unchecked = run("bound", file, "--set", "bound.fill=any", "--no-check").stdout
    assert "any structure" not in unchecked
    assert "not checked" in unchecked


def test_a_sweep_warns_once_and_keeps_each_points_warning(tmp_path):
    with pytest.warns(CoarseGridWarning, match="of the points") as caught:
        table = sweep(staircase, {"resolution": [21, 22]}, tmp_path, plot=False)
    assert len(caught) == 1
    assert all(point.bound_error > 0.05 and point.warning for point in load(tmp_path).points)
    assert table.warnings == (str(caught[0].message),)


def test_a_source_that_touches_the_region_earns_no_estimate():
    result = bound(
        LDOS(design=Body(Disk(0.1), 2 + 1j), resolution=10, polarization="TE", fill="any")
    )
    assert result.bound_error is None
    assert "Leave a gap" in result.warnings[0]


@pytest.mark.parametrize(
    ("shape", "options"),
    [(Rectangle((0.2, 0.2)), {"polarization": "TE"}), (Box((0.2,) * 3), {})],
)
def test_solid_pixels_agree_with_the_same_body_as_an_object(shape, options):
    pixels = Extinction(design=Body(shape, SILICON), resolution=20, **options)
    around = type(shape)((0.3,) * shape.dimensions)
    whole = Extinction(
        object=Body(shape, SILICON), design=Body(around, 1), resolution=20, **options
    )
    assert pixels.evaluate(1) == pytest.approx(whole.bare, rel=0.05)


def test_a_value_that_is_zero_by_symmetry_has_no_error():
    problem = PhotonicProblem(
        object=Body(Disk(0.1), 4),
        design=Body(Disk(0.2), 3 + 0.1j),
        sources=PlaneWave(amplitude=1e12),
        objective=lambda light: Maximize(light.field((0.5, 0))[0].real),
        resolution=16,
        polarization="TE",
    )
    assert problem.model_error < 1e-6
    assert problem.model_warning is None


@pytest.mark.parametrize(("radius", "thickness"), [(0.2, 0.01), (0.0625, 0.00625)])
def test_the_estimate_covers_a_thin_gold_shell(radius, thickness):
    layers = [(radius - thickness, 1.1), (radius, -25 + 1.5j)]
    objects = [Body(Disk(own), chi) for own, chi in reversed(layers)]
    problem = Extinction(
        object=objects, design=Body(Disk(radius + 0.08), 1), resolution=16, polarization="TE"
    )
    assert 0.05 < np.abs(problem.bare / series.cylinder(layers, "TE") - 1) < problem.model_error


def test_a_resolution_that_fits_but_cannot_resolve_is_not_simply_advised():
    bodies = {"object": Body(Sphere(0.25), 4), "design": Body(Sphere(1.0), 15 + 0.1j)}
    with pytest.raises(TooLargeError, match="cannot resolve the material, which needs 17"):
        bound(Cloaking(resolution=40, **bodies))
