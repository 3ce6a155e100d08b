"""Linear equalities that come with their products, taken out by substitution.

With its products `(aᵀξ) ξ[j] = 0`, an equality confines the primal matrix to a plane, where it has
no interior. The solvers work within the plane, and the products' multipliers are then chosen to
make the Lagrangian definite across it.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, scale_rows
from ...proof.record import Derivation, Factor
from ...proof.terms import Terms
from .elimination import redundant, solutions
from .forms import Forms, expand

_SUBSTITUTION_NOISE = 1e-12  # beside the terms of a coefficient
_UNCERTAINTIES = 100.0  # up to which a form is zero within the plane


@dataclass(frozen=True)
class EqualityProducts:
    """Form `forms[i, j]` is the product of the equality `equalities[i]` and `ξ[unknowns[j]]`."""

    equalities: Array
    unknowns: Array
    forms: Array

    @classmethod
    def of(cls, derivation: Derivation, count: int) -> "EqualityProducts | None":
        """Those of a derivation, whose constraints are the last of `count` forms."""
        own = np.flatnonzero(derivation.products[:, 1, 0] == Factor.UNKNOWN)
        equalities, row = np.unique(derivation.products[own, 0, 1], return_inverse=True)
        unknowns, column = np.unique(derivation.products[own, 1, 1], return_inverse=True)
        if not len(own) or len(own) != len(equalities) * len(unknowns):
            return None
        forms = np.zeros((len(equalities), len(unknowns)), int)
        forms[row, column] = count - derivation.count + derivation.cones.count + own
        return cls(equalities, unknowns, forms)


class Plane:
    """Where the equalities hold. `forms` are the problem's there, in the unknowns not `pinned`."""

    def __init__(self, terms: Terms, basis: Matrix, products: EqualityProducts) -> None:
        count, order = terms.weights.shape[0], basis.shape[0]
        others = ~np.isin(np.arange(count), products.forms)
        weights = scale_rows(1.0 * others, terms.weights)
        weights.eliminate_zeros()
        self._whole = whole = expand(replace(terms, weights=weights), basis)
        self._products, self._inverse = products, np.linalg.inv(basis.toarray())
        self._sizes = whole.sizes()[products.equalities]
        own = whole.mixed(
            scale_rows(1 / self._sizes, sp.eye_array(count, format="csr")[products.equalities])
        )
        every = np.ones(len(self._sizes), bool)
        identity = sp.eye_array(order, format="csr")
        normals = scale_rows(
            1.0 * ~redundant(own, ~every, every), own.coefficients @ identity[own.rows]
        )
        turned = np.roll(np.arange(order), 1)  # `solutions` wants the constant first
        tied, free = solutions(normals[:, turned], np.zeros(order, bool))
        self.substitution = sp.csr_array(identity[turned].T @ tied @ identity[turned[free]])
        self.pinned = ~np.isin(np.arange(order), turned[free])
        self._normals = normals.toarray()
        self._across = np.zeros((order, len(self._sizes)))
        self._across[self.pinned] = np.linalg.pinv(self._normals[:, self.pinned])

        written = Terms(identity[whole.rows], identity[whole.columns], whole.coefficients)
        forms = expand(written, self.substitution, _SUBSTITUTION_NOISE)
        stretch = abs(self.substitution).sum(axis=0).max()
        kept = forms.sizes() > _UNCERTAINTIES * stretch * whole.uncertainty
        kept[0] = True
        forms = replace(forms, uncertainty=forms.uncertainty + stretch * whole.uncertainty)
        self.forms: Forms = forms.mixed(sp.diags_array(1.0 * kept))

    def completed(self, y: Array) -> Array:
        """Multipliers that leave the Lagrangian alone in the plane, and make it rise across it."""
        lagrangian = self._whole.mixed(sp.csr_array(y[None])).matrix(0).toarray()
        moved, normals = self._across.T @ lagrangian, self._normals
        steepness = np.abs(lagrangian[:-1]).max() or abs(lagrangian[-1, -1]) or 1.0
        change = (moved @ self._across + steepness * np.eye(len(normals))) @ normals - 2 * moved
        change = change @ self._inverse / self._sizes[:, None]
        y, products = y.copy(), self._products
        y[products.forms] = change[:, products.unknowns]
        y[products.equalities] += change[:, -1]
        return y
