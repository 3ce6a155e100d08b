"""The record of how further constraints follow from the stated ones.

The proof derives each of them again, so a record cannot state a false one.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from ..model.arrays import Array, Matrix


class Factor(IntEnum):
    """An affine function that a derived constraint multiplies, with its index `i`."""

    UNKNOWN = 0  # ξ[i], of either sign
    LOWER = 1  # ξ[i] - lower[i], which is not negative
    UPPER = 2  # upper[i] - ξ[i], which is not negative
    CONSTRAINT = 3  # minus the linear form i, which is zero or not negative
    ONE = 4  # the constant 1, whatever the index


def _none(*shape: int) -> Array:
    return np.zeros((0, *shape), int)


@dataclass(frozen=True, eq=False)
class Narrowing:
    """How the limits on the unknowns are narrowed further, in stages.

    Attributes:
        whole: unknowns whose limits are rounded to whole numbers.
        cutoff: if it holds a value, points with a worse objective are left out, and the bound is
            no better than that value.
        sums: a row for each sum of constraints that limits are read from. Its columns are the
            objective less the cutoff, the stated constraints, and then `products`.
        products: pairs of factors, with the limits that hold when a stage begins.
        stages: the stage of each sum, in order.
    """

    whole: Array = field(default_factory=_none)
    cutoff: Array = field(default_factory=lambda: np.zeros(0))
    sums: Matrix = None
    products: Array = field(default_factory=lambda: _none(2, 2))
    stages: Array = field(default_factory=_none)


@dataclass(frozen=True, eq=False)
class Cones:
    """Stated constraints that amount to `|w| <= g`, for a vector `w` and an axis `g`, both affine.

    Attributes:
        sources: for each cone, its constraint, the sign that it takes, and the length of `w`.
        rows: each cone's `g`, and then its `w`.
        weights: of the rows' squares.
        supports: for each cone, a sum of linear constraints that shows `g` not to be negative.
    """

    sources: Array = field(default_factory=lambda: _none(3))
    rows: Matrix = None
    weights: Array = field(default_factory=lambda: np.zeros(0))
    supports: Matrix = None

    @property
    def count(self) -> int:
        """The number of their multipliers."""
        return int(np.sum(2 * np.maximum(self.sources[:, 2], 2) - 1))


@dataclass(frozen=True)
class Derivation:
    """What a certificate holds beyond the multipliers of the stated constraints.

    Attributes:
        limit_forms: the constraints from which the limits on the unknowns follow, in order.
        products: pairs of factors, each as its kind and index. A product with an equality is
            zero, and a product of two inequalities is not negative.
        triangles: triples of limits. With `p` the distances from those limits and `q` from the
            opposite ones, `p₁p₂p₃ + q₁q₂q₃` is not negative, and its cubic terms cancel.
        splits: rows `i, j, s, k`. The whole number `n = ξ[i] + s ξ[j] - k` has `n (n - 1) >= 0`.
        multipliers: those of the cones, the products, the triangles and the splits.
        factors: a list of factors, all of whose products are taken.
        coupling: the multipliers of those products, as the upper triangle of a matrix, row by row.
        flat: a row for each direction in `ξ` along which the Lagrangian is exactly constant.
        pivots: for each such direction, an unknown that no other of them moves.
        wary: whether the bound gives up what the rounding of the user's data could be worth.
    """

    limit_forms: Array = field(default_factory=_none)
    products: Array = field(default_factory=lambda: _none(2, 2))
    triangles: Array = field(default_factory=lambda: _none(3, 2))
    multipliers: Array = field(default_factory=lambda: np.zeros(0))
    flat: Matrix = None
    pivots: Array = field(default_factory=_none)
    factors: Array = field(default_factory=lambda: _none(2))
    coupling: Array = field(default_factory=lambda: np.zeros(0))
    splits: Array = field(default_factory=lambda: _none(4))
    cones: Cones = Cones()
    narrowing: Narrowing = Narrowing()
    wary: bool = False

    @property
    def count(self) -> int:
        """The number of derived constraints that have an entry in `multipliers`."""
        return self.cones.count + len(self.products) + len(self.triangles) + len(self.splits)

    @property
    def total(self) -> int:
        """The number of derived constraints, with the products of `factors` that are used."""
        return self.count + int(np.count_nonzero(self.coupling))

    def without_multipliers(self) -> "Derivation":
        """The derived constraints alone and one by one, for another solve."""
        pairs = np.transpose(np.triu_indices(len(self.factors)))[np.flatnonzero(self.coupling)]
        products, nothing = np.vstack([self.products, self.factors[pairs]]), np.zeros(0)
        own = replace(self, products=products, factors=_none(2), coupling=nothing)
        return replace(own, multipliers=nothing, flat=None, pivots=_none())
