"""Which adjoint sources to add to a design problem, and which mirrors then hold."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from ...model.arrays import Array, Matrix
from ...model.physics import Physics
from ...model.quadratic import Quadratic
from ...model.statement import Statement
from ...model.symmetry import Mirror
from ...numerics.algebra import low_rank
from ...proof.reciprocity import Reciprocity, are_reciprocal
from ..lagrangian.lifting import lift
from ..lagrangian.symmetry import actions_of, are_close

_MOST_AMPLITUDES = 3  # of one source; cross constraints grow with their square
_MOST_CROSSED = 8000  # constraints, up to which the stated sources stay tied to one another
_DEPENDENT = 1e-8


def adjoint_sources(statement: Statement) -> Reciprocity | None:
    """A source for each amplitude that the problem reads, unless reciprocity would say nothing."""
    physics = statement.physics
    assert physics is not None
    ranges = [_range(own) for own in physics.functions]
    fields, bands, stated = list(physics.fields), list(physics.bands), len(physics.fields)
    partners: list[int] = []
    pairs, directions = [], []
    symmetric = [are_reciprocal(own, own) for own in physics.equations]
    for source, band in enumerate(physics.bands):
        equations, own = physics.equations[band], physics.unknowns_of(source)
        rows, movable = _amplitudes(physics, ranges, own)
        if not rows.size:
            continue
        span = spsolve(sp.csc_array(equations.polarisation.T, dtype=complex), rows)
        span = _independent(span.reshape(rows.shape))
        known = [
            n for n in range(len(fields)) if bands[n] == band and (symmetric[band] or n >= stated)
        ]
        chosen: list[int] = []
        for number, field in _candidates(physics, fields, known, span, source):
            tried = np.transpose([*(fields[n] for n in chosen), field])
            if _independent(np.hstack([span, field[:, None]])).shape[1] == span.shape[1] and (
                _independent(tried).shape[1] > len(chosen)
            ):
                chosen.append(len(fields) if number is None else number)
                if number is None:
                    fields, bands, partners = [*fields, field], [*bands, band], [*partners, source]
        # Half the difference turns an amplitude into the mean of its two forms.
        readings = (equations.polarisation.T @ np.transpose([fields[n] for n in chosen])).T
        pivots = scipy.linalg.qr(readings, mode="r", pivoting=True)[1][: len(chosen)]
        halves = np.zeros((len(chosen), statement.size), complex)
        halves[:, own.start + pivots] = movable * np.linalg.inv(readings[:, pivots]).T / 2
        pairs += [(source, number) for number in chosen if number != source]
        directions += [row for row, n in zip(halves, chosen, strict=True) if n != source]
    if not pairs:
        return None
    added = np.reshape(fields[stated:], (len(partners), len(physics.nodes)))
    sets = _sets(physics, pairs, len(fields))
    return Reciprocity(
        added, np.array(partners, int), sets, np.array(pairs, int), np.array(directions)
    )


def is_no_looser(physics: Physics, record: Reciprocity) -> bool:
    """Whether the relaxation keeps every stated constraint, and every square as it was."""
    stated = record.sets[: len(physics.sets)]
    tied = len(np.unique(np.c_[physics.sets, stated], axis=0)) == len(np.unique(physics.sets))
    squares = any(own.matrix is not None and abs(own.matrix).max() for own in physics.functions)
    return tied and not (squares and record.directions.any())


def mirrors_of_constraints(statement: Statement) -> list[tuple[Mirror, Matrix]]:
    """The mirrors that only reorder the constraints, each with what it does to the multipliers."""
    physics = statement.physics
    assert physics is not None
    proposed = []
    for own in physics.mirrors:
        permutation, signs = np.arange(statement.size), np.ones(statement.size)
        for source, field in enumerate(physics.fields):
            images = itertools.product([source, *range(len(physics.fields))], (1, -1))
            band = physics.equations[physics.bands[source]].field
            found = (
                (n, sign)
                for n, sign in images
                if are_close(own(field), sign * physics.fields[n])
                and physics.equations[physics.bands[n]].field[0, 0] == band[0, 0]
            )
            other, sign = next(found, (source, 1))
            permutation[physics.unknowns_of(source)] = physics.starts[other] + own.permutation
            signs[physics.unknowns_of(source)] = sign * own.signs
        if (permutation[permutation] == np.arange(statement.size)).all() and (
            signs[permutation] == signs
        ).all():
            proposed.append(Mirror(permutation, signs))
    return actions_of(lift(statement.minimising(Quadratic())).dual, proposed) if proposed else []


def _range(function: Quadratic) -> Array | None:
    """Columns whose conjugates read all that a function's products depend on, if they are few."""
    found = low_rank(function.matrix, _MOST_AMPLITUDES * 8)
    return None if found is None else found[1]


def _amplitudes(physics: Physics, ranges: list[Array | None], own: slice) -> tuple[Array, bool]:
    """What the problem reads of a source, a column each; and whether it reads nothing else."""
    linear = [f.linear[own, None] for f in physics.functions if f.linear is not None]
    none = np.zeros((len(physics.nodes), 0))
    curved = [
        basis[own] * (np.linalg.norm(basis[own], axis=0) > _DEPENDENT)
        for basis in ranges
        if basis is not None and basis.size
    ]
    every = _independent(np.hstack([none, *curved, *linear])).conj()
    if all(basis is not None for basis in ranges) and every.shape[1] <= _MOST_AMPLITUDES:
        dense = not sp.issparse(
            physics.equations[0].field
        )  # or the moved squares would not be sparse
        return every, dense or not any(basis.any() for basis in curved)
    every = _independent(np.hstack([none, *linear])).conj()
    return (every if every.shape[1] <= _MOST_AMPLITUDES else none), False


def _independent(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    if not lengths.any():
        return columns[:, :0]
    return np.asarray(scipy.linalg.orth(columns[:, lengths > 0] / lengths[lengths > 0], _DEPENDENT))


def _candidates(
    physics: Physics, fields: list[Array], known: list[int], span: Array, source: int
) -> Iterator[tuple[int | None, Array]]:
    """Sources that exist, then their mirror images, then fields that are even or odd."""
    yield from ((number, fields[number]) for number in sorted(known, key=lambda n: n != source))
    yield from ((None, mirror(fields[n])) for n in known for mirror in physics.mirrors)
    blend = np.zeros((span.shape[1],) * 2, complex)
    for number, mirror in enumerate(physics.mirrors):
        images = span.T.conj() @ (mirror.signs[:, None] * span[mirror.permutation])
        blend += 0.5**number * images * np.allclose(images @ images, np.eye(len(images)))
    size = np.linalg.norm(fields[source]) or 1.0
    yield from ((None, size * span @ vector) for vector in np.linalg.eigh(blend)[1].T)


def _sets(physics: Physics, pairs: list[tuple[int, int]], count: int) -> Array:
    """Paired sources are always tied, and the stated ties stay if they are affordable."""
    leaders = np.unique(physics.sets, return_index=True, return_inverse=True)
    stated = list(enumerate(leaders[1][leaders[2]]))
    regions = np.max(physics.nodes if physics.regions is None else physics.regions) + 1
    for links in (pairs + stated, pairs):
        graph = sp.csr_array((np.ones(len(links)), tuple(np.transpose(links))), (count, count))
        labels = connected_components(graph, directed=False)[1].astype(int)
        each = np.bincount(labels).max() * np.bincount(physics.nodes).max()
        if 2 * regions * each**2 <= _MOST_CROSSED:
            break
    return np.asarray(labels)
