"""Multipliers that are likely to make the Lagrangian definite."""

from collections.abc import Iterator

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import probes, product
from .dual import Dual


def candidates(dual: Dual, guesses: list[Array]) -> Iterator[Array]:
    """Multiples of the guesses, from where they balance the objective to where they swamp it."""
    if not dual.cones:
        guesses = [*guesses, np.zeros(dual.count)]
    pencil = dual.pencils[0]
    points = probes(pencil.order, pencil.dtype)
    objective = float(np.linalg.norm(product(pencil.constant, points))) or 1.0
    usable = [y for y in guesses if all(_definite(cone.at(y)) for cone in dual.cones)]
    sizes = [float(np.linalg.norm(pencil.operator(y)(points))) for y in usable]
    for multiple in (1.0, 30.0, 1e3, 1e6, 1e-2, 1e-4):
        for y, size in zip(usable, sizes, strict=True):
            if size or multiple == 1:
                yield y * (multiple * objective / (size or 1.0))


def _definite(stack: Array) -> bool:
    return bool(np.linalg.eigvalsh(stack).min() > 0)
