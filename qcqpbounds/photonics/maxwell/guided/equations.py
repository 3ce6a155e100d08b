"""Bodies between waveguide ports, whose equations are sparse."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ....model.arrays import Array, Matrix
from ....numerics.clock import check_time
from ..clipped import ClippedElements
from ..elements import Elements
from ..lattice.equations import condensed, factorise
from ..linear import Solver, StateMaps, block_diagonal, for_components
from ..space import Maxwell, Support
from .space import Guides

_COLUMNS_AT_ONCE = 128
_SOLVES_TO_CONDENSE = 12  # after which it pays to eliminate all that lies around the bodies


class Guided(Maxwell):
    """Polarisations `p` drive `M u = D p`, and have the field `R u + L p`."""

    space: Guides

    def __init__(self, elements: Elements | ClippedElements, frequency: complex) -> None:
        super().__init__(space := Guides(elements.scene, frequency, elements.parts), elements.cells)
        self.size, self._solves = elements.count * self.components, 0
        indices, weights = elements.subcells, elements.fixed
        if isinstance(elements, Elements):
            (indices, weights), self.free_shares = elements.on_subcells(), elements.free_shares
        self.supports = [support := Support(indices, space.resolution, weights)]
        spread = space.averages(support.boxes).T @ for_components(weights, self.components)
        self._reading, self._strength = (
            sp.csr_array(spread.T @ space.fields),
            space.strength * elements.parts**2,
        )
        own = spread.T @ sp.diags_array(elements.parts**2 * space.own_fields) @ spread
        self._local = sp.csr_array(own + elements.surface_fields())
        objects = self.object_contrasts[elements.bodies]
        self._objects, self.losses = (
            block_diagonal(objects),
            block_diagonal(-np.linalg.pinv(objects).imag),
        )

    def solver(self, fill: Array) -> Solver:
        """The equations under a fill of each design cell."""
        self._solves += 1
        return self._solver(fill, self._solves > _SOLVES_TO_CONDENSE)

    def dense_maps(self) -> StateMaps:
        """The state as a function of the design region's polarisation."""
        return self._dense_maps

    def sparse_maps(self) -> StateMaps:
        """In TM and with no objects: as a function of the field that the design scatters."""
        operator, reading = self._condensed
        identity = sp.eye_array(self.size, format="csr")
        polarisation = sp.csr_array(reading @ operator @ reading.T / self._strength)
        return StateMaps(polarisation, identity[:0], identity)

    @cached_property
    def _dense_maps(self) -> StateMaps:
        count = len(self.cells)
        solver = self._solver(np.zeros(self.cells.max() + 1), self.components == 1 or count > 1000)
        states = np.empty((self.size + count, count), complex)
        for start in range(0, count, _COLUMNS_AT_ONCE):
            check_time()
            impressed = np.eye(self.size, min(_COLUMNS_AT_ONCE, count - start), -start)
            states[:, start : start + _COLUMNS_AT_ONCE] = solver.states(0 * impressed, impressed)
        green = states[self.size :]
        return StateMaps(
            sp.eye_array(count, format="csr"),
            states[count : self.size].copy(),
            (green + green.T) / 2,
        )

    @cached_property
    def _condensed(self) -> tuple[Matrix, Matrix]:
        """The operator and the reading on the unknowns that the bodies touch."""
        used = np.unique(self._reading.indices)
        order = np.append(used, np.setdiff1d(np.arange(self._reading.shape[1]), used))
        return condensed(self.space.operator[order][:, order], len(used))[0], self._reading[:, used]

    def _solver(self, fill: Array, condense: bool) -> "_SparseSolver":
        operator, reading = self._condensed if condense else (self.space.operator, self._reading)
        chi = sp.block_diag([self.filled(fill), self._objects], format="csr")
        return _SparseSolver(operator, reading, self._strength, self._local, chi, len(self.cells))


class _SparseSolver:
    def __init__(
        self,
        operator: Matrix,
        reading: Matrix,
        strength: float,
        local: Matrix,
        chi: Matrix,
        count: int,
    ) -> None:
        self._reading, self._driving, self._local, self._chi, self._count = (
            reading,
            strength * reading.T,
            local,
            chi,
            count,
        )
        own = sp.eye_array(chi.shape[0]) - chi @ local
        self._factors = factorise(
            sp.block_array([[operator, -self._driving], [-chi @ reading, own]], dtype=complex)
        )

    def states(self, incident: Array, impressed: Array | None = None) -> Array:
        impressed = np.zeros_like(incident) if impressed is None else impressed
        incident = incident + self._local @ impressed
        solved = self._factors.solve(
            np.vstack([self._driving @ impressed, self._chi @ incident]).astype(complex)
        )
        unknowns, polarisations = np.split(solved, [self._reading.shape[1]])
        fields = incident + self._reading @ unknowns + self._local @ polarisations
        return np.vstack([polarisations, fields[: self._count]])

    def adjoints(self, slopes: Array) -> Array:
        size = len(slopes) - self._count
        return self.states(slopes[:size], np.pad(slopes[size:], ((0, size - self._count), (0, 0))))[
            size:
        ]
