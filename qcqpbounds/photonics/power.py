"""Figures of merit, as functions of the total field."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.affine import Affine
from ..model.arrays import Array, Matrix
from ..numerics.algebra import adjoint_product
from .lattice.maxwell import Maxwell


@dataclass(frozen=True)
class Power:
    """`constant + Σ weights · (h²/2) [Im(k braᵀ p) + absorbed · k Im(Eᴴ p)]` over the sources.

    `E` is the total field that each column of `incident` becomes, and `p = chi E`.
    """

    maxwell: Maxwell
    incident: Array
    bra: Array
    weights: Array
    absorbed: float = 0.0
    constant: float = 0.0

    @property
    def factors(self) -> Array:
        """What multiplies each source's overlap inside the imaginary part."""
        return np.asarray(self.weights * self.maxwell.k / (2 * self.maxwell.scene.resolution**2))

    def value(self, fill: Array | float, fields: Array) -> float:
        """The power, given the total fields under a fill."""
        polarisation = self.maxwell.susceptibilities(fill)[:, None] * fields
        overlaps = np.sum((self.bra + self.absorbed * fields.conj()) * polarisation, axis=0)
        return self.constant + float((self.factors * overlaps).imag.sum())

    def solve(self, fill: Array | float) -> tuple[float, Array, Any]:
        """The power under a fill, the total fields, and the factors that gave them."""
        lu = self.maxwell.factorise(fill)
        fields = self.maxwell.total_fields(lu, fill, self.incident)
        return self.value(fill, fields), fields, lu

    def gradient(self, fill: Array, fields: Array, lu: Any) -> Array:
        """The derivative by each pixel's fill, from one adjoint solve with the same factors."""
        maxwell = self.maxwell
        chis = maxwell.susceptibilities(fill)[:, None]
        conjugate = self.absorbed * fields.conj()
        adjoint = maxwell.kappa**2 * lu.solve(chis * self.bra + 2j * chis.imag * conjugate)
        terms = self.factors * maxwell.chi * fields * (self.bra + conjugate + adjoint)
        return np.asarray(terms[: len(fill)].imag.sum(axis=1))

    def terms(self, source: int, field: Affine, polarisation: Affine) -> tuple[Matrix, Array]:
        """One source's quadratic and linear terms, given its `E` and `p` as affine maps."""
        factor = -1j * self.factors[source]  # Im(a) = Re(-i a)
        bra = self.bra[:, source] + self.absorbed * field.offset.conj()
        linear = (factor * (polarisation.matrix.T @ bra)).conj()
        if not self.absorbed:
            return sp.csr_array((len(linear),) * 2), linear
        factor *= self.absorbed
        linear += factor * (field.matrix.T @ polarisation.offset.conj()).conj()
        half = factor * adjoint_product(field.matrix, polarisation.matrix)
        return (half + half.T.conj()) / 2, linear
