"""Python's operators on expressions, under the names of NumPy's ufuncs."""

from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from ..arrays import dense, unit_rows, unmasked
from ..errors import InputError
from .atoms import atom_of, pairwise
from .contraction import matmul as matmul
from .expression import Expression, General
from .modulus import Modulus
from .operands import as_expression, broadcast, spread, values_of
from .polynomials import Polynomials
from .ratio import Ratio
from .relation import Relation
from .scalars import Scalar, as_scalar

_PLAIN_ARRAYS = (np.ndarray, np.memmap, np.matrix, np.ma.MaskedArray)


def _scalars(first: Any, second: Any) -> tuple[Scalar, Scalar] | None:
    """Both operands, if they are scalars and not both numbers."""
    if (
        (a := as_scalar(first))
        and (b := as_scalar(second))
        and (a.unknowns.count or b.unknowns.count)
    ):
        return a, b
    return None


def add(first: Any, second: Any) -> Any:
    if pair := _scalars(first, second):
        return General.of_scalar(pair[0].plus(pair[1]))
    for own, other in ((first, second), (second, first)):
        if isinstance(own, Ratio):
            return own.changed(shift=other)
    a, b = as_expression(first), as_expression(second)
    left, right, shape = broadcast(a, b)
    return General(spread(a, left) + spread(b, right), shape)


def negative(operand: Any) -> Any:
    if isinstance(operand, Ratio):
        return operand.changed(-1.0)
    if pair := _scalars(operand, 0):
        return General.of_scalar(pair[0].scaled(-1.0))
    a = as_expression(operand)
    if (values := values_of(a)) is not None:
        return as_expression(-values)
    return General(a.entries.scaled(np.full(a.size, -1.0)), a.dimensions)


def positive(operand: Any) -> Expression:
    return as_expression(operand)


def subtract(first: Any, second: Any) -> Any:
    if pair := _scalars(first, second):
        return General.of_scalar(pair[0].plus(pair[1].scaled(-1.0)))
    return add(first, negative(second))


def multiply(first: Any, second: Any) -> Any:
    if (pair := _scalars(first, second)) and (scalar := pair[0].times(pair[1])):
        return General.of_scalar(scalar)
    for factor, rest in ((first, second), (second, first)):
        if isinstance(factor, Ratio):
            return factor.changed(rest)
        if isinstance(factor, Modulus) and factor is rest:
            return factor.squared
        if isinstance(factor, Modulus) and (modulus := factor.scaled(rest)) is not None:
            return modulus
    a, b = as_expression(first), as_expression(second)
    left, right, shape = broadcast(a, b)
    for constant, own, other, places in ((a, left, b, right), (b, right, a, left)):
        if (values := values_of(constant)) is not None:
            return General(spread(other, places).scaled(values.ravel()[own]), shape)
    each = unit_rows(np.arange(left.size), left.size)
    return General(a.entries.times(b.entries, left, right, each), shape)


def divide(first: Any, second: Any) -> Any:
    if (pair := _scalars(first, second)) and not pair[1].unknowns.count and second:
        return multiply(first, 1 / second)
    if (values := values_of(as_expression(second))) is None:
        return Ratio(first, second)
    if not values.all():
        raise InputError("cannot divide an expression by zero")
    return multiply(first, 1 / values)


def power(base: Any, exponent: Any) -> Any:
    if type(exponent) is int and exponent == 2:
        return square(base)
    values = values_of(as_expression(exponent))
    if values is None:
        raise InputError("an expression in an exponent is not quadratic")
    if values.ndim or values not in (0, 1, 2):
        kind = "cubic or higher" if not values.ndim and values.real >= 3 else "not quadratic"
        raise InputError(f"the power {values} is {kind}; only the powers 0, 1 and 2 can be stated")
    if values == 0:
        return as_expression(np.ones(np.shape(base)))
    return base if values == 1 else square(base)


def square(operand: Any) -> Any:
    return multiply(operand, operand)


def conjugate(operand: Any) -> Expression:
    return as_expression(operand).conj()


def absolute(operand: Any) -> Any:
    if isinstance(operand, Modulus):
        return operand
    a = as_expression(operand)
    if not a.entries.compact().products:
        return Modulus((a.conj() * a).real, a if a.entries.is_real() else None)
    if a.entries.is_real():
        return atom_of("abs", a)
    return Modulus(atom_of("abs", a.real) ** 2 + atom_of("abs", a.imag) ** 2)


def maximum(first: Any, second: Any) -> Expression:
    return pairwise(1, first, second)


def minimum(first: Any, second: Any) -> Expression:
    return pairwise(-1, first, second)


def equal(first: Any, second: Any) -> Relation:
    if pair := _scalars(first, second):
        left, right = pair if pair[0].unknowns.count else pair[::-1]
        return Relation(left.plus(right.scaled(-1.0)), (), "==")
    a, b = map(as_expression, _comparable(first, second))
    # Python swaps the sides of `1 == x`, so every constant goes to the right.
    swap = a.entries.is_constant() and not b.entries.is_constant()
    excess = subtract(b, a) if swap else subtract(a, b)
    return Relation(excess.entries.compact(), excess.dimensions, "==")


def less_equal(first: Any, second: Any) -> Relation:
    if pair := _scalars(first, second):
        return Relation(pair[0].plus(pair[1].scaled(-1.0)), (), "<=")
    (first, unlimited_below), (second, unlimited_above) = _finite(first, -1), _finite(second, 1)
    excess = as_expression(subtract(*_comparable(first, second)))
    entries = excess.entries.compact()
    unlimited = np.broadcast_to(unlimited_below | unlimited_above, excess.dimensions).ravel()
    if unlimited.any():  # these entries become -1 <= 0, so that the multipliers keep their shape
        entries = entries.scaled(1.0 - unlimited) + Polynomials.constant(0.0 - unlimited)
    return Relation(entries, excess.dimensions, "<=")


def greater_equal(first: Any, second: Any) -> Relation:
    return less_equal(second, first)


def less(first: Any, second: Any) -> NoReturn:
    raise InputError(
        "strict inequalities cannot be stated, so use <= or >=. For the largest or smallest of "
        "several expressions, use np.maximum(a, b) or np.max(np.stack([a, b, c])), and their kin"
    )


def not_equal(first: Any, second: Any) -> NoReturn:
    raise InputError("!= cannot be stated. For two unknowns of ±1, write a * b == -1")


greater = less


def _comparable(first: Any, second: Any) -> tuple[Any, Any]:
    """Both sides, squared if one is a modulus and the other is too, or is a constant."""
    first, second = (
        dense(s) if isinstance(s, np.matrix | sp.spmatrix) else s for s in (first, second)
    )
    if isinstance(first, Modulus) and (limit := first.squared_limit(second)) is not None:
        return first.squared, limit
    if isinstance(second, Modulus) and (limit := second.squared_limit(first)) is not None:
        return limit, second.squared
    return first, second


def _finite(side: Any, sign: int) -> tuple[Any, Any]:
    """The side with zeros where it is an infinite limit, and where those are."""
    numbers = isinstance(side, list | tuple) and all(isinstance(v, float | int) for v in side)
    if not (numbers or isinstance(side, float | np.floating) or type(side) in _PLAIN_ARRAYS):
        return side, False
    if (values := unmasked(side, "a limit")).dtype.kind != "f":
        return side, False
    return np.where(values == sign * np.inf, 0.0, values), values == sign * np.inf
