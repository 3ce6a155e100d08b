"""The dense, sparse, adaptive and symmetry-reduced paths."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import DIELECTRIC, METAL, Given, disk, rectangle
from helpers import unchecked_bound as bound

from qcqpbounds import (
    Constraint,
    InputError,
    Maximize,
    Minimize,
    Mirror,
    Projectors,
    Quadratic,
)
from qcqpbounds.model.statement import state
from qcqpbounds.photonics import Absorption, Scattering
from qcqpbounds.solvers.dense import operators
from qcqpbounds.solvers.lagrangian.lifting import lift


@pytest.mark.parametrize("chi", [DIELECTRIC, METAL])
@pytest.mark.parametrize("bandwidth", [0, 1e-3])
@pytest.mark.parametrize("constraints", ["global", 4, "pixel"])
def test_all_paths_agree(chi, bandwidth, constraints):
    values = []
    for formulation, method in [("dense", "dense"), ("sparse", "dense"), ("sparse", "sparse")]:
        if (method, constraints) == ("sparse", "pixel"):
            continue
        problem = disk(
            8, chi, bandwidth=bandwidth, constraints=constraints, formulation=formulation
        )
        for symmetry in (True, False):
            result = bound(problem, method=method, symmetry=symmetry, tolerance=1e-5)
            assert (result.status, result.method, result.mirrors) == ("optimal", method, symmetry)
            assert result.verify()
            values.append(result.value)
    assert values == pytest.approx([values[0]] * len(values), rel=2e-5)


@pytest.mark.parametrize("kind", [Absorption, Scattering])
def test_quadratic_objectives_agree_between_formulations(kind):
    dense, sparse = (
        bound(disk(8, METAL, 3 + 0.3j, kind, constraints="global", formulation=name), method=name)
        for name in ("dense", "sparse")
    )
    assert (dense.status, sparse.status) == ("optimal", "optimal")
    assert sparse.value == pytest.approx(dense.value, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "mirrors"),
    [
        ({"angles": [30]}, 0),
        ({"angles": [45]}, 1),
        ({"angles": [30, -30]}, 1),
        ({"angles": [30, -30], "weights": [1, 2]}, 0),
        ({"angles": [0, 90]}, 1),
        ({"angles": [0, 90], "fill": "grey"}, 1),
        ({"angles": [0, 180], "cross": False}, 2),
        ({"angles": [30, 210]}, 1),
        ({"angles": [0, 90, 180, 270], "constraints": 2}, 2),
    ],
)
def test_mirrors_are_detected_and_exact(options, mirrors):
    problem = disk(5, bandwidth=1e-3, **options)
    reduced, whole = bound(problem), bound(problem, symmetry=False)
    assert (reduced.mirrors, reduced.status, whole.status) == (mirrors, "optimal", "optimal")
    assert reduced.value == pytest.approx(whole.value, rel=1e-4)


def test_the_odd_block_is_kept():
    # The best cut of one edge is odd under the swap of its ends.
    goal = Maximize(Quadratic(np.array([[1, -1], [-1, 1]]) / 4))
    mirrors = [Mirror([1, 0]), Mirror([0, 1], -1)]
    result = bound(Given(2, goal, lambda x: [Projectors(x - 1, x + 1, "each")], mirrors=mirrors))
    assert result.mirrors == 2
    assert result.value == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("linear", "constraints", "cause"),
    [
        ([1, 1.0001], lambda x: [Projectors(x - 1, x + 1, "each")], "objective"),
        ([1, 1], lambda x: [Projectors(x - 1, x + np.array([1, 1.0001]), "each")], "constraints"),
        ([1, 1], lambda x: [Constraint(Quadratic(np.diag([1, -1])), "<=")], "constraints"),
    ],
)
def test_a_false_symmetry_is_rejected(linear, constraints, cause):
    problem = Given(2, Minimize(Quadratic(linear=linear)), constraints, mirrors=[Mirror([1, 0])])
    with pytest.raises(InputError, match=f"symmetry 0 is false.*{cause}"):
        bound(problem)


def test_the_solver_picks_the_sparse_method_and_finds_an_optimum_on_the_boundary():
    size = 500
    chain = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    sphere = Constraint(Quadratic(sp.eye_array(size)), "==", 1)
    result = bound(Given(size, Minimize(Quadratic(chain)), lambda x: [sphere]))
    assert (result.method, result.status) == ("sparse", "optimal")
    assert result.value == pytest.approx(3 - 2 * np.cos(np.pi / (size + 1)), rel=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda c: disk(8, constraints=c),
        lambda c: rectangle(8, constraints=c, angles=[0, 90], bandwidth=1e-3),
    ],
)
def test_adaptive_stages_are_certified_and_approach_the_pixel_bound(make):
    stages = []

    def watch(step):
        stages.append(step.certified)
        if step.iteration == 50:
            raise KeyboardInterrupt

    pixel, result = bound(make("pixel")), bound(make("adaptive"), progress=watch)
    stages = [stage for stage in stages if stage is not None]
    assert len(set(stages)) > 3
    assert stages == sorted(stages)
    assert result.method == "adaptive"
    assert result.verify(make("pixel"))
    assert 0.9 * pixel.value < result.value <= pixel.value * (1 + 1e-4)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("small", "every"), [(0, 1), (0, 2), (500, 3), (10**6, 1)])
def test_the_schur_complement_equals_its_definition(dtype, small, every, monkeypatch):
    random = np.random.default_rng(0)

    def draw(*shape):
        return random.standard_normal((*shape, 2)) @ [1, 1j]

    def positive():
        root = draw(7, 7) if dtype is complex else draw(7, 7).real
        return root @ root.conj().T

    def constraints(x):
        left, right = ([draw(3, 6) @ x + draw(3) for _ in range(2)] for _ in range(2))
        general = Constraint(Quadratic(positive()[1:, 1:], draw(6)), "==", 1)
        return [
            Projectors(left, right, draw(2, 3)),
            general,
            Constraint(Quadratic(linear=np.eye(6)[0])),
        ]

    pencil = lift(state(Given(6, Minimize(Quadratic()), constraints, dtype))).dual.pencils[0]
    primal, inverse, schur = positive(), positive(), np.zeros((pencil.count,) * 2)
    forms = np.array([pencil.operator(y)(np.eye(7)) for y in np.eye(pencil.count)])
    monkeypatch.setattr(operators, "_SMALL_DATA", small)
    monkeypatch.setattr(
        operators, "_imaged", lambda uses, *_: np.arange(uses.shape[0]) % every == 1
    )
    pencil = operators.DensePencil(pencil)
    pencil.add_schur_complement(schur, primal, inverse)
    assert (schur + schur.T) / 2 == pytest.approx(
        np.einsum("jab,kba->jk", forms @ primal, forms @ inverse).real
    )
    assert pencil.measure(primal) == pytest.approx(np.einsum("jab,ba->j", forms, primal).real)
