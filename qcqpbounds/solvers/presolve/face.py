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

from ...model.arrays import Array, Matrix
from ...proof.cancellation import equations
from ...proof.terms import Terms
from .forms import Forms

_RELIABLE_ENTRY = 1e-7  # beside its row and column; the LP solver takes smaller ones for zero
_RUIZ_ROUNDS = 6
_NULL_PIVOT = 1e-13  # of a Gram matrix with a unit diagonal
_MOST_DENOMINATOR = 10**5  # of a null vector's entries, which are known to about ten digits
_LARGEST_SEARCHED = 3000  # unknowns, for null vectors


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
    size = forms.order - 1
    curved = np.union1d(forms.rows[forms.quadratic], forms.columns[forms.quadratic])
    none = sp.csr_array((0, forms.order)), np.zeros(0, int)
    if not 1 < len(curved) <= _LARGEST_SEARCHED or _each_has_a_square(forms, curved):
        return none
    quadratic = forms.on(np.arange(forms.order) < size)
    weights = np.random.default_rng(0).standard_normal((3, forms.coefficients.shape[0]))
    mixed = quadratic.mixed(sp.csr_array(weights / quadratic.sizes()))
    sums = np.vstack([mixed.matrix(n)[curved][:, curved].toarray() for n in range(len(weights))])
    units = np.exp2(-np.round(np.log2(np.linalg.norm(sums, axis=0))))
    gram = (sums * units).T @ (sums * units)
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(gram, tol=_NULL_PIVOT)
    if rank in (0, len(curved)):
        return none
    order -= 1
    vectors = np.zeros((len(curved) - rank, forms.order))
    others = -scipy.linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    vectors[:, curved[order]] = np.hstack([others.T, np.eye(len(vectors))])
    vectors = np.array([_in_whole_numbers(vector) for vector in vectors])
    vectors[:, curved] *= units * scale[curved]
    directions = sp.csr_array(vectors)
    inexact = {direction for direction, j in equations(terms, directions) if j < size}
    exact = np.setdiff1d(np.arange(len(vectors)), list(inexact))
    return directions[exact], curved[order[rank:]][exact]


def _each_has_a_square(forms: Forms, unknowns: Array) -> bool:
    """Whether each unknown's square is the only quadratic term of some form."""
    quadratic = forms.coefficients[:, forms.quadratic]
    alone = quadratic[np.diff(quadratic.indptr) == 1].indices
    rows, columns = forms.rows[forms.quadratic][alone], forms.columns[forms.quadratic][alone]
    return bool(np.isin(unknowns, rows[rows == columns]).all())


def _in_whole_numbers(vector: Array) -> Array:
    """The multiple of a nearly rational vector that is whole, over a power of two."""
    ratios = [Fraction(value).limit_denominator(_MOST_DENOMINATOR) for value in vector.tolist()]
    common = lcm(*(ratio.denominator for ratio in ratios))
    return np.array([float(ratio * common / 2 ** common.bit_length()) for ratio in ratios])
