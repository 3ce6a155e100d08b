"""A response over the search's variables, halved by each mirror that keeps the whole problem.

A symmetric design is cheaper to solve for, and has half as many outgoing waves to cancel, so it is
found far sooner.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ..grid import find_rows
from ..response import Response
from .flips import FlipModel
from .tiling import Tiling

_MISMATCH = 1e-7  # relative; well above the error of an iterative solve


@dataclass(frozen=True, eq=False)
class TiledResponse:
    """A response whose cells are a tiling's variables."""

    response: Response
    tiling: Tiling
    sign: float

    @cached_property
    def flip_model(self) -> FlipModel:
        """The response, laid out for flips."""
        return FlipModel(self.response, self.sign)


def tiled_responses(
    response: Response, indices: Array | None, parents: Array, tiling: Tiling, sign: float
) -> list[TiledResponse]:
    """The response over all the variables, and then over symmetric fills if there is a mirror.

    Its unknowns lie at `indices`, and each of its cells is a part of the tiling's cell `parents`.
    """
    variables = tiling.labels[parents][response.cells]
    kept = np.flatnonzero(variables >= 0)
    basis = sp.eye_array(len(variables), format="csr")[kept]
    found = [TiledResponse(response.restricted(basis, variables[kept]), tiling, sign)]
    orbits, projector = np.arange(tiling.count), sp.eye_array(len(variables), format="csr")
    leaders = np.arange(len(variables))
    for mirror in () if indices is None else _mirrors(response, indices):
        images = mirror.indices
        pairs = np.unique(np.stack([variables, variables[images]]), axis=1)
        keeps_tiles = (
            pairs.shape[1] == len(np.unique(variables)) and (pairs[1, pairs[0] >= 0] >= 0).all()
        )
        if keeps_tiles and not (mirror @ projector - projector @ mirror).count_nonzero():
            projector = projector @ (sp.eye_array(len(images)) + mirror) / 2
            leaders = np.minimum(leaders, leaders[images])
            orbits = np.minimum(orbits, orbits[pairs[1, pairs[0] >= 0]])
    norms = np.sqrt(projector.diagonal())
    rows = kept[(leaders[kept] == kept) & (norms[kept] > 0)]
    orbits = np.unique(orbits, return_inverse=True)[1]
    if orbits.max() + 1 < tiling.count and np.isin(orbits, orbits[variables[rows]]).all():
        basis = sp.diags_array(1 / norms[rows]) @ sp.csr_array(projector)[rows]
        symmetric = response.restricted(basis, orbits[variables[rows]])
        found.append(TiledResponse(symmetric, tiling.tied(orbits), sign))
    return found


def _mirrors(response: Response, indices: Array) -> Iterator[Matrix]:
    """The signed permutations of the unknowns that mirror the grid and change nothing."""
    count, dimension = indices.shape
    width = len(response.cells) // count
    twice_centre = indices.min(axis=0) + indices.max(axis=0)
    for matrix in _involutions(dimension):
        doubled = (2 * indices - twice_centre) @ matrix + twice_centre
        if (doubled % 2).any() or ((images := find_rows(indices, doubled // 2)) < 0).any():
            continue
        moves = sp.csr_array((np.ones(count), (np.arange(count), images)))
        mirror = sp.csr_array(sp.kron(moves, matrix if width > 1 else np.eye(1)))
        mirror.eliminate_zeros()
        yield from (own for own in (mirror, -mirror) if _keeps(response, own))


def _involutions(dimension: int) -> Iterator[Array]:
    """Mirrors across the axes, then across the diagonals, and then the half turns."""
    matrices = [
        np.eye(dimension, dtype=int)[list(order)] * signs
        for order in itertools.permutations(range(dimension))
        for signs in itertools.product((1, -1), repeat=dimension)
    ]
    involutions = [own for own in matrices if (own == own.T).all() and own.trace() < dimension]
    yield from sorted(involutions, key=lambda own: -own.trace())


def _keeps(response: Response, mirror: Matrix) -> bool:
    """Whether a mirror keeps every source, and the matrices as a random vector sees them."""
    random = np.random.default_rng(0)
    probes = random.normal(size=(response.source_count, len(response.cells)))
    pairs = [(wave.fields, wave.fields @ mirror) for wave in response.waves]
    for wave in response.waves:
        pairs += [
            (mirror @ (own @ probes[0]), own @ (mirror @ probes[0]))
            for own in (wave.green, wave.chi)
        ]
    every = sp.block_diag([mirror] * len(probes))
    for function in response.functions:
        if function.linear is not None:
            pairs.append((function.linear, every @ function.linear))
        if (matrix := function.matrix) is not None:
            pairs.append((every @ (matrix @ probes.ravel()), matrix @ (every @ probes.ravel())))
    return all(np.abs(one - other).max() <= _MISMATCH * np.abs(one).max() for one, other in pairs)
