"""The relaxation in real symmetric matrices, as conic solvers and SDPA files take it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...model.problem import Problem
from ...model.projectors import Projectors
from ...model.quadratic import Constraint
from ...model.statement import Statement
from ...numerics.memory import require_memory

_BYTES_AN_ENTRY = 150


@dataclass(frozen=True)
class StandardForm:
    """Minimise `<objective, X>` over semidefinite `X` that ends in 1, with `<rows[j], X> = 0`.

    Matrices are flattened into sparse rows. `X` stands for `ξξᵀ`, with `ξ = [Re x, Im x, 1]`.
    Under each of `cones`, given as `(indices, matrices)`, `Σ y[indices] * matrices` stays
    semidefinite, and those rows are inequalities.
    """

    order: int
    objective: Matrix
    rows: Matrix
    cones: list[tuple[Array, Array]]


def real_order(problem: Problem) -> int:
    """The order of the relaxation's real matrix."""
    return problem.size * (2 if problem.dtype is complex else 1) + 1


def standard_form(statement: Statement) -> StandardForm:
    """The problem's relaxation, with a row for each real constraint in the statement's order."""
    size, order = statement.size, real_order(statement)
    identity = sp.eye_array(size)
    parts = sp.hstack([identity, 1j * identity]) if statement.dtype is complex else identity
    to_unknowns = sp.block_diag([parts, sp.eye_array(1)], format="csr")

    def flatten(form: Matrix) -> Matrix:
        return (to_unknowns.T.conj() @ sp.csr_array(form) @ to_unknowns).reshape(1, order**2).real

    rows, cones, first = [sp.csr_array((0, order**2))], [], 0
    for constraint in statement.named.values():
        if isinstance(constraint, Constraint):
            form = constraint.function.homogeneous(size, constraint.value)
            rows.append(constraint.sign * flatten(form))
            if constraint.relation != "==":
                cones.append((np.array([first]), np.ones((1, 1, 1))))
        else:
            basis = constraint.basis(statement.dtype is float)
            rows.append(_family_rows(constraint, basis, to_unknowns))
            starts = first + len(basis) * np.arange(constraint.weights.shape[0])
            cones += [(s + indices, m) for indices, m in constraint.cones(basis) for s in starts]
        first += rows[-1].shape[0]
    objective = statement.goal.sign * flatten(statement.goal.function.homogeneous(size))
    return StandardForm(
        order, _symmetric(objective, order), _symmetric(sp.vstack(rows), order), cones
    )


def in_real_terms(matrices: Array) -> Array:
    """Real symmetric matrices whose combinations are semidefinite when the Hermitian ones' are."""
    if not matrices.imag.any():
        return np.asarray(matrices.real)
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def _family_rows(family: Projectors, basis: Array, to_unknowns: Matrix) -> Matrix:
    order = to_unknowns.shape[1]
    total = sp.csr_array((family.weights.shape[0] * len(basis), order**2))
    for a, b in family.pairs():
        left = sp.coo_array(sp.csr_array(family.left[a].homogeneous()) @ to_unknowns)
        right = sp.csr_array(family.right[b].homogeneous()) @ to_unknowns
        entries = float(np.diff(right.indptr)[left.row].sum()) * len(basis)
        require_memory(
            _BYTES_AN_ENTRY * entries, "writing out the relaxation", "Use fewer unknowns."
        )
        # Row i of `outer` is conj(left[i]) ⊗ right[i].
        met = sp.coo_array(right[left.row])
        places = left.row[met.row], left.col[met.row].astype(np.int64) * order + met.col
        outer = sp.csr_array(
            (left.data[met.row].conj() * met.data, places), (left.shape[0], order**2)
        )
        total = total + (sp.kron(family.weights, basis[:, a, b, None], format="csr") @ outer).real
    return total


def _symmetric(rows: Matrix, order: int) -> Matrix:
    rows = sp.coo_array(rows)
    columns = rows.col.astype(np.int64)
    mirrored = sp.csr_array(
        (rows.data, (rows.row, columns % order * order + columns // order)), rows.shape
    )
    return sp.csr_array((rows + mirrored) / 2)
