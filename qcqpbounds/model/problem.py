"""The class that users subclass."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import scipy.sparse as sp

from .affine import Affine
from .arrays import Array, as_count
from .errors import InputError
from .projectors import Projectors
from .quadratic import Constraint, Objective
from .symmetry import Mirror
from .tables import html_table


class Problem(ABC):
    """A quadratically constrained quadratic program.

    A subclass calls `super().__init__(size, dtype)`, with `dtype` either `float` or `complex`,
    and defines `objective` and `constraints`.
    """

    default_method = "auto"
    """The method that `bound` takes when it is given none."""

    def __init__(self, size: int, dtype: type = float) -> None:
        if dtype not in (float, complex):
            raise InputError(f"dtype must be float or complex, not {dtype!r}")
        self.size = as_count(size, "the number of unknowns")
        self.dtype = dtype

    @property
    def x(self) -> Affine:
        """The vector of unknowns, from which affine maps are built."""
        return Affine(sp.eye_array(self.size, format="csr"))

    @abstractmethod
    def objective(self) -> Objective:
        """`Minimize` or `Maximize` of a `Quadratic`."""

    @abstractmethod
    def constraints(self) -> Sequence[Constraint | Projectors]:
        """Every constraint and family of constraints."""

    def symmetries(self) -> Sequence[Mirror]:
        """Mirrors that leave the problem unchanged. Each one makes the solver faster."""
        return ()

    def project(self, x: Array) -> Array:
        """A feasible point near `x`. Define it to use `round_relaxation`."""
        raise NotImplementedError

    def advice(self) -> str:
        """What to change when no bound is found; it ends the result's message."""
        return "Add constraints that limit the size of every unknown."

    def __repr__(self) -> str:
        if not hasattr(self, "size"):
            return super().__repr__()
        kind = "complex" if self.dtype is complex else "real"
        return f"{type(self).__name__}({self.size} {kind} unknowns)"

    def _repr_html_(self) -> str:
        return html_table([[repr(self)], [(type(self).__doc__ or "").strip().split("\n")[0]]])
