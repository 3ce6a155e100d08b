"""A problem without its cross constraints, whose multipliers are also those of the whole."""

import copy
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..model.arrays import Array, Matrix
from ..model.projectors import Projectors
from ..model.statement import Block, Statement


@dataclass(frozen=True)
class Uncrossed:
    """`embedding` takes the statement's multipliers, with the level, to those of the whole."""

    statement: Statement
    embedding: Matrix


def uncrossed(statement: Statement) -> Uncrossed | None:
    """The problem less the constraints between sources that share no unknown, if there are any.

    A family's sides may also be components of one source's field, and those stay together.
    """
    families = [own for own in statement.families() if own.cross]
    if not any(len(family.left) > 1 for family in families):
        return None
    groups, real = iter(_source_labels(families)), statement.dtype is float
    kept: list[Block] = []
    places, count = [], statement.constraint_count()
    for constraint, span in zip(statement.blocks, statement.spans, strict=True):
        own: Array = np.arange(span.start, span.stop)
        if not (isinstance(constraint, Projectors) and constraint.cross):
            kept.append(constraint)
            places.append(own)
            continue
        own = own.reshape(constraint.weights.shape[0], -1)
        labels, touched = next(groups), (constraint.basis(real) != 0).any(axis=1)
        for label in np.unique(labels):
            kept.append(part := copy.copy(constraint))
            part.name = f"{constraint.name}, sources {label}"
            part.left, part.right = (
                tuple(side[n] for n in np.flatnonzero(labels == label))
                for side in (constraint.left, constraint.right)
            )
            if constraint.slacks is not None:
                part.slacks = constraint.slacks[:, labels == label][:, :, labels == label]
            places.append(own[:, ~touched[:, labels != label].any(axis=1)].ravel())
    fewer, rows = (
        Statement(statement.size, statement.dtype, statement.goal, kept),
        np.concatenate(places),
    )
    if not fewer.constraint_count() == len(rows) < count:
        return None
    return Uncrossed(fewer, sp.eye_array(count + 1, format="csc")[:, np.append(rows, count)])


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
