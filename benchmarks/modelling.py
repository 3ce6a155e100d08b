"""What stating a problem by expressions, and finding a feasible point, add to the bound's time."""

import argparse
import time

import numpy as np
import scipy.sparse as sp

from qcqpbounds import Maximize, Problem, Projectors, Quadratic, bound, round_relaxation
from qcqpbounds.model.statement import state

EDGES_A_NODE = 2  # as in the toroidal graphs of the Gset collection


class MaxCut(Problem):
    """A seeded random graph, with its cut written in one of four ways."""

    def __init__(self, nodes, spelling):
        super().__init__(nodes)
        self.spelling = spelling
        self.edges = np.random.default_rng(0).integers(nodes, size=(2, EDGES_A_NODE * nodes))
        weights = sp.coo_array((np.ones(self.edges.shape[1]), self.edges), (nodes, nodes))
        self.laplacian = sp.csr_array(sp.csgraph.laplacian(weights + weights.T))

    def objective(self):
        x, (first, second) = self.x, self.edges
        spellings = {
            "matrices": lambda: Quadratic(self.laplacian / 4),
            "x @ L @ x": lambda: x @ self.laplacian @ x / 4,
            "index arrays": lambda: np.sum(1 - x[first] * x[second]) / 2,
            "a loop over edges": lambda: sum(1 - x[i] * x[j] for i, j in self.edges.T) / 2,
        }
        return Maximize(spellings[self.spelling]())

    def constraints(self):
        if self.spelling == "matrices":
            return [Projectors(self.x - 1, self.x + 1, "each")]
        return [self.x * self.x == 1]


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="200 nodes in place of 2,000")
    nodes = 200 if parser.parse_args().quick else 2000
    bound(MaxCut(10, "x @ L @ x"))  # loads the solvers
    result, base = timed(bound, MaxCut(nodes, "matrices"))
    print(f"MaxCut on {nodes:,} nodes, from matrices: {result.value:.6g} in {base:.2f} s")
    written, seconds = timed(bound, MaxCut(nodes, "x @ L @ x"))
    print(f"from expressions: {written.value:.6g} in {seconds / base:.3f} times that")
    for spelling in ("x @ L @ x", "index arrays", "a loop over edges"):
        _, seconds = timed(state, MaxCut(nodes, spelling))
        print(f"stating it by {spelling} takes {seconds / base:.2%} of the bound's time")
    point, seconds = timed(round_relaxation, written)
    print(f"a cut of {point.value:g} takes {seconds / base:.2%} of the bound's time")


if __name__ == "__main__":
    main()
