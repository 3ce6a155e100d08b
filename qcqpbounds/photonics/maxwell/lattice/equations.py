"""Out-of-plane fields on the five-point lattice, whose equations are sparse."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ....model.arrays import Array, Matrix, scale_rows
from ....model.errors import InputError
from ..integral.equations import IntegralEquation
from ..linear import Solver, StateMaps
from ..space import Boxes, Maxwell, Support
from .pixels import Pixels
from .waves import LatticeSpace, embed, open_operator

_SOLVE_AT_ONCE = 128
_SMALL = 0.1  # past this, a first-order correction of the lattice does not hold
_RESONANT = 1e6  # an entry of the sparse form beyond this leaves too few digits


class Lattice(Maxwell):
    """The operator `M = -Δ - kappa² (1 + chi)`. A polarisation `p` radiates `kappa² M⁻¹ p`."""

    space: LatticeSpace
    _gain = 1.0

    def __init__(self, pixels: Pixels, frequency: complex) -> None:
        super().__init__(LatticeSpace(pixels.scene, frequency), pixels.cells)
        self.pixels, self.free_shares = pixels, pixels.free_shares
        self.size, self._kappa = pixels.weights.shape[1], self.space.kappa
        self._strength = self.space.strength * self._kappa**2
        self.supports = [Support(pixels.indices, self.scene.resolution, pixels.weights)]
        self._object_weights = pixels.weights[:, len(self.cells) :]
        contrasts = self.object_contrasts[pixels.bodies, 0, 0]
        if pixels.elements is not None and pixels.elements.parts > 1:
            # Sharing a sub-cell among four pixels weakens its coupling by kappa² / 12, each way.
            self._gain = 1 + self._kappa.real**2 / 12
        self._contrasts = contrasts = contrasts * self._gain**2
        self.losses = sp.diags_array(-(1 / np.where(contrasts, contrasts, 1)).imag)

    @cached_property
    def operator(self) -> Matrix:
        """`M` with the design region empty."""
        weights, response = self._object_weights, self._response
        if sp.issparse(response):
            load = weights @ response @ weights.T
        else:
            used = np.flatnonzero(np.diff(weights.indptr))
            block = weights[used] @ response @ weights[used].T
            load = embed((block + block.T) / 2, used, used, (weights.shape[0],) * 2)
        operator = sp.csc_array(
            open_operator(self._kappa, self.pixels.indices) - self._strength * load
        )
        operator.sum_duplicates()  # now, or the first factorisation would reorder its entries
        return operator

    @cached_property
    def _response(self) -> Matrix:
        """The objects' polarisations for each unit of the lattice's field on them."""
        elements, contrasts = self.pixels.elements, self._contrasts
        if elements is None:
            return sp.diags_array(contrasts)
        if elements.parts == 1 or not len(contrasts):
            # Averaged over directions, the lattice adds kappa² / 16 to the Green's function.
            excess = contrasts * self._kappa**2 / 16
            return sp.diags_array(contrasts / (1 + np.where(np.abs(excess) < _SMALL, excess, 0)))
        # Between sub-cells, the part of the Green's function that does not radiate is taken from
        # the continuum. All radiation goes through the lattice, so the optical theorem stays exact.
        frequency = self.space.frequency
        used = np.flatnonzero(np.diff(self._object_weights.indptr))
        weights = self._object_weights[used]
        pixels = Boxes.on_grid(self.pixels.indices[used], self.scene.resolution)
        carried = (
            weights.T @ LatticeSpace(self.scene, frequency.real).green(pixels, pixels) @ weights
        )
        exact = IntegralEquation(elements, frequency.real, False, True).object_green()
        missing = (exact / self._gain**2 - self.cell_volume * carried).real * (
            frequency / frequency.real
        ) ** 2
        system = np.eye(len(contrasts)) - contrasts[:, None] * missing
        return np.linalg.solve(system, np.diag(contrasts))

    def solver(self, fill: Array) -> Solver:
        """The equations under a fill of each design cell."""
        design = self.chi.diagonal() * fill
        operator = self.operator.copy()
        operator.data[self._design_diagonal] -= self._strength * design * self.free_shares
        return _LatticeSolver(factorise(operator), self._coupling, design, self._response)

    @cached_property
    def _design_diagonal(self) -> Array:
        """Where the operator stores its entries for the design pixels."""
        columns = np.repeat(np.arange(self.operator.shape[1]), np.diff(self.operator.indptr))
        return np.flatnonzero(self.operator.indices == columns)[: len(self.cells)]

    @cached_property
    def _coupling(self) -> tuple[Matrix, Matrix]:
        """The maps from polarisations to the right-hand side, and from its solution to fields."""
        return self._strength * self.pixels.weights, sp.csr_array(
            self.pixels.weights.T, dtype=complex
        )

    def dense_maps(self) -> StateMaps:
        """The state as a function of the design region's polarisation."""
        count = len(self.cells)
        design = self.pixels.weights[:, :count]
        spread = _solve_columns(factorise(self.operator), sp.csc_array(self._strength * design))
        green = design.T @ spread
        identity = sp.eye_array(count, format="csr")
        return StateMaps(identity, self._induced(spread), (green + green.T) / 2)

    def sparse_maps(self) -> StateMaps:
        """The state as a function of the field that the design scatters onto its own pixels.

        The polarisation is then the inverse of `G` on the design region, a Schur complement of `M`.
        """
        source, touching, inner = condensed(self.operator, design := len(self.cells))
        spread = sp.eye_array(design, format="csr")
        if len(inner):
            extension = embed(inner, np.arange(len(inner)), touching, (len(inner), design))
            spread = sp.vstack([spread, extension], format="csr")
        scales = np.sqrt(self.free_shares)
        polarisation = scale_rows(1 / (self._strength * scales), source)
        return StateMaps(polarisation, self._induced(spread), sp.diags_array(scales, format="csr"))

    def _induced(self, spread: Matrix) -> Matrix:
        fields = self._object_weights.T @ spread
        if sp.issparse(fields) and not sp.issparse(self._response):
            used = np.unique(sp.csr_array(fields).indices)
            block = self._response @ fields[:, used].toarray()
            return embed(block, np.arange(len(block)), used, fields.shape)
        return self._response @ fields


class _LatticeSolver:
    def __init__(
        self, lu: Any, coupling: tuple[Matrix, Matrix], design: Array, objects: Matrix
    ) -> None:
        self._lu, self._coupling, self._design, self._objects = lu, coupling, design, objects

    def states(self, incident: Array) -> Array:
        fields = incident + self._radiated(self._polarisations(incident))
        return np.vstack([self._polarisations(fields), fields[: len(self._design)]])

    def adjoints(self, slopes: Array) -> Array:
        count = len(self._design)
        sources = self._polarisations(slopes[:-count])
        sources[:count] += slopes[-count:]
        return np.asarray(slopes[:count] + self._radiated(sources)[:count])

    def _polarisations(self, fields: Array) -> Array:
        count = len(self._design)
        return np.vstack([self._design[:, None] * fields[:count], self._objects @ fields[count:]])

    def _radiated(self, polarisations: Array) -> Array:
        onto, back = self._coupling
        return np.asarray(back @ self._lu.solve(onto @ polarisations))


def condensed(operator: Matrix, kept: int) -> tuple[Matrix, Array, Array]:
    """The Schur complement on the first unknowns, those that the rest touch, and the rest."""
    own, coupling = operator[:kept, :kept], sp.csc_array(operator[kept:, :kept])
    touching = np.flatnonzero(np.diff(coupling.indptr))
    if not coupling.shape[0]:
        return own, touching, np.zeros((0, 0))
    coupling = coupling[:, touching]
    inner = -_solve_columns(factorise(operator[kept:, kept:]), coupling)
    block = coupling.T @ inner
    if not np.abs(block).max() < _RESONANT:
        raise InputError(
            "a lossless region enclosed by the design region resonates, so the sparse "
            'formulation is singular: use the "dense" one, or add loss or bandwidth'
        )
    return own + embed((block + block.T) / 2, touching, touching, own.shape), touching, inner


def factorise(matrix: Matrix) -> Any:
    """SuperLU's factors of a matrix with a symmetric pattern."""
    return splu(
        sp.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.01,
        options={"SymmetricMode": True},
    )


def _solve_columns(lu: Any, columns: Matrix) -> Array:
    result = np.empty(columns.shape, complex)
    for start in range(0, columns.shape[1], _SOLVE_AT_ONCE):
        chunk = slice(start, start + _SOLVE_AT_ONCE)
        result[:, chunk] = lu.solve(columns[:, chunk].toarray().astype(complex))
    return result
