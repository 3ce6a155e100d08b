"""`fill="any"` covers real bodies, which are judged by exact series."""

import gdstk
import numpy as np
import pytest
import series
from helpers import run, run_json

from qcqpbounds import (
    InputError,
    Maximize,
    bound,
    compare,
    inverse_design,
    load,
    read_problem,
    save,
    sweep,
    write_sdpa,
)
from qcqpbounds.model.statement import state
from qcqpbounds.photonics import (
    LDOS,
    Absorption,
    Annulus,
    Body,
    Cloaking,
    Disk,
    Ellipse,
    Extinction,
    MatrixProblem,
    PhotonicProblem,
    PlaneWave,
    Polygon,
    Rectangle,
    Sphere,
)
from qcqpbounds.proof.certificate import CertificateError, certify

SILICON, GOLD = 11.1 + 0.01j, -25 + 1.5j
TE = {"polarization": "TE", "fill": "any"}


def small(**changes):
    return Extinction(**{"design": Body(Disk(0.1), -4 + 1j), "resolution": 10} | TE | changes)


@pytest.mark.parametrize(
    ("kind", "fields", "layers", "resolution", "slack"),
    [
        (Extinction, "TE", [(0.1, SILICON)], 30, 0.01),
        (Absorption, "TE", [(0.1, SILICON)], 30, 0.01),
        (Extinction, "TE", [(0.05, -2.2 + 0.1j)], 40, 0.06),
        (Extinction, "TM", [(0.011, 0), (0.1, SILICON)], 20, 0.06),
        (Absorption, "TM", [(0.0913, 0), (0.1, GOLD)], 40, 0.04),
    ],
)
def test_a_bound_is_met_closely_by_the_best_wire(kind, fields, layers, resolution, slack):
    radius, chi = layers[-1]
    problem = kind(
        design=Body(Disk(radius), chi), resolution=resolution, polarization=fields, fill="any"
    )
    result, real = bound(problem), series.cylinder(layers, fields, problem.quantity)
    assert result.status == "optimal"
    assert result.mirrors == 1
    assert not result.warnings
    assert real <= result.value * (1 + result.bound_error + 0.005)
    assert 0.975 * real <= result.value <= (1 + slack) * real


def test_a_sphere_keeps_its_magnetic_resonance_and_its_mirrors():
    coarse, fine = (
        Extinction(design=Body(Sphere(0.14), SILICON), resolution=own, fill="any")
        for own in (10, 14)
    )
    errors = [abs(own.evaluate(1) / series.sphere(0.14, SILICON) - 1) for own in (coarse, fine)]
    assert errors[1] < errors[0] < 0.1  # without the resonance, most would be missing
    assert len(fine.symmetries()) >= 2


def test_a_bound_in_3d_covers_a_hollow_metal_sphere():
    problem = Extinction(design=Body(Sphere(0.04), -3.2 + 0.3j), resolution=25, fill="any")
    real = series.layered_sphere([(0.008, 0), (0.04, -3.2 + 0.3j)])
    assert bound(problem, check=False).value == pytest.approx(real, rel=0.03)


def test_a_plain_coat_does_not_beat_a_te_cloak():
    core, coat = (0.11, 11.1), (0.191, SILICON)
    problem = Cloaking(
        object=Body(Disk(0.11), 11.1), design=Body(Disk(0.2), SILICON), resolution=15, **TE
    )
    real = series.cylinder([core, coat], "TE") / series.cylinder([core], "TE")
    assert 0.25 < bound(problem, check=False).value < real


def test_fine_structure_of_a_metal_is_covered():
    problem = LDOS(
        design=Body(Rectangle((0.2, 0.2), (0.15, 0)), GOLD), orientation="x", resolution=20, **TE
    )
    statement = state(problem)
    result = bound(statement)
    (family,) = statement.constraints()
    slacks, family.slacks = family.slacks, None
    narrower = bound(statement)
    assert narrower.value < 0.97 * result.value
    family.slacks = slacks
    with pytest.raises(CertificateError, match="not positive"):
        certify(statement, narrower.multipliers)


@pytest.mark.parametrize("regions", ["pixel", "global", 2])
def test_every_fill_of_the_clipped_pixels_obeys_the_bound(regions):
    shape = Ellipse((0.15, 0.08), (0.013, 0.02), 30)
    chi = [[3 + 0.1j, 1, 0], [1, -5 + 0.5j, 0], [0, 0, 2j]]
    problem = small(design=Body(shape, chi), angles=[0, 70], constraints=regions)
    limit, random = bound(problem, check=False).value, np.random.default_rng(0)
    fills = random.integers(0, 2, (40, len(problem.positions)))
    assert 0.3 * limit < max(map(problem.evaluate, fills)) <= limit


def test_the_gradient_matches_finite_differences():
    problem = small(object=Body(Disk(0.04, (0.05, 0)), 3))
    fill, step = np.random.default_rng(1).uniform(0.6, 0.9, (2, len(problem.positions)))
    slope = (problem.evaluate(fill + 1e-6 * step) - problem.evaluate(fill - 1e-6 * step)) / 2e-6
    assert problem.gradient(fill)[1] @ step == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("changes", [{}, {"angles": [0, 90]}])
def test_mirrors_and_time_limits_leave_the_bound_as_it_is(changes):
    problem = small(resolution=15, **changes)
    plain = bound(problem, symmetry=False, check=False)
    staged = bound(problem, time_limit=600, check=False)
    assert staged.mirrors > plain.mirrors
    assert staged.value == pytest.approx(plain.value, rel=3e-4)


def test_the_conic_solver_and_the_exported_relaxation_agree(tmp_path):
    problem = small(resolution=5, design=Body(Rectangle((0.2, 0.2), (0.1, 0.1)), -4 + 1j))
    table = compare(problem, ["clarabel"], check=False)
    assert table.agree, table
    write_sdpa(problem, tmp_path / "any.dat-s")
    exported = bound(read_problem(tmp_path / "any.dat-s"))
    assert exported.value == pytest.approx(table["dual"].value, rel=1e-3)


def test_a_thin_ring_keeps_all_its_area():
    ring = Body(Annulus(0.195, 0.2), 0.1 + 0.1j)
    real = series.cylinder([(0.195, 0), (0.2, 0.1 + 0.1j)])
    assert Extinction(design=ring, resolution=10, fill="any").evaluate(1) == pytest.approx(
        real, rel=0.01
    )


def test_a_problem_from_parts_is_saved_with_its_slacks(tmp_path):
    problem = PhotonicProblem(
        design=Body(Disk(0.1), -4 + 1j),
        sources=PlaneWave(),
        objective=lambda light: Maximize(light.intensity((0.3, 0))),
        resolution=10,
        **TE,
    )
    save(design := inverse_design(problem, evaluations=10), tmp_path)
    saved = load(tmp_path)
    assert saved.verify().bound == pytest.approx(design.bound.value)
    assert saved.bound.bound_error == design.bound.bound_error
    assert saved.bound.problem.constraints()[0].slacks.shape == (12, 2, 2)
    assert saved.grid.clipped_cells().all()


def test_a_design_stays_inside_the_outline(tmp_path):
    corners = [(0, 0), (0.33, 0.02), (0.1, 0.27)]
    problem = Absorption(design=Body(Polygon(corners), 1 + 0.1j), resolution=12, fill="any")
    design = inverse_design(problem, evaluations=10)
    assert design.binary.all()  # a weak absorber wants all the material that it can get
    assert design.refined == pytest.approx(design.bound.value, rel=0.01)
    save(design, tmp_path / "design")
    assert run_json("verify", tmp_path / "design")["certified"]
    run_json("export", tmp_path / "design", tmp_path / "design.gds")
    run_json("export", tmp_path / "design", tmp_path / "design.npz")
    area = gdstk.Polygon(corners).area()
    layout = gdstk.read_gds(tmp_path / "design.gds").top_level()[0]
    assert layout.area() == pytest.approx(area, rel=0.01)
    with np.load(tmp_path / "design.npz") as array:
        assert array["material"].sum() * np.diff(array["x"])[0] ** 2 == pytest.approx(
            area, rel=0.03
        )


def test_a_least_feature_size_keeps_clipped_pixels_empty():
    problem = Absorption(design=Body(Disk(0.25), 1 + 0.1j), resolution=12, fill="any")
    design = inverse_design(problem, evaluations=10, min_feature=1 / 12, check=False)
    assert design.binary.any()
    assert not design.binary[design.grid.clipped_cells()].any()
    assert design.feature_size >= 1 / 12


def test_a_sweep_starts_warm_across_grids_and_its_multipliers_are_drawn(tmp_path):
    table = sweep(small, {"resolution": [15, 20]}, tmp_path, warm_start=True, plot=False)
    assert table.scope.startswith("any structure")
    assert table.points[1].bound == pytest.approx(bound(small(resolution=20)).value, rel=3e-4)
    assert "bound_error" in (tmp_path / "results.csv").read_text()
    assert run("plot", tmp_path / table.points[0].folder).exit_code == 0


def test_models_without_an_outline_are_refused():
    with pytest.raises(InputError, match="true outline"):
        Extinction(design=Body(Disk(0.2), 2), resolution=10, model="lattice", fill="any")
    with pytest.raises(InputError, match="only their own cells"):
        MatrixProblem(green=[[1j]], chi=1, incident=[1], objective=Maximize, fill="any")
