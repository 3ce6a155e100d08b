"""One signal sent from an antenna array to many users."""

import numpy as np

from qcqpbounds import Constraint, Minimize, Problem, Quadratic


class Beamforming(Problem):
    """The least transmitted power `|x|²` that gives every user a received power of at least 1."""

    def __init__(self, antennas=6, users=12, seed=0):
        super().__init__(antennas, complex)
        random = np.random.default_rng(seed)
        self.channels = random.standard_normal((users, antennas, 2)) @ [1, 1j] / np.sqrt(2)

    def objective(self):
        return Minimize(Quadratic(np.eye(self.size)))

    def constraints(self):
        return [
            Constraint(Quadratic(np.outer(channel, channel.conj())), ">=", 1, name=f"user {number}")
            for number, channel in enumerate(self.channels)
        ]

    def project(self, x):
        return x / np.abs(self.channels.conj() @ x).min()
