"""Groups of signed permutations, and the blocks into which they split a symmetric matrix.

A matrix with at most one entry, 1 or -1, in each row is held as an array of *labels*: the row's
column, counted from one, times its sign, or zero for an empty row.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix

_LARGEST_GROUP = 96  # a cube's, with a change of sign; only commuting mirrors may make a larger one


def times(a: Array, b: Array) -> Array:
    """The product of two matrices."""
    return np.asarray(np.sign(a) * b[np.abs(a) - 1])


def commute(a: Array, b: Array, sign: int = 1) -> bool:
    """Whether `a b = sign b a`."""
    return np.array_equal(times(a, b), sign * times(b, a))


def as_matrix(labels: Array, columns: int | None = None) -> Matrix:
    """The sparse matrix."""
    rows = np.flatnonzero(labels)
    entries = np.sign(labels[rows]).astype(float), (rows, np.abs(labels[rows]) - 1)
    return sp.csr_array(entries, (len(labels), columns or np.abs(labels).max()))


def normalised(labels: Array, power: float = 0.5) -> Matrix:
    """The sparse matrix, with each column divided by this power of its number of entries."""
    return sp.csr_array(
        as_matrix(labels) @ sp.diags_array(np.bincount(np.abs(labels))[1:] ** -float(power))
    )


def leaders(labels: Array) -> Array:
    """The first row of each column."""
    columns, firsts = np.unique(np.abs(labels), return_index=True)
    return np.asarray(firsts[columns > 0])


def invariants(elements: list[Array]) -> Array:
    """A basis of the vectors that a whole group keeps: the signed sum over each orbit."""
    stack = np.array(elements)
    first = np.abs(stack).min(axis=0)
    signs = (stack == first).any(axis=0).astype(int) - (stack == -first).any(axis=0)
    return np.asarray(signs * (np.searchsorted(np.unique(first[signs != 0]), first) + 1))


@dataclass(frozen=True)
class Group:
    """Each element as it acts on the unknowns, and on the constraints. The identity is first."""

    elements: list[Array]
    actions: list[Array]
    generators: tuple[tuple[Array, Array], ...] = ()

    def with_generator(self, element: Array, action: Array) -> "Group":
        """The group that this one and a further element generate, unless that is too large."""
        generators = (*self.generators, (element, action))
        pairs = list(zip(self.elements, self.actions, strict=True))
        known = {own.tobytes() for own in self.elements}
        for own, own_action in pairs:
            for generator, generator_action in generators:
                if (new := times(generator, own)).tobytes() not in known:
                    known.add(new.tobytes())
                    pairs.append((new, times(generator_action, own_action)))
            if len(pairs) > max(_LARGEST_GROUP, 2 * len(self.elements)):
                return self
        return Group([own for own, _ in pairs], [own for _, own in pairs], generators)

    def blocks(self, components: Array) -> list[Array]:
        """Bases of blocks that are all definite only if a matrix with this symmetry is.

        The first holds the invariant vectors. Of blocks that are copies of each other, one is kept.
        `components` labels rows that the matrix does not link, with -1 for the constant's.
        """
        found, seen = [invariants(self.elements)], {-1}
        for component, row in zip(*np.unique(components, return_index=True), strict=True):
            if component not in seen:
                seen.update(components[abs(element[row]) - 1] for element in self.elements)
                inside = components == component
                found += self._varying_blocks(np.cumsum(inside) * inside)
        return found

    def images(self, basis: Array) -> list[int]:
        """An element for each different image of a basis, where the sign makes no difference."""
        first: dict[bytes, int] = {}
        for number, element in enumerate(self.elements):
            image = times(element, basis)
            first.setdefault((image * np.sign(image[image != 0][0])).tobytes(), number)
        return list(first.values())

    def _varying_blocks(self, basis: Array) -> list[Array]:
        """The span of a basis, halved by one mirror after another, less its invariant part."""
        rows, identity = leaders(basis), np.arange(1, np.abs(basis).max() + 1)
        within = []
        for element in self.elements:
            image = times(element, basis)
            own = image[rows] * np.sign(basis[rows])
            if own.all() and np.array_equal(times(basis, own), image):
                within.append(own)
        mirrors = [
            own
            for own in within
            if np.array_equal(times(own, own), identity) and np.ptp(own * 1.0 / identity)
        ]
        if not mirrors:
            return [] if all(np.array_equal(own, identity) for own in within) else [basis]
        mirror = max(mirrors, key=lambda own: sum(commute(own, other) for other in within))
        # An element that exchanges the two halves makes one a copy of the other.
        parities = (1,) if any(commute(mirror, other, -1) for other in within) else (1, -1)
        halves = [times(basis, invariants([identity, parity * mirror])) for parity in parities]
        return [block for half in halves for block in self._varying_blocks(half)]
