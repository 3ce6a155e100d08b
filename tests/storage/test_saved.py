import errno
import json
import os
from dataclasses import replace

import numpy as np
import pytest
from beamforming import Beamforming
from helpers import SMALL, disk, refusal, run_json, tiny
from maxcut import MaxCut

from qcqpbounds import InputError, bound, inverse_design, load, save
from qcqpbounds.photonics import LDOS, Drude
from qcqpbounds.storage.sealing import seal


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def saved(tmp_path):
    run_json("bound", SMALL, "--out", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "problem",
    [
        MaxCut(),
        Beamforming(),
        disk(4, Drude(2, 0.1), angles=[0, 40], fill="grey"),
        disk(4, lambda frequency: 2 + 1j),
        tiny(0, 8, LDOS),
    ],
)
def test_a_result_comes_back_whole(tmp_path, problem):
    result = bound(problem)
    save(result, tmp_path)
    copy = load(tmp_path)
    assert copy.summary() == result.summary()
    assert all(
        np.array_equal(copy.multipliers[name], own) for name, own in result.multipliers.items()
    )
    assert copy.verify().bound == pytest.approx(result.value, rel=1e-9)


def test_a_design_comes_back_whole(tmp_path):
    design = inverse_design(tiny(0, 8, fill="grey"), evaluations=10)
    save(design, tmp_path)
    copy = load(tmp_path)
    assert copy.summary() == design.summary()
    assert np.array_equal(copy.grey, design.grey)
    assert copy.verify()
    assert not replace(copy, binary=1 - copy.binary).verify()


@pytest.mark.parametrize("reseal", [False, True])
@pytest.mark.parametrize(
    "alter",
    [
        lambda record: record["result"].update(bound=1.001 * record["result"]["bound"]),
        lambda record: record["result"].update(sense="max"),
        lambda record: record["problem"]["photonic"].update(bandwidth=2e-3),
    ],
)
def test_verify_rejects_an_altered_record_even_with_a_fresh_checksum(saved, alter, reseal):
    record = json.loads((saved / "result.json").read_text())
    alter(record)
    content = {key: value for key, value in record.items() if key != "checksum"}
    (saved / "result.json").write_bytes(
        seal("result", content) if reseal else json.dumps(record).encode()
    )
    answer = run_json("verify", saved, status=1)
    assert (answer["certified"], answer["bound"]) == (False, None)
    assert ("checksum" in answer["message"]) != reseal


@pytest.mark.parametrize("name", ["result.json", "certificate.npz"])
def test_a_truncated_file_is_named(saved, name):
    (saved / name).write_bytes((saved / name).read_bytes()[:200])
    assert f"{name} is cut short" in run_json("verify", saved, status=1)["message"]


def test_a_record_survives_an_editor(saved):
    text = json.dumps(json.loads((saved / "result.json").read_text()), indent=4, sort_keys=True)
    (saved / "result.json").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert run_json("verify", saved)["certified"]


def test_a_newer_format_is_named(saved):
    path = saved / "result.json"
    path.write_text(path.read_text().replace('"version": 3', '"version": 4'))
    assert "upgrade" in refusal("verify", saved)


def test_a_garbled_format_version_fails_the_check(saved):
    path = saved / "result.json"
    path.write_text(path.read_text().replace('"version": 3', '"version": "one"'))
    with pytest.raises(InputError, match="not a format version"):
        load(saved)


def test_other_results_are_never_overwritten(saved):
    before = snapshot(saved)
    assert "holds other results" in refusal("bound", SMALL, "--set", "bandwidth=0", "--out", saved)
    assert "holds other results" in refusal(
        "sweep", SMALL, "--set", "sweep.bandwidth=[0]", "--out", saved
    )
    assert "is a file" in refusal("bound", SMALL, "--out", saved / "result.json")
    assert snapshot(saved) == before
    run_json("bound", SMALL, "--out", saved)
    assert (saved / "earlier-1" / "result.json").read_bytes() == before[saved / "result.json"]


def test_a_full_disk_loses_nothing(saved, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = snapshot(saved)
    monkeypatch.setattr(os, "fsync", full)
    line = refusal("bound", SMALL, "--out", saved, "--quiet")
    assert os.strerror(errno.ENOSPC) in line
    assert "bound: 0.0313" in line
    assert snapshot(saved) == before


def test_a_folder_without_results(tmp_path):
    with pytest.raises(InputError, match="no saved result"):
        load(tmp_path)
