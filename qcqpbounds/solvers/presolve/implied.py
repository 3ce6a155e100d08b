"""Constraints to derive when the stated ones give no bound.

Linear constraints say nothing of the squares of the unknowns, so they leave the relaxation free to
grow. Their products do not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...proof.derivation import Derivation, Factor
from ...proof.limits import Box
from ...proof.terms import RealProblem
from .forms import expand

_PASSES = 6  # over the constraints, for limits that follow from other limits
_MOST_MIXED_TERMS = 100  # in a constraint; with more, its limits are too wide to help
_WORTHWHILE = 0.01  # the share of a range that a pass must gain for another to follow
_MOST_EQUALITY_PRODUCTS = 20_000  # beyond this, squares stand in: as tight, but less accurate
_MOST_PAIRS = 6000


@dataclass(frozen=True)
class Structure:
    """What a problem's constraints amount to, however they were stated.

    Attributes:
        limit_forms: the forms from which `lower` and `upper` follow.
        equalities, inequalities: the linear forms; inequalities of one unknown are only limits.
        linear: the coefficients of each form's linear part, and its constant.
        used: whether each unknown appears anywhere.
        curved: whether each unknown enters a product, or shares an equality with one that does.
    """

    limit_forms: Array
    lower: Array
    upper: Array
    equalities: Array
    inequalities: Array
    linear: Matrix
    used: Array
    curved: Array

    @property
    def boxed(self) -> Array:
        """Whether each unknown has both limits."""
        return np.asarray(np.isfinite(self.lower) & np.isfinite(self.upper))

    def one_sided_factors(self, unknowns: Array) -> Array:
        """The limits of these unknowns, and the linear inequalities that hold no others."""
        outside = abs(self.linear[self.inequalities][:, np.flatnonzero(~unknowns)]).sum(axis=1)
        return np.vstack(
            [
                factors(Factor.LOWER, np.flatnonzero(unknowns & np.isfinite(self.lower))),
                factors(Factor.UPPER, np.flatnonzero(unknowns & np.isfinite(self.upper))),
                factors(Factor.CONSTRAINT, self.inequalities[outside == 0]),
            ]
        )

    def equality_products(self) -> Array:
        """Products that carry each linear equality over to the products of the unknowns."""
        unknowns = np.flatnonzero(self.curved)
        relevant = self.equalities[abs(self.linear[self.equalities][:, unknowns]).sum(axis=1) > 0]
        own = factors(Factor.CONSTRAINT, relevant)
        if len(own) * len(unknowns) > _MOST_EQUALITY_PRODUCTS:
            return np.stack([own, own], axis=1)
        others = np.tile(factors(Factor.UNKNOWN, unknowns), (len(own), 1))
        return np.stack([np.repeat(own, len(unknowns), axis=0), others], axis=1)

    def box_products(self) -> Array:
        """`(x - lower)(upper - x) >= 0` for each boxed unknown that enters a product."""
        unknowns = np.flatnonzero(self.boxed & self.curved)
        return np.stack([factors(Factor.LOWER, unknowns), factors(Factor.UPPER, unknowns)], axis=1)


def factors(kind: Factor, indices: Array) -> Array:
    """Factors of one kind, as a derivation records them."""
    return np.column_stack([np.full(len(indices), int(kind)), indices]).astype(int)


def find_structure(problem: RealProblem) -> Structure:
    """The limits and the linear constraints of a problem."""
    forms, size = expand(problem.terms), problem.order - 1
    pattern, quadratic = abs(forms.coefficients).sign(), forms.quadratic
    scalar, count = problem.inequality | problem.equality, len(problem.inequality)
    mixed = pattern @ (1.0 * (quadratic & (forms.rows != forms.columns)))
    separable = scalar & (mixed <= _MOST_MIXED_TERMS)
    placed = sp.eye_array(forms.order, format="csr")[forms.rows]
    held = np.diff(sp.csr_array((pattern @ placed)[:, :size]).indptr)
    linear = sp.csr_array(forms.coefficients[:, ~quadratic] @ placed[~quadratic])
    straight = [
        form
        for form in np.flatnonzero(
            scalar & (pattern @ (1.0 * quadratic) == 0) & (held > 0)
        ).tolist()
        if all(k == size for _, k in problem.terms.polynomial(form))  # exactly, as the proof asks
    ]
    is_linear = np.isin(np.arange(count), straight)

    box, single = Box(problem), (held == 1) & (mixed == 0)
    limit_forms = [form for form in np.flatnonzero(separable & single).tolist() if box.narrow(form)]
    for _ in range(_PASSES):
        lower, upper = box.lower.copy(), box.upper.copy()
        limit_forms += [
            form for form in np.flatnonzero(separable & ~single).tolist() if box.narrow(form)
        ]
        new = (np.isinf(lower) != np.isinf(box.lower)) | (np.isinf(upper) != np.isinf(box.upper))
        if not (new | (box.upper - box.lower < (1 - _WORTHWHILE) * (upper - lower))).any():
            break

    curved = np.zeros(size, bool)
    curved[forms.rows[quadratic]] = curved[forms.columns[quadratic]] = True
    equalities = np.flatnonzero(is_linear & problem.equality)
    links = abs(linear[equalities][:, :size])
    while (
        grown := curved | (links.T @ (1.0 * (links @ (1.0 * curved) > 0)) > 0)
    ).sum() > curved.sum():
        curved = grown
    return Structure(
        np.array(limit_forms, int),
        box.lower[:size],
        box.upper[:size],
        equalities,
        np.flatnonzero(is_linear & problem.inequality & (held > 1)),
        linear,
        np.isin(np.arange(size), np.append(forms.rows, forms.columns)),
        curved,
    )


def derivations(structure: Structure) -> Iterator[Derivation]:
    """Ever larger sets of derived constraints, to try until one gives a bound."""
    products = np.vstack([structure.box_products(), structure.equality_products()])
    if len(products):
        yield Derivation(structure.limit_forms, products)
    sided = structure.one_sided_factors(structure.curved)
    if 1 < len(sided) <= np.sqrt(2 * _MOST_PAIRS):
        pairs = sided[list(combinations(range(len(sided)), 2))]
        every = np.unique(np.vstack([products, pairs]), axis=0)
        if len(every) > len(products):
            yield Derivation(structure.limit_forms, every)
