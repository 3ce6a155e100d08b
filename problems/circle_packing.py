"""Equal circles in a square."""

import numpy as np

from qcqpbounds import Maximize, Problem


class CirclePacking(Problem):
    """The greatest `radius` at which the circles fit in the unit square without overlapping."""

    def __init__(self, circles=5):
        super().__init__()
        self.centres = self.variable("centres", (circles, 2))
        self.radius = self.variable("radius", lower=0)

    def objective(self):
        return Maximize(self.radius)

    def constraints(self):
        centres, radius = self.centres, self.radius
        first, second = np.triu_indices(len(centres), 1)
        return {
            "apart": np.sum((centres[first] - centres[second]) ** 2, axis=1) >= (2 * radius) ** 2,
            "inside": [centres >= radius, centres <= 1 - radius],
        }
