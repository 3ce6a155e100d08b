"""The heaviest cut of a graph."""

import numpy as np

from qcqpbounds import Maximize, Problem


class MaxCut(Problem):
    """`x[i] = ±1` is the side of node `i`. Without `weights`, the graph is a seeded random one."""

    def __init__(self, weights=None, nodes=20, seed=0):
        if weights is None:
            edges = np.triu(np.random.default_rng(seed).random((nodes, nodes)) < 0.3, 1)
            weights = edges + edges.T
        weights = np.asarray(weights, float)
        super().__init__(len(weights), float)
        self.laplacian = np.diag(weights.sum(axis=1)) - weights

    def objective(self):
        return Maximize(self.x @ self.laplacian @ self.x / 4)

    def constraints(self):
        return {"sides": self.x * self.x == 1}
