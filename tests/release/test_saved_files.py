"""What a release saved opens, verifies and resumes."""

import shutil
from pathlib import Path

import pytest
from release_surface import SWEEPS, later_problems, problems

from qcqpbounds import Design, Result, Sweep, bound, load, save, sweep

FIXTURES = Path(__file__).parent / "format_1"
SECOND = FIXTURES.with_name("format_2")
each_release = pytest.mark.parametrize("release", [FIXTURES, SECOND], ids=lambda own: own.name)


@pytest.mark.parametrize(("name", "value"), [("cloak", 0.0313064), ("maxcut", 38.8225)])
def test_results_of_format_1_open(name, value):
    result = load(FIXTURES / name)
    assert isinstance(result, Result)
    assert result.verify().bound == pytest.approx(value, rel=1e-4)


def test_a_design_of_format_1_opens():
    design = load(FIXTURES / "design")
    assert isinstance(design, Design)
    assert design.verify()
    assert design.binary.shape == design.x.shape == (28,)
    assert design.grey_bound.value < design.bound.value <= design.binary_value


def test_a_sweep_of_format_1_opens():
    table = load(FIXTURES / "sweep")
    assert isinstance(table, Sweep)
    assert [point.status for point in table.points] == ["optimal", "failed"]
    assert table.load(table.points[0]).verify().bound == pytest.approx(0.00253261, rel=1e-4)


@pytest.mark.parametrize(
    ("release", "kind"),
    [(release, kind) for release in (FIXTURES, SECOND) for kind in problems()]
    + [(SECOND, kind) for kind in ("resolved", "matrices")],
)
def test_each_kind_of_problem_keeps_its_certificate_and_its_value(release, kind):
    saved, problem = load(release / "kinds" / kind), (problems() | later_problems())[kind]
    assert saved.verify()
    assert saved.verify(problem)
    again = bound(problem)
    assert again.status == saved.status
    assert again.value == (saved.value and pytest.approx(saved.value, rel=2e-4))
    assert again.multipliers.keys() == saved.multipliers.keys()


@pytest.mark.parametrize("kind", later_problems())
def test_results_of_format_2_verify_and_can_be_saved_again(kind, tmp_path):
    saved = load(SECOND / "kinds" / kind)
    assert saved.verify().bound == pytest.approx(saved.value, rel=1e-6)
    save(saved, tmp_path / "copy")
    assert load(tmp_path / "copy").verify().bound == pytest.approx(saved.value, rel=1e-6)


@pytest.mark.parametrize("name", ["te", "sphere_cloak", "parts"])
def test_designs_of_format_2_keep_their_values(name):
    design = load(SECOND / "designs" / name)
    assert design.refined is not None
    assert design.verify()


def test_a_te_sweep_of_format_2_verifies():
    table = load(SECOND / "sweeps" / "te")
    assert [bool(table.load(point).verify()) for point in table.points] == [True, True]
    assert all(point.model_error > 0 for point in table.points)


@pytest.mark.parametrize(("release", "kind"), [(FIXTURES, "absorption"), (SECOND, "te")])
def test_a_released_folder_takes_a_new_result_of_its_problem(release, kind, tmp_path):
    folder = shutil.copytree(release / "kinds" / kind, tmp_path / "saved")
    save(bound((problems() | later_problems())[kind]), folder)
    assert load(folder).verify()
    assert load(folder / "earlier-1").verify()


@each_release
@pytest.mark.parametrize("name", ["cloaks", "rings", "designs"])
def test_a_released_sweep_resumes_without_recomputing(release, name, tmp_path):
    def files():
        return {path: path.read_bytes() for path in (folder / "points").glob("*/*")}

    folder = shutil.copytree(release / "sweeps" / name, tmp_path / name)
    before, earlier = files(), load(folder)
    factory, axes = SWEEPS.get(name, SWEEPS["cloaks"])
    table = sweep(factory, axes, folder, design=name == "designs", plot=False)
    assert files() == before
    assert [(p.bound, p.seconds) for p in table.points] == [
        (p.bound, p.seconds) for p in earlier.points
    ]
    assert all(table.load(point).verify() for point in table.points)
