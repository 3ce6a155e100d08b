"""From the relaxation back to feasible points."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array, as_count, as_vector
from ...model.errors import InputError
from ...model.projectors import Projectors
from ...model.quadratic import Constraint
from ...model.statement import Statement, state
from ..result import Result

_FEASIBLE = 1e-6  # violation allowed, relative to the size of a constraint's terms


@dataclass(frozen=True, repr=False, eq=False)
class Candidate:
    """A feasible point, its objective value, and the bound that it stands beside."""

    x: Array
    value: float
    bound: float

    def __repr__(self) -> str:
        return f"Candidate(achieves {self.value:.7g}; the bound is {self.bound:.7g})"


def round_relaxation(result: Result, samples: int = 200, seed: int = 0) -> Candidate:
    """The best of `samples` Gaussian draws from the relaxation, each through `Problem.project`.

    The draws share the relaxation's mean and covariance. The winner is checked to be feasible.
    """
    problem, factor = result.problem, result.factor
    if factor is None or result.value is None:
        raise InputError("the result holds no relaxed solution; compute it with bound()")
    statement, random = state(problem), np.random.default_rng(seed)
    mean, spread = factor[:-1, 0], factor[:-1, 1:]
    noise = random.standard_normal((as_count(samples, "samples"), spread.shape[1], 2))
    draws = noise @ [1, 1j] / np.sqrt(2) if problem.dtype is complex else noise[..., 0]
    # The first draw is the leading direction, which is the answer when the relaxation has rank one.
    draws[0] = np.eye(1, spread.shape[1]) * (np.linalg.norm(spread[:, :1]) > np.linalg.norm(mean))
    try:
        points = [as_vector(problem.project(mean + spread @ d), "a projected point") for d in draws]
    except NotImplementedError:
        raise InputError(f"{type(problem).__name__} must define project(x) to be rounded") from None
    if any(
        x.size != problem.size or (np.iscomplexobj(x) and problem.dtype is float) for x in points
    ):
        raise InputError(f"project(x) must return {problem.size} {problem.dtype.__name__} entries")
    goal = statement.goal
    for x in sorted(points, key=lambda x: goal.sign * goal.function(x)):
        if (broken := first_violated(statement, x)) is None:
            return Candidate(x, goal.function(x), result.value)
    raise InputError(f"project(x) gave no feasible point: constraint {broken!r} is violated")


def first_violated(statement: Statement, x: Array) -> str | None:
    """The name of a constraint that `x` breaks, if there is one."""
    z = np.append(x, 1)
    for name, constraint in statement.named.items():
        if isinstance(constraint, Constraint):
            form = constraint.function.homogeneous(statement.size, constraint.value)
            excess = constraint.sign * (constraint.function(x) - constraint.value)
            excess = abs(excess) if constraint.relation == "==" else excess
            if excess > _FEASIBLE * np.sum(np.abs(z) * (abs(form) @ np.abs(z))):
                return name
        elif _family_violated(constraint, z):
            return name
    return None


def _family_violated(family: Projectors, z: Array) -> bool:
    sources, largest = len(family.left), 0.0
    sums = np.zeros((family.weights.shape[0], sources, sources), complex)
    for a, b in family.pairs():
        left, right = family.left[a].homogeneous(), family.right[b].homogeneous()
        sums[:, a, b] = family.weights @ ((left @ z).conj() * (right @ z))
        terms = (abs(left) @ np.abs(z)) * (abs(right) @ np.abs(z))
        largest = max(largest, (abs(family.weights) @ terms).max())
    sums = {"both": sums, "real": sums.real, "imag": sums.imag}[family.part]
    if family.relation == "==":
        return bool(np.abs(sums).max() > _FEASIBLE * largest)
    skew = (sums - sums.mT.conj()) / 2
    return bool(
        max(np.abs(skew).max(), np.linalg.eigvalsh(sums - skew).max()) > _FEASIBLE * largest
    )
