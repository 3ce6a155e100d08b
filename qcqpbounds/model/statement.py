"""A problem's data, asked for once and checked for consistency."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError
from .problem import Problem
from .projectors import Projectors
from .quadratic import Constraint, Objective


class Statement(Problem):
    """A problem given as data. Its constraints are in `named`, each under a unique name."""

    def __init__(
        self,
        size: int,
        dtype: type,
        objective: Objective,
        constraints: Sequence[Constraint | Projectors],
    ) -> None:
        super().__init__(size, dtype)
        if not isinstance(objective, Objective):
            raise InputError("objective() must return Minimize(...) or Maximize(...)")
        self._check_size(objective.function.size, "the objective")
        self.goal = objective
        self.named: dict[str, Constraint | Projectors] = {}
        for position, constraint in enumerate(constraints):
            if not isinstance(constraint, Constraint | Projectors):
                found = type(constraint).__name__
                raise InputError(
                    f"constraint {position} is a {found}, not Constraint or Projectors"
                )
            name = str(position if constraint.name is None else constraint.name)
            if name in self.named:
                raise InputError(f"two constraints are named {name!r}")
            self._check_size(constraint.size, f"constraint {name!r}")
            self.named[name] = constraint

    def objective(self) -> Objective:
        """The objective as given."""
        return self.goal

    def constraints(self) -> list[Constraint | Projectors]:
        """The constraints as given."""
        return list(self.named.values())

    def constraint_count(self) -> int:
        """The number of real constraints."""
        return sum(
            1
            if isinstance(item, Constraint)
            else item.weights.shape[0] * len(item.basis(self.dtype is float))
            for item in self.named.values()
        )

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
            named[name] = values if basis.imag.any() else values.real.copy()
            first += own.size
        return named

    def _check_size(self, size: int | None, what: str) -> None:
        if size not in (None, self.size):
            raise InputError(f"{what} has {size} unknowns, but the problem has {self.size}")


def state(problem: Problem) -> Statement:
    """The problem's data."""
    if isinstance(problem, Statement):
        return problem
    if not isinstance(problem, Problem):
        raise InputError(f"expected an instance of a Problem subclass, not {problem!r}")
    if not (hasattr(problem, "size") and hasattr(problem, "dtype")):
        raise InputError(f"{type(problem).__name__} must call super().__init__(size, dtype)")
    constraints = problem.constraints()
    if constraints is None or isinstance(constraints, Constraint | Projectors):
        raise InputError("constraints() must return a list")
    return Statement(problem.size, problem.dtype, problem.objective(), list(constraints))
