"""Curves out of the paper's sweeps."""

from pathlib import Path

import numpy as np

from qcqpbounds import read_problem
from qcqpbounds.plots.shown_model import ShownModel

OBJECTS = {"dielectric": "4+1e-3j", "metal": "-4+1j"}
BANDWIDTHS = {"0": 0, "10^{-5}": 1e-5, "10^{-3}": 1e-3}
LIGHTING = {"vertically": [90], "horizontally": [0], "both ways": [0, 90]}
# Each figure's sweep with designs.
DESIGNS = {
    "bandwidth": "bandwidth-pixel",
    "loss": "loss-designs",
    "radius": "radius-pixel",
    "rectangle": "rectangle-designs",
}
OBJECT_RADIUS = 0.5
FREQUENCIES = 1 + 0.5 * np.sinh(np.linspace(-3, 3, 61)) / np.sinh(3)


def select(sweep, **fixed):
    """The points at which the given keys have the given values; `__` stands for a dot."""
    return [
        point
        for point in sweep.points
        if all(point.values[key.replace("__", ".")] == value for key, value in fixed.items())
    ]


def curve(sweep, field="bound", **fixed):
    """One field against the last key that is not fixed, in rising order of that key."""
    key = [key for key in sweep.keys if key.replace(".", "__") not in fixed][-1]
    points = select(sweep, **fixed)
    x = np.array([complex(point.values[key]) for point in points])
    x = {"design.chi": x.imag, "design.radius": x.real / OBJECT_RADIUS}.get(key, x.real)
    y = np.array([getattr(point, field) for point in points], float)
    return np.sort(x), y[np.argsort(x)]


def design_of(sweep, chi):
    """The first design for an object, which is the one of least bandwidth."""
    return sweep.load(select(sweep, object__chi=chi)[0])


def spectra(design):
    """The grey and the binary design's extinction over the bare object's, at `FREQUENCIES`."""
    model = ShownModel.of(design)
    bare, grey, binary = model.problem.spectrum(list(model.fills.values()), FREQUENCIES)
    total = np.trapezoid(binary, FREQUENCIES) / np.trapezoid(bare, FREQUENCIES)
    return {"grey": grey / bare, "binary": binary / bare, "total": total}


def lit_from(angles, chi, resolution):
    """The disk at one frequency, under other angles."""
    changes = {"angles": angles, "object.chi": chi, "resolution": resolution, "bound.fill": "any"}
    return read_problem(Path(__file__).with_name("bandwidth.toml"), changes)
