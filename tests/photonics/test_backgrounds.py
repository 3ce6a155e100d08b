"""Layers, periods and ports, against Sommerfeld's integral, coupled waves and closed forms."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import PROBLEMS, binary_fills, run
from PIL import Image

from qcqpbounds import InputError, Maximize, bound, inverse_design, load, read_problem, save
from qcqpbounds.photonics import (
    LDOS,
    Absorption,
    Body,
    Box,
    Diffraction,
    Dipole,
    Disk,
    Extinction,
    GaussianBeam,
    Layer,
    Mode,
    PhotonicProblem,
    PlaneWave,
    Port,
    Rectangle,
    Transmission,
)
from qcqpbounds.photonics.light import scene_merit
from qcqpbounds.photonics.maxwell.space import Boxes
from qcqpbounds.photonics.qcqp.sizing import Job

GLASS = Layer(0.25, permittivity=2.25)
FILMS = [
    Layer(0.25, 0.4, index=3),
    Layer(0.4, index=1.5),
    Layer(-0.5, -0.25, permittivity=[2, 3, 3]),
]
OXIDE = {"wavelength": "1280 nm", "medium": {"permittivity": 2.25}}


def port(side, mode=0, **options):
    return Port(side, 400, permittivity=12.25, mode=mode, **options)


def measured(problem, fill, *quantities):
    """Functions of the first source's light, under one fill."""
    maxwell = problem._scene_model.maxwell()[0]
    solver = maxwell.solver(np.broadcast_to(fill, len(problem.positions)) * 1.0)
    merits = (
        scene_merit([maxwell], problem.sources[:1], lambda a, f=f: Maximize(f(a)))
        for f in quantities
    )
    return [merit.quantities_with([solver])[0] for merit in merits]


def all_shares(light):
    sides = "reflected", "transmitted"
    return sum(light.diffracted(n, side) for side in sides for n in light.orders(side))


@pytest.mark.parametrize(
    ("permittivity", "height", "factors"),
    [
        (2.25, 0.1, (0.88728, 1.51153, 1.03160)),
        (12.1, 0.15, (0.81114, 1.61087, 0.87446)),
        (-24 + 1.5j, 0.1, (0.58151, 2.42456, 0.58746)),
    ],
)
def test_a_dipole_over_a_half_space_has_sommerfelds_purcell_factor(permittivity, height, factors):
    for orientation, factor in zip((None, "x", "y"), factors, strict=True):
        shape = Box((0.2,) * 3, (0.6, 0, 0)) if orientation else Rectangle((0.2, 0.2), (0.6, 0))
        problem = LDOS(
            resolution=10,
            layers=Layer(end=0, permittivity=permittivity),
            design=Body(shape, 3 + 0.1j),
            source=(height, 0, 0)[: shape.dimensions],
            orientation=orientation,
        )
        assert problem.purcell_factor(problem.bare) == pytest.approx(factor, rel=2e-5)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_conductor_acts_as_the_mirror_image_of_the_scene(dimensions):
    def block(x):
        shape = Rectangle((0.25, 0.25), (x, 0)) if dimensions == 2 else Box((0.25,) * 3, (x, 0, 0))
        return Body(shape, 2 + 0.1j)

    def field(layers, design, objects, sources):
        place = (0.7, 0.3, 0.1)[:dimensions]
        problem = PhotonicProblem(
            resolution=16 if dimensions == 2 else 8,
            polarization="TE" if dimensions == 2 else None,
            subcells=1,
            layers=layers,
            design=design,
            object=objects,
            sources=sources,
            objective=lambda *lights: Maximize(sum(own.field(place)[1] for own in lights).real),
        )
        return problem.evaluate(1)

    lit = [Dipole((x, -0.1, 0)[:dimensions], "y", amplitude=np.sign(x)) for x in (0.6, -0.6)]
    mirrored = field(Layer(end=0, material="pec"), block(0.25), (), lit[:1])
    assert mirrored == pytest.approx(field((), block(0.25), block(-0.25), lit), rel=0.02)


@pytest.mark.parametrize("polarization", ["TM", "TE", None])
@pytest.mark.parametrize("bandwidth", [0, 0.05])
def test_faces_that_part_nothing_change_no_field(polarization, bandwidth):
    """Every path through the slabs must add up to the medium's own Green's function."""
    shape = Rectangle((0.2, 0.2)) if polarization else Box((0.2,) * 3)
    faint = [Layer(low, low + 0.1, chi=1e-10) for low in (-0.4, 0.1, 0.3)]
    spaces = [
        LDOS(
            resolution=10,
            design=Body(shape, 3 + 0.5j),
            polarization=polarization,
            source=(0.6, 0, 0)[: shape.dimensions],
            model="resolved",
            bandwidth=bandwidth,
            layers=own,
        )
        ._scene_model.maxwell()[0]
        .space
        for own in (faint, ())
    ]
    places = np.array([(-0.7, 0.2, 0.1), (-0.35, -0.3, 0), (0.15, 0.1, 0.4), (0.9, 0.5, -0.2)])
    points, cells = (
        Boxes(places[:, : shape.dimensions], 0.0),
        Boxes.on_grid(spaces[0].scene.cells, 10),
    )
    for pair in ((points, cells), (cells, points), (points[:2], points[2:])):
        layered, plain = (space.green(*pair) for space in spaces)
        assert np.abs(layered - plain).max() < 1e-3 * np.abs(plain).max()


@pytest.mark.parametrize(
    ("width", "permittivity", "angle", "polarization", "shares"),
    [
        (0.5, 4, 0, "TM", (0.22905, 0.49510, 0.22905)),
        (0.5, 4, 0, "TE", (0.16163, 0.62952, 0.16163)),
        (0.25, 12.1, 20, "TM", (0.26971, 0.32880, 0.21865)),
        (0.25, 12.1, 20, "TE", (0.04289, 0.5179, 0.17788)),
    ],
)
def test_gratings_have_the_shares_of_coupled_waves(
    width, permittivity, angle, polarization, shares
):
    bar = Body(Rectangle((0.25, width), (0.125, 0)), permittivity=permittivity)
    problem = Diffraction(
        resolution=64,
        period=1.25,
        order=0,
        angles=[angle],
        polarization=polarization,
        layers=GLASS,
        design=bar,
    )
    found = measured(problem, 1, all_shares, *(lambda a, n=n: a.diffracted(n) for n in (-1, 0, 1)))
    assert found[0] == pytest.approx(1, abs=1e-9) and found[1:] == pytest.approx(shares, abs=0.004)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("angle", [0, 35, 200])
def test_a_filled_period_is_a_film(polarization, angle):
    """The period is an odd number of pixels, and its first order grazes at no angle."""
    common = {
        "resolution": 45,
        "period": 1.0,
        "order": 0,
        "angles": [angle],
        "polarization": polarization,
    }
    slab = Body(Rectangle((0.2, 1), (0.1, 0)), permittivity=4 + 0.2j)
    filled = Diffraction(layers=Layer(0.2, index=1.5), design=slab, **common).evaluate(1)
    layers = [Layer(0.2, index=1.5), Layer(0, 0.2, permittivity=4 + 0.2j)]
    film = Diffraction(layers=layers, design=Body(Rectangle((0.1, 0.1), (-0.2, 0)), 1), **common)
    indices = np.sqrt([1, 4 + 0.2j, 2.25])[:: 1 if angle < 90 else -1]
    across = np.sqrt(indices**2 - (indices[0] * np.sin(np.radians(angle))) ** 2)
    a, b, c = across if polarization == "TM" else indices**2 / across
    phase = 0.4 * np.pi * across[1]
    airy = (
        4
        * a.real
        * c.real
        / abs((a + c) * np.cos(phase) - 1j * (b + a * c / b) * np.sin(phase)) ** 2
    )
    assert film.bare == pytest.approx(airy, rel=1e-9) and filled == pytest.approx(airy, rel=4e-3)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize(("angle", "fill"), [(0, "binary"), (25, "any"), (150, "binary")])
def test_the_orders_and_the_absorption_add_up_to_one(polarization, angle, fill):
    problem = Absorption(
        resolution=9,
        subcells=3,
        period=1.3,
        fill=fill,
        angles=[angle],
        polarization=polarization,
        layers=FILMS,
        object=Body(Disk(0.1, (0.15, 0.6)), 3 + 0.3j),
        design=Body(Rectangle((0.37, 1.3), (0.065, 0)), 5 + 0.2j),
    )
    grey = np.random.default_rng(0).random(len(problem.positions))
    assert problem.share(problem.evaluate(grey)) + measured(problem, grey, all_shares)[
        0
    ] == pytest.approx(1, abs=1e-8)

    # The products by Fourier transforms, and their transposes, are those of the dense matrices.
    model = problem._scene_model.equations
    iterated = problem._on(replace(model, for_checking=True))
    step = 1e-3 * grey
    slope = (iterated.evaluate(0.5 + step) - iterated.evaluate(0.5 - step)) / 2
    assert iterated.gradient(0.5)[1] @ step == pytest.approx(slope, rel=1e-3)
    assert iterated.share(iterated.evaluate(grey)) + measured(iterated, grey, all_shares)[
        0
    ] == pytest.approx(1, abs=1e-6)


def test_the_absorption_of_a_period_includes_a_lossy_mirror():
    problem = Absorption(
        resolution=10,
        period=0.5,
        layers=Layer(0, permittivity=-24 + 1.5j),
        design=Body(Rectangle((0.1, 0.5), (-0.05, 0)), 10 + 1j),
    )
    index = np.sqrt(-24 + 1.5j)
    assert problem.summary()["bare_share"] == pytest.approx(1 - abs((1 - index) / (1 + index)) ** 2)
    assert problem.is_trivial(
        problem.bare / problem.share(problem.bare)
    ) and not problem.is_trivial(problem.bare)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_what_a_body_on_glass_takes_from_a_wave_it_scatters_to_both_sides(polarization):
    problem = Extinction(
        resolution=12,
        angles=[20],
        polarization=polarization,
        layers=GLASS,
        design=Body(Rectangle((0.25, 0.25), (0.125, 0)), 3),
    )
    maxwell, angles = problem._scene_model.maxwell()[0], np.arange(0.25, 360, 0.5)

    def radiated(light):
        indices = np.where(np.cos(np.radians(angles)) > 0, 1.5, 1.0)
        fields = np.stack([light.far_field(own) for own in angles])
        return Maximize(np.pi / len(angles) * indices @ (abs(fields) ** 2).sum(axis=1))

    far = scene_merit([maxwell], problem.sources, radiated).value(np.ones(len(problem.positions)))
    assert far == pytest.approx(problem.evaluate(1), rel=3e-3)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize(
    ("sides", "mode", "size"),
    [(("left", "right"), 0, (480, 400)), (("top", "bottom"), 1, (400, 480))],
)
def test_a_straight_guide_passes_its_mode_with_the_phase_of_a_slab(polarization, sides, mode, size):
    first, second = (port(side, mode) for side in sides)
    problem = Transmission(
        pixel=40 / 3,
        input=first,
        output=second,
        polarization=polarization,
        design=Body(Rectangle(size), permittivity=12.25),
        **OXIDE,
    )
    parts = measured(
        problem, 1, *(lambda a, z=z: (z * a.mode_amplitude(second)).real for z in (1, -1j))
    )
    indices = np.linspace(1.5, 3.5, 200_001)
    inside, outside = np.sqrt(12.25 - indices**2), np.sqrt(indices**2 - 2.25)
    ratio, k = 1 if polarization == "TM" else 12.25 / 2.25, 2 * np.pi / 1280
    index = indices[
        np.abs(k * 200 * inside - np.arctan2(ratio * outside, inside) - mode * np.pi / 2).argmin()
    ]
    assert abs(complex(*parts)) == pytest.approx(1, abs=1e-4)
    assert complex(*parts) == pytest.approx(np.exp(1j * k * index * 480), abs=0.03)
    assert measured(problem, 1, lambda a: abs(a.mode_amplitude(first)) ** 2)[0] < 1e-6


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_a_mode_carries_unit_power_and_a_dipole_couples_to_it_by_reciprocity(polarization):
    ends, common = (
        [port("left"), port("right")],
        {"pixel": 40, "polarization": polarization, **OXIDE},
    )
    lossy = Transmission(
        input=ends[0],
        output=ends[1],
        design=Body(Rectangle((800, 400)), permittivity=12.25 + 0.01j),
        **common,
    )
    assert measured(lossy, 1, lambda a: a.absorption())[0] == pytest.approx(
        1 - lossy.evaluate(1), rel=2e-3
    )

    common |= {"design": Body(Rectangle((240, 400)), 9), "ports": ends}
    place, fill = (330, 290), np.random.default_rng(1).random(60)
    emitted = PhotonicProblem(
        sources=Dipole(place),
        objective=lambda a: Maximize(a.mode_amplitude(ends[0]).real),
        **common,
    )
    received = PhotonicProblem(
        sources=Mode(ends[0]), objective=lambda a: Maximize(a.field(place)[-1].real), **common
    )
    assert emitted.evaluate(fill) == pytest.approx(-received.evaluate(fill) / 4, rel=1e-8)


def small(center=(0.125, 0), **options):
    return {"resolution": 8, "design": Body(Rectangle((0.25, 0.5), center), 4 + 0.05j), **options}


def guided(**options):
    design = Body(Rectangle((160, 320)), permittivity=12.25 + 0.05j)
    return Transmission(
        **{"pixel": 80, "input": port("left"), "design": design, **OXIDE, **options}
    )


TINY = {
    "an emitter over a metal, in a band": lambda: LDOS(
        **small(
            layers=Layer(0.25, chi=lambda w: -20 / (w**2 + 0.1j * w)),
            source=(-0.1, 0.1),
            bandwidth=0.02,
        )
    ),
    "a body inside a film, TE": lambda: Extinction(
        **small(layers=Layer(-0.1, 0.25, index=1.4), angles=[30], polarization="TE")
    ),
    "a focus inside glass": lambda: PhotonicProblem(
        **small(
            layers=GLASS, sources=PlaneWave(), objective=lambda a: Maximize(a.intensity((0.6, 0)))
        )
    ),
    "a block on glass in 3D": lambda: Absorption(
        resolution=8,
        layers=GLASS,
        directions=[[2, 1, 1]],
        design=Body(Box((0.25,) * 3, (0.125, 0, 0)), 3 + 1j),
    ),
    "a grating": lambda: Diffraction(**small(period=1.25, order=1, layers=GLASS)),
    "a grating at an angle, TE": lambda: Diffraction(
        **small(period=0.875, order=-1, side="reflected", angles=[25], polarization="TE")
    ),
    "a grating's worst angle": lambda: Diffraction(
        **small(period=1.25, order=-1, angles=[5, 20], over_angles="worst")
    ),
    "a converter": lambda: guided(output=port("right", 1)),
    "a bend in TE, at two wavelengths": lambda: guided(
        input=Port("left", 240, index=3.5),
        output=Port("top", 160, index=3.5),
        polarization="TE",
        wavelengths=[1250, "1.3 um"],
        cross=False,
    ),
    "a sparse coupler with an offset": lambda: guided(
        output=port("right", center=80),
        constraints="global",
        formulation="sparse",
        wavelengths=[1250, 1300],
    ),
}


@pytest.mark.parametrize("name", TINY)
def test_no_fill_beats_a_bound_and_gradients_are_right(name, tmp_path):
    problem = TINY[name]()
    response, fills = problem.design_space().response(), binary_fills(problem)
    values = [response.gradient(fill)[0] for fill in fills]
    assert max(values) == pytest.approx(problem.evaluate(fills[np.argmax(values)]), rel=1e-7)
    plain, tight = (
        bound(problem, tighten=own, check=False, tolerance=1e-2) for own in (False, True)
    )
    assert max(values) <= tight.value <= plain.value * 1.01
    save(tight, tmp_path)
    assert load(tmp_path).verify()

    fill, step = np.linspace(0.2, 0.8, 8), 1e-5 * np.cos(np.arange(8))
    slope = (problem.evaluate(fill + step) - problem.evaluate(fill - step)) / 2
    assert problem.gradient(fill)[1] @ step == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("mirror", ["pixel=80"]),
        ("grating", ["resolution=8", "angles=[10]", "search.min_feature=0.25"]),
        (
            "converter",
            ["pixel=80", "design.size=[160, 480]", "bound.tighten=false", "search.min_feature=80"],
        ),
    ],
)
def test_the_examples_are_checked_designed_drawn_and_exported(name, changes, tmp_path):
    sets = [word for change in [*changes, "search.evaluations=10"] for word in ("--set", change)]
    answer = json.loads(
        run("design", PROBLEMS / f"{name}.toml", *sets, "--out", tmp_path / "d", "--json").stdout
    )
    assert answer["binary"] <= answer["bound"] and answer["bound_error"] is not None
    assert answer["refined"] <= answer["bound"] * 1.001 or answer["warnings"]
    for words in (["verify"], ["export", tmp_path / "d.gds"], ["export", tmp_path / "d.npz"]):
        assert run(words[0], tmp_path / "d", *words[1:]).exit_code == 0
    around = {"mirror": -24 + 1.5j, "grating": 2.25, "converter": 12.25}[name]
    with np.load(tmp_path / "d.npz") as archive:
        saved = dict(archive)
    assert saved["permittivity"][-(name == "grating"), len(saved["y"]) // 2] == pytest.approx(
        around
    )


def test_a_bound_of_all_the_power_is_called_trivial():
    changes = "--set", "design.permittivity=4+1e-6j", "--set", "order=0", "--set", "resolution=8"
    assert (
        "no share of the power passes 100%"
        in run("bound", PROBLEMS / "grating.toml", *changes).stdout
    )


def test_a_design_goes_on_with_a_cheaper_bound_where_its_own_does_not_fit(monkeypatch):
    monkeypatch.setattr(Job, "_needed", lambda job, *_: 1e20 * bool(job.block))
    design = inverse_design(
        guided(output=port("right"), wavelengths=[1250, 1300]), evaluations=5, check=False
    )
    assert "global constraints" in design.bound.message and design.verify()
    assert design.binary_value <= design.bound.value


def test_a_structure_gives_one_value_as_a_table_an_array_or_a_picture(tmp_path):
    structure = np.random.default_rng(0).random((3, 10)) < 0.5
    np.savetxt(tmp_path / "s.csv", structure, "%d", ",")
    (tmp_path / "s.txt").write_text(
        "\r\n".join(";".join(f"{v:d},0" for v in row) for row in structure)
    )
    np.save(tmp_path / "s.npy", np.kron(structure, np.ones((4, 4))))
    np.save(tmp_path / "flat.npy", structure.ravel())
    Image.fromarray(~structure.T[::-1]).save(tmp_path / "s.png")
    changes = {"pixel": 80, "design.center": [40, 0], "bound.tighten": "false"}
    value = read_problem(PROBLEMS / "converter.toml", changes).evaluate(structure.ravel())
    sets = [word for key, own in changes.items() for word in ("--set", f"{key}={own}")]
    for name in ("s.csv", "s.txt", "s.npy", "flat.npy", "s.png"):
        last = ["--no-bound"] if name != "s.png" else ["--no-check"]
        answer = json.loads(
            run(
                "evaluate", PROBLEMS / "converter.toml", tmp_path / name, *sets, *last, "--json"
            ).stdout
        )
        assert answer["value"] == pytest.approx(value) and answer["is_binary"]
    assert answer["value"] <= answer["bound"] and answer["refined"] != answer["value"]
    for text, words in (("0,1\n1,2", "from 0"), ("#N/A,1\n1,0", "line 1"), ("0,1\n1", "line 2")):
        (tmp_path / "bad.csv").write_text(text)
        assert words in run("evaluate", PROBLEMS / "converter.toml", tmp_path / "bad.csv").output


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Extinction(**small(layers=Layer(0.1, index=2))), "across the face of a layer"),
        (lambda: Extinction(**small(layers=Layer(-1, 1, chi=1j))), "holds the bodies"),
        (lambda: Extinction(**small(layers=GLASS, bandwidth=0.01)), "no average"),
        (lambda: Extinction(**small(layers=GLASS, angles=[90])), "along the layers"),
        (lambda: Extinction(**small(layers=GLASS, angles="all")), "list the angles"),
        (lambda: Extinction(**small(layers=Layer(end=0, chi=1j))), "must be transparent"),
        (lambda: Extinction(**small(layers=GLASS, model="lattice")), "resolved"),
        (lambda: Extinction(**small(pixel=0.1)), "either resolution"),
        (
            lambda: PhotonicProblem(
                **small(
                    layers=GLASS,
                    sources=GaussianBeam(1),
                    objective=lambda a: Maximize(a.extinction()),
                )
            ),
            "no beam",
        ),
        (lambda: LDOS(**small(period=1.25)), "plane waves only"),
        (lambda: Diffraction(**small(period=1.25, order=2)), r"those that do are \[-1, 0, 1\]"),
        (lambda: Diffraction(**small(period=0.4, order=0)), "the period only 0.4"),
        (lambda: Diffraction(**small(period=1.25, order=0, bandwidth=0.1)), "no average"),
        (lambda: guided(output=port("right", 2)), "mode 2 of the right port is not guided"),
        (lambda: guided(output=port("left", center=100)), "overlap"),
        (lambda: guided(output=port("right"), object=Body(Disk(50, (300, 0)), 1)), "reaches into"),
        (lambda: guided(output=port("right"), layers=GLASS), "no layers"),
        (lambda: Layer(1, 0, index=2), "towards"),
    ],
)
def test_what_a_background_cannot_carry_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make().evaluate(0)
