import numpy as np
import pytest
from helpers import all_binary_values, disk, tiny
from maxcut import MaxCut

from qcqpbounds import DesignProgress, InputError, inverse_design
from qcqpbounds.design.features import feature_size
from qcqpbounds.design.search.flips import FlipModel, FlipState
from qcqpbounds.design.search.symmetry import tiled_responses
from qcqpbounds.design.search.tiling import Tiling
from qcqpbounds.photonics import LDOS, Absorption, Body, Cloaking, Extinction, Rectangle, Scattering

KINDS = [
    (Cloaking, {"angles": [0, 70], "weights": [1, 2], "bandwidth": 5e-3}),
    (Cloaking, {"angles": [0, 70], "bandwidth": 5e-3, "average": "complex-frequency"}),
    (Extinction, {}),
    (Absorption, {"angles": [0, 70], "weights": [1, 2]}),
    (Scattering, {"angles": [0, 70]}),
    (LDOS, {"bandwidth": 5e-3}),
]


@pytest.mark.parametrize(("kind", "options"), KINDS)
def test_gradients_match_finite_differences(kind, options):
    problem, fill = tiny(0, 10, kind, **options), np.linspace(0.1, 0.9, 10)
    differences = [
        (problem.evaluate(fill + step) - problem.evaluate(fill - step)) / 2e-6
        for step in 1e-6 * np.eye(10)
    ]
    assert problem.gradient(fill)[1] == pytest.approx(differences, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(("kind", "options"), KINDS)
def test_flip_prices_match_forward_solves(kind, options):
    problem, random = tiny(1, 12, kind, **options), np.random.default_rng(0)
    sign = problem.objective().sign
    state = FlipState(FlipModel(problem.design_space().response(), sign), random.random(12) < 0.5)
    for pixel in random.integers(0, 12, 60):
        state.flip(pixel)
    flipped = [sign * problem.evaluate(state.fill ^ one) for one in np.eye(12, dtype=bool)]
    assert state.cost + state.prices == pytest.approx(flipped, rel=1e-8)


@pytest.mark.parametrize(("kind", "angles"), [(Cloaking, [0]), (Scattering, [45, 225])])
def test_tile_prices_match_forward_solves_with_and_without_mirrors(kind, angles):
    problem = disk(12, kind=kind, angles=angles)
    space = problem.design_space()
    free, symmetric = tiled_responses(
        space.response(),
        space.grid.indices,
        np.arange(space.cell_count),
        Tiling.of(space, 2 / 12),
        1,
    )
    assert symmetric.tiling.count < 0.7 * free.tiling.count
    for own in (free, symmetric):
        state = FlipState(own.flip_model, np.zeros(own.tiling.count))
        state.flip(3)
        flipped = [
            problem.evaluate(own.tiling.spread(state.fill ^ one))
            for one in np.eye(len(state.fill), dtype=bool)
        ]
        assert state.cost + state.prices == pytest.approx(flipped, rel=1e-8)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("kind", "options"), KINDS)
def test_designs_are_optimal_and_never_beat_their_bounds(kind, options, seed):
    problem = tiny(seed, 9, kind, fill="grey", **options)
    design = inverse_design(problem, evaluations=150, seed=seed, check=False)
    sign = problem.objective().sign
    assert design.verify()
    assert set(design.binary) <= {0, 1}
    assert sign * design.binary_value == pytest.approx((sign * all_binary_values(problem)).min())
    assert sign * design.bound.value <= sign * design.binary_value + 1e-12
    assert sign * design.grey_bound.value <= sign * design.grey_value <= sign * design.binary_value
    fills = np.random.default_rng(seed).random((20, 9))
    assert all(sign * design.grey_bound.value <= sign * problem.evaluate(fill) for fill in fills)


def test_a_cloak_nears_its_bound_and_is_reproducible():
    first, second = (inverse_design(disk(10, bandwidth=1e-3), evaluations=100) for _ in range(2))
    assert np.array_equal(first.binary, second.binary)
    assert first.grey_value < 1.2 * first.bound.value
    assert first.binary_value < first.problem.evaluate(first.grey > 0.5) / 3
    assert first.summary()["grey_ratio"] is None


def test_a_users_start_is_used():
    problem = disk(8)
    good = inverse_design(problem, evaluations=100)
    assert (
        inverse_design(problem, starts=[good.binary], evaluations=1).binary_value
        <= good.binary_value
    )


@pytest.mark.parametrize("kind", [Cloaking, Absorption])
def test_the_minimum_feature_size_is_met(kind):
    problem = disk(12, kind=kind, constraints="global")
    design = inverse_design(problem, min_feature=0.16, evaluations=30)
    assert design.feature_size >= 0.16
    assert design.binary.any()


@pytest.mark.parametrize("width", [1, 2, 3])
def test_the_feature_size_of_stripes(width):
    problem = Extinction(resolution=12, design=Body(Rectangle((1, 1)), 1))
    stripes = np.floor(problem.positions[:, 0] * 12) // width % 2
    assert feature_size(problem.design_space().grid, stripes) == pytest.approx(width / 12)


@pytest.mark.parametrize("stage", ["grey", "binary"])
def test_ctrl_c_keeps_the_best_so_far(stage):
    stopped = []

    def interrupt(step):
        if (
            isinstance(step, DesignProgress)
            and step.stage == stage
            and step.grey < 0.9
            and not stopped
        ):
            stopped.append(step)
            raise KeyboardInterrupt

    design = inverse_design(disk(10), evaluations=300, progress=interrupt)
    assert design.interrupted
    assert design.verify()
    assert design.grey_value <= stopped[0].grey * (1 + 1e-12)


def test_a_time_limit_gives_a_whole_design():
    design = inverse_design(disk(10), time_limit=1e-3)
    assert design.bound.status == "stopped"
    assert design.verify()
    assert design.binary_value <= 1 + 1e-12


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (MaxCut, {}, "photonic"),
        (disk, {"starts": ["vacum"]}, "vacuum"),
        (disk, {"starts": [np.ones(3)]}, "design pixels"),
        (disk, {"min_feature": 5}, "no square"),
    ],
)
def test_bad_input_is_named(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        inverse_design(problem(), **options)
