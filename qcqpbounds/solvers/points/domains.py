"""The values that each unknown may take, read from the constraints that hold it alone."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array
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
    expressed, choices = counts == 0, {}
    for row, j, a, b in _coefficients(support, constraints, slopes, 1):
        roots, equal = _roots(a[0], b[0], constants[row]), constraints.equal[row]
        if roots is None or (a[0] < 0 and not equal):
            continue
        if a[0] == 0 and not equal:
            roots = (-np.inf, roots[1]) if b[0] > 0 else (roots[0], np.inf)
        if equal:
            choices[j[0]] = roots
        lower[j], upper[j] = max(lower[j[0]], roots[0]), min(upper[j[0]], roots[1])
        expressed[row] = True

    spacing, origin = np.zeros(size), np.zeros(size)
    spacing[integers] = 1
    lower[integers], upper[integers] = np.ceil(lower[integers]), np.floor(upper[integers])
    for j, (first, second) in choices.items():
        slack = _ROUNDING * (second - first)
        spacing[j], origin[j] = second - first, first
        lower[j], upper[j] = (
            first if lower[j] <= first + slack else second,
            second if upper[j] >= second - slack else first,
        )

    circles, free = [], np.isinf(lower) & np.isinf(upper) & (spacing == 0)
    for row, pair, a, b in _coefficients(support, constraints, slopes, 2):
        slope = support.data[support.indptr[row] : support.indptr[row + 1]]
        round_ = a[0] != 0 and np.allclose(
            [*a, *slope], [*a[::-1], *(b + 2 * a * probe[pair])], _ROUNDING, 0
        )
        if round_ and constraints.equal[row] and free[pair].all():
            centre = -b / (2 * a)
            if (squared := centre @ centre - constants[row] / a[0]) > 0:
                circles.append(Circle(pair, centre, np.sqrt(squared)))
                free[pair] = False
    return Domains(
        lower, np.maximum(lower, upper), spacing, origin, circles, np.flatnonzero(~expressed)
    )


def _coefficients(
    support: sp.csr_array, constraints: Constraints, slopes: sp.csr_array, count: int
) -> list[tuple[int, Array, Array, Array]]:
    """Each constraint on `count` unknowns, with those and their quadratic and linear terms."""
    rows = np.flatnonzero(np.diff(support.indptr) == count)
    if not rows.size:
        return []
    columns = support.indices[support.indptr[rows, None] + np.arange(count)]
    places = np.repeat(rows, count), columns.ravel()
    terms = (part[places].reshape(-1, count) for part in (constraints.curvatures, slopes))
    return list(zip(rows, columns, *terms, strict=True))


def _roots(a: float, b: float, c: float) -> tuple[float, float] | None:
    """The real roots of `a t² + b t + c`, in order."""
    if a == 0:
        return None if b == 0 else (-c / b + 0.0, -c / b + 0.0)
    if (discriminant := b * b - 4 * a * c) < -_ROUNDING * b * b:
        return None
    half = -(b + np.copysign(np.sqrt(max(discriminant, 0)), b)) / 2
    first, second = sorted((half / a + 0.0, c / half + 0.0)) if half else (0.0, 0.0)
    return first, second
