"""Optimal power flow in an alternating-current grid."""

import numpy as np

from qcqpbounds import Minimize, Problem

# An invented grid of five buses, in per-unit quantities. A line has two ends and an impedance.
LINES = [
    (0, 1, 0.02 + 0.08j),
    (0, 2, 0.05 + 0.20j),
    (1, 2, 0.04 + 0.14j),
    (1, 3, 0.06 + 0.17j),
    (2, 4, 0.03 + 0.11j),
    (3, 4, 0.07 + 0.22j),
]
LOADS = [0, 0.3 + 0.1j, 0.7 + 0.25j, 0.2 + 0.05j, 0.8 + 0.3j]
GENERATOR_BUSES, CAPACITIES, PRICES = [0, 3], [1.5, 1.2], [14.0, 25.0]


class PowerFlow(Problem):
    """The cheapest generation that serves the loads, with every voltage within `band` of 1."""

    def __init__(self, demand=1.0, band=0.06):
        super().__init__()
        buses, generators = len(LOADS), len(GENERATOR_BUSES)
        self.voltage = self.variable("voltage", buses, complex)
        self.active = self.variable("active", generators, lower=0, upper=CAPACITIES)
        self.reactive = self.variable("reactive", generators, lower=-0.8, upper=0.8)
        self.loads, self.band = demand * np.array(LOADS), band
        self.sites = np.eye(buses)[:, GENERATOR_BUSES]
        ends = np.array([np.eye(buses)[start] - np.eye(buses)[end] for start, end, _ in LINES])
        self.admittance = ends.T @ np.diag([1 / impedance for *_, impedance in LINES]) @ ends

    def objective(self):
        return Minimize(PRICES @ self.active)

    def constraints(self):
        injected = self.voltage * np.conj(self.admittance @ self.voltage)
        generated = self.sites @ (self.active + 1j * self.reactive)
        return {
            "balance": injected + self.loads == generated,
            "low voltage": abs(self.voltage) >= 1 - self.band,
            "high voltage": abs(self.voltage) <= 1 + self.band,
        }
