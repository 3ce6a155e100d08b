"""Absolute values and norms. Where their square can stand in for them, they stay quadratic."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .atoms import atom_of, extreme
from .expression import Expression
from .operands import as_expression, values_of
from .operators import Operators

_AS_AN_EXPRESSION = "T cumsum dot flatten imag item mean ravel real reshape sum transpose"


class Modulus(Operators):
    """The square root of `squared`: perhaps the absolute value of `real`, or known as `plain`."""

    in_object_array = False

    def __init__(
        self, squared: Expression, real: Expression | None = None, plain: Expression | None = None
    ) -> None:
        self.squared, self._real, self._plain = squared, real, plain

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The array's dimensions."""
        return self.squared.dimensions

    shape = dimensions

    def as_expression(self) -> Expression:
        """The same values, as atoms."""
        if self._plain is None:
            own = ("root", self.squared) if self._real is None else ("abs", self._real)
            self._plain = atom_of(*own)
        return self._plain

    def extreme(self, sign: int, axis: Any = None, *, keepdims: bool = False) -> Any:
        """The greatest or the least. That of norms is the root of that of their squares."""
        plain = extreme(sign, self, axis, keepdims=keepdims)
        if self._real is not None:
            return plain
        return Modulus(extreme(sign, self.squared, axis, keepdims=keepdims), plain=plain)

    def max(self, *arguments: Any, **options: Any) -> Any:
        """As `np.max`."""
        return np.max(self, *arguments, **options)  # type: ignore[call-overload]

    def min(self, *arguments: Any, **options: Any) -> Any:
        """As `np.min`."""
        return np.min(self, *arguments, **options)  # type: ignore[call-overload]

    def squared_limit(self, other: Any) -> Any:
        """What the square can be compared with in place of `other`, if there is such a thing."""
        if isinstance(other, Modulus):
            return other.squared
        values = _real_numbers(other)
        return None if values is None else values * np.abs(values)  # a negative one stays so

    def scaled(self, other: Any) -> Modulus | None:
        """The product with numbers that are not negative."""
        if (values := _real_numbers(other)) is None or (values < 0).any():
            return None
        parts = (own if own is None else own * values for own in (self._real, self._plain))
        return Modulus(self.squared * values**2, *parts)

    def __call__(self, x: Any) -> Any:
        """The value where the vector of all unknowns is `x`."""
        return np.sqrt(np.abs(self.squared(x)))

    def __getitem__(self, index: Any) -> Modulus:
        parts = (own if own is None else own[index] for own in (self._real, self._plain))
        return Modulus(self.squared[index], *parts)

    def __iter__(self) -> Iterator[Modulus]:
        return (self[index] for index in range(len(self.squared)))

    def __getattr__(self, name: str) -> Any:
        if name not in _AS_AN_EXPRESSION.split():
            raise AttributeError(f"an absolute value or a norm has no attribute {name!r}")
        return getattr(self.as_expression(), name)

    def __repr__(self) -> str:
        return f"Modulus(shape {self.dimensions})"


def _real_numbers(other: Any) -> Any:
    values = None if isinstance(other, Modulus) else values_of(as_expression(other))
    return None if values is None or np.iscomplexobj(values) else values
