"""The duality gap of a point, measured at a feasible primal matrix near its own."""

from collections.abc import Callable

import numpy as np

from ...model.arrays import Array
from .newton import Newton
from .primal import Point

# A primal matrix counts as feasible once each residual is this small beside its constraint's terms.
_FEASIBLE = 1e-6
_VANISHING = 1e-3  # of the median size of the constraints: the least that any is taken at
_ROUNDING = 1e-14  # of the entries' products, which cancel heavily in differential operators
_MOST_ROUNDS, _PRICE = 25, 0.05  # of Gauss and Newton's method; of the gap, left to the residual
_PATIENCE = 3  # rounds, within which the largest error must halve


def measured_gap(newton_at: Callable[[Point], Newton], point: Point) -> tuple[float, Point]:
    """The gap, which is infinite if the projection fails, and the point that shows it."""
    errors: list[float] = []
    best, newton = (np.inf, point), None
    # Progress is judged at fixed sizes, since a surplus column shrinks together with its terms.
    first_sizes = _allowed_residuals(point)
    for _ in range(_MOST_ROUNDS):
        errors.append(float(np.max(np.abs(point.residual) / first_sizes)))
        if (np.abs(point.residual) <= _allowed_residuals(point)).all():
            # The residual's effect on the primal objective is priced at the present multipliers.
            priced = point.y * point.residual
            price = abs(priced.sum()) + float(np.linalg.norm(priced))
            best = min(best, (point.complementarity + price, point), key=lambda pair: pair[0])
            if price <= _PRICE * point.complementarity:
                break
        if len(errors) > _PATIENCE and not errors[-1] < errors[-1 - _PATIENCE] / 2:
            break
        if newton is None or newton.is_stale:
            del newton  # its factors go before the next are made
            newton = newton_at(point)
        point = point.moved(newton.projection(point), 1.0, point.slacks)
    return best


def _allowed_residuals(point: Point) -> Array:
    parts = [own.sizes() for own in point.linearised]
    parts += [cone.term_sizes(z) for cone, z in zip(point.cones, point.stacks, strict=True)]
    sizes = np.sum(parts, axis=0)
    entries = sum(
        slack.pencil.term_sizes(np.linalg.norm(factor, axis=1))
        for slack, factor in zip(point.slacks, point.factors, strict=True)
    )
    allowed = _FEASIBLE * np.maximum(sizes, _VANISHING * np.median(sizes)) + _ROUNDING * entries
    return np.asarray(np.maximum(allowed, 1e-300))
