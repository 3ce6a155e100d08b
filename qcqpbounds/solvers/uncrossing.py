"""A problem without its cross constraints, whose multipliers are also those of the whole."""

import copy
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..model.arrays import Array, Matrix
from ..model.projectors import Projectors
from ..model.quadratic import Constraint
from ..model.statement import Statement


@dataclass(frozen=True)
class Uncrossed:
    """`embedding` takes the statement's multipliers, with the level, to those of the whole."""

    statement: Statement
    embedding: Matrix


def uncrossed(statement: Statement) -> Uncrossed | None:
    """The problem less the constraints between sources that share no unknown, if there are any.

    A family's sides may also be components of one source's field, and those stay together.
    """
    families = [c for c in statement.constraints() if isinstance(c, Projectors) and c.cross]
    if not any(len(family.left) > 1 for family in families):
        return None
    groups, real = iter(_source_labels(families)), statement.dtype is float
    kept: list[Constraint | Projectors] = []
    places, first = [], 0
    for constraint in statement.constraints():
        each = 1 if isinstance(constraint, Constraint) else len(constraint.basis(real))
        regions = 1 if isinstance(constraint, Constraint) else constraint.weights.shape[0]
        own = first + np.arange(regions * each).reshape(regions, each)
        first += own.size
        if isinstance(constraint, Constraint) or not constraint.cross:
            kept.append(copy.copy(constraint))
            places.append(own.ravel())
            continue
        labels, touched = next(groups), (constraint.basis(real) != 0).any(axis=1)
        for label in np.unique(labels):
            kept.append(part := copy.copy(constraint))
            part.left, part.right = (
                tuple(side[n] for n in np.flatnonzero(labels == label))
                for side in (constraint.left, constraint.right)
            )
            if constraint.slacks is not None:
                part.slacks = constraint.slacks[:, labels == label][:, :, labels == label]
            places.append(own[:, ~touched[:, labels != label].any(axis=1)].ravel())
    for number, item in enumerate(kept):
        object.__setattr__(item, "name", str(number))
    fewer, rows = (
        Statement(statement.size, statement.dtype, statement.goal, kept),
        np.concatenate(places),
    )
    if not fewer.constraint_count() == len(rows) < first:
        return None
    return Uncrossed(fewer, sp.eye_array(first + 1, format="csc")[:, np.append(rows, first)])


def _source_labels(families: list[Projectors]) -> list[Array]:
    """For each family, labels that are shared by the sources whose unknowns overlap."""
    supports = [
        sp.csr_array((abs(left.matrix).sum(axis=0) + abs(right.matrix).sum(axis=0) > 0)[None])
        for family in families
        for left, right in zip(family.left, family.right, strict=True)
    ]
    touched = sp.vstack(supports, format="csr").astype(float)
    labels = connected_components(touched @ touched.T, directed=False)[1]
    return np.split(labels, np.cumsum([len(family.left) for family in families])[:-1])
