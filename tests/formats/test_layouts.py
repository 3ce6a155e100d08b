"""Exported designs, read back."""

import gdstk
import numpy as np
import pytest
from helpers import SMALL, disk, refusal, run_json

from qcqpbounds import inverse_design, load, save
from qcqpbounds.design.grid import DesignGrid, Permittivities
from qcqpbounds.formats.layouts import gdsii
from qcqpbounds.photonics import Body, Cloaking, Disk


def polygons(path):
    (cell,) = gdstk.read_gds(path, unit=1e-6).top_level()
    return cell.polygons


def filled_box(dimension, is_object):
    """A unit square or cube of 6 cells a side, at a wavelength of 1550 nm."""
    return DesignGrid(
        indices=np.argwhere(np.ones((6,) * dimension)) - 3,
        resolution=6,
        wavelength=1550,
        unit="nm",
        cut=True,
        object_at=lambda points: is_object(np.linalg.norm(points, axis=1)) - 1,
        box=(np.full(dimension, -0.5), np.full(dimension, 0.5)),
        permittivities=Permittivities(1, 2, [3]),
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    save(inverse_design(disk(12, constraints="global"), evaluations=5), folder)
    return folder


def test_a_layout_covers_the_filled_cells_and_no_others(folder, tmp_path):
    run_json("export", folder, tmp_path / "cloak.GDS")
    design, shapes = load(folder), polygons(tmp_path / "cloak.GDS")
    assert {shape.layer for shape in shapes} == {1}
    assert sum(own.area() for own in shapes) == pytest.approx(design.binary.sum() / 144, rel=1e-4)
    assert list(gdstk.inside(np.c_[design.x, design.y], shapes)) == list(design.binary > 0.5)
    run_json("export", folder, tmp_path / "cloak.GDS")  # the same bytes, so it is not refused


def test_a_ring_is_cut_out_of_the_cells_in_micrometres(tmp_path):
    grid = filled_box(2, lambda radius: (radius > 0.1) & (radius < 0.3))
    (tmp_path / "a.gds").write_bytes(gdsii(grid, np.ones(36)))
    area = sum(own.area() for own in polygons(tmp_path / "a.gds"))
    assert area == pytest.approx(1.55**2 * (1 - np.pi * (0.3**2 - 0.1**2)), rel=1e-4)


def test_each_slice_of_a_3d_design_has_a_layer(tmp_path):
    (tmp_path / "a.gds").write_bytes(gdsii(filled_box(3, lambda r: r < 0.3), np.ones(216)))
    shapes = polygons(tmp_path / "a.gds")
    areas = np.bincount([own.layer for own in shapes], [own.area() for own in shapes])[1:]
    holes = np.pi * np.maximum(0.3**2 - ((np.arange(6) - 2.5) / 6) ** 2, 0)
    assert areas == pytest.approx(1.55**2 * (1 - holes), rel=3e-4)


def test_the_permittivity_array_holds_the_design_and_the_true_object(folder, tmp_path):
    run_json("export", folder, tmp_path / "cloak.npz")
    with np.load(tmp_path / "cloak.npz") as saved:
        x, y, permittivity = saved["x"], saved["y"], saved["permittivity"]
    design, in_disk = load(folder), np.hypot(x[:, None], y) <= 0.25
    assert np.array_equal(permittivity == 5 + 1e-3j, in_disk)
    nearest = np.searchsorted(x, design.x), np.searchsorted(y, design.y)
    expected = np.where(design.binary > 0.5, 6 + 1e-3j, 1)
    assert (permittivity[nearest] == expected)[~in_disk[nearest]].all()
    assert (permittivity[[0, -1]] == 1).all()


def test_a_design_saved_as_matrices_keeps_its_geometry(tmp_path):
    problem = Cloaking(
        resolution=8, object=Body(Disk(0.25), lambda _: 4 + 0.1j), design=Body(Disk(0.5), 3 + 0.1j)
    )
    save(design := inverse_design(problem, evaluations=5), tmp_path)
    grid = load(tmp_path).grid
    assert not isinstance(load(tmp_path).problem, Cloaking)
    assert np.array_equal(grid.indices, design.grid.indices)
    assert grid.object_at(np.array([[0.1, 0.2], [0.2, 0.2], [9, 9]])).tolist() == [0, -1, -1]
    run_json("export", tmp_path, tmp_path / "a.npz")
    run_json("plot", tmp_path)


def test_what_cannot_be_exported_is_refused_with_what_to_run(folder, tmp_path):
    assert "qcqpbounds design" in refusal("export", SMALL, tmp_path / "cloak.gds")
    assert "OUT.gds" in refusal("export", folder, tmp_path / "cloak.dat-s")
    run_json("bound", SMALL, "--out", tmp_path / "bound")
    assert "no design" in refusal("export", tmp_path / "bound", tmp_path / "cloak.gds")
    assert not list(tmp_path.glob("cloak.*"))
    (tmp_path / "mine.gds").write_text("mine")
    assert "already holds" in refusal("export", folder, tmp_path / "mine.gds")


def test_a_design_starts_a_search_on_a_finer_grid(folder):
    coarse, problem = load(folder), disk(24, constraints="global")
    fill = coarse.binary[coarse.grid.cell_at(problem.positions)]
    fill[coarse.grid.cell_at(problem.positions) < 0] = 0
    design = inverse_design(problem, starts=coarse, time_limit=1e-3)
    assert design.binary_value <= problem.evaluate(fill) < 0.5
