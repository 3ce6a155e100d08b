"""Multipliers that are left out or tied to others: repeated constraints, and linear equations."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, scale_rows
from .forms import Forms

_SAME_DIGITS = 11  # to which two forms must be proportional to count as one
_LEAST_PIVOT = 0.01  # beside the largest entry of its equation
_DEPENDENT = 1e-11  # a pivot of this size, beside 1, means that the equations left repeat others
_NOISE = 1e-14
_UNCERTAINTIES = 10.0  # by which a form may differ from a combination of others, in each entry
_DISTINCT = 1e-3  # a difference that is never put down to rounding
_MOST_DENSE_ENTRIES = 1e7


def redundant(forms: Forms, inequality: Array, equality: Array) -> Array:
    """Whether each scalar constraint, of size 1, adds nothing to those that are kept."""
    needless = _repeated(forms, inequality, equality)
    needless[_dependent(forms, inequality & ~needless, equality & ~needless)] = True
    return needless


def _dependent(forms: Forms, inequality: Array, equality: Array) -> Array:
    """The constraints that are combinations of equalities, but for the rounding of their data.

    That rounding would make them contradict the others, and the bound would then run away.
    """
    sizes = abs(forms.coefficients)
    foreign = sizes @ (1.0 * (sizes.T @ (1.0 * equality) == 0)) > _DISTINCT
    numbers = np.flatnonzero(equality | (inequality & ~foreign))
    while True:  # a form with an entry of its own is part of no combination
        own = sizes[numbers]
        private = own @ (1.0 * (np.bincount(own.indices, minlength=own.shape[1]) == 1)) > _DISTINCT
        if not private.any():
            break
        numbers = numbers[~private]
    places, equal = np.unique(own.indices), equality[numbers]
    if not equal.any() or len(numbers) * len(places) > _MOST_DENSE_ENTRIES:
        return np.zeros(0, int)
    columns = forms.coefficients[numbers][:, places].toarray().T / forms.uncertainty[numbers]
    basis, triangle, order = scipy.linalg.qr(columns[:, equal], mode="economic", pivoting=True)
    limit = _UNCERTAINTIES * np.sqrt(len(places))
    rank = int((np.abs(triangle.diagonal()) > limit).sum())
    rest = columns - basis[:, :rank] @ (basis[:, :rank].T @ columns)
    spanned = np.linalg.norm(rest, axis=0) <= limit
    spanned[np.flatnonzero(equal)[order[:rank]]] = False
    return np.asarray(numbers[spanned & (forms.uncertainty[numbers] * limit < _DISTINCT)])


def _repeated(forms: Forms, inequality: Array, equality: Array) -> Array:
    """Whether each scalar constraint is empty, or a multiple of another that is kept."""
    coefficients = forms.coefficients.sorted_indices()
    counts = np.diff(coefficients.indptr)
    needless: Array = (counts == 0) & (inequality | equality)
    numbers = np.flatnonzero((counts > 0) & (inequality | equality))
    if not len(numbers):
        return needless
    own = coefficients[numbers]
    leading = own.data[own.indptr[:-1]]
    ratios = own.data / np.repeat(leading, counts[numbers])
    probe = np.random.default_rng(0).uniform(1, 2, own.shape[1])[own.indices]
    prints = [
        np.add.reduceat(probe * part, own.indptr[:-1]) / counts[numbers]
        for part in (1, np.sign(ratios), np.log(np.abs(ratios)))
    ]
    groups = np.unique(np.round(prints, _SAME_DIGITS), axis=1, return_inverse=True)[1].ravel()
    has_equality = np.bincount(groups, equality[numbers])[groups] > 0
    kinds = 3 * groups + np.where(equality[numbers], 0, 1 + (leading > 0))
    first = np.zeros(len(numbers), bool)
    first[np.unique(kinds, return_index=True)[1]] = True
    needless[numbers] = ~first | (has_equality & inequality[numbers])
    return needless


def solutions(equations: Matrix, zero: Array) -> tuple[Matrix, Array]:
    """A matrix that takes `[1, w]` to the solutions `y` of the equations, with `y[0] = 1`.

    `y` is zero where `zero` is set. Also returns the entries of `y` that are simply `[1, w]`.
    """
    count = len(zero)
    equations = sp.csr_array(equations @ sp.diags_array(1.0 * ~zero))
    equations.eliminate_zeros()
    equations = equations[np.diff(equations[:, 1:].indptr) > 0]
    tied, pivots = sp.eye_array(count, format="csr"), np.zeros(0, int)
    if equations.shape[0]:
        equations = scale_rows(1 / abs(equations[:, 1:]).max(axis=1).toarray().ravel(), equations)
        # An equation with a multiplier of its own is solved for that, and nothing fills in.
        sizes, uses = abs(equations), np.bincount(equations.indices, minlength=count)
        uses[0] = 0
        sizes.data[(uses[sizes.indices] != 1) | (sizes.data < _LEAST_PIVOT)] = 0
        alone = sizes.sum(axis=1) > 0
        own = np.asarray(sizes.argmax(axis=1)).ravel()[alone]
        coupled, solved = _reduced(equations[~alone])
        first = scale_rows(1 / equations[alone][:, own].diagonal(), equations[alone])
        tied = (tied - tied[:, own] @ first) @ (tied - tied[:, coupled] @ solved)
        pivots = np.append(own, coupled)
    free = np.setdiff1d(np.flatnonzero(~zero), pivots)
    tied = sp.csr_array(tied[:, free])
    tied.eliminate_zeros()
    return tied, free


def _reduced(equations: Matrix) -> tuple[Array, Matrix]:
    """Pivots, and the equations recombined so that each holds one pivot, with coefficient 1."""
    if not equations.shape[0]:
        return np.zeros(0, int), equations
    used = np.setdiff1d(equations.indices, [0])
    turn, triangle, order = scipy.linalg.qr(
        equations[:, used].toarray(), mode="economic", pivoting=True
    )
    rank = int((np.abs(triangle.diagonal()) > _DEPENDENT).sum())
    objective = turn.T[:rank] @ equations[:, [0]].toarray()
    solved = scipy.linalg.solve_triangular(
        triangle[:rank, :rank], np.hstack([objective, triangle[:rank]])
    )
    solved[:, 1 : rank + 1] = np.eye(rank)
    solved[np.abs(solved) < _NOISE * np.abs(solved).max(axis=0, initial=0)] = 0
    placed = sp.eye_array(equations.shape[1], format="csr")[np.append(0, used[order])]
    return used[order[:rank]], sp.csr_array(solved) @ placed
