"""Named variables, and where they lie among a problem's unknowns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Matrix
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of unknowns under one name. Its limits, if any, have one number for each entry.

    A `hidden` one stands for a norm or an extreme, and comes after all that were declared.
    """

    name: str
    shape: tuple[int, ...]
    dtype: type = float
    integer: bool = False
    lower: Array | None = None
    upper: Array | None = None
    hidden: bool = False

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)


class Layout:
    """Variables laid end to end, each in row-major order, which makes the vector `x`.

    A layout that is `split` stands for real unknowns: the real part of every entry of `x`, then
    the imaginary parts of the complex entries. With an `origin`, the solvers see `x - origin`.
    """

    def __init__(
        self,
        variables: Iterable[Variable] = (),
        *,
        split: bool = False,
        origin: Array | None = None,
    ) -> None:
        self.variables: dict[str, Variable] = {}
        self.starts: dict[str, int] = {}
        self.size, self.split, self.origin = 0, split, origin
        self.hidden = 0
        self.definitions: dict[str, Any] = {}  # what gives each hidden variable from those before
        self.complex_entries: Array = np.zeros(0, int)
        for variable in variables:
            self.add(variable)

    @classmethod
    def plain(cls, size: int, dtype: type) -> Layout:
        """The layout of a problem that declares no variables."""
        return cls([Variable("x", (size,), dtype)])

    def is_plain(self) -> bool:
        """Whether it says no more than a size and a dtype do."""
        x = self.variables.get("x")
        as_given = not self.split and self.origin is None
        return x is not None and x.shape == (self.size,) and not x.integer and as_given

    def add(self, variable: Variable) -> None:
        """Put a variable after the others."""
        if variable.name in self.variables:
            raise InputError(
                f"there is already a variable named {variable.name!r}. Declare each variable "
                "once, in __init__; a size given to super().__init__ declares 'x'"
            )
        self.variables[variable.name], self.starts[variable.name] = variable, self.size
        if variable.dtype is complex:
            own = self.size + np.arange(variable.size)
            self.complex_entries = np.append(self.complex_entries, own)
        self.size += variable.size
        self.hidden += variable.size * variable.hidden

    def completed(self, x: Array) -> Array:
        """`x` with the hidden entries that go with its declared ones."""
        x = np.pad(x, (0, self.size - len(x)))
        for name, define in self.definitions.items():
            x[self.starts[name] :][: self.variables[name].size] = define(x[:, None])[:, 0]
        return x

    @property
    def dtype(self) -> type:
        """`complex` if any variable is."""
        return complex if self.complex_entries.size else float

    def is_mixed(self) -> bool:
        """Whether real variables stand beside complex ones."""
        return 0 < self.complex_entries.size < self.size

    def integers(self) -> Array:
        """The places of the unknowns that must be whole numbers."""
        flags = [variable.integer for variable in self.variables.values()]
        return np.flatnonzero(np.repeat(flags, [v.size for v in self.variables.values()]))

    def whole_unknowns(self) -> Array:
        """Those of them that are still whole when they are measured from the origin."""
        own = self.integers()
        return own if self.origin is None else own[self.origin[own].real % 1 == 0]

    def relaxed_integers(self) -> list[str]:
        """The names of the integer variables that the constraints hold only to a range."""
        return [
            name
            for name, own in self.variables.items()
            if own.integer and own.lower is not None and (own.upper > own.lower + 1).any()
        ]

    def joining(self) -> Matrix:
        """The matrix that gives `x` from its real and imaginary parts."""
        identity = sp.eye_array(self.size, format="csc")
        return sp.hstack([identity, 1j * identity[:, self.complex_entries]], format="csr")

    def joined(self, unknowns: Array) -> Array:
        """`x`, from the unknowns that the solvers see."""
        x = np.asarray(self.joining() @ unknowns) if self.split else unknowns
        return x if self.origin is None else x + self.origin

    def parted(self, x: Array) -> Array:
        """The unknowns that the solvers see, from `x`."""
        x = x if self.origin is None else x - self.origin
        return np.append(x.real, x.imag[self.complex_entries]) if self.split else x

    def shifted(self, factor: Array, sign: float) -> Array:
        """A factor whose first column is a mean, with the origin added to that or taken from it."""
        if self.origin is None:
            return factor
        factor = factor.copy()
        factor[:-1, 0] -= sign * self.parted(np.zeros(self.size))
        return factor

    def values(self, x: Array) -> dict[str, Any]:
        """Each variable's part of `x`, in its shape and dtype."""
        values = {}
        for name, variable in self.variables.items():
            part = x[self.starts[name] : self.starts[name] + variable.size].reshape(variable.shape)
            part = part.astype(complex) if variable.dtype is complex else part.real.astype(float)
            values[name] = part if variable.shape else part.item()
        return {name: own for name, own in values.items() if not self.variables[name].hidden}

    def label(self, index: int) -> str:
        """An unknown as the user would write it, such as `w[2]`."""
        if index >= self.size:
            return f"{self._entry(int(self.complex_entries[index - self.size]))}.imag"
        real_part = self.split and index in self.complex_entries
        return self._entry(index) + (".real" if real_part else "")

    def _entry(self, index: int) -> str:
        name = next(name for name in reversed(self.starts) if self.starts[name] <= index)
        place = np.unravel_index(index - self.starts[name], self.variables[name].shape)
        return f"{name}[{', '.join(map(str, place))}]" if place else name


def as_dtype(dtype: Any) -> type:
    """`float` or `complex`, from either of them or from a NumPy dtype."""
    try:
        kind = "none" if dtype is None else np.dtype(dtype).kind
    except (TypeError, ValueError):
        kind = "none"
    # The dtype of integer data means real unknowns, but the type `int` would ask for whole ones.
    if kind in "fc" or (kind in "biu" and isinstance(dtype, np.dtype)):
        return complex if kind == "c" else float
    hint = "; declare whole numbers with binary=True or integer=True" if kind in "biu" else ""
    raise InputError(f"dtype must be float or complex, not {dtype!r}{hint}")
