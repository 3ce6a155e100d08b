"""Starting points for the interior-point method."""

import functools
from collections.abc import Callable

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import Cholesky, inner, probes
from ...numerics.clock import check_time
from ..lagrangian.dual import Dual
from ..lagrangian.guesses import blended, candidates
from ..lagrangian.lifting import Warm
from .interior_point import Start
from .operators import DenseCones, DenseDual, DensePencil
from .scaling import unknown_scales

_NUDGE = 1e-3  # the relative step of a finite difference
# The first duality gap is this many slopes, and at least this share of the dual value's size.
_GAP_IN_SLOPES, _LEAST_GAP = 3.0, 0.01
_STRIDE, _WIDEST = 4.0, 1e6  # of the search for the best multiple of a guess
# A warm start pads the slack by so many `mu` over the primal's size, which is at least the floor.
_WARM_PADDING, _WARM_FLOOR = 10.0, 0.1
_CLEARANCE = 1.5  # the factor by which a multiple stays away from where definiteness is lost


def feasible_start(dual: DenseDual, guesses: list[Array], idle: Array | None) -> Start | None:
    """A strictly feasible start along one of the guesses, if there is one."""

    def value(y: Array) -> float:
        return float(_least_values(dual, y).sum())

    found = next((y for y in candidates(dual.stated, guesses) if value(y) > -np.inf), None)
    if found is None:
        return None
    y = found * _best_multiple(lambda multiple: value(multiple * found))
    values = _least_values(dual, y)
    # The value's slope along `y` is the residual that the primal matrix has to make up.
    slope = (value((1 + _NUDGE) * y) - values.sum()) / _NUDGE
    size = abs(values.sum() - dual.stated.pencils[0].constant[-1, -1].real) or 1.0
    mu = max(_GAP_IN_SLOPES * abs(slope), _LEAST_GAP * size) / _order(dual.stated)
    if idle is not None and np.isfinite(mu):  # their barrier alone says how large they should be
        step, weight = mu * idle, mu * np.count_nonzero(idle)
        y = y + step * _best_multiple(lambda own: value(y + own * step) + weight * np.log(own))
        values = _least_values(dual, y)
    y[-dual.levels :] = values - mu
    return Start(y, mu) if np.isfinite(y).all() else None


def nearby_start(dual: DenseDual, safe: Start, near: Array) -> Start | None:
    """A strictly feasible start towards the multipliers of a like problem, if they help."""
    inner_point = safe.y.copy()
    inner_point[-dual.levels :] = 0
    found = blended(lambda y: float(_least_values(dual, y).sum()), inner_point, near)
    if found is None:
        return None
    y, mu = found[0], found[1] / _order(dual.stated)
    y[-dual.levels :] = _least_values(dual, y) - mu
    return Start(y, mu)


def _order(dual: Dual) -> float:
    """That of the Lagrangian, whose stacked blocks are the cones that have a constant."""
    stacked = (own.constant.size / own.order for own in dual.cones if own.constant is not None)
    return sum(pencil.order for pencil in dual.pencils) + sum(stacked)


def _least_values(dual: DenseDual, y: Array) -> Array:
    """The least value of each block that has a level, or minus infinity."""
    check_time()
    values = np.zeros(dual.count)
    try:
        for cones in (own for own in dual.stated.cones if own.constant is not None):
            stack, size = cones.at(y), cones.order - (cones.levels is not None)
            solved = np.linalg.solve(
                np.linalg.cholesky(stack[:, :size, :size]), stack[:, :size, size:]
            )
            if cones.levels is not None:
                values[cones.levels] = stack[:, -1, -1].real - np.sum(abs(solved) ** 2, axis=(1, 2))
        for pencil in dual.pencils[dual.lifted :]:
            Cholesky(pencil.at(y))
        for number, pencil in enumerate(dual.pencils[: dual.lifted], -dual.levels):
            whole = pencil.at(y)
            linear = whole[:-1, -1]
            solved = Cholesky(whole[:-1, :-1]).solve(linear) if linear.size else linear
            values[number] = (whole[-1, -1] - np.vdot(linear, solved)).real
    except np.linalg.LinAlgError:
        values[:] = -np.inf
    return values[-dual.levels :]


def _best_multiple(value: Callable[[float], float]) -> float:
    """About where a concave function peaks, kept well away from where it is minus infinity."""
    value, multiple = functools.cache(value), 1.0
    for factor in (_STRIDE, 1 / _STRIDE):
        while 1 / _WIDEST < multiple < _WIDEST and (
            value(multiple * factor) > value(multiple)
            or (factor < 1 and value(multiple) == -np.inf)
        ):
            multiple *= factor
    factors = np.array([1 / _STRIDE, 1.0, _STRIDE])
    samples = [value(multiple * factor) for factor in factors]
    if not np.isfinite(samples).all():
        return multiple * (1 if value(multiple / _CLEARANCE) > -np.inf else _CLEARANCE)
    # Under a linear objective the function is exactly `c + a / s + b s`.
    _, a, b = np.linalg.solve(factors[:, None] ** [0, -1, 1], samples)
    if not (a < 0 and b < 0):
        return multiple
    return multiple * float(np.clip(np.sqrt(a / b), _CLEARANCE / _STRIDE, _STRIDE))


def padded_start(dual: Dual, boldness: float, scaled: bool) -> Start:
    """Zero multipliers with every block padded, in scales from the data unless it is `scaled`."""
    scales = [np.ones(p.order) if scaled else unknown_scales(p) for p in dual.pencils]
    constant = dual.pencils[0].constant[-1, -1].real
    sizes = [
        scale * (abs(p.constant) @ scale) for p, scale in zip(dual.pencils, scales, strict=True)
    ]
    sizes[0][-1] -= abs(constant)  # the level starts at the objective's constant
    sizes += [np.abs(cone.constant) for cone in dual.cones if cone.constant is not None]
    size = boldness * (float(np.concatenate(sizes).max()) or abs(constant) or 1.0)
    size = max(size, abs(constant) * np.finfo(float).eps ** 0.5)
    paddings = [size / scale**2 for scale in scales]
    # A cone's padding is the multiplier at which its constraint weighs as much as the padding does.
    norms = np.zeros(dual.count)
    for pencil, scale in zip(dual.pencils, scales, strict=True) if not scaled else ():
        values = pencil.terms.measure_vectors(scale[:, None] * probes(pencil.order, pencil.dtype))
        norms += np.sqrt(np.mean(values**2, axis=1))
    for cone in dual.cones:
        own = (abs(cone.operator) @ norms).reshape(-1, cone.order, cone.order)
        own = own.diagonal(axis1=1, axis2=2)
        paddings.append(size / np.where((own > 0) & (cone.constant is None), own, 1.0))
    y = np.zeros(dual.count)
    y[-dual.levels] = constant
    return Start(y, boldness * size, paddings)


def warm_start(dual: DenseDual, warm: Warm) -> Start | None:
    """The solution of a like, well scaled problem, moved inside both cones until it has this gap.

    A solution lies on their boundary, from where an interior-point method cannot move.
    """
    operators: list[DensePencil | DenseCones] = [*dual.pencils, *dual.cones]
    y, primals, gap = warm.y.copy(), warm.primals, warm.gap
    # Each level is its block's mean under the primal matrix.
    for number, pencil in enumerate(dual.pencils[: dual.lifted]):
        y[number - dual.levels] = inner(pencil.at(y), primals[number])
    for cones, primal in zip(dual.stated.cones, primals[len(dual.pencils) :], strict=True):
        if cones.levels is not None:
            y[cones.levels] = np.sum(cones.at(y) * primal.conj(), axis=(1, 2)).real
    slacks = [operator.at(y) for operator in operators]
    mu = gap / sum(slack.size // slack.shape[-1] for slack in slacks)
    paddings, inside = [], []
    for slack, primal in zip(slacks, primals, strict=True):
        values, vectors = np.linalg.eigh(slack)
        sizes = np.abs(primal.diagonal(axis1=-2, axis2=-1)).mean(axis=-1, keepdims=True)
        padding = 2 * np.maximum(-values[..., :1], 0) + _WARM_PADDING * mu / (sizes + _WARM_FLOOR)
        paddings.append(np.broadcast_to(padding, values.shape))
        centred = (vectors * (mu / (values + padding))[..., None, :]) @ vectors.mT.conj()
        inside.append((np.maximum(primal, 0) if slack.shape[-1] == 1 else primal) + centred)
    return Start(y, mu, paddings, inside) if all(np.isfinite(x).all() for x in inside) else None
