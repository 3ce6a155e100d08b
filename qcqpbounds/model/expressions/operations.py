"""Python's operators on expressions, under the names of NumPy's ufuncs."""

from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from ..arrays import dense, unit_rows, unmasked
from ..errors import InputError
from .contraction import matmul as matmul
from .expression import Expression, General
from .modulus import Modulus
from .operands import as_expression, broadcast, spread, values_of
from .polynomials import Polynomials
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


def add(first: Any, second: Any) -> Expression:
    if pair := _scalars(first, second):
        return General.of_scalar(pair[0].plus(pair[1]))
    a, b = as_expression(first), as_expression(second)
    left, right, shape = broadcast(a, b)
    return General(spread(a, left) + spread(b, right), shape)


def negative(operand: Any) -> Expression:
    if pair := _scalars(operand, 0):
        return General.of_scalar(pair[0].scaled(-1.0))
    a = as_expression(operand)
    if (values := values_of(a)) is not None:
        return as_expression(-values)
    return General(a.entries.scaled(np.full(a.size, -1.0)), a.dimensions)


def positive(operand: Any) -> Expression:
    return as_expression(operand)


def subtract(first: Any, second: Any) -> Expression:
    if pair := _scalars(first, second):
        return General.of_scalar(pair[0].plus(pair[1].scaled(-1.0)))
    return add(first, negative(second))


def multiply(first: Any, second: Any) -> Any:
    if (pair := _scalars(first, second)) and (scalar := pair[0].times(pair[1])):
        return General.of_scalar(scalar)
    if isinstance(first, Modulus) or isinstance(second, Modulus):
        return first * second if isinstance(first, Modulus) else second * first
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
        raise InputError("dividing by an expression is not quadratic: multiply both sides by it")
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


def absolute(operand: Any) -> Modulus:
    if isinstance(operand, Modulus):
        return operand
    a = as_expression(operand)
    if a.entries.compact().products:
        raise InputError(
            "the absolute value of a quadratic expression is not quadratic. "
            "Limit a real one from both sides, as in [-1 <= q, q <= 1]"
        )
    return Modulus((a.conj() * a).real)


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
    excess = subtract(*_comparable(first, second))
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
        "several expressions, declare a variable and constrain it against each"
    )


def not_equal(first: Any, second: Any) -> NoReturn:
    raise InputError("!= cannot be stated. For two unknowns of ±1, write a * b == -1")


greater = less


def _comparable(first: Any, second: Any) -> tuple[Any, Any]:
    """Both sides, squared if either is a modulus."""
    first, second = (
        dense(s) if isinstance(s, np.matrix | sp.spmatrix) else s for s in (first, second)
    )
    if isinstance(first, Modulus):
        return first.squared, first.squared_limit(second)
    if isinstance(second, Modulus):
        return second.squared_limit(first), second.squared
    return first, second


def _finite(side: Any, sign: int) -> tuple[Any, Any]:
    """The side with zeros where it is an infinite limit, and where those are."""
    numbers = isinstance(side, list | tuple) and all(isinstance(v, float | int) for v in side)
    if not (numbers or isinstance(side, float | np.floating) or type(side) in _PLAIN_ARRAYS):
        return side, False
    if (values := unmasked(side, "a limit")).dtype.kind != "f":
        return side, False
    return np.where(values == sign * np.inf, 0.0, values), values == sign * np.inf
