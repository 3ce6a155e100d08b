"""The limits of variables, checked and turned into constraints."""

from typing import Any

import numpy as np

from .arrays import Array, as_count, unmasked
from .errors import InputError
from .expressions.expression import Expression
from .expressions.relation import Relation
from .variables import Variable, as_dtype

_WHOLE_WITHIN = 1e-9  # a limit this close to a whole number admits it


def checked_variable(
    name: str, shape: Any, dtype: Any, lower: Any, upper: Any, binary: bool, integer: bool
) -> Variable:
    """A variable from the arguments of `Problem.variable`."""
    if not isinstance(name, str) or not name:
        raise InputError(f"a variable needs a name, as in self.variable('x', 3), not {name!r}")
    lengths = shape if isinstance(shape, tuple | list) else (shape,)
    shape = tuple(as_count(length, f"each length in the shape of {name!r}") for length in lengths)
    if as_dtype(dtype) is complex:
        if binary or integer or lower is not None or upper is not None:
            raise InputError(
                f"{name!r} is complex, so it cannot have limits or be binary or integer. "
                "Constrain its .real, its .imag or its abs(...)"
            )
        return Variable(name, shape, complex)
    lower, upper = _limit(lower, -np.inf, name, shape), _limit(upper, np.inf, name, shape)
    if binary:
        lower, upper = np.maximum(lower, 0), np.minimum(upper, 1)
    if binary or integer:
        lower, upper = whole_limits(lower, upper)
    if (lower > upper).any():
        raise InputError(f"no value of {name!r} lies between its lower and upper limits")
    return Variable(name, shape, float, bool(binary or integer), lower, upper)


def whole_limits(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and the greatest whole number within the limits."""
    return np.ceil(lower - _WHOLE_WITHIN) + 0.0, np.floor(upper + _WHOLE_WITHIN)


def limit_constraints(
    x: Expression, lower: Array, upper: Array, integer: Any, prefix: str
) -> list[Relation]:
    """Constraints that hold the entries of `x` within their limits.

    An integer with two values is held to them exactly. Any other is relaxed to its range.
    """
    lower, upper = lower.reshape(x.dimensions), upper.reshape(x.dimensions)
    two_valued, fixed = np.logical_and(integer, upper == lower + 1), lower == upper
    ranged = ~(two_valued | fixed)
    kinds: dict[str, tuple[Array, Any]] = {
        "binary": (two_valued, lambda at: (x[at] - lower[at]) * (x[at] - upper[at]) == 0),
        "fixed": (fixed, lambda at: x[at] == lower[at]),
        "lower": (ranged & np.isfinite(lower), lambda at: x[at] >= lower[at]),
        "upper": (ranged & np.isfinite(upper), lambda at: x[at] <= upper[at]),
    }
    return [
        make(... if chosen.all() else chosen).named(prefix + kind)
        for kind, (chosen, make) in kinds.items()
        if chosen.any()
    ]


def _limit(value: Any, default: float, name: str, shape: tuple[int, ...]) -> Array:
    what = f"the {'lower' if default < 0 else 'upper'} limit of {name!r}"
    values = unmasked(default if value is None else value, what)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers; state any other limit as a constraint")
    if np.isnan(values).any() or (values == -default).any():
        raise InputError(f"{what} holds NaN or {-default}")
    if (
        values.dtype.kind != "f"
        and (values.astype(float).astype(object) != values.astype(object)).any()
    ):
        raise InputError(f"{what} is too long a number for a float: subtract an offset from it")
    try:
        return np.broadcast_to(values, shape).astype(float).ravel()
    except ValueError:
        raise InputError(f"{what} has shape {values.shape}, which does not fit {shape}") from None
