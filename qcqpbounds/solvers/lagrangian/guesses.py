"""Multipliers that are likely to make the Lagrangian definite."""

from collections.abc import Iterator

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import probes, product
from .dual import Dual

_MULTIPLES = (1.0, 30.0, 1e3, 1e6, 1e-2, 1e-4)  # of the objective's size, the likeliest first


def candidates(dual: Dual, guesses: list[Array]) -> Iterator[Array]:
    """Multiples of the guesses, from where they balance the objective to where they swamp it."""
    homogeneous = [cone for cone in dual.cones if cone.constant is None]
    if not homogeneous:
        guesses = [*guesses, np.zeros(dual.count)]
    probed = [(pencil, probes(pencil.order, pencil.dtype)) for pencil in dual.pencils]
    objective = max(float(np.linalg.norm(product(p.constant, v))) for p, v in probed) or 1.0
    usable = [y for y in guesses if all(definite(cone.at(y)) for cone in homogeneous)]
    sizes = [max(float(np.linalg.norm(p.operator(y)(v))) for p, v in probed) for y in usable]
    for multiple in _MULTIPLES:
        for y, size in zip(usable, sizes, strict=True):
            if size or multiple == 1:
                yield y * (multiple * objective / (size or 1.0))


def definite(stack: Array) -> bool:
    """Whether every matrix in the stack is positive definite."""
    return bool(np.linalg.eigvalsh(stack).min() > 0)
