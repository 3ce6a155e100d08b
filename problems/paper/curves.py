"""Curves out of the paper's sweeps."""

from pathlib import Path

import numpy as np

from qcqpbounds import read_problem

OBJECTS = {"dielectric": "4+1e-3j", "metal": "-4+1j"}
BANDWIDTHS = {"0": 0, "10^{-5}": 1e-5, "10^{-3}": 1e-3}
LIGHTING = {"vertical": [90], "horizontal": [0], "both": [0, 90]}
OBJECT_RADIUS = 0.5


def select(sweep, **fixed):
    """The points at which the given keys have the given values; `__` stands for a dot."""
    return [
        point
        for point in sweep.points
        if all(point.values[key.replace("__", ".")] == value for key, value in fixed.items())
    ]


def curve(sweep, field="bound", **fixed):
    """One field against the sweep's last key, in rising order of that key."""
    key, points = sweep.keys[-1], select(sweep, **fixed)
    x = np.array([complex(point.values[key]) for point in points])
    x = {"design.chi": x.imag, "design.radius": x.real / OBJECT_RADIUS}.get(key, x.real)
    y = np.array([getattr(point, field) for point in points], float)
    return np.sort(x), y[np.argsort(x)]


def design_of(sweep, chi):
    """The first design for an object, which is the one of least bandwidth."""
    return sweep.load(select(sweep, object__chi=chi)[0])


def lit_from(angles, chi, resolution):
    """The disk at one frequency, under other angles."""
    changes = {"angles": angles, "object.chi": chi, "resolution": resolution}
    return read_problem(Path(__file__).with_name("bandwidth.toml"), changes)
