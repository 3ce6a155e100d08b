"""The values that each unknown may take, read from the constraints that hold it alone."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
from ...model.limits import whole_limits
from .functions import Constraints

_ROUNDING = 1e-13  # relative; coefficients that agree so closely count as equal


@dataclass(frozen=True)
class Circle:
    """Two unknowns that lie on a circle, such as the parts of a number of unit modulus."""

    pair: Array
    centre: Array
    radius: float

    def towards(self, directions: Array) -> Array:
        """The points that lie in these directions from the centre, a column each."""
        angles = np.arctan2(directions[1], directions[0])
        return np.asarray(
            self.centre[:, None] + self.radius * np.array([np.cos(angles), np.sin(angles)])
        )


@dataclass(frozen=True)
class Domains:
    """Each unknown lies in `[lower, upper]`, and on multiples of its `spacing` if that is not 0.

    The multiples are counted from `origin`. `coupling` lists the constraints that all this does
    not yet express, the circles among them.
    """

    lower: Array
    upper: Array
    spacing: Array
    origin: Array
    circles: list[Circle]
    coupling: Array

    @property
    def discrete(self) -> Array:
        """The unknowns that must choose among separate values."""
        return np.flatnonzero((self.spacing > 0) & (self.lower < self.upper))

    def is_separable(self) -> bool:
        """Whether every constraint is a limit, a choice of values or a circle."""
        return len(self.coupling) == len(self.circles)

    def nearest(self, values: Array, at: Array | slice | int = slice(None)) -> Array:
        """The allowed values nearest to those of the unknowns `at`, which are the last axis."""
        spacing, origin = self.spacing[at], self.origin[at]
        steps = np.round((values - origin) / np.where(spacing, spacing, 1))
        values = np.where(spacing, origin + steps * spacing, values)
        # A step of the spacing may miss the upper value by a rounding error.
        values = np.where(values > self.upper[at] - spacing / 2, self.upper[at], values)
        return np.maximum(values, self.lower[at])


def read_domains(constraints: Constraints, integers: Array) -> Domains:
    """The domains, however their constraints were written."""
    size = constraints.size
    probe = np.random.default_rng(0).uniform(1, 2, size)
    support = sp.csr_array(constraints.jacobian(probe))
    support.eliminate_zeros()
    slopes = sp.csr_array(constraints.jacobian(np.zeros(size)))
    constants, counts = constraints(np.zeros(size)), np.diff(support.indptr)
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    expressed, (rows, j, a, b) = counts == 0, _coefficients(support, constraints, slopes, 1)
    j, a, b, equal = j[:, 0], a[:, 0], b[:, 0], constraints.equal[rows]
    low, high = _roots(a, b, constants[rows])
    usable = np.isfinite(low) & np.isfinite(high) & (equal | (a >= 0))
    low[(a == 0) & ~equal & (b > 0)], high[(a == 0) & ~equal & (b < 0)] = -np.inf, np.inf
    np.maximum.at(lower, j[usable], low[usable])
    np.minimum.at(upper, j[usable], high[usable])
    expressed[rows[usable]] = True

    spacing, origin = np.zeros(size), np.zeros(size)
    spacing[integers] = 1
    lower[integers], upper[integers] = whole_limits(lower[integers], upper[integers])
    j, low, high = (own[usable & equal] for own in (j, low, high))
    spacing[j], origin[j], slack = high - low, low, _ROUNDING * (high - low)
    lower[j], upper[j] = (
        np.where(lower[j] <= low + slack, low, high),
        np.where(upper[j] >= high - slack, high, low),
    )

    circles, free = [], np.isinf(lower) & np.isinf(upper) & (spacing == 0)
    rows, pairs, a, b = _coefficients(support, constraints, slopes, 2)
    probed = support.data[support.indptr[rows, None] + np.arange(2)]
    round_ = np.isclose(
        np.hstack([a, probed]), np.hstack([a[:, ::-1], b + 2 * a * probe[pairs]]), _ROUNDING, 0
    )
    for n in np.flatnonzero(round_.all(axis=1) & (a[:, 0] != 0) & constraints.equal[rows]):
        centre = -b[n] / (2 * a[n])
        if free[pairs[n]].all() and (squared := centre @ centre - constants[rows[n]] / a[n, 0]) > 0:
            circles.append(Circle(pairs[n], centre, np.sqrt(squared)))
            free[pairs[n]] = False
    return Domains(
        lower, np.maximum(lower, upper), spacing, origin, circles, np.flatnonzero(~expressed)
    )


def _coefficients(
    support: sp.csr_array, constraints: Constraints, slopes: sp.csr_array, count: int
) -> tuple[Array, Array, Array, Array]:
    """The constraints on `count` unknowns, with those and their quadratic and linear terms."""
    rows = np.flatnonzero(np.diff(support.indptr) == count)
    columns = support.indices[support.indptr[rows, None] + np.arange(count)]
    if not rows.size:
        return rows, columns, 0.0 * columns, 0.0 * columns
    places = np.repeat(rows, count), columns.ravel()
    squares, linear = (part[places].reshape(-1, count) for part in (constraints.curvatures, slopes))
    return rows, columns, squares, linear


def _roots(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """The real roots of each `a t² + b t + c`, in order; not finite if it has none."""
    discriminant = b * b - 4 * a * c
    half = -(b + np.copysign(np.sqrt(np.maximum(discriminant, 0)), b)) / 2
    roots = np.where(a == 0, -c / b, np.where(half, [half / a, c / half], 0.0)) + 0.0
    low, high = np.sort(np.where(discriminant < -_ROUNDING * b * b, np.nan, roots), axis=0)
    return low, high
