"""The volume integral equation, with the objects resolved on sub-cells."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ....model.arrays import Array, Matrix
from ....numerics.algebra import in_threads, product
from ....numerics.clock import check_time
from ..clipped import ClippedElements
from ..convolution import Convolution, dense_kernel
from ..elements import Elements
from ..layered.space import Layered
from ..linear import DenseSolver, Solver, StateMaps, block_diagonal, for_components
from ..space import Maxwell, Support
from .continuum import Continuum
from .heat_kernel import smooth_field_correction
from .iterative import PRECISE, ROUGH, IterativeSolver

_NO_CONTRAST = 1e-12  # stands for a susceptibility of zero, as in a hole, which has no inverse
_ENTRIES_AT_ONCE = 2**22
GOOD_CONDUCTOR = 200  # a size of chi
_MOST_FACTORISED = 8000  # of the objects' unknowns, to precondition an iteration
# Averaging over design cells weakens a smooth field by kappa² / 12. TM bounds converge from below
# if none of that is restored, and from above if all is. With this share they barely move.
_RESTORED_SHARE = 0.3


class IntegralEquation(Maxwell):
    """`(1 / chi - G) p = incident`, tested with the same elements that hold the polarisation.

    Args:
        smooth_design: whether the design cells are samples of a finer picture, as sub-cells are.
        direct: whether forward solves factorise dense matrices, or iterate with FFTs.
        bloch: the wavenumber along y with which the fields of a periodic scene repeat.
    """

    space: Continuum

    def __init__(
        self,
        elements: Elements | ClippedElements,
        frequency: complex,
        smooth_design: bool,
        direct: bool,
        bloch: float = 0.0,
    ) -> None:
        scene = elements.scene
        super().__init__(_space(elements, frequency, bloch), elements.cells)
        self._bloch = bloch
        self.elements, self._smooth_design, self._direct = elements, smooth_design, direct
        self.size = elements.count * self.components
        fine = scene.resolution * elements.parts
        self.supports = [Support(elements.subcells, fine, elements.fixed)]
        if isinstance(elements, Elements):
            self.free_shares = elements.free_shares
            self.supports = [
                Support(scene.cells, scene.resolution, elements.whole),
                Support(elements.subcells, fine, elements.fixed - elements.removed),
            ]
        # Averaging over sub-cells weakens a wave's coupling to them, which this factor restores.
        contrasts = self.object_contrasts * (1 + (self.space.k.real / fine) ** 2 / 12)
        if self.components == 1 and not smooth_design:
            self.self_field = _RESTORED_SHARE * (self.space.k / scene.resolution) ** 2 / 12
        singular = np.linalg.svd(contrasts, compute_uv=False)[:, -1] < _NO_CONTRAST
        contrasts[singular] += 2 * _NO_CONTRAST * np.eye(self.components)
        inverses = np.linalg.inv(contrasts)[elements.bodies]
        self._inverse_objects = block_diagonal(inverses)
        self.losses = block_diagonal(-inverses.imag)

    def solver(self, fill: Array) -> Solver:
        """The equations under a fill of each design cell."""
        if not self._direct:
            # An empty cell has no inverse susceptibility, and the solver leaves it out.
            shares = fill[self.cells]
            design = sp.diags_array(1 / np.where(shares > 0, shares, 1)) @ self.inverse_chi
            inverse = sp.block_diag([design, self._inverse_objects], format="csr")
            # A square or a cube depolarises itself, and in TM nothing does.
            own = self._local_fields.diagonal() - (self.components > 1) / self.scene.dimensions
            tolerances = (
                PRECISE if len(shares) else ROUGH
            )  # the objects alone only give an estimate
            exact = self._solve_objects if len(shares) and self._objects_are_stiff else None
            transposed = (
                (lambda vector: self._transposed._apply_green(vector)) if self._bloch else None
            )
            return IterativeSolver(
                self._apply_green,
                inverse,
                shares,
                own,
                tolerances,
                None if transposed else exact,
                transposed,
            )
        return _LazySolver(self, fill)

    def dense_maps(self) -> StateMaps:
        """The state as a function of the design region's polarisation."""
        return self._dense_maps

    def empty_states(self, incident: Array) -> Array:
        """The states with the design region empty."""
        count = len(self.cells)
        fixed = self._solve_objects(incident[count:])
        currents = np.vstack([np.zeros((count, fixed.shape[1])), fixed])
        if self.scene.clipped:  # its matrix takes a convolution for each design unknown
            scattered = np.transpose([self._apply_green(own)[:count] for own in currents.T])
        else:
            scattered = self._return @ fixed
        return np.vstack([currents, incident[:count] + scattered])

    def object_green(self) -> Array:
        """The Green's matrix between the objects' elements, in the medium alone."""
        objects = slice(len(self.cells), self.size)
        return self._green(objects, objects)

    @cached_property
    def _dense_maps(self) -> StateMaps:
        design = slice(0, len(self.cells))
        induced, green = self._solve_objects(self._coupling), self._green(design, design)
        if len(induced):
            green += product(self._return, induced)
        if not self._bloch:
            green += green.T
            green /= 2
        return StateMaps(sp.eye_array(len(self.cells), format="csr"), induced, green)

    @cached_property
    def _coupling(self) -> Array:
        return self._green(slice(len(self.cells), self.size), slice(0, len(self.cells)))

    @cached_property
    def _return(self) -> Array:
        """From the objects to the design region."""
        return (self._transposed if self._bloch else self)._coupling.T

    @cached_property
    def _transposed(self) -> "IntegralEquation":
        return IntegralEquation(
            self.elements, self.space.frequency, self._smooth_design, self._direct, -self._bloch
        )

    @cached_property
    def _object_factors(self) -> tuple[Array, Array]:
        system = self.object_green()
        _add_sparse(system, -self._inverse_objects)
        system *= -1
        lu, pivots = scipy.linalg.lu_factor(system.T, overwrite_a=True, check_finite=False)
        return lu, pivots

    def _solve_objects(self, fields: Array) -> Array:
        if not len(fields):
            return fields.astype(complex)
        way = int(bool(self._bloch))  # the factors are those of the transpose
        return np.asarray(
            scipy.linalg.lu_solve(self._object_factors, fields, way, check_finite=False)
        )

    def _green(self, rows: slice, columns: slice) -> Array:
        """A block of the Green's matrix in the medium alone."""
        if self.scene.clipped and not columns.start and columns.stop:
            return self._design_columns[rows].copy()
        surface = self._local_fields[rows, columns]
        block = np.zeros(surface.shape, complex)
        _add_sparse(block, surface)
        for targets in self.supports:
            for sources in self.supports:
                (left, here), (right, there) = (
                    self._part(targets, rows),
                    self._part(sources, columns),
                )
                if len(here.indices) and len(there.indices):
                    kernel = self.space.green(here.boxes, there.boxes)
                    _add_sandwich(block, self.cell_volume * left, kernel, right)
        for support in self._smooth_supports:
            (left, here), (right, there) = self._part(support, rows), self._part(support, columns)
            if len(here.indices) and len(there.indices):
                kernel = dense_kernel(here.indices, there.indices, self._correction(support))
                _add_sandwich(block, left, kernel, right)
        return block

    @cached_property
    def _design_columns(self) -> Array:
        """The design's columns of the Green's matrix, when its sub-cells are too many to pair."""
        count, ((weights, convolution),) = len(self.cells), self._convolutions
        moments, back = sp.csc_array(weights[:, :count]), sp.csr_array(weights.T)
        block = self._local_fields[:, :count].toarray().astype(complex)
        columns = in_threads(
            lambda own: back @ convolution(moments[:, [own]].toarray()), range(count)
        )
        for number, column in enumerate(columns):
            check_time()
            block[:, number] += column
        return np.asarray(block)

    def _part(self, support: Support, unknowns: slice) -> tuple[Matrix, Support]:
        """The weights of some unknowns, and the cells in which they have any."""
        count = self.components
        weights = support.weights[:, unknowns.start // count : unknowns.stop // count]
        used = np.flatnonzero(np.diff(weights.indptr))
        part = Support(support.indices[used], support.resolution, weights[used])
        return for_components(part.weights, count), part

    @cached_property
    def _local_fields(self) -> Matrix:
        """The parts of the Green's matrix that act within one cell."""
        own = np.zeros(self.size, complex)
        if self.self_field:
            own[: len(self.cells)] = self.self_field * self.free_shares
        return sp.csr_array(self.elements.surface_fields() + sp.diags_array(own))

    @cached_property
    def _smooth_supports(self) -> list[Support]:
        """The grids on which the polarisation is taken as smooth."""
        if isinstance(elements := self.elements, ClippedElements):
            return [self._all_subcells]
        cells, subcells = self.supports
        objects = Support(subcells.indices, subcells.resolution, elements.fixed)
        if not self._smooth_design:
            return [objects]
        if elements.parts == 1:
            return [self._all_subcells]
        shares = sp.diags_array(self.free_shares) @ cells.weights
        return [objects, Support(cells.indices, cells.resolution, sp.csr_array(shares))]

    @cached_property
    def _all_subcells(self) -> Support:
        if isinstance(self.elements, ClippedElements):
            return self.supports[0]
        indices, weights = self.elements.on_subcells()
        return Support(indices, self.supports[1].resolution, weights)

    def _correction(self, support: Support) -> Callable[[Array], Array]:
        kappa, components = self.space.k / support.resolution, self.scene.components
        per_cell = (support.resolution / self.scene.resolution) ** self.scene.dimensions
        table = partial(smooth_field_correction, kappa, components=components)
        return lambda extent: per_cell * self.space.repeated(table, extent, support.resolution)

    @cached_property
    def _convolutions(self) -> list[tuple[Matrix, Callable[[Array], Array]]]:
        everything = self._all_subcells
        merged = any(support is everything for support in self._smooth_supports)

        def table(extent: Array) -> Array:
            plain = self.cell_volume * self.space.cell_table(extent, self.elements.parts)
            return plain + self._correction(everything)(extent) if merged else plain

        terms = [] if merged else [(s, self._correction(s)) for s in self._smooth_supports]
        products: list[tuple[Support, Callable[[Array], Array]]] = [
            (s, Convolution(s.indices, s.indices, kernel))
            for s, kernel in [(everything, table), *terms]
            if len(s.indices)
        ]
        if products and (mirrored := self.space.mirrored(everything.indices, self.elements.parts)):
            direct = products[0][1]
            products[0] = everything, lambda vector: direct(vector) + mirrored(vector)
        return [(for_components(s.weights, self.components), own) for s, own in products]

    def _apply_green(self, polarisation: Array) -> Array:
        field = np.asarray(self._local_fields @ polarisation, complex)
        for weights, convolution in self._convolutions:
            field += weights.T @ convolution(weights @ polarisation)
        return field

    @cached_property
    def _objects_are_stiff(self) -> bool:
        """Whether the objects would hold the iteration up, and can be factorised instead."""
        conducting = np.abs(self.object_contrasts).max(initial=0) > GOOD_CONDUCTOR
        return (
            self.components > 1 and conducting and self.size - len(self.cells) <= _MOST_FACTORISED
        )


def _space(elements: Elements | ClippedElements, frequency: complex, bloch: float) -> Continuum:
    if (scene := elements.scene).background.is_uniform:
        return Continuum(scene, frequency)
    cells = np.zeros(0) if scene.clipped else scene.cells[:, 0] * elements.parts
    edges = np.concatenate(
        [cells, cells + elements.parts, elements.subcells[:, 0], elements.subcells[:, 0] + 1]
    )
    finest = 1 / (scene.resolution * elements.parts)
    span = (
        (finest * edges.min(), finest * edges.max())
        if len(edges)
        else (scene.box[:, 0].mean(),) * 2
    )
    return Layered(scene, frequency, span, finest, bloch)


class _LazySolver:
    """A direct solver that builds the design region's Green's matrix only if it is needed."""

    def __init__(self, model: IntegralEquation, fill: Array) -> None:
        self._model, self._fill = model, fill

    def states(self, incident: Array) -> Array:
        return (self._dense.states if self._fill.any() else self._model.empty_states)(incident)

    def adjoints(self, slopes: Array) -> Array:
        return self._dense.adjoints(slopes)

    @cached_property
    def _dense(self) -> DenseSolver:
        model = self._model
        return DenseSolver(model.dense_maps(), model.filled(self._fill), model.empty_states)


def _add_sparse(block: Array, matrix: Matrix) -> None:
    entries = sp.coo_array(matrix)
    np.add.at(block, entries.coords, entries.data)


def _add_sandwich(block: Array, left: Matrix, kernel: Array, right: Matrix) -> None:
    """Add `leftᵀ kernel right` to the block, a few rows at a time."""
    rows = sp.csr_array(left.T)
    step = max(_ENTRIES_AT_ONCE // max(kernel.shape[1], block.shape[1]), 1)
    for start in range(0, len(block), step):
        block[start : start + step] += (rows[start : start + step] @ kernel) @ right
