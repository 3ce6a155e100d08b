"""Multipliers that are likely to make the Lagrangian definite."""

from collections.abc import Callable, Iterator

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import probes, product
from .dual import Dual

_MULTIPLES = (1.0, 30.0, 1e3, 1e6, 1e-2, 1e-4)  # of the objective's size, the likeliest first
# An optimum lies on the boundary, so a start goes a share of the way from it to a safe point.
_SHARES = (0.025, 0.05, 0.1, 0.2, 0.4)
_GAP_IN_LOSSES = 10.0  # a start's duality gap, beside what that costs of the dual value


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


def blended(
    value: Callable[[Array], float], safe: Array, near: Array
) -> tuple[Array, float] | None:
    """A start between a like problem's optimum and a safe point, and a gap to go with it.

    There is none unless it is better than the safe point. `value` is the dual function.
    """
    points = [near + share * (safe - near) for share in _SHARES]
    closer = value(points[0])
    for share, y in zip(_SHARES[1:], points[1:], strict=True):
        if closer >= (own := value(y)) > -np.inf:
            gain = own - value(safe)
            return (y, _GAP_IN_LOSSES * share * gain) if gain > 0 else None
        closer = own
    return None


def definite(stack: Array) -> bool:
    """Whether every matrix in the stack is positive definite."""
    return bool(np.linalg.eigvalsh(stack).min() > 0)
