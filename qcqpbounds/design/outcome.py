"""What inverse design returns."""

import math
from dataclasses import dataclass
from typing import Any

from ..model.arrays import Array
from ..model.problem import Problem
from ..model.tables import html_table
from ..solvers.result import Result, Verification
from .interface import Designable


@dataclass(frozen=True)
class DesignProgress:
    """The best values so far. `stage` is `"grey"` or `"binary"`."""

    stage: str
    grey: float
    binary: float
    seconds: float


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """A grey and a binary design, beside their bounds.

    Attributes:
        bound: the bound on binary fills. A grey fill may beat it.
        grey_bound: the bound on grey fills, if the problem asked for `fill="grey"`.
        x, y: the centres of the design pixels, in wavelengths.
        grey, binary: the fills.
        grey_value, binary_value: their objective values, each from a fresh forward solve.
        feature_size: the side of the largest square that can draw both the binary design's solid
            and its void, in the unit of the problem's lengths.
        history: rows of seconds, best grey value and best binary value.
    """

    bound: Result
    grey_bound: Result | None
    x: Array
    y: Array
    grey: Array
    binary: Array
    history: Array
    grey_value: float
    binary_value: float
    feature_size: float
    seconds: float
    interrupted: bool

    @property
    def problem(self) -> Problem:
        """The problem, as bounded over binary fills."""
        return self.bound.problem

    def verify(self) -> Verification:
        """Recheck the bounds from their multipliers, and the designs' values by forward solves."""
        check = self.bound.verify()
        if (
            check
            and self.grey_bound is not None
            and self.grey_bound.certified
            and not (grey := self.grey_bound.verify())
        ):
            return grey
        if check and isinstance(self.problem, Designable):
            for fill, value in ((self.grey, self.grey_value), (self.binary, self.binary_value)):
                if not math.isclose(
                    solved := self.problem.evaluate(fill), value, rel_tol=1e-6, abs_tol=1e-12
                ):
                    return Verification(
                        False, None, f"a fill gives {solved:.10g}, but the design says {value:.10g}"
                    )
        return check

    def summary(self) -> dict[str, Any]:
        """The scalar fields, ready for JSON. A ratio is a value over the bound that covers it."""
        bound, grey_bound = self.bound.value, self.grey_bound.value if self.grey_bound else None

        def ratio(value: float, limit: float | None) -> float | None:
            return value / limit if limit is not None and limit > 0 else None

        return {
            **self.bound.summary(),
            "grey": self.grey_value,
            "binary": self.binary_value,
            "binary_ratio": ratio(self.binary_value, bound),
            "grey_bound": grey_bound,
            "grey_ratio": ratio(self.grey_value, grey_bound),
            "feature_size": self.feature_size,
            "seconds": self.seconds,
        }

    def __repr__(self) -> str:
        bound = "none" if self.bound.value is None else f"{self.bound.value:.5g}"
        values = f"binary {self.binary_value:.5g}, grey {self.grey_value:.5g}"
        return f"Design({values}; bound on binary fills {bound})"

    def _repr_html_(self) -> str:
        return html_table(self.summary().items())
