"""Problems whose constraints each hold a group of unknowns to an ellipsoid with upright axes.

Signs, binaries, unit moduli and quadratic box limits are all of this kind.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...proof.terms import RealProblem
from ..presolve.forms import expand


@dataclass(frozen=True)
class Spheres:
    """Minimise `uᵀ cost u`, where the entries of `u` in each group have unit length.

    The problem's unknowns come first, then the constant 1, then a slack for each inequality.

    Attributes:
        groups: the group of each entry. The constant's is the last.
        basis: takes `u` to `ξ`.
        multipliers: takes those of the groups to those of the problem's constraints.
    """

    cost: Matrix
    groups: Array
    basis: Matrix
    multipliers: Matrix


def find_spheres(problem: RealProblem) -> Spheres | None:
    """The problem on unit spheres, if every unknown is on exactly one."""
    terms, size = problem.terms, problem.order - 1
    forms = expand(replace(terms, weights=terms.weights[1:]))
    if problem.cones or (forms.quadratic & (forms.rows != forms.columns)).any():
        return None
    entries = sp.coo_array(forms.coefficients)
    form, unknown, value = entries.row, forms.rows[entries.col], entries.data
    square, constant = forms.quadratic[entries.col], unknown == size
    linear = ~square & ~constant
    if not np.array_equal(np.sort(unknown[square]), np.arange(size)):
        return None
    owners, curvatures, slopes = np.zeros(size, int), np.zeros(size), np.zeros(size)
    owners[unknown[square]], curvatures[unknown[square]] = form[square], value[square]
    slopes[unknown[linear]] = value[linear]
    used, groups = np.unique(owners, return_inverse=True)
    if (owners[unknown[linear]] != form[linear]).any() or not np.isin(form, used).all():
        return None

    # Each form is `Σ curvature (ξ - centre)² - level`, which is `level (|u|² - 1)`.
    centres, count = -slopes / (2 * curvatures), entries.shape[0]
    levels = np.bincount(groups, curvatures * centres**2)
    levels -= np.bincount(form[constant], value[constant], count)[used]
    limited, squares = problem.inequality[1:][used], levels[groups] / curvatures
    if not ((squares > 0).all() and np.isfinite(squares).all() and (levels[limited] > 0).all()):
        return None
    order, rows = size + 1 + limited.sum(), np.arange(size + 1)
    places = np.append(rows, rows[:-1]), np.append(rows, np.full(size, size))
    basis = sp.csr_array((np.concatenate([squares**0.5, [1], centres]), places), (size + 1, order))
    basis.eliminate_zeros()
    own, weights = terms.weights[[0]].indices, terms.weights[[0]].data
    half = (terms.left[own] @ basis).T @ sp.diags_array(weights / 2) @ (terms.right[own] @ basis)
    return Spheres(
        sp.csr_array(half + half.T),
        np.concatenate([groups, [len(used)], np.flatnonzero(limited)]),
        basis,
        sp.csr_array((1 / levels, (used, np.arange(len(used)))), (count, len(used) + 1)),
    )
