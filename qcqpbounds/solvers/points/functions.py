"""A statement's objective and constraints as real functions of real unknowns."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, scale_rows
from ...model.projectors import Projectors
from ...model.quadratic import Constraint
from ...model.statement import Statement

_DENSE_UP_TO = 30_000  # entries; below this, SciPy's sparse arrays cost more than they save


@dataclass(frozen=True)
class Forms:
    """The functions `Re(weights @ (conj(left @ z) * (right @ z)))` of `z = [u, 1]`."""

    left: Matrix
    right: Matrix
    weights: Matrix

    def __call__(self, z: Array) -> Array:
        return np.asarray((self.weights @ ((self.left @ z).conj() * (self.right @ z))).real)

    def jacobian(self, z: Array) -> Matrix:
        """The derivatives by each entry of `z`."""
        terms = scale_rows((self.left @ z).conj(), self.right)
        return (self.weights @ (terms + scale_rows(self.right @ z, self.left.conj()))).real

    def gradient(self, z: Array, factors: Array) -> Array:
        """The gradient of the functions' sum under `factors`."""
        left, right, weights = self._transposed
        summed = weights @ factors
        by_right = right @ (summed * (self.left @ z).conj())
        return np.asarray((by_right + left @ (summed * (self.right @ z)).conj()).real)

    def curvatures(self) -> Matrix:
        """The coefficient of each `z[j]²`."""
        return (self.weights @ (self.left.conj() * self.right)).real

    @cached_property
    def _transposed(self) -> tuple[Matrix, ...]:
        return self.left.T, self.right.T, self.weights.T


class Constraints:
    """The constraints `g(u) <= 0`, which are equalities where `equal` is true."""

    def __init__(self, blocks: list[Forms], equal: Array, size: int) -> None:
        self.blocks, self.equal, self.size = blocks, equal, size

    def __len__(self) -> int:
        return len(self.equal)

    def __call__(self, u: Array) -> Array:
        z = np.append(u, 1)
        return sum((block(z) for block in self.blocks), np.zeros(len(self)))

    def violations(self, values: Array) -> Array:
        """By how much the constraints' values break them."""
        return np.where(self.equal, np.abs(values), np.maximum(values, 0))

    def jacobian(self, u: Array) -> Matrix:
        """The derivatives by each unknown, dense or sparse."""
        return self._total([block.jacobian(np.append(u, 1)) for block in self.blocks])

    def gradient(self, u: Array, factors: Array) -> Array:
        """The gradient of the constraints' sum under `factors`."""
        z = np.append(u, 1)
        return sum((block.gradient(z, factors) for block in self.blocks), np.zeros(z.size))[:-1]

    @cached_property
    def curvatures(self) -> Matrix:
        """The coefficient of each `u[j]²`."""
        return sp.csr_array(self._total([block.curvatures() for block in self.blocks]))

    @cached_property
    def absolute(self) -> "Constraints":
        """With absolute coefficients, which at `abs(u)` gives the size of the terms."""
        blocks = [Forms(abs(b.left), abs(b.right), abs(b.weights)) for b in self.blocks]
        return Constraints(blocks, self.equal, self.size)

    def take(self, rows: Array) -> "Constraints":
        """Only the constraints at `rows`."""
        blocks = []
        for block in self.blocks:
            weights = block.weights[rows]
            if (used := np.flatnonzero(abs(weights).sum(axis=0))).size:
                parts = block.left[used], block.right[used], weights[:, used]
                blocks.append(Forms(*map(_stored, parts)))
        return Constraints(blocks, self.equal[rows], self.size)

    def _total(self, parts: list[Matrix]) -> Matrix:
        return reduce(add, parts)[:, :-1] if parts else np.zeros((len(self), self.size))


@dataclass(frozen=True)
class Cost:
    """The objective `u @ matrix @ u + linear @ u + constant`, signed so that less is better."""

    matrix: Matrix
    linear: Array
    constant: float

    def __call__(self, u: Array) -> float:
        return float(u @ (self.matrix @ u + self.linear) + self.constant)

    def gradient(self, u: Array) -> Array:
        """The derivatives by each unknown."""
        return np.asarray(2 * (self.matrix @ u) + self.linear)

    def row(self, index: int) -> tuple[Array | slice, Array]:
        """The places and values of the entries in one row of the matrix."""
        if not sp.issparse(self.matrix):
            return slice(None), self.matrix[index]
        own = slice(*self.matrix.indptr[index : index + 2])
        return self.matrix.indices[own], self.matrix.data[own]


def real_functions(statement: Statement) -> tuple[Cost, Constraints]:
    """The functions of `u`, which is `x`, or for complex unknowns `[x.real, x.imag]`."""
    size, goal = statement.size, statement.goal
    joining = sp.eye_array(size + 1, format="csc")
    if statement.dtype is complex:
        joining = sp.hstack([joining[:, :-1], 1j * joining[:, :-1], joining[:, -1:]], format="csc")
    form = goal.sign * (joining.T.conj() @ goal.function.homogeneous(size) @ joining).real
    form = _stored(sp.csr_array(form) if sp.issparse(form) else form)
    cost = Cost(form[:-1, :-1].copy(), 2 * dense(form[-1:, :-1])[0], float(form[-1, -1]))

    parts, thin = [], []
    for item in statement.named.values():
        if isinstance(item, Projectors):
            parts.append(_family(item, statement))
        elif sp.issparse(form := item.function.homogeneous(size, item.value)):
            thin.append((item, form))
        else:
            weights = sp.csr_array(np.full((1, size + 1), item.sign))
            forms = Forms(sp.eye_array(size + 1, format="csr"), form, weights)
            parts.append((forms, np.array([item.relation == "=="])))
    parts += [_sparse_constraints(thin, size + 1)] if thin else []
    equal = np.concatenate([np.zeros(0, bool), *(flags for _, flags in parts)])
    starts = np.cumsum([0, *(len(flags) for _, flags in parts)])
    kinds: dict[tuple[bool, bool], list[tuple[Forms, Array]]] = {}
    for (forms, flags), start in zip(parts, starts, strict=False):
        kind = sp.issparse(forms.left), sp.issparse(forms.right)
        kinds.setdefault(kind, []).append((forms, start + np.arange(len(flags))))
    blocks = []
    for group in kinds.values():
        rows = np.concatenate([rows for _, rows in group])
        placing = sp.eye_array(len(equal), format="csc")[:, rows]
        weights = sp.csr_array(placing @ sp.block_diag([forms.weights for forms, _ in group]))
        left = _stacked([forms.left for forms, _ in group]) @ joining
        blocks.append(Forms(left, _stacked([forms.right for forms, _ in group]) @ joining, weights))
    return cost, Constraints(blocks, equal, joining.shape[1] - 1)


def _sparse_constraints(items: list[tuple[Constraint, Matrix]], order: int) -> tuple[Forms, Array]:
    """All at once, with a product for each row of each constraint's homogeneous matrix."""
    rows = [number * order + form.row.astype(np.int64) for number, (_, form) in enumerate(items)]
    keys, products = np.unique(np.concatenate(rows), return_inverse=True)
    values = np.concatenate([item.sign * form.data for item, form in items])
    columns = np.concatenate([form.col for _, form in items])
    forms = Forms(
        sp.eye_array(order, format="csr")[keys % order],
        sp.csr_array((values, (products, columns)), (keys.size, order)),
        sp.eye_array(len(items), format="csc")[:, keys // order],
    )
    return forms, np.array([item.relation == "==" for item, _ in items])


def _family(family: Projectors, statement: Statement) -> tuple[Forms, Array]:
    """Under `"<="` with cross constraints, only the diagonal of the matrix inequality is kept."""
    basis, pairs = family.basis(statement.dtype is float), np.array(family.pairs())
    equal = (basis != basis.mT.conj()).any(axis=(1, 2)) | family.points_need_zero
    kept = equal | (np.trace(basis, axis1=1, axis2=2) != 0)
    per_pair = basis[kept][:, pairs[:, 0], pairs[:, 1]]
    weights = sp.kron(per_pair if per_pair.imag.any() else per_pair.real, family.weights, "csr")
    left = _stacked([family.left[a].homogeneous() for a in pairs[:, 0]])
    right = _stacked([family.right[b].homogeneous() for b in pairs[:, 1]])
    return Forms(left, right, weights), np.repeat(equal[kept], family.weights.shape[0])


def _stacked(parts: list[Matrix]) -> Matrix:
    if all(map(sp.issparse, parts)):
        return sp.vstack(parts, format="csr")
    return np.vstack([dense(part) for part in parts])


def _stored(matrix: Matrix) -> Matrix:
    return dense(matrix) if matrix.shape[0] * matrix.shape[1] <= _DENSE_UP_TO else matrix
