"""Feasible points found without `project`, against enumeration and closed forms."""

import itertools
import json

import numpy as np
import pytest
from declared import Declared
from helpers import run

from qcqpbounds import (
    InputError,
    Maximize,
    Minimize,
    Projectors,
    bound,
    load,
    round_relaxation,
    save,
)

BITS = np.array(list(itertools.product([0, 1], repeat=10)))


def point(write):
    return round_relaxation(bound(Declared(write)))


@pytest.mark.parametrize("seed", range(3))
def test_a_box_problem_reaches_the_best_stationary_point_of_all_faces(seed):
    random = np.random.default_rng(seed)
    q, c = random.standard_normal((6, 6)), random.standard_normal(6)
    q, least = q + q.T + np.eye(6), np.inf
    for face in map(np.array, itertools.product([0, 1, np.nan], repeat=6)):
        free = np.isnan(face)
        face[free] = np.linalg.solve(2 * q[free][:, free], -(c + 2 * q @ np.nan_to_num(face))[free])
        if ((face >= 0) & (face <= 1)).all():
            least = min(least, face @ q @ face + c @ face)

    def write(variable):
        x = variable("x", 6)
        return Minimize(x @ q @ x + c @ x), [x * x <= x]

    found = point(write)
    assert found.value == pytest.approx(least, rel=1e-7)
    assert ((found.x >= 0) & (found.x <= 1)).all()


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: x.sum(-1) == 4,
        lambda x: x @ np.arange(3, 13) <= 25,
        lambda x: (x[..., :5] * x[..., 5:]).sum(-1) == 0,
        lambda x: (x.sum(-1) - 6) ** 2 == 0,
    ],
)
def test_binary_unknowns_under_a_constraint_reach_the_enumerated_optimum(rule):
    q = np.random.default_rng(1).standard_normal((10, 10))

    def write(variable):
        x = variable("x", 10, binary=True)
        return Minimize(x @ q @ x), [rule(x)]

    found = point(write)
    assert set(found.x) <= {0, 1} and rule(found.x)
    assert found.value == pytest.approx(np.sum(BITS @ q * BITS, axis=1)[rule(BITS)].min())


@pytest.mark.parametrize("link", [lambda x, s: [x * (1 - s) == 0], lambda x, s: [x * x <= 25 * s]])
def test_mixed_unknowns_find_the_best_subset(link):
    random = np.random.default_rng(2)
    a, b = random.standard_normal((10, 6)), 3 * random.standard_normal(10)

    def write(variable):
        x, used = variable("x", 6), variable("used", 6, binary=True)
        return Minimize(np.sum((a @ x - b) ** 2)), [link(x, used), used.sum() <= 2]

    found = point(write)
    subsets = itertools.combinations(range(6), 2)
    assert found.value == pytest.approx(min(np.linalg.lstsq(a[:, s], b)[1][0] for s in subsets))
    assert np.count_nonzero(found.values["x"]) == found.values["used"].sum() == 2


def test_unit_moduli_beat_a_fine_grid_of_phases():
    channels = np.random.default_rng(3).standard_normal((5, 3, 2)) @ [1, 1j]

    def write(variable):
        z = variable("z", 3, complex)
        return Minimize(np.linalg.norm(channels @ z) ** 2), [abs(z) == 1]

    found, phases = point(write), np.exp(2j * np.pi * np.arange(90) / 90)
    grid = np.array(list(itertools.product([1], phases, phases)))
    assert np.abs(found.values["z"]) == pytest.approx(1, abs=1e-12)
    assert found.bound <= found.value <= np.sum(np.abs(grid @ channels.T) ** 2, axis=1).min()


def test_real_beside_complex_values_come_in_their_own_shapes_and_types():
    def write(variable):
        w, gain = variable("w", (1, 2), complex), variable("gain")
        return Minimize(np.sum(abs(w - [1j, 2]) ** 2) + (gain - 3) ** 2), []

    values = point(write).values
    assert values["w"] == pytest.approx(np.array([[1j, 2]]), abs=1e-6)
    assert isinstance(values["gain"], float) and values["gain"] == pytest.approx(3)


@pytest.mark.parametrize("rows", [4, 40])
def test_quadratic_equalities_reach_the_nearest_orthonormal_matrix(rows):
    target = np.random.default_rng(4).standard_normal((rows, 3))

    def write(variable):
        x = variable("x", target.shape)
        return Minimize(np.sum((x - target) ** 2)), [x.T @ x == np.eye(3)]

    x, (left, _, right) = point(write).values["x"], np.linalg.svd(target, full_matrices=False)
    assert x.T @ x == pytest.approx(np.eye(3), abs=1e-12)
    assert x == pytest.approx(left @ right, abs=1e-3)


def test_five_points_in_a_square_lie_as_on_a_die():
    def write(variable):
        p, t, (i, j) = variable("p", (5, 2)), variable("t"), np.triu_indices(5, 1)
        return Maximize(t), [p * (p - 1) <= 0, t * (t - 2) <= 0, np.sum((p[i] - p[j]) ** 2, 1) >= t]

    assert point(write).value == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize("shift", [0, 1e4])
def test_a_point_far_from_the_origin_is_not_excused_by_its_large_terms(shift):
    def write(variable):
        x = variable("x") - shift
        return Minimize(x * x), [x * x >= 1]

    assert point(write).value == pytest.approx(1, rel=2e-4)


@pytest.mark.parametrize("seed", range(2))
def test_the_point_of_a_relu_network_is_a_forward_pass(seed):
    random = np.random.default_rng(seed)
    first, second = random.normal(size=(60, 30)) / 5, random.normal(size=(60, 60)) / 8

    def model(variable):
        x = variable("x", 30, lower=0.4, upper=0.6)
        h, z = (variable(name, 60, lower=0, upper=20) for name in "hz")
        layers = [(h, first @ x), (z, second @ h)]
        rules = [rule for out, pre in layers for rule in (out >= pre, out * (out - pre) == 0)]
        return Maximize(z.sum()), rules

    found = bound(Declared(model)).values
    passed = np.maximum(second @ np.maximum(first @ found["x"], 0), 0)
    assert found["z"] == pytest.approx(passed, abs=1e-9)


def test_general_integers_are_whole_in_the_point():
    def write(variable):
        x = variable("x", 2, integer=True, lower=-5, upper=5)
        return Minimize(np.sum((x - [0.4, 2.7]) ** 2)), [x.sum() >= 3.5]

    assert point(write).x.tolist() == [1, 3]


def test_no_point_is_invented_where_only_the_relaxation_is_feasible():
    def write(variable):
        x = variable("x", 3)
        return Minimize(x[0] * x[1]), [Projectors(x - 1, x + 1, "each"), x.sum() == 0]

    with pytest.raises(InputError, match="no feasible point"):
        point(write)


def test_a_relaxation_that_points_nowhere_still_leads_to_the_enclosing_circle():
    def write(variable):
        centre, radius = variable("centre", 2), variable("radius", lower=0)
        corners = np.array([[3, 4], [9, 4], [3, 12]])
        return Minimize(radius), [np.sum((corners - centre) ** 2, axis=1) <= radius**2]

    assert point(write).values["centre"] == pytest.approx([6, 8], abs=1e-5)


def test_values_by_name_survive_saving(tmp_path):
    def write(variable):
        w, on = variable("w", (1, 2), complex), variable("on", binary=True)
        return Minimize(np.sum(abs(w - [1j, 2]) ** 2) + on), [abs(w) ** 2 <= on]

    save(result := bound(Declared(write)), tmp_path)
    for values in (result.values, load(tmp_path).values):
        assert values["w"] == pytest.approx(np.array([[1j, 1]]), abs=1e-3)
        assert values["on"] == 1


SOURCE = """
from qcqpbounds import *
class Cycle(Problem):
    def __init__(self, nodes):
        super().__init__()
        self.x = self.variable("sides", nodes)
        self.n = self.variable("n", integer=True, lower=0, upper=4)
    def objective(self):
        edges = (1 - self.x[i - 1] * self.x[i] for i in range(len(self.x)))
        return Maximize(sum(edges) / 2 - self.n**2)
    def constraints(self):
        return self.x * self.x == 1
"""


@pytest.mark.parametrize(("nodes", "words"), [(4, "The two meet"), (5, "between 4 and 4.52")])
def test_the_summary_brackets_the_optimum(nodes, words, tmp_path):
    (tmp_path / "cycle.py").write_text(SOURCE, "utf-8")
    command = "bound", f"{tmp_path / 'cycle.py'}:Cycle", "--set", f"nodes={nodes}"
    text, answer = run(*command).stdout, json.loads(run(*command, "--json").stdout)
    assert words in text and "relaxes general integers to their range: n" in text
    assert answer["achieved"] == 4 and np.abs(answer["values"]["sides"]).tolist() == [1] * nodes
