"""The dual restricted to a few directions of the multipliers and a few vectors of the unknowns.

Fewer vectors ask less of the multipliers, so the small problem's primal objective is at least the
true optimum along those directions.
"""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import adjoint_product, hermitian, step_to_boundary
from ..lagrangian.dual import Cones
from .subspace import SparseSlack, whitening

_TRUST = 300.0  # the most that one step may change the slack by, relative to itself
_CONES_WEIGHT = 10.0  # of all inequalities together, against 1 for each vector
_CENTRED = 0.05  # the squared Newton decrement
_MOST_NEWTON_STEPS, _LONGEST_STEP, _SAFE_FRACTION = 40, 1e3, 0.9
_DEPENDENT_DIRECTION, _DEPENDENT_STEP = 1e-13, 1e-15  # eigenvalues of scaled Gram matrices
# The shares of the way to the boundary that a line search tries.
_FRACTIONS = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9])


@dataclass(frozen=True)
class Barrier:
    """`weight * log det` of each matrix in the stack `constant + Σ w[j] * changes[j]`."""

    constant: Array
    changes: Array
    weight: float = 1.0

    @classmethod
    def of_numbers(cls, values: Array, changes: Array, weight: float) -> "Barrier":
        """The barrier of positive numbers; `changes` has a column for each direction."""
        return cls(values.real[:, None, None], changes.real.T[:, :, None, None], weight)

    def relative(self, w: Array) -> tuple[Array, Array]:
        """Matrices `R` with `R S Rᴴ = I` at `w`, and the changes transformed by them."""
        slack = self.constant + np.tensordot(w, self.changes, 1)
        if slack.shape[-1] == 1:
            if not (slack.real > 0).all():
                raise np.linalg.LinAlgError("a number is not positive")
            return slack**-0.5, self.changes / slack
        root = np.linalg.inv(np.linalg.cholesky(slack))
        return root, root @ self.changes @ root.mT.conj()


def _gram(changes: Array) -> Array:
    flat = np.ascontiguousarray(changes).reshape(len(changes), -1).view(float)
    return np.asarray(flat @ flat.T)


class Restricted:
    """The small dual at the slacks' multipliers. Raises LinAlgError if it is degenerate.

    `bases` are `Q`-orthonormal. `others` are further barriers, linear in the same `directions`.
    The Lagrangian's minimiser joins the first basis, and the level starts `expected_gain` below
    its value.
    """

    def __init__(
        self,
        slacks: list[SparseSlack],
        bases: list[Array],
        directions: Array,
        others: list[Barrier],
        expected_gain: float,
    ) -> None:
        self.expected_gain = expected_gain
        self.bases = [
            np.hstack([bases[0], slacks[0].minimiser / np.sqrt(expected_gain)]),
            *bases[1:],
        ]
        barriers = []
        for slack, basis in zip(slacks, self.bases, strict=True):
            constant = hermitian(adjoint_product(basis, slack.times(basis)))
            barriers.append(
                Barrier(constant[None], slack.pencil.project(directions, basis)[:, None])
            )
        barriers[0].constant[0, -1, -1] = 1
        barriers += others
        origin = np.zeros(directions.shape[1])
        mixing = whitening(
            np.asarray(sum(b.weight * _gram(b.relative(origin)[1]) for b in barriers)),
            _DEPENDENT_DIRECTION,
        )
        if not (count := mixing.shape[1]):
            raise np.linalg.LinAlgError("no direction changes the slack")
        self._directions = directions @ mixing
        mixing = np.pad(mixing, ((0, 0), (0, 1)))  # the level comes last
        self._barriers = [
            Barrier(b.constant, np.tensordot(mixing.T, b.changes, 1), b.weight) for b in barriers
        ]
        self._barriers[0].changes[-1, 0, -1, -1] = -1
        box = np.vstack([np.eye(count, count + 1), -np.eye(count, count + 1)])
        self._barriers.append(Barrier.of_numbers(np.full(2 * count, _TRUST), box, 1 / count))
        self._w, self._roots = np.zeros(count + 1), [np.zeros(0)]
        self.gain, self.primal_objective = 0.0, np.inf

    @property
    def step(self) -> Array:
        """The change of the multipliers."""
        return np.asarray(self._directions @ self._w[:-1])

    @property
    def degree(self) -> float:
        """The gap at a centred point, in units of `mu`."""
        return float(sum(b.weight * b.constant.size / b.constant.shape[-1] for b in self._barriers))

    def primal_factors(self) -> list[Array]:
        """For each pencil, columns `F` with `F Fᴴ` the primal matrix."""
        return [
            basis @ root[0].T.conj() for basis, root in zip(self.bases, self._roots, strict=False)
        ]

    def centre(self, mu: float) -> None:
        """Maximise `level + mu * barriers`. Sets `gain` and `primal_objective`."""
        w, level_weight = self._w, self.expected_gain / mu
        for _ in range(_MOST_NEWTON_STEPS):
            roots, changes = zip(*(barrier.relative(w) for barrier in self._barriers), strict=True)
            pairs = [
                (barrier.weight, change)
                for barrier, change in zip(self._barriers, changes, strict=True)
            ]
            gradient = np.asarray(
                sum(weight * np.einsum("jcii->j", change).real for weight, change in pairs)
            )
            gradient[-1] += level_weight
            inverse_root = whitening(
                np.asarray(sum(weight * _gram(change) for weight, change in pairs)), _DEPENDENT_STEP
            )
            dw = inverse_root @ (inverse_root.T @ gradient)
            spectra = [
                np.linalg.eigvalsh(np.tensordot(dw, change, 1)).ravel() for change in changes
            ]
            values = np.concatenate(spectra)
            weights = np.repeat([weight for weight, _ in pairs], [len(part) for part in spectra])
            self._w, self._roots = w, [np.sqrt(mu) * root for root in roots]
            self.gain = self.expected_gain * (w[-1] - 1 + 1 / abs(roots[0][0, -1, -1]) ** 2)
            # Newton's step gives a feasible primal matrix; the box must have no say in its value.
            feasible = values.max() < 1 and np.abs(w[:-1]).max() < 0.5 * _TRUST
            self.primal_objective = (
                self.expected_gain * (w[-1] - 1) + mu * weights @ (1 - values)
                if feasible
                else np.inf
            )
            if gradient @ dw < _CENTRED:
                return
            longest = min(step_to_boundary(values.min()), _LONGEST_STEP)
            steps = np.append(longest * _FRACTIONS, min(1.0, _SAFE_FRACTION * longest))
            merits = steps * level_weight * dw[-1] + np.log1p(steps[:, None] * values) @ weights
            w = w + steps[merits.argmax()] * dw


def cone_weight(count: int) -> float:
    """The weight of each of so many cones' barriers."""
    return min(1.0, _CONES_WEIGHT / count)


def cone_barriers(cones: list[Cones], y: Array, directions: Array) -> list[Barrier]:
    """The barriers that keep inequalities' multipliers positive."""
    barriers = []
    for cone in cones:
        stack = cone.at(y)
        changes = (cone.operator @ directions).T.reshape(-1, *stack.shape)
        barriers.append(Barrier(stack, changes, cone_weight(len(stack))))
    return barriers
