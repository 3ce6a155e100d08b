"""The quotient of two real scalar expressions, which only an objective may be."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from .modulus import Modulus
from .operands import as_expression, values_of
from .operators import Operators

NO_DIVISION = (
    "dividing by an expression is not quadratic. An objective may be one ratio of two scalars; "
    "in a constraint, multiply both sides by the denominator"
)


class Ratio(Operators):
    """`above / below`. Numbers can be added to it, and it can be scaled by them."""

    dimensions = shape = ()

    def __init__(self, above: Any, below: Any) -> None:
        self.above, self.below = (
            own if isinstance(own, Modulus) else as_expression(own) for own in (above, below)
        )
        if any(np.prod(own.dimensions) != 1 for own in (self.above, self.below)):
            self.as_expression()
        # This cannot wait for the objective: an array of objects would drop an imaginary part.
        sides = (self.above, self.below)
        if not all(isinstance(own, Modulus) or own.entries.is_real() for own in sides):
            raise InputError("a ratio needs two real expressions; take .real or abs(...) of each")

    def as_expression(self) -> NoReturn:
        """Refuses, with the way in which a ratio can be used."""
        raise InputError(NO_DIVISION)

    def changed(self, factor: Any = 1.0, shift: Any = 0.0) -> Ratio:
        """`factor * self + shift`."""
        factor, shift = (values_of(as_expression(own)) for own in (factor, shift))
        if factor is None or shift is None:
            self.as_expression()
        return Ratio(
            factor * self.above + shift * self.below if shift.any() else factor * self.above,
            self.below,
        )

    def __call__(self, x: Any) -> Any:
        """The value where the vector of all unknowns is `x`."""
        return self.above(x) / self.below(x)

    def __repr__(self) -> str:
        return "Ratio(of two expressions)"
