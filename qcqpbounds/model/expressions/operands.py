"""From whatever a user combines with an expression to an expression."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, as_array, unmasked
from ..errors import InputError
from .expression import Expression, General
from .polynomials import Polynomials, concatenate
from .relation import Relation


def as_expression(operand: Any) -> Expression:
    """An expression from numbers, a `Quadratic`, or nested lists that hold expressions."""
    if isinstance(operand, Expression):
        return operand
    if hasattr(operand, "as_expression"):
        return as_expression(operand.as_expression())
    if isinstance(operand, Relation):
        raise InputError(
            "a constraint is not a number, so it cannot enter an expression. Look for a "
            "misplaced bracket, or declare a binary variable"
        )
    if isinstance(operand, numbers.Rational):  # fractions, and integers too long for NumPy
        operand = float(operand)
    check_array_type(operand)
    if sp.issparse(operand):
        operand = operand.toarray()
    if isinstance(operand, np.ndarray) and operand.dtype == object:
        return as_expression(operand.tolist())
    if isinstance(operand, list | tuple) and not all(map(_is_plain, operand)):
        return as_expression(assembled(operand, np.stack))
    values = as_array(operand, "a constant in an expression")
    return General(Polynomials.constant(values.ravel()), values.shape)


def check_array_type(operand: Any) -> None:
    """Refuse an array that gives its entries or its operators another meaning than an ndarray."""
    if isinstance(operand, np.matrix | sp.spmatrix):
        raise InputError(
            "np.matrix, and SciPy's older sparse matrices outside of @, make * and indexing "
            "ambiguous. Convert it with np.asarray or scipy.sparse.csr_array"
        )
    if isinstance(operand, np.ma.MaskedArray):
        unmasked(operand, "a constant in an expression")
    elif type(operand) not in (np.ndarray, np.memmap) and not isinstance(operand, np.generic):
        # Units and labels would be lost. Beside an ndarray, those of pandas count for nothing.
        own_rules = hasattr(operand, "__array_ufunc__") or hasattr(operand, "__array_function__")
        if own_rules and not type(operand).__module__.startswith("pandas"):
            raise InputError(
                f"a {type(operand).__name__} cannot enter an expression: convert it with np.asarray"
            )


def values_of(expression: Expression) -> Array | None:
    """The numbers in a constant expression, or None if unknowns enter it."""
    entries = expression.entries
    return entries.linear.offset.reshape(expression.dimensions) if entries.is_constant() else None


def assembled(operands: Sequence[Any], move: Callable[[list[Array]], Any]) -> Any:
    """What a function that only moves entries, or fills in zeros, makes of several arrays.

    The function is applied to the entries' places, counted from 1, so NumPy's rules hold exactly.
    """
    parts = [as_expression(operand) for operand in operands]
    starts = np.cumsum([1] + [part.size for part in parts])
    try:
        moved = move([part.places() + starts[i] for i, part in enumerate(parts)])
    except ValueError as error:
        raise InputError(f"the shapes of these expressions do not fit: {error}") from None
    entries = concatenate([part.entries for part in parts])

    def pick(places: Array) -> Expression:
        rows = np.ravel(places)
        picked = entries.take(np.maximum(rows - 1, 0))
        if not rows.all():
            picked = picked.scaled(np.sign(rows).astype(float))
        return General(picked, np.shape(places))

    return [*map(pick, moved)] if isinstance(moved, list | tuple) else pick(moved)


def broadcast(first: Expression, second: Expression) -> tuple[Array, Array, tuple[int, ...]]:
    """The flat places that NumPy's broadcasting pairs, and the shape of the result."""
    shapes = first.dimensions, second.dimensions
    if shapes[0] == shapes[1]:
        return np.arange(first.size), np.arange(second.size), shapes[0]
    try:
        left, right = np.broadcast_arrays(first.places(), second.places())
    except ValueError:
        raise InputError(f"cannot broadcast {described(first)} with {described(second)}") from None
    return left.ravel(), right.ravel(), left.shape


def spread(expression: Expression, places: Array) -> Polynomials:
    """The entries at the places that `broadcast` gave."""
    entries = expression.entries
    return entries if len(places) == len(entries) else entries.take(places)


def described(expression: Expression) -> str:
    """The shape, for a message."""
    shape = expression.dimensions
    return f"{math.prod(shape)} entries" if len(shape) == 1 else f"an array of shape {shape}"


def _is_plain(item: Any) -> bool:
    return isinstance(item, numbers.Number | np.generic | str | None)
