"""SIGTERM, Ctrl-C and kills."""

import json
import os
import signal
import subprocess
import sys

import pytest
from helpers import SMALL, disk, run_json
from maxcut import MaxCut

from qcqpbounds import DesignProgress, inverse_design, load, sweep
from qcqpbounds.numerics.clock import interrupts_deferred
from qcqpbounds.plots.sweeps import sweep_figure
from qcqpbounds.studies.sweep_run import SweepRun

needs_signals = pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to catch")


def terminated_after(sign, *arguments):
    """A command's exit status and answer, if it gets SIGTERM once it has printed `sign`."""
    command = [sys.executable, "-m", "qcqpbounds", *map(str, arguments), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as child:
        try:
            assert any(sign in line for line in child.stderr)
            child.terminate()
            answer = json.loads(child.communicate(timeout=120)[0])
        finally:
            child.kill()
    return child.returncode, answer


@needs_signals
def test_sigterm_saves_a_bound(tmp_path):
    sets = ["--set", "resolution=28", "--set", "bound.tolerance=1e-9"]
    _, answer = terminated_after("dual value", "bound", SMALL, *sets, "--out", tmp_path)
    assert answer["status"] == "stopped"
    assert load(tmp_path).interrupted
    assert load(tmp_path).verify()


@needs_signals
def test_sigterm_saves_a_design_that_says_it_was_cut_short(tmp_path):
    sets = ["--set", "resolution=10", "--set", "search.evaluations=100000"]
    status, answer = terminated_after("search", "design", SMALL, *sets, "--out", tmp_path)
    assert (status, answer["interrupted"]) == (0, True)
    assert "cut short" in repr(load(tmp_path))
    assert load(tmp_path).verify()


@needs_signals
def test_sigterm_ends_a_sweep_with_the_way_to_resume(tmp_path):
    sets = ["--set", "resolution=14", "--set", "sweep.bandwidth={log=[1e-6, 1e-2], points=30}"]
    status, answer = terminated_after("point 1", "sweep", SMALL, *sets, "--out", tmp_path)
    assert status == 1
    assert "rerun" in answer["error"]
    assert {point.status for point in load(tmp_path).points} == {"optimal", "pending"}


def test_an_interrupt_in_the_first_descent_still_gives_a_decent_binary_design():
    steps = []

    def interrupt(step):
        if isinstance(step, DesignProgress) and not steps:
            steps.append(step)
            raise KeyboardInterrupt

    design = inverse_design(disk(10, bandwidth=1e-3), starts=["vacuum"], progress=interrupt)
    assert design.interrupted
    assert design.binary_value < 0.2 * steps[0].binary


def test_a_signal_waits_for_the_end_of_a_write():
    finished = []

    def write():
        with interrupts_deferred():
            signal.raise_signal(signal.SIGINT)
            finished.append(True)

    with pytest.raises(KeyboardInterrupt):
        write()
    assert finished


def test_after_a_kill_every_saved_point_is_seen_and_pending_ones_are_not_failures(tmp_path):
    inputs = [{"nodes": nodes} for nodes in (5, 6, 7, 8)]
    run = SweepRun(tmp_path, inputs, MaxCut, {"tolerance": 1e-4, "time_limit": None}, False, None)
    run.plan()
    for name, work in list(run.missing())[:3]:
        run.finish(name, work())
    # A killed run never writes its last table.
    table = load(tmp_path)
    assert [point.status for point in table.points] == ["optimal"] * 3 + ["pending"]
    assert len(run_json("verify", tmp_path)["bounds"]) == 3
    legend = sweep_figure(table).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["bound"]
    assert "1 of 4 points are not computed yet" in legend.get_title().get_text()
    resumed = sweep(MaxCut, {"nodes": [5, 6, 7, 8]}, tmp_path, plot=False)
    assert resumed.points[:3] == table.points[:3]
