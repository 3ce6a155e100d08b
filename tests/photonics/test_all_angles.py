"""`angles="all"`, against many listed angles and against symmetry."""

import numpy as np
import pytest
from helpers import SMALL, disk, run_json, tiny

from qcqpbounds import InputError, TooLargeError, bound, load
from qcqpbounds.photonics import Absorption, Body, Box, Disk, Extinction, Rectangle, Sphere

MANY = np.arange(1, 360, 6)


@pytest.mark.parametrize(
    "options", [{"bandwidth": 1e-3}, {"polarization": "TE", "subcells": 1, "resolution": 10}]
)
def test_it_is_the_mean_over_many_angles(options):
    every, listed = (disk(angles=angles, **options) for angles in ("all", MANY))
    fill = np.random.default_rng(0).integers(0, 2, len(every.positions))
    assert len(every.sources) == 16
    assert every.bare == pytest.approx(listed.bare, rel=1e-6)
    assert every.evaluate(fill) == pytest.approx(listed.evaluate(fill), rel=1e-3)


@pytest.mark.parametrize(("width", "waves"), [(0.2, 8), (3.0, 32)])
def test_a_wider_scene_takes_more_waves_wherever_it_lies(width, waves):
    design = Body(Rectangle((width, 0.2), center=(2, -1)), 2 + 0.1j)
    every, listed = (
        Extinction(resolution=10, design=design, bandwidth=0.02, angles=own)
        for own in ("all", MANY)
    )
    assert len(every.sources) == waves
    assert len(every.symmetries()) >= 2
    assert every.evaluate(1) == pytest.approx(listed.evaluate(1), rel=1e-5)


def test_in_three_dimensions_a_bar_absorbs_the_same_however_it_lies():
    def absorbed(size, **light):
        return Absorption(resolution=20, design=Body(Box(size), 3 + 1j), **light).evaluate(1)

    along_x, along_z = (absorbed(size, angles="all") for size in ((0.3, 0.1, 0.1), (0.1, 0.1, 0.3)))
    assert along_x == pytest.approx(along_z, rel=2e-3)
    assert absorbed((0.3, 0.1, 0.1)) < along_x < absorbed((0.1, 0.1, 0.3))


@pytest.mark.parametrize("seed", range(2))
def test_no_structure_beats_the_bound(seed):
    problem = tiny(seed, 6, angles="all", bandwidth=1e-2)
    crossed = bound(problem, check=False)
    fills = (np.arange(64)[:, None] >> np.arange(6)) & 1
    best = min(map(problem.evaluate, fills))
    problem.cross = False
    assert bound(problem, check=False).value <= crossed.value * (1 + 1e-4)
    assert crossed.value <= best


def test_a_file_is_bounded_saved_and_verified(tmp_path):
    sets = "--set", "angles=all", "--set", "resolution=4"
    answer = run_json("bound", SMALL, *sets, "--out", tmp_path)
    saved = load(tmp_path)
    assert (answer["status"], saved.problem.angles) == ("optimal", "all")
    assert saved.verify().bound == pytest.approx(answer["bound"])


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"angles": "every"}, InputError, '"all"'),
        ({"weights": [1]}, InputError, "leave weights out"),
        ({"directions": [[1, 0]]}, InputError, "not both"),
        ({"design": Body(Sphere(0.2), 2j), "polarization": "x"}, InputError, "both polarisations"),
        ({"design": Body(Disk(50), 2j)}, TooLargeError, "too many waves"),
    ],
)
def test_a_fault_is_named(options, error, cause):
    with pytest.raises(error, match=cause):
        Extinction(**{"resolution": 8, "design": Body(Disk(0.3), 2j), "angles": "all"} | options)
