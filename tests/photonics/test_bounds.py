"""Properties that any correct bound has."""

import numpy as np
import pytest
from helpers import CLOAK, DIELECTRIC, all_binary_values, disk, tiny, unknowns_under
from helpers import unchecked_bound as bound

from qcqpbounds import InputError, TooLargeError
from qcqpbounds.model.statement import state
from qcqpbounds.photonics import (
    LDOS,
    Absorption,
    Body,
    Cloaking,
    CoarseGridWarning,
    Disk,
    Drude,
    Extinction,
    Scattering,
)
from qcqpbounds.solvers.points.feasibility import Feasibility


def value(problem):
    result = bound(problem, tolerance=1e-6)
    assert result.status == "optimal"
    return result.value


@pytest.mark.parametrize("seed", range(12))
def test_no_binary_cloak_beats_the_bound(seed):
    problem = tiny(
        seed,
        14 if seed < 2 else 4 + seed % 8,
        angles=[37 * seed, 37 * seed + 80][: 1 + seed % 2],
        bandwidth=[0, 1e-3, 5e-3][seed % 3],
        average=["lorentzian", "complex-frequency"][seed // 6],
    )
    best = all_binary_values(problem).min()
    assert 0.5 * best < value(problem) <= best * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Absorption, {"angles": [0, 50]}),
        (Scattering, {}),
        (Extinction, {"bandwidth": 5e-3}),
        (LDOS, {"source": (0.4, 0.1), "bandwidth": 5e-3}),
        (LDOS, {}),
    ],
)
def test_no_binary_structure_beats_the_other_bounds(kind, options, seed):
    problem = tiny(seed, 9, kind, **options)
    best = all_binary_values(problem).max()
    assert best * (1 - 1e-12) <= value(problem) < 2 * best


@pytest.mark.parametrize("formulation", ["dense", "sparse"])
@pytest.mark.parametrize("kind", [Cloaking, Absorption, Scattering])
def test_a_solved_structure_meets_the_constraints_and_has_the_objectives_value(kind, formulation):
    for fill, cover in ((np.arange(10) % 2, "binary"), (np.linspace(0, 1, 10), "grey")):
        problem = tiny(
            2, 10, kind, angles=[0, 100], weights=[1, 2], fill=cover, formulation=formulation
        )
        x = unknowns_under(problem, fill)
        assert problem.objective().function(x) == pytest.approx(problem.evaluate(fill), rel=1e-10)
        assert Feasibility(state(problem)).assess(x).broken is None
    assert Feasibility(state(problem._covering("binary"))).assess(x).broken == "power"


@pytest.mark.parametrize("seed", range(4))
def test_more_constraints_never_loosen_a_bound(seed):
    def bounded(**options):
        return value(tiny(seed, 16, angles=[0, 70], bandwidth=1e-3 * (seed % 2), **options))

    table = np.array(
        [
            [bounded(constraints=c, cross=cross) for c in ("global", 4, 2, "pixel")]
            for cross in (False, True)
        ]
    )
    slack = 2e-6 * np.abs(table).max()
    assert (np.diff(table, axis=0) >= -slack).all()
    assert (np.diff(table, axis=1) >= -slack).all()
    assert bounded(fill="grey") <= table[1, -1] + slack


def test_a_repeated_angle_changes_nothing():
    assert value(disk(6, angles=[20, 20, 380])) == value(disk(6, angles=[20]))
    assert value(disk(5, angles=[0, 70, 0])) == pytest.approx(
        value(disk(5, angles=[0, 70], weights=[2, 1]))
    )


def test_lengths_may_be_in_any_unit():
    bodies = {
        "object": Body(Disk(0.25 * 1550), DIELECTRIC),
        "design": Body(Disk(0.75 * 1550), CLOAK),
    }
    assert value(Cloaking(resolution=6, wavelength=1550, **bodies)) == value(disk(6))


def test_a_dispersive_material_is_evaluated_at_the_complex_frequency():
    frequency = 1 + 0.01j
    by_hand = -(2**2) / (frequency**2 + 0.3j * frequency)
    assert disk(6, Drude(2, 0.3), bandwidth=0.01).bare == pytest.approx(
        disk(6, by_hand, bandwidth=0.01).bare
    )


@pytest.mark.parametrize("constraints", ["global", "pixel", "adaptive"])
def test_a_lossless_cloak_gets_a_bound_or_advice(constraints):
    result = bound(disk(8, cloak=5, constraints=constraints))
    assert result.verify() if result.certified else "imaginary part" in result.message
    assert bound(disk(8, cloak=5, bandwidth=1e-3)).status == "optimal"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: disk(cloak=5 - 1e-3j), "gain.*other convention"),
        (lambda: disk(chi=-4 + 1e-3j, bandwidth=0.01), "gain at this bandwidth"),
        (lambda: disk(chi=0), "no extinction"),
        (lambda: disk(cloak=0), "zero"),
        (lambda: disk(bandwidth=-1e-3), "negative"),
        (lambda: disk(chi=np.nan), "NaN"),
        (lambda: disk(resolution=3), "at least 4"),
        (lambda: disk(angles=[0, 90], weights=[1]), "2 angles but 1 weights"),
        (lambda: disk(kind=Absorption, bandwidth=0.01), "continue analytically"),
        (lambda: disk(kind=Scattering, bandwidth=0.01), "continue analytically"),
        (
            lambda: Cloaking(resolution=8, object=Body(Disk(1), 2), design=Body(Disk(0.5), 2)),
            "empty",
        ),
        (lambda: disk().evaluate(np.ones(3)), "224 design pixels"),
        (lambda: disk().evaluate(1.5), "between 0 and 1"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("make", "remedy"),
    [
        (lambda: bound(disk(250)), r"resolution of \d+ would fit"),
        (lambda: disk(1e5), "pixels across"),
        (lambda: disk(angles=np.arange(1000)), "limit is 360"),
    ],
)
def test_a_problem_too_large_is_refused(make, remedy):
    with pytest.raises(TooLargeError, match=remedy):
        make()


def test_a_coarse_grid_gets_a_warning():
    with pytest.warns(CoarseGridWarning, match="resolution of 10"):
        disk(6)
