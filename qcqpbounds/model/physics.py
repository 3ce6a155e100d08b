"""The linear physics behind a design problem, as plain data, and the constraints that it gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from .affine import Affine
from .arrays import Array, Matrix
from .projectors import Projectors
from .quadratic import Quadratic
from .symmetry import Mirror

_MOST_PAIRED = 4  # unknowns of one cell that are all tied together; pairs grow with the square
_SPARSE_FROM = 4  # sources, from which the map of one is mostly zeros


@dataclass(frozen=True, eq=False)
class Equations:
    """One frequency. A source's unknowns `x` give the polarisation `polarisation @ x`, which adds
    `field @ x` to its own field.

    Structure too fine for the model adds `conj(B f) fᵀ` to a node's terms, for each `B` in
    `fine_structure`.
    """

    inverse_chi: Matrix
    polarisation: Matrix
    field: Matrix
    fine_structure: Array | None = None


@dataclass(frozen=True, eq=False)
class Physics:
    """Sources that light one structure.

    Attributes:
        bands, fields, starts, sets: for each source, the number of its equations, its field on the
            empty design region, its first unknown, and a label of those that it is tied to.
        nodes: labels shared by the polarisations whose products are constrained.
        regions: labels of the polarisations whose constraints are summed; None keeps all apart.
        grey: whether cells may be partly filled.
        hint: a multiplier that makes the conservation of power definite.
        mirrors, functions: mirrors of one source's unknowns, and the quadratics that the problem
            is made of. They only suggest how to tighten it, and no proof reads them.
    """

    equations: Sequence[Equations]
    bands: Array
    fields: Array
    starts: Array
    sets: Array
    nodes: Array
    regions: Array | None
    grey: bool
    hint: complex | None = None
    mirrors: Sequence[Mirror] = ()
    functions: Sequence[Quadratic] = ()

    def unknowns_of(self, source: int) -> slice:
        """Where a source's unknowns lie."""
        return slice(self.starts[source], self.starts[source] + len(self.nodes))

    def families(self, size: int) -> list[Projectors]:
        """Each cell is empty, or obeys `t = chi E`: `conj(t / chi - E) t = 0`.

        That holds between any two components in a cell, and between any two sources. A fill `ρ`
        makes the product `chi ρ (ρ - 1) |E|²`: over `chi`, real and not positive.
        """
        sides = []
        for own in self.equations:
            needed = own.inverse_chi @ own.polarisation
            sides.append((needed - own.field, needed if self.grey else own.polarisation))
        families: list[Projectors] = []
        for groups in paired_unknowns(self.nodes):
            for tied, cross in self._tied(groups.shape[1]):
                left, right = [], []
                for number in tied:
                    for rows in groups.T:
                        mismatch, present = (
                            _place(side[rows], self.starts[number], size)
                            for side in sides[self.bands[number]]
                        )
                        left.append(Affine(mismatch, -self.fields[number][rows]))
                        right.append(Affine(present))
                family = Projectors(
                    left,
                    right,
                    "each" if self.regions is None else self.regions[groups[:, 0]],
                    cross=cross,
                    relation="<=" if self.grey else "==",
                    hint=self.hint,
                    name=f"power {len(families) + 1}" if families else "power",
                )
                if self.equations[0].fine_structure is not None:
                    each: list[Any] = [self.equations[n].fine_structure for n in self.bands[tied]]
                    family.slacks = np.array([block_diag(*own) for own in zip(*each, strict=True)])
                families.append(family)
        return families

    def _tied(self, components: int) -> list[tuple[Array, bool]]:
        """The sources of each family, and whether it pairs all that it holds, or nothing."""
        labels, count = np.unique(self.sets), len(self.sets)
        if components == 1 and len(labels) == count > 1:
            return [(np.arange(count), False)]
        return [(np.flatnonzero(self.sets == label), True) for label in labels]


def is_power(name: str | None) -> bool:
    """Whether a constraint is named as those of `Physics.families` are."""
    return bool(re.fullmatch(r"power( \d+)?", str(name)))


def paired_unknowns(cells: Array) -> list[Array]:
    """Groups of unknowns that share a cell: for each size of group, an array with a row each."""
    order, counts = np.argsort(cells, kind="stable"), np.bincount(cells)
    ranks = np.arange(len(cells)) - np.repeat(np.cumsum(counts) - counts, counts)
    firsts = np.flatnonzero(ranks % _MOST_PAIRED == 0)
    sizes = np.diff(firsts, append=len(cells))
    return [order[firsts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _place(matrix: Matrix, start: int, size: int) -> Matrix:
    """The matrix, acting on one source's share of all unknowns."""
    if (width := matrix.shape[1]) == size:
        return matrix
    if sp.issparse(matrix) or size >= _SPARSE_FROM * width or size % width:
        own = sp.csr_array(matrix)
        return sp.csr_array((own.data, own.indices + start, own.indptr), (own.shape[0], size))
    return np.kron(np.eye(1, size // width, start // width), matrix)
