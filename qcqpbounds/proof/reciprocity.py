"""Further sources that light the same structure, and the reciprocity that ties them to the others.

Any field may light a structure, so the added sources need no proof. If two sources obey equations
that are each other's transposes, then `e₁ᵀ t₂ = e₂ᵀ t₁` for their fields and polarisations.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..model.affine import Affine
from ..model.arrays import Array, Matrix, as_array
from ..model.errors import InputError
from ..model.physics import Equations, Physics
from ..model.projectors import Projectors
from ..model.statement import Statement
from .errors import CertificateError

_ROUNDING = 1e-14  # of a matrix's largest entry


@dataclass(frozen=True, eq=False)
class Reciprocity:
    """The record of a tightening. The added sources are numbered after the stated ones.

    Attributes:
        fields: of each added source, on the empty design region.
        partners: the stated source whose equations each added one obeys the transpose of.
        sets: for all sources, a label of those that cross constraints tie it to.
        pairs: the sources between which reciprocity is imposed.
        directions: the problem's functions are moved along each row, by the difference between
            that pair's two sides. It is zero, so no structure's value changes.
    """

    fields: Array
    partners: Array
    sets: Array
    pairs: Array
    directions: Array


def extended(statement: Statement, record: Reciprocity) -> Statement:
    """The problem with the added sources, which every structure meets with the same objective."""
    if (stated := statement.physics) is None:
        raise CertificateError("the problem has no physics to derive reciprocity from")
    _check(record, stated, statement.size)
    width, added = len(stated.nodes), len(record.fields)
    bands, numbers = np.unique(stated.bands[record.partners], return_inverse=True)
    physics = replace(
        stated,
        equations=[*stated.equations, *(transposed(stated.equations[n]) for n in bands)],
        bands=np.append(stated.bands, len(stated.equations) + numbers),
        fields=np.vstack([stated.fields, record.fields]),
        starts=np.append(stated.starts, statement.size + width * np.arange(added)),
        sets=record.sets,
    )
    for a, b in np.unique(physics.bands[record.pairs], axis=0):
        if not are_reciprocal(physics.equations[a], physics.equations[b]):
            raise CertificateError(
                "two paired sources do not obey each other's transposed equations"
            )
    size = statement.size + added * width
    differences = np.zeros((len(record.pairs), size), complex)
    for row, pair in zip(differences, record.pairs, strict=True):
        for sign, (own, other) in ((1, pair), (-1, pair[::-1])):
            polarisation = physics.equations[physics.bands[own]].polarisation
            row[physics.unknowns_of(own)] += sign * (polarisation.T @ physics.fields[other])
    rows = sp.csr_array(differences)
    one = Affine(sp.csr_array(rows.shape), 1.0)
    tie = Projectors(
        one,
        Affine.kept_sparse(rows, 0 * one.offset),
        "each",
        cross=False,
        hint=0,
        name="reciprocity",
    )
    moved = sp.eye_array(statement.size, size) - sp.csr_array(record.directions.T) @ rows
    return statement.substituted(sp.csr_array(moved), physics, [tie])


def transposed(own: Equations) -> Equations:
    """Those in sparse unknowns cannot be transposed, and serve only if they are symmetric."""
    if not _alike(own.polarisation, sp.eye_array(own.field.shape[0])):
        return own
    return replace(own, inverse_chi=sp.csr_array(own.inverse_chi.T), field=own.field.T)


def are_reciprocal(a: Equations, b: Equations) -> bool:
    """Whether the materials and the Green's functions are each other's transposes."""
    sides = b.polarisation.T @ a.field, (a.polarisation.T @ b.field).T
    return _alike(a.inverse_chi, b.inverse_chi.T) and _alike(*sides)


def _alike(a: Matrix, b: Matrix) -> bool:
    return bool(abs(a - b).max() <= _ROUNDING * abs(a).max())


def _check(record: Reciprocity, physics: Physics, size: int) -> None:
    try:
        own = [as_array(part, "it") for part in vars(record).values()]
        stated, added, pairs = len(physics.fields), len(record.fields), len(record.pairs)
    except (InputError, TypeError):
        raise CertificateError("the record of reciprocity must hold finite numbers") from None
    shapes = [(added, len(physics.nodes)), (added,), (stated + added,), (pairs, 2), (pairs, size)]
    numbers = (record.partners, stated), (record.pairs, stated + added)
    if [part.shape for part in own] != shapes or not all(
        part.dtype.kind == "i" and ((part >= 0) & (part < end)).all() for part, end in numbers
    ):
        raise CertificateError("the record of reciprocity does not fit the problem")
