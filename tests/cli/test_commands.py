import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import PROBLEMS, SMALL, refusal, run, run_json

from qcqpbounds import read_problem
from qcqpbounds.model.digits import safe_digits


def test_bound_then_verify_and_plot(tmp_path):
    lattice = ("--set", "model=lattice", "--set", "bound.fill=binary", "--set", "resolution=12")
    answer = run_json("bound", PROBLEMS / "cloak.toml", *lattice, "--out", tmp_path)
    assert answer["bound"] == pytest.approx(0.00719628, rel=2e-4)
    assert answer["bare"] == pytest.approx(1.047437, rel=2e-5)
    expected = {
        "sense": "min",
        "certified": True,
        "status": "optimal",
        "unknowns": 224,
        "constraints": 448,
    }
    assert expected.items() <= answer.items()
    assert {"gap", "iterations", "seconds"} <= answer.keys()
    assert run_json("verify", tmp_path)["bound"] == pytest.approx(answer["bound"], rel=1e-9)
    assert str(tmp_path / "multipliers.png") in run_json("plot", tmp_path)["files"]


def test_the_summary_is_in_plain_words_and_progress_goes_to_standard_error():
    outcome = run("bound", SMALL)
    assert "No binary cloak brings the extinction below 0.0313" in outcome.stdout
    assert "grid of 4 pixels" in outcome.stdout
    assert "step 0" in outcome.stderr
    assert "warning: the grid is coarse" in outcome.stderr
    assert run("bound", SMALL, "--quiet", "--set", "resolution=10").stderr == ""


def test_an_empty_bound_says_so():
    outcome = run("bound", SMALL, "--set", "bound.constraints=global", "--set", "resolution=12")
    assert outcome.exit_code == 0
    assert "valid but empty" in outcome.stdout


def test_printed_digits_round_to_the_safe_side():
    def shown(sense):
        return safe_digits(1.2345675, sense)

    assert (shown("min"), shown("max")) == ("1.23456", "1.23457")


def test_no_bound_exits_with_one():
    answer = run_json(
        "bound",
        SMALL,
        "--set",
        "design.chi=5",
        "--set",
        "bandwidth=0",
        "--set",
        "resolution=12",
        "--set",
        "bound.constraints=global",
        status=1,
    )
    assert (answer["bound"], answer["certified"], answer["status"]) == (None, False, "no_bound")
    assert "imaginary part" in answer["message"]


def test_an_error_under_json_is_one_object():
    assert "negative" in run_json("bound", SMALL, "--set", "bandwidth=-1", status=2)["error"]


def test_a_class_takes_its_arguments_from_set(tmp_path):
    name = f"{PROBLEMS}/maxcut.py:MaxCut"
    answer = run_json(
        "bound", name, "--set", "weights=[[0, 1, 1], [1, 0, 1], [1, 1, 0]]", "--out", tmp_path
    )
    assert (answer["bound"], answer["achieved"]) == (pytest.approx(2.25, rel=1e-4), 2)
    assert run_json("verify", tmp_path)["certified"]
    assert "nodes" in refusal("bound", name, "--set", "node=3")
    assert "did you mean 'MaxCut'" in refusal("bound", name[:-1])
    assert "maxcut.py, line" in refusal("bound", name, "--set", "nodes=-1")


def test_compare_and_export(tmp_path):
    answer = run_json("compare", f"{PROBLEMS}/beamforming.py:Beamforming")
    assert answer["agree"]
    assert all(
        {"value", "status", "seconds"} <= answer[name].keys()
        for name in ("dual", "clarabel", "scs")
    )
    run_json("export", SMALL, tmp_path / "cloak.dat-s")
    assert run_json("bound", tmp_path / "cloak.dat-s")["bound"] == pytest.approx(
        0.0313064, rel=1e-4
    )


def test_design_saves_fills_that_give_the_reported_values(tmp_path):
    arguments = ["design", SMALL, "--set", "search.evaluations=30", "--out", tmp_path]
    answer, problem = run_json(*arguments), read_problem(SMALL)
    with np.load(tmp_path / "design.npz") as saved:
        assert np.array_equal(np.column_stack([saved["x"], saved["y"]]), problem.positions)
        for kind in ("grey", "binary"):
            assert problem.evaluate(saved[kind]) == pytest.approx(answer[kind], rel=1e-12)
    assert answer["bound"] <= answer["binary"]
    assert (tmp_path / "design.png").read_bytes().startswith(b"\x89PNG")
    assert "not proven for grey fills" in run(*arguments).stdout
    run_json("plot", tmp_path)
    angles = np.loadtxt(tmp_path / "angles.csv", delimiter=",", skiprows=1)
    assert angles[90, 3] / angles[90, 1] == pytest.approx(answer["binary"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_prints_the_best_certified_bound():
    command = [sys.executable, "-m", "qcqpbounds", "bound", PROBLEMS / "cloak.toml", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        child.stderr.readline()
        child.send_signal(signal.SIGINT)
        answer = json.loads(child.communicate(timeout=120)[0])
    assert (child.returncode, answer["status"], answer["certified"]) == (0, "stopped", True)
