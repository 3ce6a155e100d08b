"""The examples with linear objectives, against their physics and geometry."""

import numpy as np
import pytest
from beamforming import Beamforming, MaxMinBeamforming
from circle_packing import CirclePacking
from power_flow import LINES, PRICES, PowerFlow

from qcqpbounds import bound


def test_the_greatest_level_is_the_inverse_of_the_least_power():
    level, power = (bound(kind(3, 5), tolerance=1e-6) for kind in (MaxMinBeamforming, Beamforming))
    assert level.verify()
    assert level.value * power.value == pytest.approx(1, rel=1e-5)


def test_the_power_flow_meets_its_bound_and_obeys_ohms_law():
    result = bound(problem := PowerFlow())
    voltage, active = result.values["voltage"], result.values["active"]
    heat = sum(abs((voltage[a] - voltage[b]) / z) ** 2 * z.real for a, b, z in LINES)
    assert result.verify()
    assert active.sum() == pytest.approx(problem.loads.real.sum() + heat, rel=1e-10)
    assert result.value <= PRICES @ active == pytest.approx(result.value, rel=2e-4)


def test_five_circles_are_bracketed_around_their_known_radius():
    result = bound(CirclePacking(5))
    assert result.verify()
    assert result.value >= result.values["radius"] == pytest.approx((np.sqrt(2) - 1) / 2)
