"""The greatest and the least of several expressions, and other functions that are not quadratic."""

from typing import Any

import numpy as np

from ..arrays import unit_rows
from ..errors import InputError
from .expression import Expression, General
from .linear import Linear
from .operands import as_expression, assembled, values_of
from .polynomials import Atom, Polynomials, Unknowns
from .relation import COMPLEX_ADVICE


def atom_of(kind: str, arguments: Expression) -> Expression:
    """An atom's values. For `"max"`, the last axis of the arguments lists those to compare."""
    entries, shape = arguments.entries.compact(), arguments.dimensions
    if not entries.is_real():
        raise InputError(f"complex values have no greatest or least. {COMPLEX_ADVICE}")
    shape, width = (shape[:-1], shape[-1]) if kind == "max" else (shape, 1)
    if not width:
        raise InputError("an empty array has no greatest or least entry")
    atom, own = Atom(kind, entries, width), entries.unknowns
    if not len(atom):
        return as_expression(np.zeros(shape))
    if values_of(General(entries, arguments.dimensions)) is not None:
        return as_expression(atom(np.zeros((own.count, 1))).reshape(shape))
    columns = unit_rows(own.count + np.arange(len(atom)), own.count + len(atom))
    linear = Linear(columns, None, np.zeros(len(atom)))
    return General(Polynomials(linear, (), Unknowns(own.count, own.layout, (atom,))), shape)


def extreme(sign: int, array: Any, axis: Any = None, *, keepdims: bool = False) -> Expression:
    """As `np.max` for the sign 1, and as `np.min` for -1."""
    array = as_expression(array)
    shape = np.zeros(array.dimensions, bool).any(axis, keepdims=keepdims).shape  # type: ignore
    axes = np.atleast_1d(np.arange(array.ndim) if axis is None or not array.ndim else axis)
    width = int(np.prod(np.take(array.dimensions, axes))) if array.ndim else 1
    listed = array.rearranged(
        lambda p: np.moveaxis(p, axes, np.arange(-len(axes), 0)).reshape(*shape, width)
    )
    result: Expression = (
        listed[..., 0]
        if width == 1 and listed.entries.is_real()
        else sign * atom_of("max", sign * listed)
    )
    return result


def pairwise(sign: int, first: Any, second: Any) -> Expression:
    """As `np.maximum` for the sign 1, and as `np.minimum` for -1."""
    return extreme(sign, assembled([first, second], lambda p: np.stack(np.broadcast_arrays(*p))), 0)
