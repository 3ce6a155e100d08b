"""Problems from parts: one statement gives the bound, the forward solve and the gradient."""

import pickle

import numpy as np
import pytest
from backscatter import Backscatter
from focusing import Focusing
from helpers import CLOAK, METAL, binary_fills, disk, tiny, unchecked_bound, unknowns_under

from qcqpbounds import InputError, Maximize, Minimize, bound, inverse_design
from qcqpbounds.model.statement import state
from qcqpbounds.photonics import (
    LDOS,
    Absorption,
    Body,
    Box,
    Cloaking,
    Current,
    Dipole,
    Disk,
    Extinction,
    GaussianBeam,
    IncidentField,
    Lorentz,
    MatrixProblem,
    PhotonicProblem,
    PlaneWave,
    Rectangle,
    Scattering,
    Sphere,
)

SLAB = Body(Rectangle((0.25, 0.5)), 3 + 0.1j)  # 2 × 4 pixels at a resolution of 8


def slab(objective, sources=None, **options):
    options = {"resolution": 8, "design": SLAB, "model": "resolved", **options}
    return PhotonicProblem(sources=sources or PlaneWave(), objective=objective, **options)


def te_cloak(height=0.02, **options):
    bodies = {"object": Body(Disk(0.1, (0, height)), METAL), "design": SLAB}
    return Cloaking(resolution=8, polarization="TE", subcells=3, **bodies, **options)


def cloaked_sphere(**options):
    bodies = {"object": Body(Sphere(0.08), METAL), "design": Body(Box((0.25,) * 3), CLOAK + 0.1j)}
    return Cloaking(resolution=8, subcells=3, **bodies, **options)


def mixed(first, second, third):
    inside = first.intensity(Rectangle((0.25, 0.25))) + (abs(third.polarization()) ** 2).sum()
    beat = np.vdot(first.field((0.5, 0.1)), third.scattered_field((0.5, 0.1))).real
    return Maximize(0.01 * inside + beat + second.emitted_power() - first.absorption("objects"))


def three_sources(**options):
    sources = [GaussianBeam(0.6, direction=20), Dipole((0.4, 0), wavelength=1.3), PlaneWave(90)]
    return slab(mixed, sources, object=Body(Disk(0.1, (-0.15, 0.1)), METAL), **options)


def antenna(**options):
    """Wires of unequal numbers of segments, with a lossy impedance that is not symmetric."""
    random = np.random.default_rng(0)
    coupling, reactance = random.standard_normal((2, 13, 13))
    impedance = coupling @ coupling.T / 13 + 0.2 * np.eye(13) + 1j * (reactance + reactance.T)
    return MatrixProblem(
        impedance=impedance + 0.1 * (coupling - coupling.T),
        incident=random.standard_normal((2, 13)),
        cross=False,
        cells=list("aabcccccdefba"),
        objective=lambda one, two: Maximize(abs(one.sum()) ** 2 + two[0].imag),
        **options,
    )


EXAMPLES = {
    "focusing": lambda **options: Focusing(8, (0.25, 0.5), **options),
    "backscatter": lambda **options: Backscatter(8, (400, 800), **options),
    "TE cloak": te_cloak,
    "sphere": cloaked_sphere,
    "TE at two angles": lambda **o: te_cloak(angles=[0, 50], cross=False, bandwidth=0.01, **o),
    "anisotropic": lambda **options: Scattering(
        resolution=8,
        polarization="TE",
        design=Body(SLAB.shape, [[3 + 0.2j, 1, 0], [1, -2 + 0.3j, 0], [0, 0, 1]]),
        **options,
    ),
    "three sources": three_sources,
    "sparse lattice": lambda **o: three_sources(model="lattice", formulation="sparse", **o),
    "own matrix": antenna,
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_structure_beats_the_bound_and_the_gradient_is_right(name):
    problem, grey = EXAMPLES[name](), EXAMPLES[name](fill="grey")
    fills, result, covering = binary_fills(problem), bound(problem), unchecked_bound(grey)
    sign = 1 if result.sense == "min" else -1
    assert result.status == covering.status == "optimal"
    assert min(sign * problem.evaluate(fill) for fill in fills) >= sign * result.value
    greys = np.random.default_rng(0).random((20, fills.shape[1]))
    assert min(sign * problem.evaluate(fill) for fill in greys) >= sign * covering.value

    value, slope = problem.gradient(greys[0])
    steps = 1e-5 * np.eye(len(slope))
    changes = [problem.evaluate(greys[0] + d) - problem.evaluate(greys[0] - d) for d in steps]
    assert slope == pytest.approx(np.divide(changes, 2e-5), abs=1e-6 * np.abs(slope).max())
    assert problem.objective().function(unknowns_under(problem, greys[0])) == pytest.approx(value)
    x = unknowns_under(problem, fills[37])
    for family in problem.constraints():
        for a, b in family.pairs():
            assert (
                np.abs(family.left[a](x).conj() * family.right[b](x)).max()
                < 1e-9 * (x @ x.conj()).real
            )


@pytest.mark.parametrize("seed", range(8))
def test_no_structure_beats_the_bound_on_random_resolved_scenes(seed):
    kind = (Cloaking, Absorption, Extinction, LDOS)[seed // 2]
    options = {"source": (0.45, 0.1)} if kind is LDOS else {"angles": [40 * seed]}
    options |= {"model": "resolved", "subcells": 2, "polarization": ("TM", "TE")[seed % 2]}
    problem = tiny(seed, 6, kind, constraints=("pixel", 2, "global")[seed % 3], **options)
    sign = 1 if kind is Cloaking else -1
    assert (
        min(sign * problem.evaluate(f) for f in binary_fills(problem))
        >= sign * unchecked_bound(problem).value
    )


def from_fields(name, problem, fill):
    """The objective, from the electric field on the design cells and nothing else."""
    centres = problem.positions
    fields = problem.fields(fill, margin=0.25)
    inside = fields.electric[:, ~np.isnan(fields.fill), 2]
    moments = ((2 + 1e-3j) ** 2 - 1) * fill * inside / problem.resolution**2
    if name == "focusing":
        return abs(fields.values[0, fields.x == 0.3125, fields.y == 0.0625].item()) ** 2
    k = 2 * np.pi * np.real(problem.frequencies)[:, None]
    returned = np.sum(moments * np.exp(1j * k * centres[:, 0]) * np.sinc(k / 16 / np.pi), axis=1)
    return np.mean(k[:, 0] ** 3 / 4 * np.abs(returned) ** 2)


@pytest.mark.parametrize("name", ["focusing", "backscatter", "TE cloak", "sphere", "own matrix"])
def test_a_design_reports_its_own_value(name):
    problem = EXAMPLES[name]()
    design = inverse_design(problem, evaluations=10, starts="relaxation")
    assert design.verify()
    assert design.binary_value == pytest.approx(problem.evaluate(design.binary))
    sign = 1 if design.bound.sense == "min" else -1
    assert sign * design.bound.value <= sign * design.binary_value


def test_objectives_agree_with_the_fields():
    fill, pixel = np.array([1, 0, 1, 1, 0, 1, 1, 0.0]), Rectangle((0.1, 0.1), (0.3125, 0.0625))
    lens = Focusing(8, (0.25, 0.5), pixel)
    assert lens.evaluate(fill) == pytest.approx(from_fields("focusing", lens, fill), rel=1e-9)
    mirror = Backscatter(8, (400, 800))
    assert mirror.evaluate(fill) == pytest.approx(
        from_fields("backscatter", mirror, fill), rel=1e-9
    )


@pytest.mark.parametrize(
    ("make", "mirrors"),
    [
        (lambda: slab(lambda light: Maximize(light.intensity((0.5, 0)))), 1),
        (lambda: slab(lambda light: Maximize(light.intensity((0.5, 0.01)))), 0),
        (lambda: slab(lambda light: Maximize(light.field((0.5, 0))[0].real), polarization="TE"), 0),
        (lambda: disk(4, polarization="TE", subcells=2, angles=[45]), 1),
        (lambda: te_cloak(0, angles=[0, 180], fill="grey"), 2),
        (cloaked_sphere, 2),
    ],
)
def test_mirrors_are_used_only_where_they_keep_the_objective(make, mirrors):
    result, plain = (
        bound(make(), symmetry=own, tolerance=1e-6, check=False) for own in (True, False)
    )
    assert result.mirrors == mirrors
    assert result.value == pytest.approx(plain.value, 1e-5)


@pytest.mark.parametrize("formulation", ["dense", "sparse"])
def test_a_replaced_objective_is_the_one_that_is_designed_for(formulation):
    class OnePixel(Extinction):
        def objective(self):
            return Maximize(abs(self.x[1]) ** 2 / self.evaluate(1))

    problem = OnePixel(resolution=8, design=SLAB, formulation=formulation)
    scale, fills = Extinction(resolution=8, design=SLAB).evaluate(1), binary_fills(problem)
    values = [abs(unknowns_under(problem, fill)[1]) ** 2 / scale for fill in fills]
    design = inverse_design(problem, evaluations=20)
    assert design.bound.mirrors == 0
    assert design.binary_value == pytest.approx(max(values))
    assert design.binary_value <= design.bound.value
    assert problem.quantity == "objective"


def test_wavelengths_are_tied_by_cross_constraints():
    apart, tied = (bound(Backscatter(8, (400, 800), cross=cross)).value for cross in (False, True))
    assert tied <= apart * (1 + 1e-4)
    assert state(Backscatter(8, (400, 800))).constraint_count() == 8 * 8


@pytest.mark.parametrize("options", [{"model": "lattice"}, {}, {"polarization": "TE"}])
def test_sources_agree_where_they_should(options):
    def taken(source):
        return slab(
            lambda light: Maximize(light.extinction()), source, resolution=16, **options
        ).evaluate(1)

    def wave(x, y):
        field = 2 * np.exp(2j * np.pi * x)
        return (0, field) if "polarization" in options else field

    plane = taken(PlaneWave(amplitude=2))
    assert taken(GaussianBeam(200, amplitude=2)) == pytest.approx(plane, rel=1e-4)
    assert taken(IncidentField(wave)) == pytest.approx(
        plane, rel=0.02 if "model" in options else 1e-3
    )
    vector = (0, 1j, 0) if "polarization" in options else (0, 0, 1j)
    pair = Current([(0.5, 0.1), (0.5, 0.1)], [vector, vector])
    assert taken(pair) == pytest.approx(4 * taken(Dipole((0.5, 0.1))))


@pytest.mark.parametrize("design", [SLAB, Body(Box((0.25,) * 3), 1)])
def test_a_beam_has_its_waist(design):
    def at(*point):
        place, focus = (own[: design.shape.dimensions] for own in (point, (1, 0.5, 0)))
        goal = lambda light: Maximize(light.intensity(place))  # noqa: E731
        return slab(goal, GaussianBeam(3, focus), design=design).bare

    assert at(1, 0.5, 0) == pytest.approx(1)
    assert at(1, 3.5, 0) == pytest.approx(np.exp(-2), rel=0.01)


def test_a_field_continues_analytically_where_it_is_causal():
    design = Body(Rectangle((0.25, 0.25)), Lorentz(plasma=1.5, resonance=1.3, damping=0.5))
    goal = lambda light: Maximize(light.scattered_field((0.3, 0)).real)  # noqa: E731
    problem = slab(goal, design=design, bandwidth=0.05)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    ends = np.arctan(np.array([-1, 4]) / 0.05)
    frequencies = 1 + 0.05 * np.tan(ends.mean() + np.ptp(ends) / 2 * nodes)
    both_signs = 1 + ((frequencies - 1) ** 2 + 0.05**2) / ((frequencies + 1) ** 2 + 0.05**2)
    direct = np.ptp(ends) / (2 * np.pi) * (weights * both_signs) @ problem.spectrum(1, frequencies)
    assert problem.evaluate(1) == pytest.approx(direct, rel=0.01)


def test_a_spectrum_takes_several_fills_and_moves_every_wavelength():
    problem, fills = Backscatter(8, (400, 800)), np.tri(2, 8, 3)
    values = problem.spectrum(fills, [0.9, 1])
    assert values[:, 1] == pytest.approx([problem.evaluate(fill) for fill in fills])
    assert values[1, 0] == pytest.approx(problem.spectrum(fills[1], 0.9))


def test_own_matrices_give_the_bound_of_the_same_physics():
    ours = te_cloak()
    response = ours.design_space().response()
    (wave,), goal = response.waves, response.objective
    theirs = MatrixProblem(
        green=wave.green,
        chi=SLAB.chi,
        incident=wave.fields,
        cells=response.cells,
        objective=lambda t: Minimize(np.vdot(goal.linear, t).real + goal.constant),
    )
    assert bound(theirs).value == pytest.approx(bound(ours).value, rel=2e-4)
    assert goal(theirs.solve(1)[0]) == pytest.approx(ours.evaluate(1))


def test_a_bound_that_no_field_could_beat_is_trivial():
    dark = slab(lambda light: Minimize(light.intensity((0.5, 0))))
    assert dark.is_trivial(-1e-9)
    assert not dark.is_trivial(bound(dark).value)
    assert disk(4).summary(-0.1)["trivial"]


@pytest.mark.parametrize(
    ("name", "keyword", "value"),
    [
        ("bandwidth", "bandwidth", 0.01),
        ("resolution", "resolution", 6),
        ("angles", "angles", [10, 50]),
        ("fill", "fill", "grey"),
        ("partition", "constraints", "global"),
        ("model", "model", "resolved"),
    ],
)
def test_assigning_to_an_argument_changes_the_problem(name, keyword, value):
    problem = disk(4)
    before = unchecked_bound(problem).value
    setattr(problem, name, value)
    after = unchecked_bound(
        pickle.loads(pickle.dumps(disk(**{"resolution": 4, keyword: value})))
    ).value
    assert unchecked_bound(problem).value == after != before


def test_a_subclass_may_keep_its_own_arguments_as_attributes():
    class Slab(Extinction):
        def __init__(self, wavelength):
            self.wavelength, self.design = wavelength, SLAB
            super().__init__(resolution=8, wavelength=self.wavelength, design=self.design)
            self.note = "kept"

    problem = Slab(1)
    problem.wavelength = 0.5
    assert problem.note == "kept"
    assert problem.evaluate(1) == Slab(0.5).evaluate(1) != Slab(1).evaluate(1)


def test_a_refused_assignment_changes_nothing():
    problem = disk(4)
    with pytest.raises(InputError, match="negative"):
        problem.bandwidth = -1
    with pytest.raises(AttributeError):
        problem.bare = 2
    with pytest.raises(ValueError, match="read-only"):
        problem.angles[0] = 30
    assert (problem.bandwidth, problem.bare) == (0, disk(4).bare)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: slab(lambda light: light.intensity((1, 0))), r"Minimize\(...\) or Maximize"),
        (lambda: slab(lambda a, b: Maximize(a.extinction())), "one argument for each source"),
        (lambda: slab(lambda light: Maximize(1.0)), "reads no field"),
        (lambda: slab(None), "give either objective"),
        (
            lambda: slab(lambda light: Maximize(light.field((1, 0)).real ** 2)),
            "without conjugating",
        ),
        (lambda: slab(lambda light: Maximize(light.intensity((1, 0, 0)))), "two real numbers"),
        (lambda: slab(lambda light: Maximize(light.emitted_power())), "Dipole or a Current"),
        (lambda: Focusing(8, bandwidth=0.01), "continue analytically"),
        (lambda: Backscatter(8, bandwidth=0.01).bare, "continue analytically"),
        (
            lambda: slab(lambda own: Maximize(own.field((-1, 0)).real), bandwidth=0.01),
            "arrive before",
        ),
        (lambda: slab(lambda own: Maximize(own.intensity((1, 0))), Dipole((1, 0))), "is infinite"),
        (lambda: slab(mixed, PlaneWave(wavelength="1 um")), "has no unit"),
        (lambda: MatrixProblem(green=np.eye(2), incident=[1, 1], objective=abs), "green and chi"),
        (
            lambda: MatrixProblem(impedance=np.eye(2), incident=[1], objective=abs),
            "needs 2 entries",
        ),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
