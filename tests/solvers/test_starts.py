"""Warm starts change the number of steps, and never the bound."""

import pytest
from helpers import SMALL, Given, disk, run_json
from helpers import unchecked_bound as bound

from qcqpbounds import InputError, Minimize, Quadratic, load, save, sweep


@pytest.mark.parametrize("constraints", ["pixel", "adaptive"])
def test_a_like_problem_takes_fewer_steps(constraints, tmp_path):
    save(bound(disk(10, bandwidth=1e-3)), tmp_path)
    problem = disk(10, chi=4.1 + 1e-3j, bandwidth=1e-3, constraints=constraints)
    cold, warm = bound(problem), bound(problem, start=load(tmp_path))
    assert warm.status == "optimal"
    assert warm.value == pytest.approx(cold.value, rel=1e-4)
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize(
    "earlier",
    [
        {"resolution": 6},
        {"constraints": "global"},
        {"constraints": 2, "resolution": 10},
        {"cross": False},
        {"fill": "grey"},
        {"chi": -20 + 10j, "bandwidth": 0.3},
    ],
)
def test_any_start_of_the_same_sources_gives_the_same_bound(earlier):
    options = {"resolution": 7, "angles": [0, 90], "bandwidth": 1e-2}
    warm = bound(disk(**options), start=bound(disk(**options | earlier)))
    assert warm.status == "optimal"
    assert warm.value == pytest.approx(bound(disk(**options)).value, rel=1e-4)


def test_a_timed_run_never_ends_below_its_start():
    earlier = bound(disk(7))
    assert bound(disk(7), start=earlier, time_limit=1e-6).value == pytest.approx(earlier.value)


def test_an_unlike_start_is_refused_with_the_cause():
    earlier = bound(disk(6))
    with pytest.raises(InputError, match=r"another problem.*shape"):
        bound(disk(6, angles=[0, 90]), start=earlier)
    with pytest.raises(InputError, match="names"):
        bound(Given(2, Minimize(Quadratic()), lambda x: [x * x == 1]), start=earlier)
    with pytest.raises(InputError, match="earlier Result"):
        bound(disk(6), start="folder")


def test_a_sweep_starts_warm_where_it_can(tmp_path):
    def make(angles, chi):
        return disk(8, chi=chi + 1e-3j, angles=angles, bandwidth=1e-2)

    axes = {"angles": [[0], [0, 180]], "chi": [4.0, 4.1]}
    cold, warm = (
        sweep(make, axes, tmp_path / str(own), warm_start=own, plot=False, check=False)
        for own in (False, True)
    )
    assert [p.bound for p in warm.points] == pytest.approx([p.bound for p in cold.points], rel=1e-4)
    assert warm.load(warm.points[1]).iterations < cold.load(cold.points[1]).iterations


def test_the_command_starts_from_a_folder(tmp_path):
    first = run_json("bound", SMALL, "--out", tmp_path / "first")
    again = run_json("bound", SMALL, "--start", tmp_path / "first")
    assert again["bound"] == pytest.approx(first["bound"], rel=1e-4)
