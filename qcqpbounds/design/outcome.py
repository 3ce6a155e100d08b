"""What inverse design returns."""

import math
from dataclasses import dataclass

from ..model.arrays import Array
from ..model.digits import safe_digits
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.tables import html_table
from ..solvers.result import Result, Verification
from .grid import DesignGrid
from .interface import Designable
from .refinement import FinerModel

_SOLVE_TOLERANCE, _ITERATIVE_TOLERANCE = 1e-6, 1e-4  # how well a value must repeat, relative
_FAR_APART = 0.2  # a relative change on the finer model that calls for a warning


@dataclass(frozen=True)
class DesignProgress:
    """The best values so far. `stage` is `"grey"`, `"binary"` or `"finer"`.

    In the last, `binary` is measured on the finer model that the search then uses.
    """

    stage: str
    grey: float
    binary: float
    seconds: float


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """A grey and a binary design, beside their bounds.

    Attributes:
        bound: the bound on binary fills of the problem's own grid, which a grey fill may beat; or
            with `fill="any"`, the bound on any structure.
        grey_bound: the bound on grey fills, if the problem asked for `fill="grey"`.
        x, y, z: the centres of the design cells, in wavelengths. `z` is None in 2D. Cells that
            lie on no grid are numbered along `x`.
        grey, binary: the fills.
        grey_value, binary_value: their objective values on the problem's own grid, each from a
            fresh forward solve.
        refined: the binary design's value around the true objects, with `refined_resolution`
            cells to a wavelength. No bound is proven for it. It is None if there is no grid, or
            if no finer model could be solved, in which case `warning` says why.
        searched_value: the binary design's value on the model that the search used last.
        feature_size: the least width of the binary design's solid and void, in the unit of the
            problem's lengths. It is zero if cells touch only at a corner.
        meets_requirements: whether the binary design does on the problem's own grid, if it has any.
        history: rows of seconds, best grey value and best binary value.
        interrupted: whether Ctrl-C or SIGTERM cut the search short.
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
    z: Array | None = None
    refined: float | None = None
    refined_resolution: float | None = None
    searched_value: float | None = None
    warning: str = ""
    grid: DesignGrid | None = None
    meets_requirements: bool | None = None

    @property
    def problem(self) -> Problem:
        """The problem, as `bound` covers it."""
        return self.bound.problem

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the bound, and then `warning`."""
        return (*self.bound.warnings, *filter(None, [as_sentence(self.warning)]))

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
            try:
                self._repeat_solves(self.problem)
            except InputError as error:
                return Verification(False, None, str(error))
        return check

    def _repeat_solves(self, problem: Designable) -> None:
        solves = [
            (problem.evaluate(self.grey), self.grey_value, _SOLVE_TOLERANCE),
            (problem.evaluate(self.binary), self.binary_value, _SOLVE_TOLERANCE),
        ]
        if self.refined is not None and self.refined_resolution and self.grid is not None:
            division = round(self.refined_resolution / self.grid.resolution)
            finer = FinerModel(problem.design_space(), division)
            solves.append((finer.evaluate(self.binary), self.refined, _ITERATIVE_TOLERANCE))
        if self.meets_requirements and not problem.meets_requirements(self.binary):
            raise InputError(
                "the binary fill breaks a requirement, but the design says it does not"
            )
        for solved, value, tolerance in solves:
            if not math.isclose(solved, value, rel_tol=tolerance, abs_tol=1e-12):
                raise InputError(f"a fill gives {solved:.10g}, but the design says {value:.10g}")

    def summary(self) -> dict[str, object]:
        """The scalar fields, ready for JSON. A ratio is a value over the bound that covers it."""
        grey_bound = certified_value(self.grey_bound)
        return {
            "refined": self.refined,
            "refined_resolution": self.refined_resolution,
            **self.bound.summary(),
            "grey": self.grey_value,
            "binary": self.binary_value,
            "binary_ratio": ratio_to_bound(self.binary_value, self.bound),
            "grey_bound": grey_bound,
            "grey_ratio": ratio_to_bound(self.grey_value, self.grey_bound),
            "meets_requirements": self.meets_requirements,
            "feature_size": self.feature_size,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
            "warning": self.warning,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        refined = "" if self.refined is None else f"refined {self.refined:.5g}; "
        values = f"binary {self.binary_value:.5g}, grey {self.grey_value:.5g}"
        cut_short = "; cut short" if self.interrupted else ""
        bound = printed_bound(self.bound, 5)
        return f"Design({refined}{values}; bound on {covered_by(self.bound)} {bound}{cut_short})"

    def _repr_html_(self) -> str:
        bounds = {"bound": printed_bound(self.bound), "grey_bound": printed_bound(self.grey_bound)}
        return html_table((self.summary() | bounds).items())


def as_sentence(clause: str) -> str:
    """A clause with a capital and a full stop, unless it is empty."""
    return clause and f"{clause[0].upper()}{clause[1:].rstrip('.')}."


def is_earned(result: Result) -> bool:
    """Whether a bound was checked against real structures, and drew no warning."""
    return result.bound_error is not None and not result.warnings


def covered_by(result: Result) -> str:
    """What a bound speaks of."""
    if (fill := getattr(result.problem, "fill", "binary")) != "any":
        return f"{fill} fills"
    return "any structure" if is_earned(result) else "the structures of this model"


def certified_value(result: Result | None) -> float | None:
    """The bound, if there is one."""
    return result.value if result is not None and result.certified else None


def printed_bound(result: Result | None, digits: int = 6) -> str:
    """The bound rounded to the safe side, or "none"."""
    value = certified_value(result)
    return "none" if result is None or value is None else safe_digits(value, result.sense, digits)


def ratio_to_bound(value: float, result: Result | None) -> float | None:
    """A value over a bound, if that is positive."""
    limit = certified_value(result)
    return value / limit if limit is not None and limit > 0 else None


def refinement_warning(refined: float, searched: float, grid: DesignGrid) -> str:
    """What to tell the user if the finer model disagrees with the search's own, or nothing."""
    if abs(refined - searched) <= _FAR_APART * min(abs(refined), abs(searched)):
        return ""
    remedy = "raise the resolution, starting from this design, or set a min_feature"
    return (
        f"the design gives {refined:.3g} on the finer model but {searched:.3g} on the search's "
        "own, so it leans on the errors of that model. To bring them together, "
        + (remedy if grid.cut else 'set model = "resolved"')
    )
