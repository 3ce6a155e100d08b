"""Symmetry reduction: symmetric multipliers split the Lagrangian into even and odd blocks.

Every block must stay definite, so the bound still covers designs that are not symmetric.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from ...model.arrays import Array, Matrix
from ...model.errors import InputError
from ...model.symmetry import Mirror
from ...numerics.algebra import probes, product
from .dual import Cones, Dual
from .lifting import Lifted
from .pencil import Pencil

_MATCH = 1e-9  # the relative difference up to which a form and its image count as equal


@dataclass(frozen=True)
class Reduced:
    """A dual in blocks. `expand @ y` gives the original's multipliers, `bases` its unknowns."""

    lifted: Lifted
    expand: Matrix
    bases: list[Matrix]
    mirrors: int


def reduce(lifted: Lifted, mirrors: Sequence[Mirror]) -> Reduced:
    """Check every mirror, and split by as many as commute with one another."""
    dual, pencil = lifted.dual, lifted.dual.pencils[0]
    identity = sp.eye_array(pencil.order, format="csr")
    same = sp.eye_array(dual.count, format="csr")
    group, actions = [identity], [same]
    generators: list[Matrix] = []
    for number, mirror in enumerate(mirrors):
        if not isinstance(mirror, Mirror) or mirror.size != pencil.order - 1:
            raise InputError(f"symmetry {number} must be a Mirror of {pencil.order - 1} unknowns")
        matrix = _signed_permutation(
            np.append(mirror.permutation, mirror.size), np.append(mirror.signs, 1)
        )
        action = _action_on_constraints(dual, matrix, number)
        if action is None:
            continue
        known = any((matrix != element).nnz == 0 for element in group)
        if not known and all((matrix @ other != other @ matrix).nnz == 0 for other in generators):
            generators.append(matrix)
            group += [matrix @ element for element in group]
            actions += [action @ other for other in actions]
    if not generators:
        return Reduced(lifted, same, [identity], 0)

    # A block cannot tell a constraint from its images, so one of each orbit stands for them all.
    orbit_sums = sum(actions[1:], actions[0])
    chosen = _orbit_leaders(actions, orbit_sums)
    expand = sp.csr_array(orbit_sums[chosen].T / len(actions))
    bases = []
    for parities in itertools.product((1, -1), repeat=len(generators)):
        projector = identity
        for parity, generator in zip(parities, generators, strict=True):
            projector = projector @ (identity + parity * generator)
        rows = projector[_orbit_leaders(group, projector)]
        if rows.shape[0]:
            norms = np.sqrt(rows.multiply(rows).sum(axis=1))
            bases.append(sp.csr_array(rows.T @ sp.diags_array(1 / norms)))
    cones = [Cones(sp.csr_array(cone.operator @ expand), cone.order) for cone in dual.cones]
    blocks = Dual([_restricted(pencil, chosen, basis) for basis in bases], cones)
    norms = expand.multiply(expand).sum(axis=0)
    guesses, sums = ([expand.T @ y / norms for y in ys] for ys in (lifted.guesses, lifted.sums))
    return Reduced(
        Lifted(blocks, guesses, sums, lifted.parts[chosen]), expand, bases, len(generators)
    )


def _signed_permutation(images: Array, signs: Array) -> Matrix:
    return sp.csr_array((signs, images, np.arange(len(images) + 1)), shape=(len(images),) * 2)


def _orbit_leaders(group: list[Matrix], average: Matrix) -> Array:
    """The first index of each orbit whose signed average is not zero."""
    first = np.min([element.indices for element in group], axis=0)
    return np.flatnonzero((first == np.arange(len(first))) & (abs(average).sum(axis=1) > 0))


def _action_on_constraints(dual: Dual, mirror: Matrix, number: int) -> Matrix | None:
    """The signed permutation that the mirror makes of the constraints, found at random points.

    There is none if a constraint is repeated more often than its image is.
    """
    pencil = dual.pencils[0]
    points = probes(pencil.order, pencil.dtype)
    images = mirror @ points
    before, after = product(pencil.constant, points), product(pencil.constant, images)
    if np.abs(mirror @ before - after).max() > _MATCH * np.abs(before).max():
        raise InputError(f"symmetry {number} is false: it changes the objective")

    limited = np.zeros(dual.count, bool)  # an inequality can neither change sign nor become equal
    for cone in dual.cones:
        diagonal = np.tile(np.eye(cone.order, dtype=bool).ravel(), len(cone.at(limited)))
        limited[cone.operator[diagonal].nonzero()[1]] = True

    def fingerprints(values: Array) -> Array:
        norms = np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-300)
        return np.hstack([values / norms, np.log(norms), limited[:, None]])

    own, mirrored = pencil.measure_vectors(points), pencil.measure_vectors(images)
    negated = fingerprints(-own)
    negated[limited, -1] = 2
    tree = KDTree(np.vstack([fingerprints(own), negated]))
    copies, matching = (
        tree.query_ball_point(fingerprints(values), 100 * _MATCH) for values in (own, mirrored)
    )
    if not all(map(len, matching)):
        raise InputError(
            f"symmetry {number} is false: it does not map constraints onto constraints"
        )
    matches = np.zeros(dual.count, int)
    for index, (same, found) in enumerate(zip(copies, matching, strict=True)):
        if len(same) != len(found):
            return None
        # Among repeated constraints, the n-th goes to the n-th.
        same, found = (sorted(part, key=lambda n: (n % dual.count, n)) for part in (same, found))
        matches[index] = found[same.index(index)]
    return _signed_permutation(matches % dual.count, np.where(matches < dual.count, 1.0, -1.0))


def _restricted(pencil: Pencil, chosen: Array, basis: Matrix) -> Pencil:
    def project(matrix: Matrix) -> Matrix:
        block = basis.T @ matrix @ basis
        return sp.csr_array(block) if sp.issparse(block) else np.ascontiguousarray(block)

    assert pencil.terms is not None
    terms = replace(pencil.terms, weights=pencil.terms.weights[chosen]).pruned()
    terms = replace(terms, left=terms.left @ basis, right=terms.right @ basis)
    explicit = {
        new: project(pencil.explicit[old])
        for new, old in enumerate(chosen)
        if old in pencil.explicit
    }
    return Pencil(project(pencil.constant), len(chosen), pencil.dtype, terms, explicit)
