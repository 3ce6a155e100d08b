"""The mirrors of a problem. A grid proposes them, and the problem's own matrices confirm them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array, Matrix
from ...model.symmetry import Mirror
from ...numerics.algebra import probes
from ...solvers.lagrangian.symmetry import are_close, maps_onto
from ..geometry.coverage import find
from .formulation import Formulation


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
        if sources is None or not keeps_equations(formulation, own):
            continue
        permutation = (own.size * sources.permutation[:, None] + own.permutation).ravel()
        whole = Mirror(permutation, np.outer(sources.signs, own.signs).ravel())
        if (images := _function_images(formulation, whole)) is not None:
            formulation = formulation.symmetrised(own, whole, sources, images)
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


def keeps_equations(formulation: Formulation, own: Mirror) -> bool:
    """Whether a mirror of one source's unknowns keeps the physics, whatever the sources are."""
    bands = formulation.bands
    maps = (m for b in bands for m in (b.maps.field, b.maps.polarisation, b.model.inverse_chi))
    return all(_commutes(own, part) for part in maps)


def _function_images(formulation: Formulation, whole: Mirror) -> list[int] | None:
    """Which function each becomes. Those of a worst case may change places, as may requirements."""
    functions, score, images = formulation.functions, formulation.score, []
    for number, function in enumerate(functions):
        peers = range(score.count, len(functions))
        if number < score.count:
            peers = range(score.count * (score.kind == "worst"))
        images.append(
            next((n for n in (number, *peers) if maps_onto(whole, function, functions[n])), -1)
        )
    return (
        images if min(images) >= 0 and all(images[n] == k for k, n in enumerate(images)) else None
    )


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
            match = next(
                ((n, sign) for n, sign in others if are_close(sign * fields[n], image)), None
            )
            if match is None:
                return None
            matches.append((first + match[0], match[1]))
    order, signs = np.transpose(matches)
    undone = (order[order] == np.arange(len(order))).all() and (signs[order] == signs).all()
    return Mirror(order, signs) if undone else None


def _commutes(mirror: Mirror, matrix: Matrix) -> bool:
    point = probes(mirror.size, complex, 1)[:, 0]
    return are_close(mirror(matrix @ point), matrix @ mirror(point))
