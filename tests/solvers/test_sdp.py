import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scs
from helpers import CLOAK, DIELECTRIC, PROBLEMS, Given, disk, random_qcqp, tiny

from qcqpbounds import (
    Comparison,
    Constraint,
    InputError,
    Maximize,
    Quadratic,
    TooLargeError,
    bound_sdp,
    compare,
    read_problem,
    round_relaxation,
)
from qcqpbounds.photonics import LDOS, Absorption, Body, Cloaking, Extinction, Rectangle, Scattering


def assert_all_agree(problem):
    table = compare(problem)
    assert table.agree, table
    for result in table.results.values():
        assert result.status == "optimal", table
        assert result.verify()
        assert result.value == pytest.approx(table["dual"].value, rel=1e-4)
    return table


@pytest.mark.parametrize(
    "name",
    [
        "maxcut.py:MaxCut",
        "boolean_least_squares.py:BooleanLeastSquares",
        "beamforming.py:Beamforming",
        "heat.py:HeatSpreader",
    ],
)
def test_shipped_classes(name):
    result = assert_all_agree(read_problem(PROBLEMS / name))["dual"]
    achieved = round_relaxation(result).value
    assert achieved >= result.value if result.sense == "min" else achieved <= result.value


@pytest.mark.parametrize(("name", "resolution"), [("cloak_small.toml", 4), ("ldos.toml", 8)])
def test_shipped_files(name, resolution):
    assert_all_agree(read_problem(PROBLEMS / name, {"resolution": resolution}))


@pytest.mark.parametrize("constraints", ["global", 2])
def test_cloaking_at_28_unknowns(constraints):
    assert_all_agree(disk(4, constraints=constraints))


@pytest.mark.parametrize("fill", ["binary", "grey"])
def test_cross_constraints(fill):
    bodies = {
        "object": Body(Rectangle((0.25, 0.25)), DIELECTRIC),
        "design": Body(Rectangle((0.5, 0.5)), CLOAK),
    }
    assert_all_agree(Cloaking(resolution=8, angles=[0, 70], bandwidth=1e-3, fill=fill, **bodies))


@pytest.mark.parametrize("kind", [Absorption, Extinction, Scattering, LDOS])
def test_other_photonic_kinds(kind):
    assert_all_agree(tiny(1, 8, kind))


@pytest.mark.parametrize("seed", range(20))
def test_random_problems(seed):
    assert_all_agree(random_qcqp(seed, scaled=seed >= 15)[0])


@pytest.mark.parametrize(
    ("value", "relation", "status"), [(-1, "<=", "infeasible"), (1, ">=", "no_bound")]
)
def test_all_solvers_name_a_problem_without_an_optimum(value, relation, status):
    sphere = Constraint(Quadratic(np.eye(2)), relation, value)
    table = compare(Given(2, Maximize(Quadratic(np.eye(2))), lambda x: [sphere]))
    assert table.agree
    assert {result.status for result in table.results.values()} == {status}


def test_the_verdict_tells_disagreement_from_not_converging():
    dual = compare(random_qcqp(1)[0], ["scs"])["dual"]
    assert dual.sense == "min"

    def verdict(shift, **changes):
        other = replace(dual, value=dual.value + shift * abs(dual.value), **changes)
        table = Comparison({"dual": dual, "clarabel": dual, "scs": other}, 1e-4)
        return table.agree, "disagree" in table.verdict, "scs did not converge" in table.verdict

    assert verdict(1e-5) == (True, False, False)
    assert verdict(-0.1) == (False, True, False)
    assert verdict(-0.1, status="stopped") == (True, False, True)
    assert verdict(0.1, status="stopped", certified=False) == (True, False, True)
    assert verdict(0.1, status="stopped") == (False, True, False)


def test_an_unconverged_value_is_certified_only_if_it_verifies():
    result = bound_sdp(disk(6), "scs", time_limit=0.01)
    assert result.status == "stopped"
    assert result.certified == bool(result.verify())
    assert (result.summary()["bound"] is not None) == result.certified


def test_refusals():
    with pytest.raises(TooLargeError, match=r"About \d+ unknowns would fit"):
        compare(disk(20))
    with pytest.raises(InputError, match="not an installed semidefinite solver"):
        bound_sdp(disk(4), "osqp")


@pytest.mark.skipif(sys.platform == "win32", reason="the signal is sent as on Unix")
def test_ctrl_c_under_scs_counts_as_an_interrupt(monkeypatch):
    class Interrupted(scs.SCS):
        def solve(self, *arguments, **options):
            with subprocess.Popen(["sh", "-c", f"sleep 0.2; kill -INT {os.getpid()}"]):
                return super().solve(*arguments, **options)

    monkeypatch.setattr(scs, "SCS", Interrupted)
    result = bound_sdp(disk(6), "scs")
    assert result.interrupted
    assert "interrupted" in result.message
