"""What a time limit chooses and keeps. The clock is replaced, so nothing here measures speed."""

import pytest
from helpers import disk

from qcqpbounds import bound
from qcqpbounds.numerics import clock, speed
from qcqpbounds.solvers.dense.interior_point import InteriorPoint


@pytest.mark.parametrize(
    "options", [{}, {"fill": "grey"}, {"polarization": "TE", "subcells": 1, "resolution": 4}]
)
def test_cross_constraints_never_leave_less_than_the_uncrossed_bound(options, monkeypatch):
    options = {"resolution": 6, "angles": [0, 40], "bandwidth": 1e-3} | options
    uncrossed, step = bound(disk(cross=False, **options)), InteriorPoint._step
    problem, steps = disk(**options), []

    def too_slow_if_crossed(self, last_step):
        if self.dual.count > uncrossed.constraints + 2:
            raise clock.OutOfTimeError
        return step(self, last_step)

    monkeypatch.setattr(InteriorPoint, "_step", too_slow_if_crossed)
    result = bound(problem, time_limit=1e4, progress=steps.append)
    assert result.value >= uncrossed.value * (1 - 2e-4)
    assert result.verify()
    # The gap of the uncrossed problem says nothing about this one.
    assert result.status == "stopped"
    assert min(result.gap, *(own.gap for own in steps)) == float("inf")


def test_a_step_that_would_not_fit_gives_way_to_the_adaptive_method(monkeypatch):
    monkeypatch.setattr(speed, "_flops_a_second", lambda: 1e5)
    result = bound(disk(17, bandwidth=0.1), time_limit=2e4, tolerance=0.3)
    assert (result.method, result.certified) == ("adaptive", True)


def test_a_deadline_ends_work_in_the_middle_and_the_earliest_one_holds():
    clock.check_time()
    with clock.until(0.0), clock.until(1e300), pytest.raises(clock.OutOfTimeError):
        clock.check_time()
    clock.check_time()
