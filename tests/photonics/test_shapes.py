import numpy as np
import pytest

from qcqpbounds.photonics import Body, Disk, Ellipse, Extinction, Mask, Polygon, Rectangle


def pixels(shape, resolution=20, **options):
    problem = Extinction(resolution=resolution, design=Body(shape, 1), **options)
    return {tuple(point) for point in np.round(problem.positions, 9)}


@pytest.mark.parametrize(
    ("shape", "area", "centre"),
    [
        (Disk(0.3, (0.2, -0.1)), np.pi * 0.09, (0.2, -0.1)),
        (Ellipse((0.5, 0.2), rotation=30), np.pi * 0.1, (0, 0)),
        (Polygon([(0, 0), (0.9, 0), (0, 0.6)]), 0.27, (0.3, 0.2)),
        (Mask([[1, 0], [0, 0]], (1, 1)), 0.25, (-0.25, 0.25)),
    ],
)
def test_areas_and_centres(shape, area, centre):
    points = np.array(list(pixels(shape, 200)))
    assert len(points) / 200**2 == pytest.approx(area, rel=5e-3)
    assert points.mean(axis=0) == pytest.approx(centre, abs=2e-3)


def test_one_rectangle_three_ways_with_centres_on_its_edge():
    corners = [(-0.375, -0.25), (0.375, -0.25), (0.375, 0.25), (-0.375, 0.25)]
    expected = pixels(Rectangle((0.75, 0.5)))
    assert len(expected) == 16 * 10
    assert pixels(Polygon(corners)) == pixels(Mask([[1]], (0.75, 0.5))) == expected


def test_an_ellipse_turns_anticlockwise():
    assert (0.275, 0.275) in pixels(Ellipse((0.5, 0.1), rotation=45))


def test_every_object_is_left_out_of_the_design_region():
    disks = [Disk(0.1, (x, 0)) for x in (-0.2, 0.2)]
    free = pixels(Disk(0.5), object=[Body(disk, 2) for disk in disks])
    assert free == pixels(Disk(0.5)) - pixels(disks[0]) - pixels(disks[1])
