"""The implied inequalities that a relaxed solution violates most."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, scale_rows
from ...proof.record import Factor
from .implied import Structure

_MOST_FACTORS = 4000  # whose products are looked at together; the nearest to zero are taken
_MOST_TRIPLES = 2e8  # looked at in a round; past that, a sample of the unknowns are corners
_CROWDING = 6  # times its even share of the cuts, that one unknown may come first in
_SIDES = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]])  # 1 is a lower limit


@dataclass(frozen=True)
class Cuts:
    """Products of two inequalities, triangles and splits, as a derivation records them."""

    products: Array
    triangles: Array
    splits: Array

    def __len__(self) -> int:
        return sum(map(len, vars(self).values()))

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(*map(np.vstack, zip(vars(self).values(), vars(other).values(), strict=True)))

    def __getitem__(self, kept: Array) -> "Cuts":
        return Cuts(*map(np.compress, self.apart(kept), vars(self).values(), [0] * 3))

    def apart(self, values: Array) -> list[Array]:
        """A value for each cut, by their kinds."""
        return np.split(values, np.cumsum([len(self.products), len(self.triangles)]))

    def keys(self) -> Array:
        """A number for each cut, which is the same however it is written."""
        splits = -1 - np.abs(self.splits @ [1, 2**18, 2**37, 2**39])
        return np.concatenate([keys_of(self.products), keys_of(self.triangles), splits])


NO_CUTS = Cuts(np.zeros((0, 2, 2), int), np.zeros((0, 3, 2), int), np.zeros((0, 4), int))


class Separator:
    """Cuts are measured with each factor divided by its range, so that they compare."""

    def __init__(
        self, structure: Structure, scale: Array, whole: Array, effort: float = 1.0
    ) -> None:
        self._structure, self._random = structure, np.random.default_rng(0)
        widths = np.where(structure.boxed, structure.upper - structure.lower, 2 * scale)
        self._widths = np.where(widths > 0, widths, scale)
        self._factors = structure.one_sided_factors(structure.curved)
        self._corners = np.flatnonzero(structure.curved & structure.boxed & (widths > 0))
        self._most_factors, self._most_triples = (
            int(_MOST_FACTORS * effort**0.5),
            _MOST_TRIPLES * effort,
        )
        if effort < 1:
            self._corners = self._random.permutation(self._corners)[
                : int(self._most_triples ** (1 / 3))
            ]
        self._whole = whole[structure.curved[whole] & (widths[whole] > 0)][
            : self._most_factors // 4
        ]
        identity = sp.eye_array(len(widths), format="csr")
        lower, upper = (
            np.nan_to_num(own, posinf=0, neginf=0) for own in (structure.lower, structure.upper)
        )
        limits = [sp.hstack([identity, -lower[:, None]]), sp.hstack([-identity, upper[:, None]])]
        table = sp.vstack([*limits, -structure.linear], format="csr")
        self._ranges = np.sqrt(table[:, :-1].power(2) @ self._widths**2)
        self._table = scale_rows(1 / np.where(self._ranges > 0, self._ranges, 1.0), table)

    def most_violated(self, factor: Array, count: int, least: float) -> Cuts:
        """Up to `count` cuts that `factor @ factor.T` violates by more than `least`."""
        products, product_values = self._products(factor, count)
        triangles, triangle_values = self._triangles(factor, count, least)
        splits, split_values = self._splits(factor, count)
        values = np.concatenate([product_values, triangle_values, split_values])
        chosen = np.zeros(len(values), bool)
        chosen[_smallest(values, count)] = True
        return Cuts(products, triangles, splits)[chosen & (values < -least)]

    def slacks(self, cuts: Cuts, factor: Array) -> Array:
        """How far each cut is from being violated."""
        first, second = (self._rows(cuts.products[:, n]) @ factor for n in range(2))
        p = [self._rows(cuts.triangles[:, n]) @ factor for n in range(3)]
        triangles = 1 + sum(np.vecdot(p[n], p[n - 1]) - p[n][:, 0] for n in range(3))
        i, j, sign, below = cuts.splits.T
        whole = factor[i] + sign[:, None] * factor[j] - np.outer(below, factor[-1])
        return np.concatenate(
            [np.vecdot(first, second), triangles, np.vecdot(whole, whole - factor[-1])]
        )

    def sizes(self, cuts: Cuts) -> Array:
        """By what each cut was divided."""
        sizes = (
            self._ranges[self._places(own)].prod(axis=1) for own in (cuts.products, cuts.triangles)
        )
        return np.concatenate([*sizes, np.ones(len(cuts.splits))])

    def all_products(self, most: int) -> Array:
        """The products of all pairs of factors, if they are at most so many."""
        count = len(self._factors) * (len(self._factors) ** 2 <= 2 * most)
        return np.asarray(self._factors[np.transpose(np.triu_indices(count, 1))])

    def _splits(self, factor: Array, count: int) -> tuple[Array, Array]:
        """Of each whole unknown, and of the sums and differences of two that have many values."""
        own, widths = self._whole, (self._structure.upper - self._structure.lower)[self._whole]
        first, second = np.triu_indices(len(own), 1)
        wide = np.maximum(widths[first], widths[second]) > 1
        first, second, each = first[wide], second[wide], np.arange(len(own))
        i, j = np.concatenate([each, first, first]), np.concatenate([each, second, second])
        sign = np.repeat([0, 1, -1], [len(own), len(first), len(first)])
        mean, spread = factor[own, 0], factor[own, 1:] @ factor[own, 1:].T
        below = np.floor(np.clip(centre := mean[i] + sign * mean[j], -1e15, 1e15))
        values = spread[i, i] + 2 * sign * spread[i, j] + sign**2 * spread[j, j]
        values += (centre - below) * (centre - below - 1)
        worst = _smallest(values, count // 2 + 1)
        return np.column_stack([own[i], own[j], sign, below.astype(int)])[worst], values[worst]

    def _rows(self, factors: Array) -> Matrix:
        return self._table[self._places(factors)]

    def _places(self, factors: Array) -> Array:
        return np.asarray((factors[..., 0] - Factor.LOWER) * len(self._widths) + factors[..., 1])

    def _products(self, factor: Array, count: int) -> tuple[Array, Array]:
        values = self._rows(self._factors) @ factor
        near = _smallest(values[:, 0], self._most_factors)
        first, second = np.triu_indices(len(near), 1)
        products = (values[near] @ values[near].T)[first, second]
        worst = _smallest(products, count)
        return self._factors[near[np.column_stack([first[worst], second[worst]])]], products[worst]

    def _triangles(self, factor: Array, count: int, least: float) -> tuple[Array, Array]:
        corners = self._random.permutation(self._corners)
        signs = 2 * (factor[corners] - np.outer(self._structure.lower[corners], factor[-1]))
        signs = signs / self._widths[corners, None] - factor[-1]
        found, values = violated_triangles(signs @ signs.T, count, least, self._most_triples)
        found[:, :, 1] = corners[found[:, :, 1]]
        return found, values


def violated_triangles(
    moments: Array, count: int, least: float, most: float = _MOST_TRIPLES
) -> tuple[Array, Array]:
    """The worst triangles and their values, given the products of unknowns that lie in [-1, 1]."""
    c, size, limit = moments.astype(np.float32), len(moments), -1 - 4 * least
    triples, values = [np.zeros((0, 3), int)], [np.zeros(0)]
    for i in range(min(size - 2, int(most / max(size, 1) ** 2) + 1)):
        edge, rest = c[i, i + 1 :], c[i + 1 :, i + 1 :]
        sums = np.minimum(rest - np.abs(edge + edge[:, None]), -rest - np.abs(edge - edge[:, None]))
        j, k = np.nonzero(sums < limit)
        j, k = j[j < k], k[j < k]
        # No one unknown may take all places, or the cuts would repeat one another.
        worst = _smallest(sums[j, k], max(_CROWDING * count // size, 1))
        triples.append(
            np.column_stack([np.full(len(worst), i), i + 1 + j[worst], i + 1 + k[worst]])
        )
        values.append(sums[j, k][worst])
    worst = _smallest(every := np.concatenate(values), count)
    i, j, k = (chosen := np.vstack(triples)[worst]).T
    sums = (_SIDES * _SIDES.prod(axis=1, keepdims=True)) @ [c[j, k], c[i, k], c[i, j]]
    kinds = np.where(_SIDES[sums.argmin(axis=0)] > 0, Factor.LOWER, Factor.UPPER)
    return np.stack([kinds, chosen], axis=2), (1 + every[worst]) / 4


def keys_of(cuts: Array) -> Array:
    """A number for each product or triangle, which is the same however it is written."""
    if cuts.shape[1] == 3:  # all three sides may be exchanged for the opposite ones
        first = np.take_along_axis(cuts[:, :, 0], cuts[:, :, 1].argmin(axis=1)[:, None], 1)
        cuts = np.stack([cuts[:, :, 0] == first, cuts[:, :, 1]], axis=2)
    return np.asarray(np.sort(cuts @ [1, 8], axis=1) @ 2 ** (21 * np.arange(cuts.shape[1])))


def _smallest(values: Array, count: int) -> Array:
    return np.argpartition(values, count)[:count] if len(values) > count else np.arange(len(values))
