"""Douglas and Rachford's splitting between `Y = M R Mᵀ` with `R` semidefinite, and `Y >= 0`.

The columns of `M` are orthonormal, so a step is one eigendecomposition. Any iterate gives a bound,
once the products of each unknown's two limits have made its Lagrangian definite.
"""

from collections.abc import Generator

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...model.arrays import Array
from ...numerics.algebra import adjoint_product, product
from ...numerics.clock import check_time
from ..lagrangian.dual import Iterate, Solution
from ..presolve.cuts import NO_CUTS, keys_of, violated_triangles
from .table import Side, Table

_STEPS, _MOST_STAGES = 25, 4000  # between looks at the bound; of such stages
_RELAXATION, _INNER = 1.6, 2
_BALANCE, _SMOOTH = 1.0, 0.3
_SEPARATE_EVERY, _NEW_TRIANGLES, _MOST_TRIANGLES = 3, 20, 200  # stages; for each unknown
_VIOLATED, _FEASIBLE = 1e-4, 1e-5
_SHIFTS = 10 ** np.linspace(-9, 1, 60)  # past the least eigenvalue, beside the largest
_PATIENCE = 20  # stages


class _Polyhedron:
    """The nearest `Y >= 0` that meets some sides, by a few warm steps on their multipliers."""

    def __init__(self, order: int, sides: list[Side], weights: list[Array]) -> None:
        self.weights, self._floors = weights, [side.floors for side in sides]
        self._places = np.unique(np.concatenate([side.rows.indices for side in sides]))
        rows, columns = np.divmod(self._places, order)
        self._mirrored, halves = columns * order + rows, np.where(rows == columns, 1.0, 0.5)
        self._rows, self._back, self._steps = [], [], []
        for own in (side.rows for side in sides):
            parts = own.data, np.searchsorted(self._places, own.indices), own.indptr
            self._rows.append(own := sp.csr_array(parts, (own.shape[0], len(halves)), copy=True))
            self._back.append(back := sp.csr_array(own.T * halves[:, None]))
            # Gershgorin's bound on the curvature; where rows are long, their signs help much.
            long = own.nnz > 4 * own.shape[0] and own.shape[0] < 3000
            curvatures = abs(own @ back).sum(axis=1) if long else abs(own) @ abs(back).sum(axis=1)
            self._steps.append(1 / np.maximum(curvatures, 1e-300))
        self._pushed = self._push()

    def _push(self) -> Array:
        return np.asarray(
            sum(back @ own for back, own in zip(self._back, self.weights, strict=True))
        )

    def scale(self, factor: float) -> None:
        self.weights = [factor * own for own in self.weights]
        self._pushed = self._push()

    def shifted(self, matrix: Array) -> Array:
        """A matrix whose positive part is the nearest point, and whose negative one its normal."""
        given = matrix.take(self._places)
        entries = given - self._pushed
        for _ in range(_INNER):
            for n, rows in enumerate(self._rows):
                old = self.weights[n]
                self.weights[n] = np.maximum(
                    old + self._steps[n] * (rows @ np.maximum(entries, 0)), self._floors[n]
                )
                entries -= self._back[n] @ (self.weights[n] - old)
        self._pushed, own = given - entries, matrix.copy()
        own.reshape(-1)[self._places] = own.reshape(-1)[self._mirrored] = entries
        return own

    def values(self, matrix: Array) -> list[Array]:
        """Each side's functions."""
        return [rows @ matrix.take(self._places) for rows in self._rows]

    def normal(self, order: int) -> Array:
        """The sum of the sides under their multipliers, as a symmetric matrix."""
        own = np.zeros(order**2)
        own[self._places] = own[self._mirrored] = self._push()
        return own.reshape(order, order)


class FirstOrderAscent:
    """`factor` is that of an earlier relaxed solution. Triangles join as they are violated."""

    def __init__(self, table: Table, factor: Array, tolerance: float) -> None:
        self._table, self._tolerance, self._plane = table, tolerance, table.plane()
        self._basis, triangle = np.linalg.qr(table.rows @ self._plane)
        self._back = np.linalg.solve(triangle.T, self._plane.T).T  # from the rows of `R` to [u, 1]
        self._cost = table.forms.matrix(0).toarray()
        self._one, self._triangles = len(table.live), NO_CUTS.triangles
        start = np.vstack(
            [
                (factor[table.live] - table.basis[table.live][:, [-1]].toarray() * factor[-1])
                / table.widths[:, None],
                factor[-1],
            ]
        )
        self._root = self._basis.T @ np.clip(table.rows @ start, -1, 1)

    def solution(self) -> Solution:
        """The last semidefinite matrix, in the real unknowns."""
        own = self._back @ self._root
        own /= np.linalg.norm(own[-1])
        mean = own @ own[-1]
        return Solution(
            [self._table.basis @ np.column_stack([mean, own - np.outer(mean, own[-1])])]
        )

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        table, basis, one = self._table, self._basis, self._one
        order, cost = len(basis), self._back.T @ self._cost @ self._back
        constant = self._back[-1]
        cost -= (
            np.outer(constant, constant) * (constant @ cost @ constant) / (constant @ constant) ** 2
        )
        sides = [table.side, table.triangle_side(self._triangles)]
        faces = _Polyhedron(order, sides, [np.zeros(len(own.floors)) for own in sides])
        tall = basis @ self._root
        state, values = np.clip(tall @ tall.T, 0, 1), [-np.inf]
        penalty = (np.linalg.norm(cost) or 1.0) / np.linalg.norm(state)
        for stage in range(1, _MOST_STAGES):
            for _ in range(_STEPS):
                check_time()
                shifted = faces.shifted(state)
                near = np.maximum(shifted, 0)
                near[one, one] = 1
                state -= near  # now minus the multipliers, and below the reflection's
                inner = adjoint_product(basis, product(near - state, basis)) - cost / penalty
                levels, vectors = scipy.linalg.eigh(inner, driver="evd", check_finite=False)
                self._root = vectors[:, levels > 0] * np.sqrt(levels[levels > 0])
                tall = basis @ self._root
                lifted = tall @ tall.T
                state += (1 - _RELAXATION) * near
                state += _RELAXATION * lifted
            iterate = self._iterate(faces, penalty, np.maximum(-shifted, 0), lifted)
            yield iterate
            values.append(max(values[-1], iterate.value))
            if DEBUG and stage % DEBUG == 0:
                print(
                    stage,
                    iterate.value,
                    self.info,
                    penalty,
                    len(self._triangles),
                    self._root.shape[1],
                )
            if stage > _PATIENCE and values[-1] - values[
                int(0.6 * stage)
            ] < 0.3 * self._tolerance * abs(values[-1]):
                return
            shifted = faces.shifted(state)
            near = np.maximum(shifted, 0)
            near[one, one] = 1
            dual = np.sqrt(np.sum(levels[levels < 0] ** 2)) + np.linalg.norm(state - near)
            change = np.clip(_BALANCE * dual / np.linalg.norm(near), 0.1, 10) ** _SMOOTH
            state, penalty = near + (state - near) / change, penalty * change
            faces.scale(1 / change)
            if stage % _SEPARATE_EVERY == 0:
                faces = self._renewed(faces, lifted)

    def _violated(self, lifted: Array, count: int) -> Array:
        one, free = self._one, np.setdiff1d(np.arange(self._one), self._table.fixed)
        signs = lifted[free] - lifted[free + one + 1]
        found = violated_triangles(
            (signs[:, free] - signs[:, free + one + 1]) / lifted[one, one], count, _VIOLATED
        )[0]
        found[:, :, 1] = free[found[:, :, 1]]
        return np.asarray(found[~np.isin(keys_of(found), keys_of(self._triangles))])

    def _renewed(self, faces: _Polyhedron, lifted: Array) -> _Polyhedron:
        """With the triangles that are violated, and without those that are idle."""
        kept = (faces.weights[1] > 0) | (faces.values(lifted)[1] > -_IDLE)
        new = self._violated(lifted, _NEW_TRIANGLES * self._one)[
            : max(_MOST_TRIANGLES * self._one - kept.sum(), 0)
        ]
        self._triangles = np.vstack([self._triangles[kept], new])
        sides = [self._table.side, self._table.triangle_side(self._triangles)]
        return _Polyhedron(
            len(lifted), sides, [faces.weights[0], np.pad(faces.weights[1][kept], (0, len(new)))]
        )

    def _iterate(
        self, faces: _Polyhedron, penalty: float, products: Array, lifted: Array
    ) -> Iterate:
        table, one, plane = self._table, self._one, self._plane
        products[one, one], each = 0, np.arange(one)
        products *= penalty
        lagrangian = (
            self._cost
            + table.rows.T @ (penalty * faces.normal(len(lifted)) - products) @ table.rows
        )
        ball = -table.rows[:one].T @ table.rows[one + 1 : 2 * one + 1]
        ball = (ball + ball.T) / 2
        value, shift = _best_shift(plane.T @ lagrangian @ plane, plane.T @ ball @ plane)
        weights, lifted = [penalty * own for own in faces.weights], lifted / lifted[one, one]
        excesses = faces.values(lifted)
        excesses = [
            np.where(table.side.floors, np.abs(excesses[0]), excesses[0]),
            excesses[1],
            -lifted,
        ]
        objective, gap = float(np.sum(self._cost * lifted[: one + 1, : one + 1])), np.inf
        self.info = objective, max(own.max(initial=0) for own in excesses)
        if max(own.max(initial=0) for own in excesses) <= _FEASIBLE and not len(
            self._violated(lifted, one)
        ):
            priced = zip([*weights, products], excesses, strict=True)
            gap = abs(objective - value) + sum(
                np.sum(np.abs(y) * np.maximum(own, 0)) for y, own in priced
            )
        products[each, each + one + 1] += shift
        y, derivation = table.certificate(
            lagrangian + shift * ball, products, weights[0], self._triangles, weights[1]
        )
        return Iterate(y, value, gap, float(np.abs(self._cost).sum()), derivation=derivation)


def _best_shift(lagrangian: Array, ball: Array) -> tuple[float, float]:
    """The highest least value of `lagrangian + shift * ball`, whose quadratic part is 1."""
    levels, vectors = np.linalg.eigh(lagrangian[:-1, :-1])
    size = np.abs(levels).max(initial=0) or np.abs(lagrangian).max() or 1.0
    shifts = max(-levels.min(initial=0), 0) + size * _SHIFTS
    slopes = lagrangian[-1, :-1] @ vectors + shifts[:, None] * (ball[-1, :-1] @ vectors)
    values = (
        lagrangian[-1, -1]
        + shifts * ball[-1, -1]
        - np.sum(slopes**2 / (levels + shifts[:, None]), axis=1)
    )
    return float(values.max()), float(shifts[values.argmax()])


DEBUG = 0
_IDLE = 0.003
