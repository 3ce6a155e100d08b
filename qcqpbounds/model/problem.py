"""The class that users subclass."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from .affine import Affine, variable_entries
from .arrays import Array, as_count
from .errors import InputError
from .expressions.expression import Expression
from .limits import checked_variable
from .quadratic import Objective
from .symmetry import Mirror
from .tables import html_table
from .variables import Layout, as_dtype


class Problem(ABC):
    """A quadratically constrained quadratic program.

    A subclass defines `objective` and `constraints`. Its `__init__` either calls
    `super().__init__(size, dtype)`, which declares the vector `self.x`, or calls
    `super().__init__()` and then declares named variables with `self.variable`.
    """

    default_method = "auto"
    """The method that `bound` takes when it is given none."""

    def __init__(self, size: int | None = None, dtype: Any = float) -> None:
        self.size = 0 if size is None else as_count(size, "the number of unknowns")
        self.dtype: type = as_dtype(dtype)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, as_dtype(value) if name == "dtype" else value)

    @property
    def x(self) -> Any:
        """The vector of unknowns as an `Affine`, or the variable that is named `"x"`."""
        if "x" in vars(self):
            return vars(self)["x"]
        layout = layout_of(self)
        if not layout.size:
            raise InputError(f"{type(self).__name__} has no unknowns yet, so it has no x")
        if (own := layout.variables.get("x")) is None:
            return Affine.of(variable_entries(layout, 0, (layout.size,)))
        x = variable_entries(layout, layout.starts["x"], own.shape)
        return Affine.of(x) if len(own.shape) == 1 else x

    @x.setter
    def x(self, value: Any) -> None:
        vars(self)["x"] = value

    def variable(
        self,
        name: str,
        shape: int | Sequence[int] = (),
        dtype: Any = float,
        *,
        lower: Any = None,
        upper: Any = None,
        binary: bool = False,
        integer: bool = False,
    ) -> Expression:
        """Declare an array of unknowns, which follows those declared before it.

        Args:
            name: the key of its value in a result.
            shape: a length or a tuple of lengths; by default it is a scalar.
            dtype: `float` or `complex`.
            lower, upper: limits, each a number or an array. Infinite entries are no limit.
            binary: each entry is 0 or 1.
            integer: each entry is whole. The bound relaxes one with over two values to its range.
        """
        layout = layout_of(self)
        own = checked_variable(name, shape, dtype, lower, upper, binary, integer)
        layout.add(own)
        self.size, self.dtype = layout.size, layout.dtype
        return variable_entries(layout, layout.starts[name], own.shape)

    @abstractmethod
    def objective(self) -> Objective:
        """`Minimize` or `Maximize` of a real scalar expression or a `Quadratic`."""

    @abstractmethod
    def constraints(self) -> Iterable[Any]:
        """Comparisons, `Constraint`s and `Projectors`: in a list, or in a dict that names them."""

    def symmetries(self) -> Sequence[Mirror]:
        """Mirrors that leave the problem unchanged. Each one makes the solver faster."""
        return ()

    def project(self, x: Array) -> Array:
        """A feasible point near `x`. Define it if you know a better way than a local search."""
        raise NotImplementedError

    def advice(self) -> str:
        """What to change when no bound is found; it ends the result's message."""
        return "Add constraints that limit the size of every unknown."

    def __repr__(self) -> str:
        if not (hasattr(self, "size") and hasattr(self, "dtype")):
            return super().__repr__()
        kind = "complex" if as_dtype(self.dtype) is complex else "real"
        kind = "real and complex" if layout_of(self).is_mixed() else kind
        return f"{type(self).__name__}({self.size} {kind} unknowns)"

    def _repr_html_(self) -> str:
        return html_table([[repr(self)], [(type(self).__doc__ or "").strip().split("\n")[0]]])


def layout_of(problem: Problem) -> Layout:
    """The problem's variables. A subclass may have set `size` and `dtype` in a way of its own."""
    if not (hasattr(problem, "size") and hasattr(problem, "dtype")):
        raise InputError(
            f"{type(problem).__name__} must call super().__init__(size, dtype), "
            "or super().__init__() before it declares variables"
        )
    size, dtype = problem.size, as_dtype(problem.dtype)
    layout: Layout | None = vars(problem).get("_variable_layout")
    if layout is not None and (layout.size, layout.dtype) == (size, dtype):
        return layout
    if layout is not None and any(
        v.name != "x" or v.lower is not None for v in layout.variables.values()
    ):
        raise InputError(
            f"{type(problem).__name__} declares variables, so it must not set size or dtype itself"
        )
    layout = Layout.plain(as_count(size, "the number of unknowns"), dtype) if size else Layout()
    vars(problem)["_variable_layout"] = layout
    return layout
