import contextlib
import csv
import json
import shutil
import subprocess
import sys
import time

import pytest
from helpers import PROBLEMS, SMALL, disk, refusal, run_json
from maxcut import MaxCut

from qcqpbounds import TooLargeError, bound, load, sweep

SLOW_POINTS = ["--set=resolution=12", "--set=sweep.bandwidth={log=[1e-6, 1e-2], points=8}"]
SLOW_POINTS += ["--no-check"]


def rows(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def bounds(folder):
    return [float(row["bound"]) for row in rows(folder)]


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("points/*/result.json")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def process(*arguments, folder=None):
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        try:
            yield child
        finally:
            child.kill()


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    run_json("sweep", SMALL, *SLOW_POINTS, "--out", folder)
    return bounds(folder)


def test_the_product_of_keys_with_designs_and_plots(tmp_path):
    sets = ["sweep.design.radius=[0.5, 0.75]", "sweep.bandwidth=[0, 1e-3]", "search.evaluations=5"]
    run_json("sweep", SMALL, *(f"--set={item}" for item in sets), "--design", "--out", tmp_path)
    table = rows(tmp_path)
    assert [(row["design.radius"], row["bandwidth"]) for row in table] == [
        ("0.5", "0"),
        ("0.5", "0.001"),
        ("0.75", "0"),
        ("0.75", "0.001"),
    ]
    assert float(table[3]["bound"]) == pytest.approx(bound(disk(4, bandwidth=1e-3)).value)
    assert all(float(row["bound"]) <= float(row["binary"]) for row in table)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")
    assert run_json("verify", tmp_path)["certified"]


def test_the_papers_trend_in_bandwidth(tmp_path):
    run_json(
        "sweep",
        PROBLEMS / "paper" / "bandwidth.toml",
        "--set",
        'sweep.object.chi=["4+1e-3j"]',
        "--no-check",
        "--out",
        tmp_path,
    )
    assert [float(f"{value:.3g}") for value in bounds(tmp_path)] == [
        3.04e-5,
        3.29e-5,
        5.76e-5,
        2.78e-4,
        2.36e-3,
        0.0244,
        0.299,
    ]


def test_a_bad_point_is_recorded_and_the_rest_finish(tmp_path):
    run_json(
        "sweep", SMALL, "--set", "sweep.design.radius=[0.5, 0.1, 0.75]", "--out", tmp_path, status=1
    )
    table = rows(tmp_path)
    assert [row["status"] for row in table] == ["optimal", "failed", "optimal"]
    assert (table[1]["bound"], "design region is empty" in table[1]["message"]) == ("", True)


def test_a_misspelt_key_stops_the_sweep_at_once(tmp_path):
    assert "did you mean 'radius'" in refusal(
        "sweep", SMALL, "--set", "sweep.design.radus=[1]", "--out", tmp_path
    )
    assert "nothing to sweep" in refusal("sweep", SMALL, "--out", tmp_path)


def test_a_rerun_computes_only_what_changed(tmp_path):
    sweep(MaxCut, {"nodes": [6, 8]}, tmp_path, plot=False)
    before = finished(tmp_path)
    sweep(MaxCut, {"nodes": [6, 8, 10]}, tmp_path, plot=False)
    assert len(finished(tmp_path)) == 3
    assert before.items() <= finished(tmp_path).items()
    changed = sweep(lambda nodes: MaxCut(nodes=nodes, seed=1), {"nodes": [8]}, tmp_path, plot=False)
    assert (
        changed.points[0].bound
        == bound(MaxCut(nodes=8, seed=1)).value
        != bound(MaxCut(nodes=8)).value
    )
    assert len(rows(tmp_path)) == 1
    assert [len(rows(folder)) for folder in tmp_path.glob("earlier-*")] == [3]


def test_a_damaged_point_is_computed_again(tmp_path):
    first = sweep(MaxCut, {"nodes": [8]}, tmp_path, plot=False)
    (tmp_path / first.points[0].folder / "certificate.npz").write_bytes(b"")
    second = sweep(MaxCut, {"nodes": [8]}, tmp_path, plot=False)
    assert second.load(second.points[0]).verify()


def test_a_killed_sweep_resumes_to_the_same_results(tmp_path, serial):
    with process("qcqpbounds", "sweep", SMALL, *SLOW_POINTS, "--out", tmp_path):
        wait_for(lambda: len(finished(tmp_path)) >= 2)
    before = finished(tmp_path)
    assert len(before) < 8
    run_json("sweep", SMALL, *SLOW_POINTS, "--out", tmp_path)
    assert before.items() <= finished(tmp_path).items()
    assert bounds(tmp_path) == serial


def test_local_workers_give_the_serial_results(tmp_path, serial):
    run_json("sweep", SMALL, *SLOW_POINTS, "--workers", 2, "--out", tmp_path)
    assert bounds(tmp_path) == pytest.approx(serial, rel=1e-7)


def test_a_worker_that_dies_fails_only_its_point(tmp_path):
    (tmp_path / "fatal.py").write_text(
        (PROBLEMS / "maxcut.py").read_text("utf-8")
        + "\nclass Fatal(MaxCut):\n    def symmetries(self):\n"
        + "        return __import__('os')._exit(1) if self.size == 7 else ()\n",
        "utf-8",
    )
    arguments = ["--set", "sweep.nodes=[6, 7, 8, 9]", "--workers", 2, "--out", tmp_path / "out"]
    answer = run_json("sweep", f"{tmp_path}/fatal.py:Fatal", *arguments, status=1)
    assert [point["status"] for point in answer["points"]] == [
        "optimal",
        "failed",
        "optimal",
        "optimal",
    ]


def test_a_dask_cluster_gives_the_serial_results_even_when_a_worker_is_killed(tmp_path, serial):
    contact, local = (
        tmp_path / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            process("dask", "scheduler", *local, "--port", 0, "--scheduler-file", contact)
        )
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [
            stack.enter_context(
                process(
                    "dask",
                    "worker",
                    address,
                    *local,
                    "--nthreads",
                    1,
                    "--no-nanny",
                    folder=tmp_path,
                )
            )
            for _ in range(2)
        ]
        out = tmp_path / "out"
        for kill in (False, True):
            with process(
                "qcqpbounds", "sweep", SMALL, *SLOW_POINTS, "--scheduler", address, "--out", out
            ) as client:
                if kill:
                    wait_for(lambda: finished(out))
                    workers[0].kill()
                    assert len(finished(out)) < 8
                assert client.wait(120) == 0
            assert bounds(out) == pytest.approx(serial, rel=1e-7)
            shutil.rmtree(out)


def test_users_text_stays_text(tmp_path):
    names = ["=1+1", "@cmd", r"$\broken{$", "-4+1j"]
    sweep(lambda **point: MaxCut(nodes=5), {"+name": names}, tmp_path)
    assert [row["'+name"] for row in rows(tmp_path)] == ["'=1+1", "'@cmd", names[2], "-4+1j"]
    assert [point.values["+name"] for point in load(tmp_path).points] == names


def test_too_many_points_are_refused(tmp_path):
    with pytest.raises(TooLargeError, match="limit is 10,000"):
        sweep(MaxCut, {"nodes": range(10**12), "seed": range(10**12)}, tmp_path)
