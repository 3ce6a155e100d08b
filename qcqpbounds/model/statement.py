"""A problem's data, asked for once and checked for consistency."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .affine import variable_entries
from .arrays import Array
from .errors import InputError
from .expressions.polynomials import Polynomials
from .expressions.relation import COMPLEX_ADVICE, Relation
from .limits import limit_constraints
from .problem import Problem, layout_of
from .projectors import Projectors
from .quadratic import Constraint, Objective, Quadratic, Written
from .symmetry import Mirror
from .translation.collecting import (
    Drawn,
    as_relation,
    check_size,
    checked_constraint,
    flattened,
    own_entries,
)
from .translation.forms import Translator, needs_splitting
from .translation.origin import find_origin, moved_linear
from .variables import Layout


class Statement(Problem):
    """A problem given as data. Its constraints are in `named`, each under a unique name.

    It holds no expressions. `layout` relates its unknowns to the variables that were declared.
    `source` is a shallow copy of the problem that was stated, as it was then.
    """

    source: Problem | None = None

    def __init__(
        self,
        size: int,
        dtype: type,
        objective: Objective,
        constraints: Sequence[Constraint | Projectors],
        layout: Layout | None = None,
        mirrors: Callable[[], Sequence[Mirror]] = tuple,
    ) -> None:
        super().__init__(size, dtype)
        check_size(objective.function.size, size, "the objective")
        self.goal, self._mirrors = objective, mirrors
        self.layout = layout or Layout.plain(self.size, self.dtype)
        self.named: dict[str, Constraint | Projectors] = {}
        for position, constraint in enumerate(constraints):
            name = str(position if constraint.name is None else constraint.name)
            if name in self.named:
                raise InputError(f"two constraints are named {name!r}")
            check_size(constraint.size, size, f"constraint {name!r}")
            self.named[name] = constraint

    def symmetries(self) -> Sequence[Mirror]:
        """The mirrors of the problem that was stated, in these unknowns."""
        mirrors, origin = self._mirrors(), self.layout.origin
        if origin is not None:  # a wrong one is kept, for the solver to name its fault
            mirrors = [m for m in mirrors if m.size != origin.size or (m(origin) == origin).all()]
        return [mirror.split(self.layout) for mirror in mirrors] if self.layout.split else mirrors

    def objective(self) -> Objective:
        """The objective as given."""
        return self.goal

    def constraints(self) -> list[Constraint | Projectors]:
        """The constraints as given."""
        return list(self.named.values())

    def constraint_count(self) -> int:
        """The number of real constraints."""
        return sum(self._counts())

    def written(self) -> list[Written]:
        """The products of the objective and of each scalar constraint that keeps them, in order."""
        scalars = (item.function for item in self.named.values() if isinstance(item, Constraint))
        return [own.written for own in (self.goal.function, *scalars) if own.written]

    def name_of(self, number: int) -> str:
        """The name that goes with one of the real constraints."""
        return list(self.named)[np.searchsorted(np.cumsum(self._counts()), number, "right")]

    def _counts(self) -> list[int]:
        return [
            1
            if isinstance(item, Constraint)
            else item.weights.shape[0] * len(item.basis(self.dtype is float))
            for item in self.named.values()
        ]

    def name_multipliers(self, y: Array) -> dict[str, Any]:
        """The multipliers of the real constraints, in order, put into a certificate's shapes."""
        named: dict[str, Any] = {}
        first = 0
        for name, constraint in self.named.items():
            if isinstance(constraint, Constraint):
                named[name] = float(y[first])
                first += 1
                continue
            basis, regions = constraint.basis(self.dtype is float), constraint.weights.shape[0]
            own = y[first : first + regions * len(basis)].reshape(regions, len(basis))
            values = np.einsum("rq,qab->rab", own, basis).reshape(constraint.multiplier_shape)
            named[name] = (values if basis.imag.any() else values.real.copy())[()]
            first += own.size
        return named

    def real_multipliers(self, named: Mapping[str, Array]) -> Array:
        """The reverse of `name_multipliers`."""
        parts = [np.zeros(0)]
        for name, constraint in self.named.items():
            if isinstance(constraint, Constraint):
                parts.append(named[name].real.ravel())
            elif len(basis := constraint.basis(self.dtype is float)):
                flat = basis.reshape(len(basis), -1)
                overlaps = named[name].reshape(-1, flat.shape[1]) @ flat.T.conj()
                parts.append((overlaps.real / np.abs(flat).sum(axis=1)).ravel())
        return np.concatenate(parts)


def state(problem: Problem) -> Statement:
    """The problem's data."""
    if isinstance(problem, Statement):
        return problem
    if not isinstance(problem, Problem):
        if type(problem).__module__.startswith("cvxpy"):
            raise InputError("this is a cvxpy object: pass from_cvxpy(problem)")
        raise InputError(f"expected an instance of a Problem subclass, not {problem!r}")
    layout, owner = layout_of(problem), type(problem).__name__
    if not (size := layout.size):
        raise InputError(
            f"{owner} has no unknowns: in its __init__, give super().__init__ their number, "
            "or declare them with self.variable"
        )
    if (constraints := problem.constraints()) is None:
        raise InputError("constraints() must return a list")
    items, objective = list(flattened(constraints, _drawn(problem))), problem.objective()
    if layout.size != size:
        raise InputError(f"{owner} must declare all its variables in __init__")
    for name, own in layout.variables.items():
        if own.lower is not None and own.upper is not None:
            entries = variable_entries(layout, layout.starts[name], own.shape)
            items += limit_constraints(entries, own.lower, own.upper, own.integer, f"{name}.")
    statement = translated(layout, objective, items, problem.symmetries)
    statement.source = copy.copy(problem)
    return statement


def _drawn(problem: Problem) -> Drawn:
    """What the problem's iterators gave when it was last stated, since they give it only once."""
    earlier = vars(problem).get("_drawn_constraints", Drawn())
    drawn = vars(problem)["_drawn_constraints"] = Drawn(earlier)
    return drawn


def translated(
    layout: Layout,
    objective: Objective,
    items: Sequence[Any],
    mirrors: Callable[[], Sequence[Mirror]] = tuple,
) -> Statement:
    """The statement of an objective and constraints that may hold expressions."""
    if not isinstance(objective, Objective):
        raise InputError("objective() must return Minimize(...) or Maximize(...)")
    checked = [checked_constraint(item, position, layout) for position, item in enumerate(items)]
    functions = [item.excess for item in checked if isinstance(item, Relation)]
    goal = None
    if not isinstance(objective.function, Quadratic):
        functions.append(goal := own_entries(objective.function, layout, "the objective"))
    split, origin = needs_splitting(layout, functions), _origin(layout, goal, checked)
    translator = Translator(Layout(layout.variables.values(), split=split, origin=origin))
    restated = split or origin is not None
    if restated and goal is None:
        goal = own_entries(objective.function, layout, "the objective")
    if goal is not None:
        if not goal.is_real(layout):
            raise InputError(f"the objective is complex. {COMPLEX_ADVICE}")
        objective = type(objective)(translator.quadratic(goal))
    constraints: list[Constraint | Projectors] = []
    for position, item in enumerate(checked):
        if restated and isinstance(item, Constraint):
            item = checked_constraint(as_relation(item), position, layout)
        if isinstance(item, Relation):
            constraints.append(translator.constraint(item))
        elif item is not None:
            constraints.append(translator.family(item) if restated else item)
    dtype = float if translator.real else complex
    return Statement(translator.size, dtype, objective, constraints, translator.layout, mirrors)


def _origin(layout: Layout, goal: Polynomials | None, constraints: Sequence[Any]) -> Array | None:
    """Where to measure the unknowns from. A family that is given as such has to move exactly."""
    functions = [(own.excess, own.relation) for own in constraints if isinstance(own, Relation)]
    if (origin := find_origin(layout, functions + ([(goal, "goal")] if goal else []))) is None:
        return None
    families = (own for own in constraints if isinstance(own, Projectors))
    sides = (side.entries.linear for own in families for side in (*own.left, *own.right))
    return None if any(moved_linear(side, origin)[1].any() for side in sides) else origin
