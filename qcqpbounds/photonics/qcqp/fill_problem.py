"""What all problems share whose structures are fills of design cells."""

import copy
import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...design.grid import DesignGrid
from ...design.interface import DesignSpace
from ...model.arrays import Array, as_array, as_count, check_choice
from ...model.errors import InputError
from ...model.problem import Problem
from ...model.projectors import Projectors
from ...model.quadratic import Objective
from ...model.statement import state
from ...model.symmetry import Mirror
from ...solvers.result import Result
from .formulation import Formulation
from .merit import Merit, as_quadratic
from .mirrors import GridMirror, confirmed, keeps
from .settings import restate

_NEGLIGIBLE = 1e-14  # a value with the design empty that is too small to divide by


class FillProblem(Problem):
    """The bound, the forward solve and the gradient, all from one figure of merit.

    Assigning to an attribute that shows an argument states the problem again with that value.
    For that, a class of this package ends its `__init__` by recording them in `_arguments`.
    """

    _arguments: dict[str, Any]
    quantity: ClassVar[str] = "objective"
    _keywords: ClassVar[Mapping[str, str]] = {
        "partition": "constraints",
        **{name: name for name in ("cross", "fill", "relative")},
    }
    """For each attribute that shows an argument, the argument's name."""
    _follows_attributes: ClassVar[tuple[str, ...]] = (
        "_merit",
        "_bare",
        "_stated_goal",
        "_replaced_goal",
        "_symmetric",
    )
    """Cached properties that a subclass's own attributes can change."""
    _inside_objective = False

    def __init__(
        self, size: int, constraints: str | int, cross: bool, fill: str, relative: bool
    ) -> None:
        super().__init__(size, complex)
        check_choice(fill, ("binary", "grey", "any"), "fill")
        self.partition, self.cross, self.fill = as_partition(constraints), bool(cross), fill
        self.relative = bool(relative)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_arguments" not in vars(self) or name.startswith("_"):
            super().__setattr__(name, value)
        elif name in self._keywords:
            restate(self, {self._keywords[name]: value})
        else:
            super().__setattr__(name, value)
            for cached in self._follows_attributes:
                vars(self).pop(cached, None)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.objective is not FillProblem.objective:
            cls.objective = _marking_its_call(cls.objective)  # type: ignore[assignment,method-assign]
            if "quantity" not in vars(cls):
                cls.quantity = FillProblem.quantity

    @property
    def bare(self) -> float:
        """The figure of merit with the design region empty."""
        return self._bare

    @property
    def crossed_sources(self) -> int:
        """The size of the sets of sources that cross constraints tie. It is not public."""
        return self._crossed_sources(int(self.region_labels.max()) + 1, self._symmetric[2])

    @property
    def replaces_objective(self) -> bool:
        """Whether a subclass has replaced `objective()`, so that `bare` is not its value."""
        return getattr(self.objective, "__func__", None) is not FillProblem.objective

    def evaluate(self, fill: Any) -> float:
        """The objective under a fill in [0, 1]: one number, or one for each design cell."""
        return self._goal.value(self._checked_fill(fill))

    def gradient(self, fill: Any) -> tuple[float, Array]:
        """The objective under a fill and its derivative by each cell, from one factorisation."""
        return self._goal.gradient(self._checked_fill(fill))

    def implied_fill(self, result: Result) -> Array:
        """The grey fill that best explains the relaxed solution behind a bound on this problem."""
        if result.factor is None or len(result.factor) != self.size + 1:
            raise InputError("the result holds no relaxed solution of this problem")
        return self._symmetric[0].implied_fill(result.factor)

    def is_trivial(self, value: float) -> bool:
        """Whether a bound says nothing, since no fields at all could beat it."""
        best = self._goal.free_optimum()
        return best is not None and self._goal.direction.sign * (value - best) <= 0

    def objective(self) -> Objective:
        """The figure of merit, as a quadratic of the unknowns."""
        return self._stated_goal.direction(self._symmetric[0].objective)

    def constraints(self) -> list[Projectors]:
        """The conservation of power, in a family named `"power"` and perhaps in numbered others."""
        regions = None if self.partition in ("pixel", "adaptive") else self.region_labels
        return self._symmetric[0].constraints(regions, self.crossed_sources, self.fill != "binary")

    def symmetries(self) -> list[Mirror]:
        """The mirrors that keep the physics, the regions, the sources and the objective."""
        mirrors = self._symmetric[1]
        if self.replaces_objective or type(self).constraints is not FillProblem.constraints:
            statement = state(self)
            own = [c for name, c in statement.named.items() if name.split()[0] != "power"]
            if statement.size != self.size or any(isinstance(item, Projectors) for item in own):
                return []
            functions = [getattr(item, "function") for item in (statement.goal, *own)]  # noqa: B009
            return [m for m in mirrors if all(keeps(m, function) for function in functions)]
        return list(mirrors)

    def design_space(self) -> DesignSpace:
        """What inverse design needs beside values and gradients. It is not public."""
        return DesignSpace(
            sign=self._goal.direction.sign,
            cell_count=self._cell_count,
            grid=self.design_grid(),
            sites=self._sites(),
            covering=self._covering,
            remedy=self.remedy,
            checked=self._checked_fill,
            response=lambda: Formulation.of(self._goal, sparse=False).response(),
            response_size=len(self._goal.illuminations[0].model.cells),
            solves_sparsely=self._solves_sparsely,
            subdivided=self._subdivided,
        )

    @property
    @abstractmethod
    def region_labels(self) -> Array:
        """The constraint region of each design cell."""

    @property
    def is_sparse(self) -> bool:
        """Whether the unknowns are those of the sparse formulation."""
        return False

    @property
    @abstractmethod
    def _cell_count(self) -> int:
        """The number of design cells."""

    @property
    def _solves_sparsely(self) -> bool:
        return False

    @abstractmethod
    def _state_merit(self) -> Merit:
        """The figure of merit, before any division by `bare`."""

    def design_grid(self) -> DesignGrid | None:
        """Where the design cells lie, if they lie on a grid. It is not public."""
        return None

    def remedy(self, error: float) -> str:
        """What to change when a real structure can pass the bound by a share. It is not public."""
        return ""

    def _sites(self) -> Array | None:
        return None

    def _subdivided(self, parts: int) -> Self | None:
        return None

    def _crossed_sources(self, regions: float, symmetries: int) -> int:
        return len(self._merit.readings) * self.cross

    def _grid_mirrors(self) -> Iterable[GridMirror]:
        return ()

    def _require_room_to_bound(self) -> None:
        """Refuse a bound that will not fit, before anything large is built."""

    @cached_property
    def _merit(self) -> Merit:
        return self._state_merit()

    @cached_property
    def _bare(self) -> float:
        return self._merit.value(np.zeros(self._cell_count))

    @cached_property
    def _stated_goal(self) -> Merit:
        """The figure of merit in the unit that bounds are given in."""
        if not self.relative:
            return self._merit
        if not self._bare > _NEGLIGIBLE:
            raise InputError(self._nothing_to_divide_by())
        return self._merit.scaled(1 / self._bare)

    def _nothing_to_divide_by(self) -> str:
        return f"relative=True needs a positive value with the design empty, not {self._bare:.3g}"

    @cached_property
    def _replaced_goal(self) -> Merit:
        return self._symmetric[0].merit_of(as_quadratic(self.objective(), self.size), self._merit)

    @property
    def _goal(self) -> Merit:
        """What is bounded, and so what forward solves and designs must report."""
        replaced = self.replaces_objective and not self._inside_objective
        return self._replaced_goal if replaced else self._stated_goal

    @cached_property
    def _symmetric(self) -> tuple[Formulation, Sequence[Mirror], int]:
        self._require_room_to_bound()
        return confirmed(Formulation.of(self._stated_goal, self.is_sparse), self._grid_mirrors())

    def _covering(self, fill: str) -> Self:
        """The same problem, bounded over another kind of fill."""
        self._symmetric  # noqa: B018 (built now, so that the copy shares it)
        other = copy.copy(self)
        vars(other).update(fill=fill, _arguments=self._arguments | {"fill": fill})
        return other

    def _checked_fill(self, fill: Any) -> Array:
        values, count = as_array(fill, "the fill"), self._cell_count
        if values.shape not in ((), (count,)):
            raise InputError(
                f"the fill has shape {values.shape}, but there are {count} design pixels"
            )
        if np.iscomplexobj(values) or values.min(initial=0) < 0 or values.max(initial=0) > 1:
            raise InputError("the fill must lie between 0 and 1")
        return np.full(count, values)


def as_partition(constraints: str | int) -> str | int:
    """The `constraints` argument, checked."""
    if not isinstance(constraints, str):
        return as_count(constraints, "the block size of constraints")
    check_choice(constraints, ("pixel", "global", "adaptive"), "constraints, unless a block size,")
    return constraints


def _marking_its_call(objective: Callable[[Any], Objective]) -> Callable[[Any], Objective]:
    """While a replaced `objective()` runs, `evaluate` gives the figure of merit it replaces."""

    @functools.wraps(objective)
    def marked(self: FillProblem) -> Objective:
        outer, self._inside_objective = self._inside_objective, True
        try:
            return objective(self)
        finally:
            self._inside_objective = outer

    return marked
