import numpy as np
import pytest

from qcqpbounds import InputError
from qcqpbounds.photonics import Body, Disk, Ellipse, Extinction, Mask, Polygon, Rectangle
from qcqpbounds.photonics.geometry.shapes import Annulus
from qcqpbounds.photonics.geometry.solids import Box, Cylinder, Sphere, Voxels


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


def test_an_annulus_is_a_disk_less_a_disk():
    centre = (0.1, 0.0)
    ring = pixels(Annulus(0.21, 0.5, centre))
    assert ring == pixels(Disk(0.5, centre)) - pixels(Disk(0.21, centre))


@pytest.mark.parametrize(
    ("solid", "volume", "centre"),
    [
        (Sphere(0.3, (0.2, -0.1, 0.4)), 4 / 3 * np.pi * 0.027, (0.2, -0.1, 0.4)),
        (Box((0.2, 0.4, 0.6), (0, 0, 1)), 0.048, (0, 0, 1)),
        (Cylinder(0.2, 0.7, (1, 0, 0), "y"), np.pi * 0.04 * 0.7, (1, 0, 0)),
        (Voxels([[[0, 1], [0, 0]], [[0, 0], [0, 0]]], (1, 2, 4)), 1, (-0.25, -0.5, 1)),
    ],
)
def test_volumes_and_centres_of_solids(solid, volume, centre):
    low, high = solid.box()
    low, high = low - (high - low) / 8, high + (high - low) / 8  # to see anything outside the box
    axes = [a + (np.arange(100) + 0.5) / 100 * (b - a) for a, b in zip(low, high, strict=True)]
    grid = np.meshgrid(*axes, indexing="ij", sparse=True)
    inside = solid.contains(*grid)
    assert inside.mean() * np.prod(high - low) == pytest.approx(volume, rel=5e-3)
    assert [(inside * axis).sum() / inside.sum() for axis in grid] == pytest.approx(centre)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Annulus(0.5, 0.2), "below outer_radius"),
        (lambda: Sphere(1, (0, 0)), "three real numbers"),
        (lambda: Box((1, 0, 1)), "positive"),
        (lambda: Cylinder(1, 1, axis="w"), "axis"),
        (lambda: Voxels([[1]], (1, 1, 1)), "three-dimensional"),
    ],
)
def test_impossible_shapes_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
