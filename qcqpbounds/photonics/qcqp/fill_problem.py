"""What all problems share whose structures are fills of design cells."""

import copy
import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...design.grid import DesignGrid
from ...design.interface import DesignSpace
from ...design.score import Score
from ...model.arrays import Array, as_array, as_count, check_choice
from ...model.errors import InputError
from ...model.expressions.atoms import extreme
from ...model.expressions.modulus import Modulus
from ...model.physics import Physics, is_power
from ...model.problem import Problem
from ...model.projectors import Projectors
from ...model.quadratic import Objective
from ...model.statement import Statement, state, stated_with
from ...model.symmetry import Mirror
from ...solvers.lagrangian.symmetry import maps_onto
from ...solvers.result import Result
from .formulation import Formulation
from .merit import Merit
from .mirrors import GridMirror, confirmed, keeps_equations
from .scoring import with_score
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
    _inside_objective = _has_cheaper_bound = False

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

    def meets_requirements(self, fill: Any) -> bool:
        """Whether the fields under a fill meet all of the problem's requirements."""
        own, checked = self._goal, self._checked_fill(fill)
        return not len(own.score.sizes) or own.score.is_met(own.quantities(checked))

    def implied_fill(self, result: Result) -> Array:
        """The grey fill that best explains the relaxed solution behind a bound on this problem."""
        if result.factor is None or len(result.factor) - self.size not in (1, 2):
            raise InputError("the result holds no relaxed solution of this problem")
        return self._symmetric[0].implied_fill(result.factor)

    def is_trivial(self, value: float) -> bool:
        """Whether a bound says nothing, since no fields at all could beat it."""
        best = self._goal.free_optimum()
        return best is not None and self._goal.direction.sign * (value - best) <= 0

    def objective(self) -> Objective:
        """The figure of merit, as a function of the unknowns."""
        functions, score = self._symmetric[0].functions, self._stated_goal.score
        if score.count == 1 and not score.is_root:
            return self._stated_goal.direction(functions[0])
        own: list[Any] = [function.as_expression() for function in functions[: score.count]]
        if score.kind != "ratio":
            own = [extreme(int(score.sign) * (1 if score.kind == "worst" else -1), np.stack(own))]
        own = [Modulus(side) for side in own] if score.is_root else own
        return self._stated_goal.direction(own[0] / own[1] if own[1:] else own[0])

    def as_statement(self) -> Statement:
        """The problem's data, with its physics where that can be kept. It is not public."""
        formulation, goal = self._symmetric[0], self._stated_goal
        first = (
            self.objective
            if self.replaces_objective
            else lambda: goal.direction(formulation.functions[0])
        )
        statement = stated_with(self, first)
        if not statement.layout.is_plain() or statement.size != self.size:
            if len(goal.score.sizes) or not (self.replaces_objective or goal.score.is_plain):
                raise InputError(
                    "requirements, and objectives that are not one quadratic, cannot go with "
                    "further variables, or with terms that are not Hermitian"
                )
            return statement
        functions, score = formulation.functions, goal.score
        if self.replaces_objective:
            count = len(statement.functions)
            functions = [*statement.functions, *functions[score.count :]]
            score = Score(
                statement.goal.sign,
                "ratio" if count > 1 else "worst",
                count,
                statement.is_root,
                score.sizes,
            )
        mirrors = [
            m.unknowns for m in self._grid_mirrors() if keeps_equations(formulation, m.unknowns)
        ]
        statement.physics = replace(self._physics(), mirrors=mirrors, functions=functions)
        return statement if score.is_plain else with_score(statement, functions, score)

    def constraints(self) -> list[Projectors]:
        """The conservation of power, in a family named `"power"` and perhaps in numbered others."""
        return self._physics().families(
            len(self._merit.readings) * len(self._symmetric[0].bands[0].fields)
        )

    def symmetries(self) -> list[Mirror]:
        """The mirrors that keep the physics, the regions, the sources and the objective."""
        mirrors = self._symmetric[1]
        if self.replaces_objective or type(self).constraints is not FillProblem.constraints:
            statement = state(self)
            own = [c for name, c in statement.named.items() if not is_power(name)]
            if statement.size != self.size or any(isinstance(item, Projectors) for item in own):
                return []
            functions = [*statement.functions, *(getattr(item, "function") for item in own)]  # noqa: B009
            return [m for m in mirrors if all(maps_onto(m, own, own) for own in functions)]
        return list(mirrors)

    def design_space(self) -> DesignSpace:
        """What inverse design needs beside values and gradients. It is not public."""
        return DesignSpace(
            score=self._goal.score,
            quantities=self._goal.quantities,
            gradient=self._goal.gradient,
            cell_count=self._cell_count,
            grid=self.design_grid(),
            sites=self._sites(),
            covering=self._covering,
            cheaper=self._cheaper if self._has_cheaper_bound else None,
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
        return self._symmetric[0].merit_of(self.objective(), self._merit)

    @property
    def _goal(self) -> Merit:
        """What is bounded, and so what forward solves and designs must report."""
        replaced = self.replaces_objective and not self._inside_objective
        return self._replaced_goal if replaced else self._stated_goal

    @cached_property
    def _symmetric(self) -> tuple[Formulation, Sequence[Mirror], int]:
        self._require_room_to_bound()
        return confirmed(Formulation.of(self._stated_goal, self.is_sparse), self._grid_mirrors())

    def _physics(self) -> Physics:
        regions = None if self.partition in ("pixel", "adaptive") else self.region_labels
        return self._symmetric[0].physics(regions, self.crossed_sources, self.fill != "binary")

    def _covering(self, fill: str) -> Self:
        """The same problem, bounded over another kind of fill."""
        self._symmetric  # noqa: B018 (built now, so that the copy shares it)
        other = copy.copy(self)
        vars(other).update(fill=fill, _arguments=self._arguments | {"fill": fill})
        return other

    def _cheaper(self, fill: str) -> Self:
        restate(
            other := copy.copy(self),
            {"fill": fill, "constraints": "global", "cross": False, "formulation": "sparse"},
        )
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
