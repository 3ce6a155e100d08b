"""Dual ascent beside one plain solve of the same relaxation in cvxpy."""

import time

import cvxpy as cp
import numpy as np
import ours
import scipy.sparse as sp

from qcqpbounds import Maximize, Problem, Projectors, Quadratic, bound, read_problem
from qcqpbounds.model.statement import state
from qcqpbounds.solvers.conic.standard_form import standard_form


class RandomCut(Problem):
    """A graph of the size of SDPLIB's mcp250-1."""

    def __init__(self):
        super().__init__(250)
        pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(250, 1)))[:331]
        edges = sp.coo_array((np.ones(331), pairs.T), (250, 250))
        self.laplacian = sp.csgraph.laplacian(edges + edges.T)

    def objective(self):
        return Maximize(Quadratic(self.laplacian / 4))

    def constraints(self):
        return [Projectors(self.x - 1, self.x + 1, "each")]


def _timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def clarabel(resolution):
    result, ours_seconds = _timed(lambda: ours.find_bound(ours.disk(resolution)))

    def solve():
        form = standard_form(state(ours.disk(resolution)))
        matrix = cp.Variable((form.order, form.order), PSD=True)
        flat = cp.vec(matrix, order="C")
        goal = cp.Minimize(cp.sum(form.objective @ flat))
        return cp.Problem(goal, [form.rows @ flat == 0, matrix[-1, -1] == 1]).solve("CLARABEL")

    value, seconds = _timed(solve)
    return {"ours": ours_seconds, "theirs": seconds, "bound": result.value, "value": value}


def scs(path, patience):
    """SCS is timed at the loosest of its accuracies that comes within our tolerance."""
    problem = read_problem(path) if path else RandomCut()
    result, ours_seconds = _timed(lambda: bound(problem))
    optimum, weights = bound(problem, tolerance=1e-8).value, problem.objective().function.matrix

    def solve(accuracy):
        matrix = cp.Variable(weights.shape, PSD=True)
        goal = cp.Maximize(cp.sum(cp.multiply(weights, matrix)))
        program = cp.Problem(goal, [cp.diag(matrix) == 1])
        return program.solve("SCS", eps=accuracy, time_limit_secs=patience)

    for accuracy in (1e-3, 1e-4, 1e-5, 1e-6):
        value, seconds = _timed(lambda accuracy=accuracy: solve(accuracy))
        if (reached := bool(abs(value - optimum) <= 1e-4 * optimum)) or seconds > patience:
            break
    return {
        "ours": ours_seconds,
        "theirs": seconds,
        "bound": result.value,
        "value": value,
        "remark": f" at eps {accuracy:g}" + ("" if reached else ", stopped short of 1e-4"),
    }
