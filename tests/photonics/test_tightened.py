"""Reciprocity, the phase, worst cases, ratios and requirements, against every binary fill."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import METAL, PROBLEMS, SMALL, binary_fills, disk, tiny
from typer.testing import CliRunner

from qcqpbounds import (
    InputError,
    Maximize,
    Minimize,
    bound,
    compare,
    inverse_design,
    load,
    read_problem,
    save,
)
from qcqpbounds.cli import app
from qcqpbounds.photonics import (
    LDOS,
    Absorption,
    Body,
    Box,
    Cloaking,
    Dipole,
    MatrixProblem,
    PhotonicProblem,
    PlaneWave,
    Rectangle,
    Scattering,
)


def draw(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


OBJECTIVES = {
    "linear": lambda a, b, c: Maximize(a.real + b.imag),
    "square": lambda a, b, c: Maximize(abs(a) ** 2),
    "size": lambda a, b, c: Maximize(abs(a)),
    "least square": lambda a, b, c: Minimize(2 * abs(a) ** 2 - 1),
    "two squares": lambda a, b, c: Maximize(abs(a) ** 2 + abs(c) ** 2),
    "worst": lambda a, b, c: Maximize(np.min(np.stack([abs(a) ** 2, abs(b) ** 2, c.real + 3]))),
    "worst size": lambda a, b, c: Minimize(np.max(abs(np.stack([a, b])))),
    "best": lambda a, b, c: Maximize(np.maximum(abs(a) ** 2, b.real) + c.imag),
    "ratio": lambda a, b, c: Maximize(abs(a) ** 2 / (1 + abs(b) ** 2)),
}


def matrices(seed, objective, symmetric, **options):
    """Six cells under two sources, with the three amplitudes of every binary fill."""
    random = np.random.default_rng(seed)
    reactive, lossy = draw(random, 6, 6), draw(random, 6, 3)
    reactive, lossy = (reactive.real, lossy.real) if symmetric else (reactive, lossy)
    green = (reactive + reactive.T.conj()) / 6 + 1j * lossy @ lossy.T.conj() / 20
    chi, fields, rows, offsets = (
        1.5 + 0.2j,
        draw(random, 2, 6),
        draw(random, 3, 6) / 4,
        draw(random, 3),
    )

    def amplitudes(t, u):
        return [
            row @ own + offset for row, own, offset in zip(rows, (t, u, t), offsets, strict=True)
        ]

    found = []
    for fill in itertools.product((0, chi), repeat=6):
        own = np.diag(fill)
        found.append(amplitudes(*np.linalg.solve(np.eye(6) - own @ green, own @ fields.T).T))
    limit = options.pop("limit", None)
    problem = MatrixProblem(
        green=green,
        chi=chi,
        incident=fields,
        objective=lambda t, u: OBJECTIVES[objective](*amplitudes(t, u)),
        requirements=limit and (lambda t, u: [abs(amplitudes(t, u)[1]) <= limit]),
        **options,
    )
    return problem, np.array(found)


def exact_values(objective, amplitudes):
    a, b, c = amplitudes.T
    return {
        "linear": a.real + b.imag,
        "square": abs(a) ** 2,
        "size": abs(a),
        "least square": 2 * abs(a) ** 2 - 1,
        "two squares": abs(a) ** 2 + abs(c) ** 2,
        "worst": np.min([abs(a) ** 2, abs(b) ** 2, c.real + 3], axis=0),
        "worst size": np.maximum(abs(a), abs(b)),
        "best": np.maximum(abs(a) ** 2, b.real) + c.imag,
        "ratio": abs(a) ** 2 / (1 + abs(b) ** 2),
    }[objective]


def assert_ordered(problem, values, **options):
    """No fill passes the tightened bound, which is no looser than the plain one."""
    plain, tight = (bound(problem, tighten=own, check=False, **options) for own in (False, True))
    sign = 1 if plain.sense == "min" else -1
    assert plain.verify() and tight.verify()
    assert (
        sign * plain.value - 2e-4 * abs(plain.value) <= sign * tight.value <= (sign * values).min()
    )
    return plain, tight


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_fill_of_given_matrices_beats_a_bound(objective, symmetric, tmp_path):
    problem, amplitudes = matrices(len(objective), objective, symmetric)
    values = exact_values(objective, amplitudes)
    assert [problem.evaluate(fill) for fill in binary_fills(problem)] == pytest.approx(values)
    _, tight = assert_ordered(problem, values)
    save(tight, tmp_path)
    assert load(tmp_path).verify() and load(tmp_path).verify(problem)

    fill, step = np.linspace(0.2, 0.8, 6), 1e-6 * np.eye(6)
    slopes = [(problem.evaluate(fill + own) - problem.evaluate(fill - own)) / 2e-6 for own in step]
    assert problem.gradient(fill)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("objective", ["linear", "square", "worst", "best", "ratio"])
def test_bounds_and_designs_follow_requirements(objective, tmp_path):
    sizes = abs(matrices(3, objective, False)[1][:, 1])
    problem, amplitudes = matrices(3, objective, False, limit=(limit := np.quantile(sizes, 0.3)))
    values = exact_values(objective, amplitudes)[sizes <= limit]
    assert [problem.meets_requirements(fill) for fill in binary_fills(problem)] == list(
        sizes <= limit
    )
    assert_ordered(problem, values)
    design = inverse_design(problem, evaluations=100)
    assert design.meets_requirements and design.binary_value == pytest.approx(values.max())
    save(design, tmp_path)
    assert design.verify() and load(tmp_path).meets_requirements


def test_requirements_that_nothing_meets_are_proven_so():
    problem = tiny(0, 6, Absorption, requirements=lambda light: light.extinction() <= -1)
    with pytest.warns(UserWarning, match="no binary design that meets"):
        design = inverse_design(problem, evaluations=20, check=False)
    assert design.bound.status == "infeasible" and design.bound.verify()
    assert design.meets_requirements is False


def scene(seed, sources, objective, **options):
    return tiny(seed, 7, PhotonicProblem, sources=sources, objective=objective, **options)


SCENES = {
    "a band": lambda: tiny(1, 8, bandwidth=0.05),
    "grey": lambda: tiny(2, 7, fill="grey"),
    "global": lambda: tiny(3, 8, constraints="global"),
    "sparse": lambda: tiny(3, 8, constraints=2, formulation="sparse"),
    "opposite waves": lambda: tiny(4, 7, angles=[0, 180], cross=False),
    "worst angle": lambda: tiny(5, 7, angles=[0, 70], over_angles="worst", bandwidth=0.01),
    "TE": lambda: tiny(6, 5, polarization="TE", subcells=2),
    "any structure": lambda: tiny(7, 4, fill="any", polarization="TE", subcells=4),
    "absorption": lambda: tiny(8, 7, Absorption),
    "scattering": lambda: tiny(9, 7, Scattering, angles=[30]),
    "a focus": lambda: scene(10, PlaneWave(), lambda light: Maximize(light.intensity((0.7, 0.1)))),
    "a sparse focus": lambda: scene(
        10,
        PlaneWave(),
        lambda light: Maximize(light.intensity((0.7, 0.1))),
        formulation="sparse",
        constraints="global",
    ),
    "colours": lambda: scene(
        11,
        [PlaneWave(wavelength=own) for own in (0.9, 1.2)],
        lambda a, b: Maximize(np.minimum(a.intensity((0.6, 0)), b.intensity((0.6, 0)))),
    ),
    "directivity": lambda: scene(
        12,
        Dipole((0.5, 0.5)),
        lambda light: Maximize(abs(light.far_field(0)[0] + 0.1) ** 2 / light.emitted_power()),
    ),
    "absorption over extinction": lambda: scene(
        13, PlaneWave(), lambda light: Maximize(light.absorption() / light.extinction())
    ),
    "3D": lambda: PhotonicProblem(
        resolution=8,
        design=Body(Box((0.25, 0.25, 0.125), center=(0, 0, 1 / 16)), 3 + 0.1j),
        sources=PlaneWave(),
        objective=lambda light: Maximize(abs(light.far_field(120)[2]) ** 2),
    ),
}


@pytest.mark.parametrize("name", SCENES)
def test_no_fill_of_a_scene_beats_a_bound(name, tmp_path):
    problem = SCENES[name]()
    _, tight = assert_ordered(
        problem, np.array([problem.evaluate(fill) for fill in binary_fills(problem)])
    )
    save(tight, tmp_path)
    assert load(tmp_path).verify()


def test_the_metal_disk_gains_what_reciprocity_is_known_to_give():
    problem = disk(12, METAL, model="resolved")
    plain, tight = (bound(problem, tighten=own, check=False) for own in (False, True))
    assert tight.value > 1.4 * plain.value and tight.status == "optimal"
    assert (plain.mirrors, tight.mirrors) == (1, 2)


def test_an_amplitude_that_is_its_own_adjoint_adds_no_source():
    result = bound(tiny(0, 6, LDOS, source=(0.6, 0)), tighten=True, check=False)
    assert result.reciprocity is None and result.status == "optimal"


def test_a_mirror_that_flips_the_amplitude_gives_half_of_the_planes():
    problem = PhotonicProblem(
        resolution=10,
        design=Body(Rectangle((0.2, 0.6)), 3 + 0.01j),
        sources=PlaneWave(),
        objective=lambda light: Maximize(abs((light.far_field(40) - light.far_field(-40))[0]) ** 2),
    )
    mirrored, whole = (
        bound(problem, tighten=True, check=False, symmetry=own) for own in (True, False)
    )
    assert mirrored.by_phase and mirrored.verify() and mirrored.iterations < 0.8 * whole.iterations
    assert mirrored.value == pytest.approx(whole.value, rel=3e-3)


def test_verify_takes_neither_reciprocity_nor_the_phases_on_trust():
    result = bound(matrices(1, "square", False)[0], tighten=True)
    record, parts = result.reciprocity, result.parts
    assert result.by_phase and result.verify()
    forgeries = [
        {"fields": record.fields.conj()},
        {"fields": record.fields[:, :-1]},
        {"pairs": np.array([[0, 1]])},  # the matrix is not symmetric
        {"pairs": record.pairs + 5},
        {"partners": -1 - record.partners},
    ]
    for change in forgeries:
        assert not replace(result, reciprocity=replace(record, **change)).verify()
    assert (
        "transposed"
        in replace(result, reciprocity=replace(record, **forgeries[2])).verify().message
    )
    assert not replace(result, reciprocity=None).verify()
    assert "every phase" in replace(result, parts=parts[: len(parts) // 2]).verify().message
    for forged in ((parts[0], *parts[2:]), (parts[0], *parts[:0:-1]), parts[:1]):
        assert not replace(result, parts=forged).verify()
    assert not replace(result, by_phase=False).verify()


def test_a_time_limit_keeps_at_least_the_plain_bound():
    problem = read_problem(PROBLEMS / "focusing.py:Focusing", {"resolution": 10})
    plain = bound(problem, check=False)

    def interrupt(step):
        if step.iteration > plain.iterations + 3:
            raise KeyboardInterrupt

    for options in ({"time_limit": 5 * plain.seconds}, {"progress": interrupt}):
        cut = bound(problem, tighten=True, check=False, **options)
        assert cut.status == "stopped" and cut.value <= plain.value and cut.verify()
    assert cut.interrupted


def test_conic_solvers_get_the_adjoint_sources_too():
    table = compare(tiny(1, 5), "clarabel", tighten=True, check=False)
    assert table.agree and table["clarabel"].reciprocity is not None


def test_the_commands_suggest_it_and_take_it(tmp_path):
    def run(*words):
        return CliRunner().invoke(app, [*map(str, words), "-q"]).stdout

    assert "try --tighten" in run("bound", SMALL, "--no-check")
    worst = "--set", "angles=[0, 90]", "--set", "over_angles=worst", "--set", "search.evaluations=5"
    assert "with 2 adjoint sources" in run("bound", SMALL, "--no-check", "--tighten", *worst)
    run("design", SMALL, "--tighten", "--no-check", "--out", tmp_path, *worst)
    design = load(tmp_path)
    assert design.verify() and design.bound.reciprocity is not None
    powers = [design.problem.against_angle(fill, [0, 90]).max() for fill in (design.binary, 0)]
    assert design.binary_value == pytest.approx(powers[0] / powers[1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"objective": lambda a: Maximize(abs(a.far_field(0)[0]) + a.extinction())},
            "square any norm",
        ),
        ({"requirements": lambda a: a.extinction() == 1}, "equality"),
        ({"requirements": lambda a: np.maximum(a.extinction(), a.absorption()) >= 1}, "any one"),
        ({"requirements": [1]}, "must be a function"),
        ({"requirements": lambda a: a.absorption() <= 1, "bandwidth": 1e-3}, "analytically"),
    ],
)
def test_what_cannot_be_scored_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        scene(0, PlaneWave(), **{"objective": lambda a: Maximize(a.extinction()), **options})


def test_the_worst_angle_takes_no_weights():
    with pytest.raises(InputError, match="no weights"):
        tiny(0, 5, Cloaking, angles=[0, 90], weights=[1, 2], over_angles="worst")


def test_a_lens_for_its_worst_colour_beats_one_for_their_mean():
    worst, mean = (
        read_problem(PROBLEMS / "achromat.py:Achromat", {"resolution": 10, "score": own})
        for own in (np.min, np.mean)
    )
    designs = [
        inverse_design(own, evaluations=100, check=False, tolerance=0.1) for own in (worst, mean)
    ]
    assert designs[0].binary_value > 1.02 * worst.evaluate(designs[1].binary)
