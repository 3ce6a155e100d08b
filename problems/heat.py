"""Steady heat flow through a plate made of two materials."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from qcqpbounds import Minimize, Problem


class HeatSpreader(Problem):
    """Bring a heated plate's temperatures `x` closest to a ramp, by where it is cooled.

    Each cell loses heat through a `weak` or a `strong` backing, so it obeys one of the two
    equations `(conduction + loss) x = heating`, and the product of their residuals is zero.
    """

    def __init__(self, side=4, weak=0.2, strong=3.0):
        super().__init__(side * side, float)
        chain = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
        self.conduction = sp.kronsum(chain, chain, format="csr") * (side / 8) ** 2
        self.losses, self.heating = (weak, strong), np.ones(self.size)
        self.target = np.tile(np.linspace(0.4, 1.2, side), side)

    def objective(self):
        return Minimize(np.mean((self.x - self.target) ** 2))

    def constraints(self):
        weak, strong = (
            self.conduction @ self.x + loss * self.x - self.heating for loss in self.losses
        )
        return {"backing": weak * strong == 0}

    def project(self, x):
        weak, strong = (
            np.abs(self.conduction @ x + loss * x - self.heating) for loss in self.losses
        )
        loss = np.where(weak < strong, *self.losses)
        return spsolve(self.conduction + sp.diags_array(loss), self.heating)
