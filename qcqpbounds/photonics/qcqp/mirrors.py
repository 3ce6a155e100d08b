"""The mirrors of a problem. A grid proposes them, and the problem's own matrices confirm them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array, Matrix
from ...model.quadratic import Quadratic
from ...model.symmetry import Mirror
from ...numerics.algebra import probes
from ..geometry.coverage import find
from .formulation import Formulation

_MATCH = 1e-10  # relative; above the rounding of a factorisation, and below the solver's own check


@dataclass(frozen=True, eq=False)
class GridMirror:
    """A reflection or half turn of space, and what it does to one source's unknowns."""

    matrix: Array
    unknowns: Mirror


def grid_mirrors(cells: Array, components: Sequence[int], regions: Array) -> Iterator[GridMirror]:
    """The mirrors about the design region's centre that keep its cells and their regions."""
    doubled = 2 * cells - cells.min(axis=0) - cells.max(axis=0)
    count = len(components)
    for matrix in _involutions(cells.shape[1]):
        images = find(doubled, doubled @ matrix)
        if (images < 0).any():
            continue
        if len(np.unique(regions * len(cells) + regions[images])) != regions.max() + 1:
            continue
        turn = matrix if count > 1 else np.ones((1, 1), int)
        permutation = (count * images[:, None] + np.abs(turn).argmax(axis=1)).ravel()
        signs = np.tile(turn.sum(axis=1), len(cells))
        if (permutation != np.arange(len(signs))).any() or (signs != signs[0]).any():
            yield GridMirror(matrix, Mirror(permutation, signs))


def confirmed(
    formulation: Formulation, candidates: Iterable[GridMirror]
) -> tuple[Formulation, list[Mirror], int]:
    """The formulation made exactly symmetric, mirrors that generate its group, and its size."""
    mirrors: list[Mirror] = []
    group: list[Array] = []
    for candidate in candidates:
        matrix, own = candidate.matrix, candidate.unknowns
        if any((matrix == other).all() for other in group):
            continue
        sources = _source_mirror(formulation, own)
        maps = [m for band in formulation.bands for m in (band.maps.field, band.maps.polarisation)]
        maps += [band.model.inverse_chi for band in formulation.bands]
        if sources is None or not all(_commutes(own, part) for part in maps):
            continue
        permutation = (own.size * sources.permutation[:, None] + own.permutation).ravel()
        whole = Mirror(permutation, np.outer(sources.signs, own.signs).ravel())
        if keeps(whole, formulation.objective):
            formulation = formulation.symmetrised(own, whole, sources)
            mirrors.append(whole)
            group = generated([*group, matrix])
    return formulation, mirrors, max(len(group), 1)


def generated(matrices: Sequence[Array]) -> list[Array]:
    """All products of some reflections of space."""
    found = list(matrices)
    known = {matrix.tobytes() for matrix in found}
    for element in found:
        for product in (element @ matrix for matrix in matrices):
            if product.tobytes() not in known:
                known.add(product.tobytes())
                found.append(product)
    return found


def keeps(mirror: Mirror, function: Quadratic) -> bool:
    """Whether the mirror leaves the function as it is."""
    if function.linear is not None and not _close(mirror(function.linear), function.linear):
        return False
    return function.matrix is None or _commutes(mirror, function.matrix)


def _involutions(dimensions: int) -> list[Array]:
    """The signed permutations that undo themselves: flips first, then swaps, then half turns."""
    identity, found = np.eye(dimensions, dtype=int), []
    for order in itertools.permutations(range(dimensions)):
        for signs in itertools.product((1, -1), repeat=dimensions):
            matrix = identity[list(order)] * signs
            if (matrix == matrix.T).all() and (matrix != identity).any():
                found.append(matrix)
    return sorted(found, key=lambda matrix: -matrix.trace())


def _source_mirror(formulation: Formulation, own: Mirror) -> Mirror | None:
    """The source of the same frequency that each one's image is, and with which sign."""
    matches: list[tuple[int, int]] = []
    for band in formulation.bands:
        fields, first = band.fields.T, len(matches)
        for number, field in enumerate(fields):
            image = own(field)
            others = itertools.product([number, *range(len(fields))], (1, -1))
            match = next(((n, sign) for n, sign in others if _close(sign * fields[n], image)), None)
            if match is None:
                return None
            matches.append((first + match[0], match[1]))
    order, signs = np.transpose(matches)
    undone = (order[order] == np.arange(len(order))).all() and (signs[order] == signs).all()
    return Mirror(order, signs) if undone else None


def _commutes(mirror: Mirror, matrix: Matrix) -> bool:
    point = probes(mirror.size, complex, 1)[:, 0]
    return _close(mirror(matrix @ point), matrix @ mirror(point))


def _close(a: Array, b: Array) -> bool:
    return bool(np.abs(a - b).max() <= _MATCH * np.abs(b).max())
