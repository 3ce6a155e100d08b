"""Bits sent through a noisy linear channel."""

import numpy as np

from qcqpbounds import Minimize, Problem


class BooleanLeastSquares(Problem):
    """The least `|channel @ x - received|²` over `x[i] = ±1`."""

    def __init__(self, bits=16, measurements=20, noise=2.0, seed=0):
        super().__init__(bits, float)
        random = np.random.default_rng(seed)
        self.channel = random.standard_normal((measurements, bits))
        sent = random.choice([-1.0, 1.0], bits)
        self.received = self.channel @ sent + noise * random.standard_normal(measurements)

    def objective(self):
        return Minimize(np.sum((self.channel @ self.x - self.received) ** 2))

    def constraints(self):
        return {"bits": self.x * self.x == 1}
