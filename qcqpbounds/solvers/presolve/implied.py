"""Constraints to derive when the stated ones give no bound.

Linear constraints say nothing of the squares of the unknowns, so they leave the relaxation free to
grow. Their products do not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, owners_of
from ...proof.limits import Box
from ...proof.record import Derivation, Factor
from ...proof.terms import RealProblem
from .forms import Forms
from .propagation import propagate

_MOST_MIXED_TERMS = 100  # in a constraint; with more, its limits are too wide to help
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

    def within(self, box: Box) -> "Structure":
        """With the limits that the proof has derived."""
        return replace(self, lower=box.lower[:-1].copy(), upper=box.upper[:-1].copy())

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


def find_structure(problem: RealProblem, forms: Forms) -> Structure:
    """The linear constraints of a problem, and about its limits. `forms` are its own."""
    size, own, quadratic = problem.order - 1, forms.coefficients, forms.quadratic
    owners, count = owners_of(own), len(problem.inequality)
    mixed = np.bincount(owners, (quadratic & (forms.rows != forms.columns))[own.indices], count)
    straight, separable = ~quadratic[own.indices], mixed <= _MOST_MIXED_TERMS
    places = owners[straight], forms.rows[own.indices[straight]]
    linear = sp.csr_array((own.data[straight], places), (count, forms.order))
    held = np.bincount(places[0], places[1] < size, count)
    is_linear = problem.terms.straight() & (held > 0)
    with np.errstate(all="ignore"):
        limits = propagate(forms, problem.inequality & separable, problem.equality & separable)

    curved = np.zeros(size, bool)
    curved[forms.rows[quadratic]] = curved[forms.columns[quadratic]] = True
    equalities = np.flatnonzero(is_linear & problem.equality)
    links = abs(linear[equalities][:, :size])
    while (
        grown := curved | (links.T @ (1.0 * (links @ (1.0 * curved) > 0)) > 0)
    ).sum() > curved.sum():
        curved = grown
    return Structure(
        limits[2],
        limits[0],
        limits[1],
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
