"""Comparisons of expressions, which are constraints."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from ..errors import InputError
from .polynomials import Polynomials
from .scalars import Scalar, as_polynomials

COMPLEX_ADVICE = "Take its .real or .imag, or abs(...) ** 2"


@dataclass(frozen=True, eq=False, repr=False)
class Relation:
    """`excess == 0` or `excess <= 0`, entry by entry."""

    function: Polynomials | Scalar
    shape: tuple[int, ...]
    relation: str
    name: str | None = None

    def __post_init__(self) -> None:
        general = isinstance(self.function, Polynomials)
        if general and self.relation != "==" and not self.excess.is_real():
            raise InputError(f"a complex value cannot stand in an inequality. {COMPLEX_ADVICE}")

    @cached_property
    def excess(self) -> Polynomials:
        """The function that is compared with zero."""
        own = self.function
        return own if isinstance(own, Polynomials) else as_polynomials([own]).compact()

    def named(self, name: str) -> Relation:
        """The same constraint, with the key of its multipliers in a result."""
        return Relation(self.function, self.shape, self.relation, name)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "a constraint is neither true nor false, so it cannot be chained as in 0 <= x <= 1, "
            "or be used with if, and, or, max or min. Write each comparison alone, as in "
            "[0 <= x, x <= 1], and join expressions with np.stack, as in np.max(np.stack([a, b]))"
        )

    def __and__(self, other: object) -> NoReturn:
        raise InputError("constraints cannot be joined by & or |: list them, and all must hold")

    __or__ = __and__

    def __repr__(self) -> str:
        return f"Relation({self.relation} of shape {self.shape}, name={self.name!r})"
