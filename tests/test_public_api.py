"""What a release must keep."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import PROBLEMS, ROOT, disk, run
from maxcut import MaxCut

import qcqpbounds
from qcqpbounds import photonics

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_public_names():
    generic = """Affine Candidate Comparison Constraint Design DesignProgress Expression InputError
        Maximize Minimize Mirror Problem Progress Projectors Quadratic Result Sweep SweepPoint
        TooLargeError Verification bound bound_sdp compare from_cvxpy inverse_design load
        read_material read_problem round_relaxation save sweep write_sdpa"""
    photonic = """Absorption Annulus Body Box Cloaking CoarseGridWarning Current Cylinder
        Diffraction Dipole
        Disk DispersionWarning Drude Ellipse Extinction Fields GaussianBeam IncidentField LDOS Layer
        Light
        Lorentz Mask MatrixProblem Measured Mode PhotonicProblem PlaneWave PlaneWaveProblem Polygon
        Port Rectangle Scattering Shape Solid Sphere Transmission Voxels"""
    assert sorted(qcqpbounds.__all__) == generic.split()
    assert sorted(photonics.__all__) == photonic.split()


@pytest.mark.parametrize("package", [qcqpbounds, photonics])
def test_everything_public_is_documented(package):
    reference = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*api.md"))
    for name in package.__all__:
        item = getattr(package, name)
        assert item.__doc__, name
        assert f"`{name}" in reference
        for member, value in vars(item).items() if inspect.isclass(item) else ():
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                assert inspect.getdoc(getattr(item, member)), f"{name}.{member}"


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from qcqpbounds import *; from qcqpbounds.photonics import *", {"cvxpy", "matplotlib"}),
        ("from qcqpbounds.cli import app; app(['--help'], standalone_mode=False)", {"numpy"}),
        ("from qcqpbounds.cli import app; app(['--version'], standalone_mode=False)", {"numpy"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, absent):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not absent & set(subprocess.check_output(command, text=True).splitlines()[-1].split())


def test_the_library_is_silent_and_its_results_are_readable(capfd):
    result, table = qcqpbounds.bound(disk(4)), qcqpbounds.compare(MaxCut(nodes=6))
    assert capfd.readouterr() == ("", "")
    assert repr(result).startswith("Result(certified lower bound 0.002532")
    assert "28 design pixels" in repr(result.problem)
    assert "agree" in repr(table)
    assert all(item._repr_html_().startswith("<table>") for item in (result, result.problem, table))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    """Runs blocks marked python, toml and console. Those marked sh or py are slow, or remote."""
    text, names = page.read_text("utf-8"), {}
    shutil.copytree(PROBLEMS, tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            (tmp_path / "example.toml").write_text(code, "utf-8")
            assert qcqpbounds.read_problem("example.toml").size
        elif language == "console":
            for line, target in re.findall(
                r"^\$ qcqpbounds (.*?)(?: > (\S+))?$", code, re.MULTILINE
            ):
                outcome = run(*shlex.split(line))
                assert outcome.exit_code == 0, outcome.output
                if target:
                    (tmp_path / target).write_text(outcome.stdout, "utf-8")
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link
