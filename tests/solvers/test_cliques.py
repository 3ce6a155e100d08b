import campaign
import numpy as np
import pytest
import scipy.sparse as sp
from declared import Declared
from matpower import EXAMPLE, Matpower, read_case
from pose_graph import PoseGraph
from scipy.spatial.transform import Rotation
from seeds import is_fault

from qcqpbounds import InputError, Minimize, TooLargeError, bound
from qcqpbounds.numerics.elimination import Elimination
from qcqpbounds.numerics.multifrontal import FixedPattern
from qcqpbounds.solvers.cliques.tree import CliqueTree


def network(seed):
    """A tree with a few more edges, limits on its edges, and unknowns that enter linearly."""
    random, size = np.random.default_rng(seed), 30
    i, j = np.arange(1, size), random.integers(np.arange(1, size))
    i, j = np.append(i, [3, 9, 20]), np.append(j, [17, 28, 11])
    dtype = (float, complex)[seed % 2]
    weights, pulls = (random.normal(size=(n, 2)) @ [1, 1j * (seed % 2)] for n in (len(i), size))

    def write(variable):
        x = variable("x", size, dtype)
        links = (weights * x[i].conj() * x[j]).real
        goal = links.sum() + (seed % 3 > 0) * (pulls @ x).real
        rules = [abs(x[::2]) == 1, abs(x[1::2]) <= 1.5]
        if seed % 4 > 1:
            spare = variable("spare", len(i), lower=0, upper=2)
            goal, rules = goal + spare.sum() / 2, [*rules, links + spare >= 0]
        return Minimize(goal), rules

    return Declared(write)


@pytest.mark.parametrize("seed", range(12))
def test_sparse_problems_get_the_dense_methods_bound(seed):
    result = bound(network(seed), method="cliques")
    assert (result.status, result.method) == ("optimal", "cliques") and result.verify()
    assert result.value == pytest.approx(bound(network(seed), method="dense").value, rel=2e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_campaign_runs_through_it(seed):
    assert not is_fault(campaign.judge(seed, lambda problem: bound(problem, method="cliques")))


def test_a_completed_matrix_keeps_its_cliques():
    factor = np.random.default_rng(0).normal(size=(40, 3))
    factor[-1] = [1, 0, 0]
    tree = CliqueTree.of(40, np.arange(37), np.arange(37) + 3)
    blocks = [factor[own] @ factor[own].T for own in tree.members()]
    whole = tree.completed(blocks)
    for own, block in zip(tree.members(), blocks, strict=True):
        assert whole[own] @ whole[own].T == pytest.approx(block, abs=1e-6)


def test_stored_indices_solve_a_saddle_point_system():
    random = np.random.default_rng(0)
    root, rows = (sp.random_array((n, 80), density=0.04, rng=random) for n in (80, 20))
    matrix = sp.block_array([[root.T @ root + sp.eye_array(80), rows.T], [rows, -sp.eye_array(20)]])
    lower, vector = sp.tril(matrix, format="coo"), random.normal(size=100)
    plan = Elimination.of(matrix, np.ones(100), np.arange(100) >= 80, overhead=1e-4)
    factors = FixedPattern(lower.row, lower.col, plan).factorise(lower.data)
    assert matrix @ factors.solve(vector) == pytest.approx(vector)


def test_a_full_graph_is_refused_by_name():
    full = Declared(lambda x: (Minimize(x @ np.ones((400, 400)) @ x), [x * x == 1]), 400)
    with pytest.raises(TooLargeError, match="far from a tree"):
        bound(full, method="cliques")


@pytest.mark.parametrize("method", ["dense", "cliques"])
def test_a_grid_meets_its_bound_and_obeys_kirchhoff(method):
    result, (base, bus, gen, line, _) = bound(Matpower(), method=method), read_case(EXAMPLE)
    assert result.verify() and result.point.value == pytest.approx(result.value, rel=2e-4)
    v = dict(zip(bus[:, 0], result.values["voltage"], strict=True))
    spent = {
        n: (p + 1j * q + (g - 1j * b) * abs(v[n]) ** 2) / base for n, _, p, q, g, b in bus[:, :6]
    }
    for start, end, r, x, charging, rating, _, _, ratio, angle in line[:, :10]:
        inner = v[start] / ((ratio or 1) * np.exp(1j * np.radians(angle)))
        for node, near, far in ((start, inner, v[end]), (end, v[end], inner)):
            power = near * np.conj((near - far) / (r + 1j * x) + 0.5j * charging * near)
            spent[node] += power
            assert abs(power) <= (rating or np.inf) / base + 1e-6
    made = dict(
        zip(gen[:, 0], result.values["active"] + 1j * result.values["reactive"], strict=True)
    )
    assert spent == pytest.approx({n: made.get(n, 0) for n in spent}, abs=1e-6)
    assert bound(Matpower(thermal=False)).value < 0.99 * result.value


@pytest.mark.parametrize("method", ["dense", "cliques"])
def test_planar_poses_need_no_anchor(method):
    result = bound(PoseGraph(), method=method)
    assert result.verify() and result.point.value == pytest.approx(result.value, rel=2e-4)
    places = result.values["place"]
    assert abs(places - places.mean()) == pytest.approx(3, abs=0.3)


def test_poses_in_space_are_recovered(tmp_path):
    random = np.random.default_rng(0)
    turns, places, lines = Rotation.random(8, 1), random.normal(size=(8, 3)), []
    for i, j in [(k, (k + step) % 8) for k in range(8) for step in (1, 3)]:
        move = turns[i].inv().apply(places[j] - places[i]) + 0.01 * random.normal(size=3)
        numbers = [*move, *(turns[i].inv() * turns[j]).as_quat(), *np.eye(6)[np.triu_indices(6)]]
        lines.append(f"EDGE_SE3:QUAT {i} {j} " + " ".join(map(str, numbers)))
    (path := tmp_path / "room.g2o").write_text("\n".join(lines))
    result = bound(PoseGraph(path))
    assert result.verify() and result.point.value == pytest.approx(result.value, rel=1e-3)
    found, true = (np.linalg.norm(own - own[0], axis=1) for own in (result.values["place"], places))
    assert found == pytest.approx(true, abs=0.05)
    path.write_text("\n".join(lines)[:-20])
    with pytest.raises(InputError, match="whole edges"):
        PoseGraph(path)
