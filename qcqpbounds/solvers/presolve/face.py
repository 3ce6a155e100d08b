"""Facial reduction: what every set of multipliers that gives a bound has in common.

If a diagonal entry of the Lagrangian can never be positive, it must be zero, and so must its whole
row. That is so for an unknown that enters only linearly. The row gives linear equations between
the multipliers, and the unknown drops out.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...model.arrays import Array, Matrix, dense, unit_rows
from ...numerics.algebra import for_products
from ...proof.cancellation import equations
from ...proof.terms import Terms
from .forms import Forms

_RELIABLE_ENTRY = 1e-7  # beside its row and column; the LP solver takes smaller ones for zero
_RUIZ_ROUNDS = 6
_NULL_PIVOT = 1e-13  # of a Gram matrix with a unit diagonal
_MOST_DENOMINATOR = 10**5  # of a null vector's entries, which are known to about ten digits
_NULL_SUM = 1e-12  # of its terms
# Unknowns, up to which null vectors are sought in a dense matrix; and if common moves were found.
_LARGEST_SEARCHED, _SEARCHED_ANYWAY = 3000, 500


@dataclass(frozen=True)
class Face:
    """The unknowns that must drop out, and the forms whose multipliers must be zero.

    If the objective's is among them, no multipliers give a bound. `reliable` says whether the
    data was even enough to trust that.
    """

    flat: Array
    zero: Array
    reliable: bool

    def equations(self, forms: Forms) -> Matrix:
        """A row for each entry of the Lagrangian that must vanish."""
        places = self.flat[forms.rows] | self.flat[forms.columns]
        return sp.csr_array(forms.coefficients[:, places].T)


def find_face(forms: Forms, inequality: Array, unused: Array) -> Face:
    """The face on which the diagonal, and the multipliers of inequalities, can all be positive."""
    size, count = forms.order - 1, len(inequality)
    places = np.flatnonzero((forms.rows == forms.columns) & forms.quadratic)
    chosen = sp.csr_array(
        (np.ones(len(places)), (forms.rows[places], places)), (size, len(forms.rows))
    )
    diagonal = sp.csr_array(chosen @ forms.coefficients.T @ sp.diags_array(1.0 * ~unused))
    signed = inequality & ~unused
    signed[0] = True
    face = Face(np.append(abs(diagonal).sum(axis=1) == 0, False), unused.copy(), True)
    while True:
        curved, limited = np.flatnonzero(~face.flat[:-1]), np.flatnonzero(signed & ~face.zero)
        positives = sp.vstack([diagonal[curved], sp.eye_array(count, format="csr")[limited]])
        free = np.flatnonzero(~face.zero)
        strict, reliable = _strict(sp.csr_array(positives)[:, free], face.equations(forms)[:, free])
        face.flat[curved[~strict[: len(curved)]]] = True
        face.zero[limited[~strict[len(curved) :]]] = True
        face = Face(face.flat, face.zero, face.reliable and reliable)
        if strict[: len(curved)].all() or face.zero[0]:
            return face


def _strict(positives: Matrix, equalities: Matrix) -> tuple[Array, bool]:
    """Which of `positives @ y >= 0` can be strict while `equalities @ y = 0`."""
    count, whole = positives.shape[0], sp.vstack([positives, equalities], format="csr")
    whole.eliminate_zeros()
    lengths = np.diff(whole.indptr)
    rows = np.repeat(np.arange(len(lengths)), lengths)
    for _ in range(_RUIZ_ROUNDS):  # a row of one entry says nothing of its column's scale
        for groups, counted, power in ((whole.indices, lengths[rows] > 1, 0.5), (rows, ..., 1)):
            largest = np.zeros(max(whole.shape))
            np.maximum.at(largest, groups[counted], np.abs(whole.data[counted]))
            whole.data /= np.where(largest > 0, largest, 1.0)[groups] ** power
    columns = whole.shape[1]
    margins = sp.eye_array(whole.shape[0], count)
    upper = np.where(np.arange(whole.shape[0]) < count, np.inf, 0.0)
    found = scipy.optimize.milp(
        np.append(np.zeros(columns), -np.ones(count)),
        constraints=scipy.optimize.LinearConstraint(sp.hstack([whole, -margins]), 0, upper),
        bounds=scipy.optimize.Bounds(
            np.append(np.full(columns, -np.inf), np.zeros(count)),
            np.append(np.full(columns, np.inf), np.ones(count)),
        ),
    )
    if found.x is None:
        return np.ones(count, bool), False
    return found.x[columns:] > 0.5, bool(np.abs(whole.data).min(initial=1) > _RELIABLE_ENTRY)


def null_directions(forms: Forms, terms: Terms, scale: Array) -> tuple[Matrix, Array]:
    """Rows in `ξ` along which no form has any curvature, exactly, and an unknown for each.

    `forms` are `terms` in unknowns of the given scales. Single unknowns are left to `find_face`.
    """
    size, none = forms.order - 1, (sp.csr_array((0, forms.order)), np.zeros(0, int))
    quadratic = forms.on(np.arange(forms.order) < size)
    if len(free := _without_squares(quadratic)) < 2:
        return none
    weights = np.random.default_rng(0).standard_normal((3, forms.coefficients.shape[0]))
    mixed = quadratic.mixed(sp.csr_array(weights / quadratic.sizes()))
    sums = sp.vstack([mixed.matrix(n)[:, free] for n in range(len(weights))], format="csr")
    vectors, pivots = _common_moves(
        sums @ sp.diags_array(1 / scale[free]), mixed.matrix(0)[free][:, free]
    )
    if len(free) <= (_SEARCHED_ANYWAY if len(pivots) else _LARGEST_SEARCHED):
        more, others = _null_vectors(sums, scale[free])
        vectors, pivots = (more, others) if len(others) > len(pivots) else (vectors, pivots)
    directions = sp.csr_array(vectors @ unit_rows(free, forms.order))
    if not len(pivots):
        return none
    inexact = {direction for direction, j in equations(terms, directions) if j < size}
    exact = np.setdiff1d(np.arange(len(pivots)), list(inexact))
    return directions[exact], free[pivots[exact]]


def _without_squares(quadratic: Forms) -> Array:
    """The unknowns in products, less those in a form that is a sum of squares of unknowns."""
    own, squares = quadratic.coefficients, quadratic.rows == quadratic.columns
    definite = np.abs(own.sign() @ (1.0 * squares)) == np.diff(own.indptr)
    curved = np.union1d(quadratic.rows[own.indices], quadratic.columns[own.indices])
    return np.setdiff1d(curved, quadratic.rows[own[definite].indices])


def _common_moves(sums: Matrix, links: Matrix) -> tuple[Matrix, Array]:
    """Groups of linked unknowns that can all move by the same step, as positions can."""
    count, labels = connected_components(links, directed=False)
    groups = unit_rows(labels, count)
    changes, terms = (abs(own @ groups).sum(axis=0) for own in (sums, abs(sums)))
    kept = np.flatnonzero(changes <= _NULL_SUM * terms)
    return sp.csr_array(groups.T)[kept], np.unique(labels, return_index=True)[1][kept]


def _null_vectors(sums: Matrix, scale: Array) -> tuple[Matrix, Array]:
    """All null vectors with short entries, by a dense factorisation."""
    units = np.exp2(-np.round(np.log2(sums.power(2).sum(axis=0)) / 2))
    sums = for_products(sums @ sp.diags_array(units))
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(dense(sums.T @ sums), tol=_NULL_PIVOT)
    if rank in (0, len(units)):
        return sp.csr_array((0, len(units))), np.zeros(0, int)
    vectors = np.zeros((len(units) - rank, len(units)))
    others = -scipy.linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    vectors[:, order - 1] = np.hstack([others.T, np.eye(len(vectors))])
    return sp.csr_array(np.array(list(map(_in_whole_numbers, vectors))) * units * scale), order[
        rank:
    ] - 1


def _in_whole_numbers(vector: Array) -> Array:
    """The multiple of a nearly rational vector that is whole, over a power of two."""
    ratios = [Fraction(value).limit_denominator(_MOST_DENOMINATOR) for value in vector.tolist()]
    common = lcm(*(ratio.denominator for ratio in ratios))
    return np.array([float(ratio * common / 2 ** common.bit_length()) for ratio in ratios])
