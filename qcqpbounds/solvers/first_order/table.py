"""A problem as a table of factors, whose products are the entries of one matrix `Y`.

Every unknown is stretched to lie in [0, 1]. The first factors are those unknowns, then comes the
constant 1, then one minus each unknown, and then linear inequalities.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, owners_of, scale_rows
from ...proof.record import Derivation, Factor
from ...proof.terms import RealProblem
from ..lagrangian.dual import Iterate
from ..presolve.coordinates import Coordinates
from ..presolve.forms import Forms, expand
from ..presolve.implied import Structure, factors

_LEAST_INEQUALITIES = 150  # that get products, the tightest first; or as many as there are unknowns
_DEPENDENT, _SAME = 1e-10, 1e-12


@dataclass(frozen=True)
class Side:
    """Constraints `rows @ Y.ravel() <= 0`, or `== 0` where `floors` is minus infinity."""

    rows: Matrix
    floors: Array


class Table:
    """`rows` takes `[u, 1]` to the factors, and `normals` to what is zero at a feasible point."""

    def __init__(
        self, problem: RealProblem, structure: Structure, limits: Derivation, mean: Array
    ) -> None:
        self.limits = limits
        live = self.live = np.flatnonzero(structure.used)
        size, lower = len(live), structure.lower[live]
        widths = structure.upper[live] - lower
        self.fixed = np.flatnonzero(widths <= 0)
        self.widths = widths = np.where(widths > 0, widths, 1.0)
        centre, scale = np.zeros(problem.order - 1), np.ones(problem.order - 1)
        centre[live], scale[live] = lower, widths
        self.basis = Coordinates(centre, scale).basis()[:, np.append(live, problem.order - 1)]
        self.forms: Forms = expand(problem.terms, Coordinates(centre, scale).basis()).on(
            np.append(structure.used, True)
        )

        linear = -structure.linear @ self.basis
        ranges = np.maximum(
            dense(linear[:, [-1]]).ravel() + linear[:, :-1].maximum(0).sum(axis=1), 0
        )
        able = structure.inequalities[ranges[structure.inequalities] > 0]
        slacks = -(structure.linear[able] @ mean) / ranges[able]
        chosen = np.sort(able[np.argsort(slacks)[: max(_LEAST_INEQUALITIES, size)]])
        identity, ones = np.eye(size + 1), 1.0 - np.isin(np.arange(size), self.fixed)
        upper = np.column_stack([-identity[:-1, :-1], ones])
        self.rows = np.vstack([identity, upper, dense(linear[chosen]) / ranges[chosen, None]])
        normals = dense(linear[structure.equalities])
        lengths = np.linalg.norm(normals[:, :-1], axis=1)
        self.normals = np.vstack([normals / lengths[:, None], identity[self.fixed]])
        self._across = np.vstack(
            [np.linalg.pinv(self.normals[:, :-1], _DEPENDENT), np.zeros(len(self.normals))]
        )
        self._scales = np.concatenate([widths, [1], widths, ranges[chosen], lengths])
        self._factors = np.vstack([
            factors(Factor.LOWER, live), [[Factor.ONE, 0]], factors(Factor.UPPER, live),
            factors(Factor.CONSTRAINT, np.append(chosen, structure.equalities)),
        ])  # fmt: skip

        held = np.bincount(
            owners_of(own := self.forms.coefficients),
            self.forms.rows[own.indices] < size,
            own.shape[0],
        )
        curved = abs(own) @ (1.0 * self.forms.quadratic) > 0
        others = np.flatnonzero(curved | (held > 1))
        self.others = np.setdiff1d(others, np.concatenate([[0], chosen, structure.equalities]))
        self._sizes = np.sqrt(own[self.others].power(2).sum(axis=1))
        self.side = Side(
            self._on_entries(scale_rows(1 / self._sizes, own[self.others])),
            np.where(problem.inequality[self.others], 0, -np.inf),
        )

    def plane(self) -> Array:
        """Orthogonal columns that take `[v, 1]` to the `[u, 1]` that meet the equalities."""
        size, normals = len(self.live), self.normals
        along = (
            scipy.linalg.null_space(normals[:, :-1], _DEPENDENT) if len(normals) else np.eye(size)
        )
        point = np.eye(1, size + 1, size)[0] - self._across @ normals[:, -1]
        return np.column_stack([np.vstack([along, np.zeros(along.shape[1])]), point])

    def triangle_side(self, triangles: Array) -> Side:
        """With `p` from the given limits and `q` from the others: `q₂p₃ - q₁q₂ - p₁p₃ <= 0`."""
        size, count = len(self.live), len(self.rows)
        is_upper = triangles[:, :, 0] == Factor.UPPER
        p, q = (triangles[:, :, 1] + (size + 1) * side for side in (is_upper, ~is_upper))
        first, second = (
            np.column_stack([q[:, 1], q[:, 0], p[:, 0]]),
            np.column_stack([p[:, 2], q[:, 1], p[:, 2]]),
        )
        places = (np.minimum(first, second) * count + np.maximum(first, second)).ravel()
        parts = np.tile([1.0, -1, -1], len(p)), places, 3 * np.arange(len(p) + 1)
        return Side(sp.csr_array(parts, (len(p), count**2)), np.zeros(len(p)))

    def certificate(
        self, lagrangian: Array, products: Array, weights: Array, triangles: Array, cuts: Array
    ) -> tuple[Array, Derivation]:
        """The stated constraints' multipliers and a derivation.

        `lagrangian` is in `[u, 1]`, under the multipliers of the `products`, of the `side`, and of
        the triangles. Products of the equalities make it rise across their plane.
        """
        size, count, stated = len(self.live), len(products), len(self._scales) - len(products)
        moved, steepness = self._across.T @ lagrangian, np.abs(lagrangian[:-1]).max() or 1.0
        across = 2 * moved - (moved @ self._across + steepness * np.eye(len(moved))) @ self.normals
        matrix = np.zeros((len(self._scales),) * 2)
        matrix[:count, :count], matrix[count:, : size + 1] = products, across[:stated]
        # Both limits of a fixed unknown are zero, so between them they take either sign.
        matrix[self.fixed, : size + 1] += np.maximum(across[stated:], 0)
        matrix[self.fixed + size + 1, : size + 1] += np.maximum(-across[stated:], 0)
        matrix = (matrix + np.tril(matrix, -1).T) / np.outer(self._scales, self._scales)
        y, used = np.zeros(self.forms.coefficients.shape[0]), cuts > 0
        y[self.others] = weights / self._sizes
        own = np.stack([triangles[used, :, 0], self.live[triangles[used, :, 1]]], axis=2)
        multipliers = cuts[used] / self.widths[triangles[used, :, 1]].prod(axis=1)
        record = replace(self.limits, triangles=own, multipliers=multipliers, factors=self._factors)
        return y[1:], replace(record, coupling=matrix[np.triu_indices(len(matrix))])

    def _on_entries(self, own: Matrix) -> Matrix:
        """The forms as rows over the entries of `Y`. That of a binary unknown is one entry."""
        size, count, lengths = len(self.live), len(self.rows), np.diff(own.indptr)
        own.sort_indices()
        first, second, data = (
            self.forms.rows[own.indices],
            self.forms.columns[own.indices].copy(),
            own.data.copy(),
        )
        a = own.indptr[:-1][lengths == 2]
        binary = (first[a] == second[a]) & (first[a + 1] == first[a]) & (second[a + 1] == size)
        a = a[
            binary
            & (np.abs(data[a] + data[a + 1]) <= _SAME * np.abs(data[a]))
            & ~np.isin(first[a], self.fixed)
        ]
        second[a], data[a], data[a + 1] = first[a] + size + 1, -data[a], 0
        rows = sp.csr_array((data, first * count + second, own.indptr), (own.shape[0], count**2))
        rows.eliminate_zeros()
        return rows


@dataclass(frozen=True)
class Task:
    """A table, an earlier relaxed solution's factor, and a test of whether to stop early."""

    table: Table
    factor: Array
    hand_over: Callable[[Iterate], bool]
