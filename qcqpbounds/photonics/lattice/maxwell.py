"""Maxwell's equations on a scene, at one real or complex frequency."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...model.arrays import Array, Matrix
from ...model.errors import InputError
from ..geometry.scene import Scene
from .waves import embed, open_operator

_SOLVE_AT_ONCE = 128


def _factorise(matrix: Matrix) -> Any:
    return splu(
        sp.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.01,
        options={"SymmetricMode": True},
    )


class Maxwell:
    """The operator `M = -Δ - kappa² (1 + chi)` on a scene's pixels, and its Green's functions.

    A polarisation `p` radiates the field `kappa² M⁻¹ p`.
    """

    def __init__(self, scene: Scene, frequency: complex) -> None:
        self.scene, self.frequency = scene, complex(frequency)
        self.k = 2 * np.pi * self.frequency
        self.kappa = self.k / scene.resolution
        if not 0 < self.kappa.real < 1.9:
            raise InputError(
                f"a grid of {scene.resolution:g} pixels a wavelength carries frequencies between 0 "
                f"and {1.9 * scene.resolution / (2 * np.pi):.3g}, not {self.frequency.real:g}"
            )
        self.background, self.chi = scene.materials(self.frequency)

    @cached_property
    def operator(self) -> Matrix:
        """`M` with the design region empty."""
        vacuum = open_operator(self.kappa, self.scene.pixels)
        return sp.csc_array(vacuum - self.kappa**2 * sp.diags_array(self.background))

    def susceptibilities(self, fill: Array | float) -> Array:
        """Each pixel's susceptibility under a fill of the design region."""
        values = self.background.copy()
        values[: self.scene.design_count] = self.chi * fill
        return values

    def factorise(self, fill: Array | float) -> Any:
        """The sparse LU factors of `M` under a fill."""
        added = self.susceptibilities(fill) - self.background
        return _factorise(self.operator - sp.diags_array(self.kappa**2 * added))

    def total_fields(self, lu: Any, fill: Array | float, incident: Array) -> Array:
        """The fields that incident ones, a column each, become; `lu` is `factorise(fill)`."""
        induced = self.susceptibilities(fill)[:, None] * incident
        return np.asarray(incident + self.kappa**2 * lu.solve(induced))

    def green(self) -> Array:
        """The dense `G`: the field on every pixel of a unit polarisation on each design pixel."""
        count, design = len(self.background), self.scene.design_count
        green = _solve_columns(self.factorise(0.0), sp.eye_array(count, design, format="csc"))
        green *= self.kappa**2
        green[:design] = (green[:design] + green[:design].T) / 2
        return green

    def inverse_green(self) -> tuple[Matrix, Matrix]:
        """Sparse maps from a scattered field on the design region to its source and to all pixels.

        The first is the inverse of `G` on the design region, a Schur complement of `M`.
        """
        count, design = len(self.background), self.scene.design_count
        own, identity = self.operator[:design, :design], sp.eye_array(design, format="csr")
        if count == design:
            return sp.csr_array(own / self.kappa**2), identity
        coupling = self.operator[design:, :design]
        touching = np.flatnonzero(np.diff(coupling.indptr))
        coupling = coupling[:, touching]
        inner = -_solve_columns(_factorise(self.operator[design:, design:]), coupling)
        block = coupling.T @ inner
        if not np.abs(block).max() < 1e6:
            raise InputError(
                "a lossless region enclosed by the design region resonates, so the sparse "
                'formulation is singular: use the "dense" one, or add loss or bandwidth'
            )
        source = own + embed((block + block.T) / 2, touching, touching, own.shape)
        extension = embed(inner, np.arange(count - design), touching, (count - design, design))
        return sp.csr_array(source / self.kappa**2), sp.vstack([identity, extension], format="csr")


def _solve_columns(lu: Any, columns: Matrix) -> Array:
    result = np.empty(columns.shape, complex)
    for start in range(0, columns.shape[1], _SOLVE_AT_ONCE):
        chunk = slice(start, start + _SOLVE_AT_ONCE)
        result[:, chunk] = lu.solve(columns[:, chunk].toarray().astype(complex))
    return result
