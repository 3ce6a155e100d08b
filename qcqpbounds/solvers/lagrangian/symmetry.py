"""Symmetry reduction: symmetric multipliers split the Lagrangian into blocks.

Every block must stay definite, so the bound still covers designs that are not symmetric.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from ...model.arrays import Array, Matrix, scale_rows
from ...model.errors import InputError
from ...model.quadratic import Quadratic
from ...model.symmetry import Mirror
from ...numerics.algebra import main_directions, probes, product
from ...numerics.clock import check_time
from .dual import Dual, Solution
from .groups import Group, as_matrix, commute, invariants, leaders, normalised, times
from .lifting import Lifted
from .pencil import Pencil
from .splitting import LEAST_ORDER, components

_MATCH = 1e-9  # the relative difference up to which a form and its image count as equal
_SAME, _FEW_COLUMNS = 1e-10, 50


@dataclass(frozen=True)
class Symmetric:
    """A dual in blocks. `expand @ y` gives the original's multipliers.

    Attributes:
        bases: for each block, its basis in the original's unknowns, and those of its copies.
        mirrors: how many independent mirrors commute with one another.
    """

    lifted: Lifted
    expand: Matrix
    bases: list[list[Matrix]]
    mirrors: int

    def solution(self, given: Solution) -> Solution:
        """The original's primal matrix, from those of the blocks."""
        factors = given.factors
        blocks = list(zip(self.bases, factors, strict=False))
        squares = sum(
            basis.power(2) @ np.sum(np.abs(part) ** 2, axis=1) / len(own)
            for own, part in blocks
            for basis in own
        )
        columns = [self.bases[0][0] @ factors[0][:, :1]]
        for number, (own, part) in enumerate(blocks):
            # Blocks are cheap to compress, and most of an interior point's columns are noise.
            if (spread := part[:, not number :]).shape[1] > _FEW_COLUMNS:
                spread = main_directions(spread, np.sqrt(own[0].power(2).T @ squares))
            columns += [basis @ spread / np.sqrt(len(own)) for basis in own]
        return Solution([np.hstack(columns)])


def elements_of(mirrors: Sequence[Mirror], size: int) -> list[Array]:
    """The mirrors as they act on `[x, 1]`."""
    for number, mirror in enumerate(mirrors):
        if not isinstance(mirror, Mirror) or mirror.size != size:
            raise InputError(f"symmetry {number} must be a Mirror of {size} unknowns")
    return [np.append((m.permutation + 1) * m.signs.real, size + 1).astype(int) for m in mirrors]


def by_symmetry(lifted: Lifted, mirrors: Sequence[Mirror]) -> Symmetric | None:
    """Check every mirror, and split by the group that they generate, unless that is trivial."""
    dual, pencil = lifted.dual, lifted.dual.pencils[0]
    group = commuting = Group([np.arange(pencil.order) + 1], [np.arange(dual.count) + 1])
    for number, element in enumerate(elements_of(mirrors, pencil.order - 1)):
        check_time()
        if (action := _action_on_constraints(dual, as_matrix(element), number)) is not None:
            group = group.with_generator(element, action)
            if all(commute(element, other) for other, _ in commuting.generators):
                commuting = commuting.with_generator(element, action)
    if len(group.elements) == 1:
        return None

    orbits = invariants(group.actions)
    chosen, expand = leaders(orbits), normalised(orbits, 1)
    pencils, bases = [], []
    for basis in group.blocks(_independent_rows(pencil)):
        # Within a block, a constraint differs only from those images that move the block.
        check_time()
        images = group.images(basis)
        mixing = sum(as_matrix(group.actions[n][chosen], dual.count) for n in images)
        bases.append([normalised(times(group.elements[n], basis)) for n in images])
        pencils.append(_restricted(pencil, sp.csr_array(mixing) / len(images), bases[-1][0]))
    cones = [replace(cone, operator=sp.csr_array(cone.operator @ expand)) for cone in dual.cones]
    symmetric = lifted.mapped(Dual(pencils, cones), lambda y: as_matrix(orbits).T @ y)
    return Symmetric(symmetric, expand, bases, len(commuting.elements).bit_length() - 1)


def actions_of(dual: Dual, mirrors: Sequence[Mirror]) -> list[tuple[Mirror, Matrix]]:
    """Those of the mirrors that are symmetries, each with what it does to the multipliers."""
    found = []
    for mirror, element in zip(
        mirrors, elements_of(mirrors, dual.pencils[0].order - 1), strict=True
    ):
        with suppress(InputError):
            if (action := _action_on_constraints(dual, as_matrix(element), 0)) is not None:
                found.append((mirror, as_matrix(action)))
    return found


def maps_onto(mirror: Mirror, function: Quadratic, image: Quadratic) -> bool:
    """Whether the mirror takes one function to the other."""
    point = probes(mirror.size, complex, 1)[:, 0]
    terms = [
        (
            0 * point if own.linear is None else own.linear,
            0 * x if own.matrix is None else own.matrix @ x,
        )
        for own, x in ((function, point), (image, mirror(point)))
    ]
    alike = math.isclose(function.constant, image.constant, rel_tol=_SAME)
    return (alike or function is image) and all(
        are_close(mirror(a), b) for a, b in zip(*terms, strict=True)
    )


def are_close(a: Array, b: Array) -> bool:
    """To more digits than a symmetry is checked to, and to fewer than a factorisation keeps."""
    return bool(np.abs(a - b).max() <= _SAME * np.abs(b).max())


def _independent_rows(pencil: Pencil) -> Array:
    """Labels of the parts that no product links, with the small ones together."""
    labels = components(pencil, pencil.order - 1)[0]
    return np.append(np.where(np.bincount(labels)[labels] > LEAST_ORDER, labels + 1, 0), -1)


def _action_on_constraints(dual: Dual, mirror: Matrix, number: int) -> Array | None:
    """The signed permutation that the mirror makes of the constraints, found at random points.

    There is none if a constraint is repeated more often than its image is.
    """
    pencil = dual.pencils[0]
    points = probes(pencil.order, pencil.dtype)
    images = mirror @ points
    before, after = product(pencil.constant, points), product(pencil.constant, images)
    if np.abs(mirror @ before - after).max() > _MATCH * np.abs(before).max():
        raise InputError(f"symmetry {number} is false: it changes the objective")

    traces, sizes = np.zeros((2, dual.count))
    for cone in dual.cones:
        identities = np.tile(np.eye(cone.order), (cone.operator.shape[0] // cone.order**2, 1, 1))
        traces, sizes = traces + cone.measure(identities), sizes + cone.term_sizes(identities)
    limited = np.abs(traces) > _MATCH * sizes  # these can neither change sign nor become equalities

    def fingerprints(values: Array) -> Array:
        norms = np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-300)
        return np.hstack([values / norms, np.log(norms), limited[:, None]])

    own, mirrored = (pencil.terms.measure_vectors(at) for at in (points, images))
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
    counts = np.array([len(same) for same in copies])
    if not np.array_equal(counts, [len(found) for found in matching]):
        return None
    matches = np.array([found[0] for found in matching])
    for index in np.flatnonzero(counts > 1).tolist():
        # Among repeated constraints, the n-th goes to the n-th.
        same, found = (
            sorted(part[index], key=lambda n: (n % dual.count, n)) for part in (copies, matching)
        )
        matches[index] = found[same.index(index)]
    return np.asarray((matches % dual.count + 1) * np.where(matches < dual.count, 1, -1))


def _restricted(pencil: Pencil, mixing: Matrix, basis: Matrix) -> Pencil:
    """The block in a basis, of the forms that the rows of `mixing` make of the pencil's."""

    constant = basis.T @ pencil.constant @ basis
    constant = sp.csr_array(constant) if sp.issparse(constant) else np.ascontiguousarray(constant)
    terms = replace(pencil.terms, weights=sp.csr_array(mixing @ pencil.terms.weights)).pruned()
    terms = replace(terms, left=terms.left @ basis, right=terms.right @ basis)
    present = (abs(terms.left).sum(axis=1) > 0)[terms.left_rows]
    present &= (abs(terms.right).sum(axis=1) > 0)[terms.right_rows]
    if present.any() and not present.all():
        weights = sp.csr_array(scale_rows(1.0 * present, terms.weights.T).T)
        weights.eliminate_zeros()
        terms = replace(terms, weights=weights).pruned()
    return Pencil(constant, terms, pencil.dtype)
