"""Absolute values and norms, which are quadratic only once they are squared or compared."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from .expression import Expression
from .operands import as_expression, values_of
from .operators import Operators


class Modulus(Operators):
    """The square root of `squared`."""

    in_object_array = False

    def __init__(self, squared: Expression) -> None:
        self.squared = squared

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The array's dimensions."""
        return self.squared.dimensions

    shape = dimensions

    def as_expression(self) -> NoReturn:
        """Refuses, with the ways in which a modulus can be used."""
        raise InputError(
            "an absolute value or a norm is not quadratic. Square it, as in abs(x) ** 2, or "
            "compare it with a constant. For norm(x) <= t, write norm(x) ** 2 <= t ** 2 and t >= 0"
        )

    def sum(self, *arguments: Any, **options: Any) -> NoReturn:
        """Refuses, since a sum of moduli is not quadratic."""
        self.as_expression()

    mean = max = min = sum

    def squared_limit(self, other: Any) -> Any:
        """What the square is to be compared with, when the modulus is compared with `other`."""
        if isinstance(other, Modulus):
            return other.squared
        values = self._real_numbers(other)
        return values * np.abs(values)  # a negative limit stays out of reach

    def __getitem__(self, index: Any) -> Modulus:
        return Modulus(self.squared[index])

    def __mul__(self, other: Any) -> Any:
        if other is self:
            return self.squared
        if isinstance(other, Modulus) or ((values := self._real_numbers(other)) < 0).any():
            self.as_expression()
        return Modulus(self.squared * values**2)

    def _real_numbers(self, other: Any) -> Any:
        values = values_of(as_expression(other))
        if values is None or np.iscomplexobj(values):
            self.as_expression()
        return values

    def __repr__(self) -> str:
        return f"Modulus(shape {self.dimensions})"
