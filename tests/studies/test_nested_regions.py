import numpy as np
import pytest

from qcqpbounds import sweep
from qcqpbounds.formats.inputs import Job
from qcqpbounds.photonics import Body, Cloaking, Disk

RADII = [0.75, 0.5, 0.6, 0.7, 0.85]


def cloak(radius, model="lattice"):
    problem = Cloaking(
        resolution=10,
        object=Body(Disk(0.25), 4 + 1e-3j),
        design=Body(Disk(radius), 5 + 1e-3j),
        constraints="global",
    )
    # A search this short often fails, which is what a larger region has to be saved from.
    return Job(problem, search={"evaluations": 2, "starts": ["random"]})


@pytest.mark.parametrize("workers", [None, 2])
def test_a_larger_region_never_gets_a_worse_design(tmp_path, workers):
    table = sweep(cloak, {"radius": RADII}, tmp_path, design=True, plot=False, workers=workers)
    points = sorted(table.points, key=lambda point: point.values["radius"])
    for name in ("binary", "grey"):
        assert np.diff([getattr(point, name) for point in points]).max() <= 1e-9
    assert list(tmp_path.glob("points/*/earlier-1"))
    assert all(table.load(point).verify() for point in points)
    assert sweep(cloak, {"radius": RADII}, tmp_path, design=True, plot=False).points == table.points
