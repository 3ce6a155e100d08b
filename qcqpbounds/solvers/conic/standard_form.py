"""The relaxation in real symmetric matrices, as SDPA files hold it."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array, Matrix
from ...model.errors import InputError
from ...model.statement import Statement
from ...proof.terms import real_problem
from ..presolve.forms import expand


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


def standard_form(statement: Statement) -> StandardForm:
    """The problem's relaxation, with a row for each real constraint in the statement's order."""
    if statement.is_composite:
        raise InputError("a ratio or a norm as the objective is not one semidefinite program")
    problem = real_problem(statement)
    rows = expand(problem.terms).flattened()
    cones = [(np.array([n]), np.ones((1, 1, 1))) for n in np.flatnonzero(problem.inequality[1:])]
    cones += [(own - 1, matrices) for forms, matrices in problem.cones for own in forms]
    return StandardForm(problem.order, rows[:1], rows[1:], cones)


def in_real_terms(matrices: Array) -> Array:
    """Real symmetric matrices whose combinations are semidefinite when the Hermitian ones' are."""
    if not matrices.imag.any():
        return np.asarray(matrices.real)
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
