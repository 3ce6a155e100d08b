"""Whether a point meets the constraints as they are written, each on its own scale.

A constraint may be broken by as much as a tiny move of the point would mend. So its allowance
follows from its own slope there, and not from the size of its terms or of other constraints.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from ...model.arrays import Array, Matrix, scale_rows
from ...model.exact import accurate_sum, two_product
from ...model.statement import Statement
from ...proof.terms import real_problem

# Each unknown may move by this share of itself, but by no more than this much in its own unit.
_MOVE = 1e-6
_LARGE_MOVE = 1e-12  # the share that is left to an unknown of any size
_ROUNDING = 4 * np.finfo(float).eps
_POLISHING_STEPS = 6


@dataclass(frozen=True)
class Assessment:
    """A point's objective `value`, and each real constraint's violation there.

    `broken` names one whose violation is more than is allowed.
    """

    value: float
    violations: Array
    broken: str | None


class Feasibility:
    """Judges points, which are given in the statement's own unknowns."""

    def __init__(self, statement: Statement) -> None:
        self._statement, self._real = statement, real_problem(statement)

    def assess(self, x: Array) -> Assessment:
        """The point's value and violations, to far better than the rounding of their terms."""
        values, jacobian = self._evaluated(u := self._in_real_terms(x))
        violations = self._violations(values)
        origin = self._in_real_terms(
            self._statement.layout.parted(np.zeros(self._statement.layout.size))
        )
        moves = _MOVE * np.minimum(np.abs(u), 1) + _LARGE_MOVE * np.abs(u)
        moves += _ROUNDING * (np.abs(u - origin) + min(np.abs(u).max(), 1))
        allowed = abs(jacobian) @ moves
        for forms, _ in self._real.cones:
            allowed[forms] = allowed[forms].sum(axis=1, keepdims=True)
        broken = np.flatnonzero(~(violations <= allowed)[1:] | ~np.isfinite(allowed[1:]))
        layout = self._statement.layout
        names = (f"{layout.label(j)} is whole" for j in layout.integers() if x[j] != np.round(x[j]))
        name = self._statement.name_of(int(broken[0])) if broken.size else next(names, None)
        return Assessment(self._statement.goal.sign * float(values[0]), violations[1:], name)

    def polished(self, x: Array) -> Array:
        """A nearly feasible point, after Newton's steps on its accurate residuals."""
        u, size = self._in_real_terms(x), self._statement.size
        active = self._real.equality.copy()
        for _ in range(_POLISHING_STEPS):
            values, jacobian = self._evaluated(u)
            active |= self._real.inequality & (values > 0)
            moves = np.abs(u) + _MOVE * np.abs(u).min(initial=1, where=u != 0)
            moves[self._statement.layout.integers()] = 0
            rows = jacobian[active] @ sp.diags_array(moves)
            lengths = np.maximum(abs(rows).sum(axis=1), np.finfo(float).tiny ** 0.5)
            step = lsqr(
                scale_rows(1 / lengths, rows), -values[active] / lengths, atol=1e-14, btol=1e-14
            )
            u = u + moves * step[0]
        return u if len(u) == size else u[:size] + 1j * u[size:]

    def _in_real_terms(self, x: Array) -> Array:
        return np.append(x.real, x.imag) if self._statement.dtype is complex else x.real

    def _evaluated(self, u: Array) -> tuple[Array, Matrix]:
        """Every form's value, and its derivatives by the unknowns."""
        terms, z = self._real.terms, np.append(u, 1.0)
        (left, left_rest), (right, right_rest) = (
            accurate_sum([(side, z)]) for side in (terms.left, terms.right)
        )
        with np.errstate(all="ignore"):  # an overflow ends as NaN, which is never feasible
            products, rest = two_product(left, right)
            rest += left * right_rest + left_rest * right
            slopes = scale_rows(left, terms.right) + scale_rows(right, terms.left)
        values = accurate_sum([(terms.weights, products), (terms.weights, rest)])[0]
        return values, sp.csr_array(terms.weights @ slopes)[:, :-1]

    def _violations(self, values: Array) -> Array:
        violations = np.where(self._real.inequality, np.maximum(values, 0), np.abs(values))
        for forms, matrices in self._real.cones:
            # Only a plain matrix inequality has so few forms. One with slacks is held to zero.
            if len(matrices) <= matrices[0].size and np.isfinite(values[forms]).all():
                sums = np.tensordot(values[forms] / np.abs(matrices).sum(axis=(1, 2)), matrices, 1)
                violations[forms] = np.maximum(np.linalg.eigvalsh(sums)[:, -1:], 0)
        return violations
