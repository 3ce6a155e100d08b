"""Designs on the resolved model, and the values that they have off their own grid."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from helpers import CLOAK, DIELECTRIC, ROOT, SMALL, disk, run

from qcqpbounds import inverse_design
from qcqpbounds.design.refinement import FinerModel
from qcqpbounds.design.search.flips import FlipState
from qcqpbounds.design.search.symmetry import tiled_responses
from qcqpbounds.design.search.tiling import Tiling
from qcqpbounds.photonics import Body, Box, Disk, Extinction
from qcqpbounds.plots.designs import design_figure

ELEMENTS = runpy.run_path(str(ROOT / "benchmarks" / "finite_elements.py"))


@pytest.fixture(scope="module")
def designs():
    return {
        model: inverse_design(disk(10, bandwidth=1e-3, model=model), evaluations=30)
        for model in ("lattice", "resolved")
    }


@pytest.mark.parametrize("model", ["lattice", "resolved"])
def test_the_refined_value_is_what_finite_elements_find(designs, model):
    design = designs[model]

    def chi(x, y):
        fill = np.append(design.binary, 0)[design.grid.cell_at(np.c_[x, y])]
        return np.where(np.hypot(x, y) <= 0.25, DIELECTRIC, CLOAK * fill)

    bare = ELEMENTS["series_extinction"](DIELECTRIC, 0.25, 1e-3)
    left = ELEMENTS["extinction"](chi, 0.8, 0.1, 1e-3) / bare
    assert design.refined == pytest.approx(left, rel=0.02)


def test_only_the_lattice_design_leans_on_its_grid(designs):
    assert designs["resolved"].refined < designs["lattice"].refined / 2
    assert 'model = "resolved"' in designs["lattice"].warning
    assert not designs["resolved"].warning


def test_verify_repeats_the_refined_solve(designs):
    assert designs["resolved"].verify()
    assert not replace(designs["resolved"], refined=0.9 * designs["resolved"].refined).verify()


def test_a_start_is_never_made_worse_on_the_finer_model(designs):
    first = designs["resolved"]
    again = inverse_design(first.problem, starts=first, evaluations=1, seed=1)
    assert again.refined <= first.refined * (1 + 1e-9)


def test_the_bound_and_the_refined_value_lead_the_summary_and_a_folder_can_be_a_start(tmp_path):
    quick = ["design", SMALL, "--set", "search.evaluations=2", "--quiet", "--out"]
    lines = run(*quick, tmp_path / "a").stdout.splitlines()
    plain = [line.split()[0] for line in lines if not line.startswith("Warning")]
    assert lines[0].startswith("Warning")  # four pixels a wavelength are far too few
    assert plain == ["Certified", "Refined", "Estimated", "On", "Saved"]
    finer = ["--set", "resolution=8", "--set", f"search.starts='{tmp_path / 'a'}'"]
    assert run(*quick, tmp_path / "b", *finer).exit_code == 0


VECTOR_SCENES = [
    {"polarization": "TE", "design": Body(Disk(0.4), [2 + 0.1j, 3 + 0.1j, 1j]), "resolution": 8},
    {"design": Body(Box((0.25, 0.25, 0.25), (0.0625,) * 3), 2 + 0.1j), "resolution": 8},
]


@pytest.mark.parametrize("scene", VECTOR_SCENES)
def test_mirrors_that_flip_components_price_flips_on_the_finer_model(scene):
    space = Extinction(**scene).design_space()
    finer = FinerModel.for_search(space)
    free, symmetric = tiled_responses(
        finer.space.response(), finer.space.sites, finer.parents, Tiling.of(space, None), 1
    )
    assert len(symmetric.response.cells) <= len(free.response.cells) / 2
    state = FlipState(symmetric.flip_model, np.arange(symmetric.tiling.count) % 2)
    state.flip(0)
    flipped = [
        finer.evaluate(symmetric.tiling.spread(1.0 * (state.fill ^ one)))
        for one in np.eye(len(state.fill), dtype=bool)[:4]
    ]
    assert state.cost + state.prices[:4] == pytest.approx(flipped, rel=1e-5)


def test_a_3d_design_is_drawn_in_slices():
    design = inverse_design(Extinction(**VECTOR_SCENES[1], wavelength="1 um"), evaluations=3)
    assert design.z.shape == design.x.shape == (27,)
    assert design.binary_value <= design.bound.value
    labels = {(axes.get_xlabel(), axes.get_ylabel()) for axes in design_figure(design).axes}
    assert {("$x$ (µm)", "$z$ (µm)"), ("$y$ (µm)", "$z$ (µm)")} <= labels
