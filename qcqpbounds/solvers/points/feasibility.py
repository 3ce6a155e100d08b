"""Whether a point meets the constraints, checked on the statement itself."""

import numpy as np

from ...model.arrays import Array
from ...model.projectors import Projectors
from ...model.quadratic import Constraint
from ...model.statement import Statement

_FEASIBLE = 1e-6  # violation allowed, relative to the size of a constraint's terms


def first_violated(statement: Statement, x: Array, allowed: float = _FEASIBLE) -> str | None:
    """The name of a constraint that `x` breaks, if there is one."""
    z = np.append(x, 1)
    for name, constraint in statement.named.items():
        if isinstance(constraint, Constraint):
            function, sizes = constraint.function, np.abs(x)
            terms = abs(function.constant - constraint.value)
            if function.matrix is not None:
                terms += sizes @ (abs(function.matrix) @ sizes)
            if function.linear is not None:
                terms += np.abs(function.linear) @ sizes
            excess = constraint.sign * (function(x) - constraint.value)
            if (abs(excess) if constraint.relation == "==" else excess) > allowed * terms:
                return name
        elif _family_violated(constraint, z, allowed):
            return name
    fractions = (j for j in statement.layout.integers() if x[j] != np.round(x[j].real))
    return next((f"{statement.layout.label(j)} is whole" for j in fractions), None)


def _family_violated(family: Projectors, z: Array, allowed: float) -> bool:
    sources, largest = len(family.left), 0.0
    sums = np.zeros((family.weights.shape[0], sources, sources), complex)
    for a, b in family.pairs():
        left, right = family.left[a].homogeneous(), family.right[b].homogeneous()
        sums[:, a, b] = family.weights @ ((left @ z).conj() * (right @ z))
        terms = (abs(left) @ np.abs(z)) * (abs(right) @ np.abs(z))
        largest = max(largest, (abs(family.weights) @ terms).max())
    sums = {"both": sums, "real": sums.real, "imag": sums.imag}[family.part]
    if family.points_need_zero:
        return bool(np.abs(sums).max() > allowed * largest)
    skew = (sums - sums.mT.conj()) / 2
    return bool(max(np.abs(skew).max(), np.linalg.eigvalsh(sums - skew).max()) > allowed * largest)
