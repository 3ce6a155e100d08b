"""Starting multipliers."""

import functools
from collections.abc import Callable

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import Cholesky, probes
from ..lagrangian.dual import Dual
from ..lagrangian.guesses import candidates
from ..lagrangian.scaling import unknown_scales
from .interior_point import Start


def feasible_start(dual: Dual, guesses: list[Array]) -> Start | None:
    """A strictly feasible start along one of the guesses, if there is one."""
    found = next((y for y in candidates(dual, guesses) if _value(dual, y) > -np.inf), None)
    if found is None:
        return None
    y = found * _best_multiple(lambda multiple: _value(dual, multiple * found))
    value = _value(dual, y)
    # The value's slope along `y` is the residual that the primal matrix has to make up.
    slope = (_value(dual, 1.001 * y) - value) / 0.001
    size = abs(value - dual.pencils[0].constant[-1, -1].real) or 1.0
    centre = max(3 * abs(slope), 0.01 * size) / sum(pencil.order for pencil in dual.pencils)
    y[-1] = value - centre
    return Start(y, centre) if np.isfinite(centre) else None


def _value(dual: Dual, y: Array) -> float:
    """The least value of the Lagrangian, or minus infinity."""
    try:
        for pencil in dual.pencils[1:]:
            Cholesky(pencil.at(y))
        whole = dual.pencils[0].at(y)
        linear = whole[:-1, -1]
        reach = Cholesky(whole[:-1, :-1]).solve(linear) if linear.size else linear
    except np.linalg.LinAlgError:
        return -np.inf
    return float((whole[-1, -1] - np.vdot(linear, reach)).real)


def _best_multiple(value: Callable[[float], float]) -> float:
    """About where a concave function peaks, kept well away from where it is minus infinity."""
    value, multiple = functools.cache(value), 1.0
    for factor in (4.0, 0.25):
        while 1e-6 < multiple < 1e6 and value(multiple * factor) > value(multiple):
            multiple *= factor
    samples = [value(multiple * factor) for factor in (0.25, 1.0, 4.0)]
    if not np.isfinite(samples).all():
        return multiple * (1 if value(multiple / 1.5) > -np.inf else 1.5)
    # Under a linear objective the function is exactly `c + a / s + b s`.
    _, a, b = np.linalg.solve(np.array([[1, 4, 0.25], [1, 1, 1], [1, 0.25, 4]]), samples)
    return multiple * float(np.clip(np.sqrt(a / b), 0.4, 4)) if a < 0 and b < 0 else multiple


def padded_start(dual: Dual, boldness: float) -> Start:
    """Zero multipliers with every block padded, in the scales that the data suggests."""
    paddings, size = [], 0.0
    scales = [unknown_scales(pencil) for pencil in dual.pencils]
    for pencil, scale in zip(dual.pencils, scales, strict=True):
        size = max(size, float(np.max(scale * (abs(pencil.constant) @ scale))))
    size = boldness * (size or 1.0)
    paddings = [size / scale**2 for scale in scales]
    # A cone's padding is the multiplier at which its constraint weighs as much as the padding does.
    norms = np.zeros(dual.count)
    for pencil, scale in zip(dual.pencils, scales, strict=True):
        values = pencil.measure_vectors(scale[:, None] * probes(pencil.order, pencil.dtype))
        norms += np.sqrt(np.mean(values**2, axis=1))
    for cone in dual.cones:
        own = (
            (abs(cone.operator) @ norms)
            .reshape(-1, cone.order, cone.order)
            .diagonal(axis1=1, axis2=2)
        )
        paddings.append(size / np.where(own > 0, own, 1.0))
    return Start(np.zeros(dual.count), boldness * size, paddings)
