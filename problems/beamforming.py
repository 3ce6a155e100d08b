"""One signal sent from an antenna array to many users."""

import numpy as np

from qcqpbounds import Maximize, Minimize, Problem


class Beamforming(Problem):
    """The least transmitted power `|x|²` that gives every user a received power of at least 1."""

    def __init__(self, antennas=6, users=12, seed=0):
        super().__init__(antennas, complex)
        random = np.random.default_rng(seed)
        self.channels = random.standard_normal((users, antennas, 2)) @ [1, 1j] / np.sqrt(2)

    def objective(self):
        return Minimize(np.linalg.norm(self.x) ** 2)

    def constraints(self):
        received = abs(self.channels.conj() @ self.x) ** 2
        return {f"user {number}": power >= 1 for number, power in enumerate(received)}


class MaxMinBeamforming(Problem):
    """The greatest power `level` that every user receives, when the transmitted power is 1."""

    def __init__(self, antennas=6, users=12, seed=0):
        super().__init__()
        self.weights = self.variable("weights", antennas, complex)
        self.level = self.variable("level")
        self.channels = Beamforming(antennas, users, seed).channels

    def objective(self):
        return Maximize(self.level)

    def constraints(self):
        return {
            "users": abs(self.channels.conj() @ self.weights) ** 2 >= self.level,
            "power": np.linalg.norm(self.weights) ** 2 <= 1,
        }
