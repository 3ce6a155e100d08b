"""Arrays whose entries are polynomials of degree two at most in the unknowns."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from types import FrameType
from typing import Any, NoReturn, Self

import numpy as np

from ..arrays import Array, as_vector
from ..errors import InputError
from ..variables import Layout
from .operators import NO_COMPLEX_OBJECTS, Operators
from .polynomials import Polynomials
from .scalars import Scalar, as_polynomials


def check_order(order: Any) -> None:
    """Refuse the orders that follow how an array happens to lie in memory."""
    if order not in ("C", "F", "c", "f", None):
        raise InputError(
            f"an expression has no order in memory: use order 'C' or 'F', not {order!r}"
        )


def _function(function: Any) -> Any:
    """A method that an ndarray shares with one of NumPy's functions."""

    def method(self: Expression, *arguments: Any, **options: Any) -> Any:
        return function(self, *arguments, **options)

    method.__doc__ = f"As `np.{function.__name__}`."
    return method


class Expression(Operators):
    """An array of functions of the unknowns, each of degree two at most.

    Expressions come from `Problem.x` and `Problem.variable`, and combine as NumPy arrays do.
    `==`, `<=` and `>=` give constraints, and calling an expression evaluates it at a point.
    """

    in_object_array = False
    """Whether an array of objects may hold it, so that it has to stay real. It is not public."""

    scalar: Scalar | None = None
    """The only entry, in a form that is quick to compute with. It is not public."""

    def __init__(self, entries: Polynomials, dimensions: tuple[int, ...]) -> None:
        self.entries, self.dimensions = entries, dimensions

    @classmethod
    def of_scalar(cls, scalar: Scalar) -> Self:
        """An expression whose `entries` are made only when they are needed. It is not public."""
        expression = cls.__new__(cls)
        expression.scalar, expression.dimensions = scalar, ()
        return expression

    @cached_property
    def entries(self) -> Polynomials:
        """The polynomials, in row-major order. It is not public."""
        assert self.scalar is not None
        return as_polynomials([self.scalar])

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's dimensions."""
        return self.dimensions

    @property
    def ndim(self) -> int:
        """The number of dimensions."""
        return len(self.dimensions)

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.dimensions)

    def __call__(self, x: Any) -> Any:
        """The value where the vector of all unknowns is `x`."""
        x, unknowns = as_vector(x, "the point"), self.entries.unknowns
        if unknowns.count and x.size != unknowns.total:
            raise InputError(f"the point has {x.size} entries, not {unknowns.total}")
        values = self.entries(x[:, None]).reshape(self.dimensions)
        layout = Layout.plain(x.size, complex if np.iscomplexobj(x) else float)
        return (values if values.imag.any() and not self.entries.is_real(layout) else values.real)[
            ()
        ]

    def _held_alike(self, other: Expression) -> Expression:
        other.in_object_array = self.in_object_array
        return other

    def places(self) -> Array:
        """The flat place of each entry, in the expression's shape."""
        return np.arange(self.size).reshape(self.dimensions)

    def rearranged(self, move: Callable[[Array], Any]) -> Expression:
        """What a function that only moves, repeats or drops entries makes of this array."""
        places = np.asarray(move(self.places()))
        rows = places.ravel()
        unmoved = rows.size == self.size and np.array_equal(rows, np.arange(rows.size))
        return General(self.entries if unmoved else self.entries.take(rows), places.shape)

    def __getitem__(self, index: Any) -> Expression:
        parts, row = index if type(index) is tuple else (index,), 0
        if parts and len(parts) == len(self.dimensions):
            for part, length in zip(parts, self.dimensions, strict=True):
                if type(part) not in (int, np.int64, np.int32) or not -length <= part < length:
                    break
                row = row * length + int(part) % length
            else:
                if scalar := Scalar.of(self.entries, row):
                    return General.of_scalar(scalar)
        return self.rearranged(lambda places: places[index])

    def __setitem__(self, index: Any, value: Any) -> NoReturn:
        raise InputError(
            "an expression cannot be changed in place. Constrain an entry with x[i] == value, or "
            "build a new array with np.stack, np.concatenate or np.where"
        )

    def __len__(self) -> int:
        if not self.dimensions:
            raise TypeError("a scalar expression has no length")
        return self.dimensions[0]

    def __iter__(self) -> Iterator[Expression]:
        return (self[index] for index in range(len(self)))

    def reshape(self, *shape: Any, order: Any = "C") -> Expression:
        """The entries in another shape."""
        check_order(order)
        return self.rearranged(lambda places: places.reshape(*shape, order=order))

    def ravel(self, order: Any = "C") -> Expression:
        """The entries as a vector."""
        return self.reshape(-1, order=order)

    def transpose(self, *axes: Any) -> Expression:
        """The array with its axes reversed, or in the given order."""
        return self.rearranged(lambda places: places.transpose(*axes))

    @property
    def T(self) -> Expression:
        """The transpose, with no conjugation."""
        return self.transpose()

    def conj(self) -> Expression:
        """The complex conjugate."""
        return self._held_alike(General(self.entries.conj(), self.dimensions))

    def item(self) -> Expression:
        """The only entry, as a scalar."""
        return self.reshape(())

    flatten, conjugate = ravel, conj

    @property
    def real(self) -> Expression:
        """The real part."""
        return General(self.entries.real(), self.dimensions)

    @property
    def imag(self) -> Expression:
        """The imaginary part."""
        return General(self.entries.scaled(np.full(self.size, -1j)).real(), self.dimensions)

    sum, mean, cumsum, dot, trace = map(_function, (np.sum, np.mean, np.cumsum, np.dot, np.trace))
    diagonal, squeeze, swapaxes = map(_function, (np.diagonal, np.squeeze, np.swapaxes))
    take, repeat, copy, max, min = map(_function, (np.take, np.repeat, np.copy, np.max, np.min))
    clip = _function(np.clip)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """The entries as objects, for NumPy to build an array from a list of expressions."""
        if dtype is not None and np.dtype(dtype) != np.dtype(object):
            float(self)
        frame = (own := inspect.currentframe()) and own.f_back
        caller = frame.f_globals.get("__name__", "") if frame else ""
        # SciPy's sparse arrays ignore NumPy's protocols, and hand `A @ x` over only if they find
        # that `x` is not an array. All others must see the entries, or np.sum([x, y]) is wrong.
        whole = caller.startswith("scipy.sparse")
        # On an array of objects, `.real` silently does nothing and `.imag` gives zeros. So its
        # entries must be real and stay so, unless they are at once added up to one expression.
        held = not (whole or _adds_up_everything(frame))
        if held and not (self.scalar or self.entries.is_real()):
            raise InputError(NO_COMPLEX_OBJECTS)
        array = np.empty(() if whole else self.dimensions, object)
        for index in np.ndindex(array.shape):
            array[index] = entry = self[index] if index else self
            entry.in_object_array |= held
        return array

    def __repr__(self) -> str:
        degree = "quadratic" if self.entries.products else "affine"
        return f"Expression({degree}, shape {self.dimensions})"


def _adds_up_everything(frame: FrameType | None) -> bool:
    """Whether this is the frame in which `np.sum` reduces a list over all of its axes."""
    if frame is None or frame.f_code.co_name != "_wrapreduction":
        return False
    options = frame.f_locals
    return options.get("axis") is None and not options.get("passkwargs")


class General(Expression):
    """Any expression but an `Affine`.

    If `Affine` were a subclass of this one, Python would swap the sides of `x * x == x`, and with
    them the sign of its multipliers.
    """


General.__name__ = "Expression"  # the name that users know, for Python's own messages
