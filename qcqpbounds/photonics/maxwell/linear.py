"""What bounds and designs need of any linear physics.

The unknowns are polarisations: the design region's first, then those of fixed objects. A *state*
is a column of all the polarisations, followed by the total field on the design region.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, scale_rows
from ...numerics.algebra import product


@dataclass(frozen=True)
class StateMaps:
    """The change of the three parts of a state, as linear maps of the QCQP's unknowns."""

    polarisation: Matrix
    induced: Matrix
    field: Matrix


class Solver(Protocol):
    """The equations under one fill, ready to be solved."""

    def states(self, incident: Array) -> Array:
        """The state that each column of incident fields gives."""

    def adjoints(self, slopes: Array) -> Array:
        """Slopes in the state, as slopes in a polarisation impressed on the design region."""


class LinearModel(ABC):
    """The design region's polarisation obeys `t = fill * chi @ E`.

    Attributes:
        size: the number of polarisations, the objects' included.
        cells: the design cell of each of the design region's polarisations.
        chi, inverse_chi: the design material, as sparse matrices with a block for each cell.
        passive: a multiplier that makes the conservation of power definite, if one is known.
    """

    size: int
    cells: Array
    chi: Matrix
    inverse_chi: Matrix
    passive: complex | None = None

    @property
    def nodes(self) -> Array:
        """Labels that are shared by the polarisations whose products are constrained."""
        return self.cells

    def fine_structure(self) -> Array | None:
        """Matrices `B`: structure too fine for the model adds `conj(B f) fᵀ` to a node's terms."""
        return None

    @abstractmethod
    def solver(self, fill: Array) -> Solver:
        """The equations under a fill of each design cell."""

    @abstractmethod
    def dense_maps(self) -> StateMaps:
        """The state as a function of the design region's polarisation."""

    def sparse_maps(self) -> StateMaps:
        """The state as a sparse function of other unknowns, where the model has such a form."""
        return self.dense_maps()

    def empty_states(self, incident: Array) -> Array:
        """The states with the design region empty, to full precision."""
        return self.solver(np.zeros(self.cells.max() + 1)).states(incident)

    def filled(self, fill: Array) -> Matrix:
        """The design region's susceptibility under a fill."""
        return scale_rows(fill[self.cells], self.chi)


class DenseSolver:
    """Solves for the design region's polarisation, with the objects already eliminated.

    `empty` gives the states with the design region empty.
    """

    def __init__(self, maps: StateMaps, chi: Matrix, empty: Callable[[Array], Array]) -> None:
        self._maps, self._chi, self._empty = maps, chi, empty
        system = -np.asarray(chi @ maps.field, complex)
        system[np.diag_indices_from(system)] += 1
        self._lu = scipy.linalg.lu_factor(system, overwrite_a=True, check_finite=False)

    def states(self, incident: Array) -> Array:
        """The state that each column of incident fields gives."""
        count = self._chi.shape[0]
        states = self._empty(incident)
        own = scipy.linalg.lu_solve(self._lu, self._chi @ states[-count:], check_finite=False)
        states += np.vstack([own, self._maps.induced @ own, product(self._maps.field, own)])
        return states

    def adjoints(self, slopes: Array) -> Array:
        """Slopes in the state, as slopes in a polarisation impressed on the design region."""
        count, maps = self._chi.shape[0], self._maps
        total = slopes[:count] + maps.induced.T @ slopes[count:-count]
        total = total + maps.field.T @ slopes[-count:]
        return np.asarray(scipy.linalg.lu_solve(self._lu, total, trans=1, check_finite=False))


def block_diagonal(blocks: Array) -> Matrix:
    """The sparse matrix with a stack of equal square blocks down its diagonal."""
    count, order = blocks.shape[:2]
    layout = np.arange(count), np.arange(count + 1)
    matrix = sp.csr_array(sp.bsr_array((blocks, *layout), shape=(count * order,) * 2), copy=True)
    matrix.eliminate_zeros()
    return matrix


def for_components(matrix: Matrix, count: int) -> Matrix:
    """A sparse matrix between places, acting alike on each of `count` components there."""
    return sp.csr_array(sp.kron(matrix, sp.eye_array(count), format="csr"))
