"""The least feature size, against imageruler and against a direct search for necks."""

import itertools

import imageruler
import numpy as np
import pytest
from helpers import disk

from qcqpbounds import inverse_design
from qcqpbounds.design.features import Necks, feature_size
from qcqpbounds.design.grid import as_image
from qcqpbounds.design.search.tiling import Tiling
from qcqpbounds.photonics import Body, Cloaking, Disk, Extinction, Rectangle


def touches_at_a_corner(image):
    a, b, c, d = image[:-1, :-1], image[1:, 1:], image[1:, :-1], image[:-1, 1:]
    return ((a == b) & (c == d) & (a != c)).any()


def picture(grid, fill):
    return as_image(grid.indices, fill > 0.5, False, margin=12)


@pytest.mark.parametrize("pixels", [1, 2, 3])
def test_designs_pass_imageruler_alone_and_beside_the_object(pixels):
    problem = disk(16, constraints="global")
    design = inverse_design(problem, min_feature=pixels / 16, evaluations=15, starts=["random"])
    alone = picture(design.grid, design.binary)
    x, y = (np.indices(alone.shape) - (len(alone) - 1) / 2) / 16
    assert design.binary_value < 0.9
    assert design.feature_size >= pixels / 16
    for image in (alone, alone | (np.hypot(x, y) <= 0.25)):
        assert not touches_at_a_corner(image)
        assert min(imageruler.minimum_length_scale(image)) >= pixels


@pytest.mark.parametrize("side", [4, 9, 10, 13])
def test_any_rounded_fill_passes_imageruler(side):
    problem = Extinction(resolution=40, design=Body(Disk(1), 1), constraints="global")
    space = problem.design_space()
    fill = Tiling.of(space, side / 40).drawn(np.random.default_rng(side).random(space.cell_count))
    assert fill.any()
    assert min(imageruler.minimum_length_scale(picture(space.grid, fill))) >= side


def test_squares_that_touch_at_a_corner_have_no_feature_size():
    problem = Extinction(resolution=12, design=Body(Rectangle((1, 1)), 1))
    assert (
        feature_size(problem.design_space().grid, 1.0 * (problem.positions.prod(axis=1) > 0)) == 0
    )


def test_cubes_may_touch_neither_at_an_edge_nor_at_a_corner():
    cubes = np.array(list(itertools.product(range(2), repeat=3)))
    necks = Necks(cubes)
    for other, cube in enumerate(cubes[1:], 1):
        pair = np.isin(np.arange(8), [0, other])
        assert necks.any_in(pair) == necks.any_in(~pair) == (cube.sum() > 1)
        assert not necks.any_in(necks.removed(pair))


def test_the_forbidden_flips_are_those_that_make_a_neck():
    squares = np.argwhere(np.ones((6, 6)))
    necks = Necks(squares)
    fill = necks.removed(np.random.default_rng(0).random(36) < 0.6)
    expected = [touches_at_a_corner((fill ^ one).reshape(6, 6)) for one in np.eye(36, dtype=bool)]
    assert any(expected)
    assert necks.made_by_flips(fill).tolist() == expected


def test_a_thin_shell_warns_that_gaps_to_the_object_may_be_narrow():
    problem = Cloaking(
        resolution=12,
        object=Body(Rectangle((1 / 3, 1 / 3)), 2),
        design=Body(Rectangle((2 / 3, 2 / 3)), 2 + 0.1j),
    )
    with pytest.warns(UserWarning, match="gaps between the two"):
        assert inverse_design(problem, min_feature=1 / 6, evaluations=5).feature_size >= 1 / 6
