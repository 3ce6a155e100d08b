"""What inverse design needs of a problem: a value, a gradient and a priced flip."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix
from ..model.problem import Problem
from ..solvers.result import Result


@runtime_checkable
class Designable(Protocol):
    """A problem whose feasible points are the fills of a design region."""

    fill: str

    def evaluate(self, fill: Array) -> float:
        """The objective under a fill."""

    def gradient(self, fill: Array) -> tuple[float, Array]:
        """The objective, and its derivative by each pixel's fill."""

    def implied_fill(self, result: Result) -> Array:
        """The grey fill that the relaxation suggests."""

    def design_space(self) -> DesignSpace:
        """All else that the search needs."""


@dataclass(frozen=True)
class Grid:
    """The indices `(i, j)` of the design pixels and of the objects' pixels, and their side."""

    design: Array
    fixed: Array
    pitch: float


@dataclass(frozen=True)
class DesignSpace:
    """A design region, and the parts of its physics that only the search uses.

    Attributes:
        sign: 1 if the objective is minimised, and -1 if it is maximised.
        positions: the centres of the design pixels.
        orbits: labels the pixels that are images under mirrors which keep every source.
        covering: the problem, bounded over `"binary"` or `"grey"` fills.
        checked: a user's fill as one number for each pixel.
        response: the dense model that prices flips.
    """

    sign: float
    grid: Grid
    positions: Array
    orbits: Array
    covering: Callable[[str], Problem]
    checked: Callable[[Array], Array]
    response: Callable[[], Response]


@dataclass(frozen=True)
class Response:
    """A cost to minimise, `constant + Σ Re(linear[a] · t[a]) + weights[a] t[a]ᴴ quadratic t[a]`.

    `t[a] = chi * fill * (fields[a] + green t[a])` is the polarisation under source `a`.
    """

    green: Array
    fields: Array
    chi: complex
    linear: Array
    quadratic: Array | None
    weights: Array
    constant: float

    def tied(self, orbits: Array) -> Response:
        """The response when the mirror images in each orbit share one fill."""
        basis: Matrix = sp.csr_array(
            (np.bincount(orbits)[orbits] ** -0.5, (orbits, np.arange(len(orbits))))
        )
        quadratic = None if self.quadratic is None else basis @ self.quadratic @ basis.T
        green, fields, linear = (
            basis @ self.green @ basis.T,
            self.fields @ basis.T,
            self.linear @ basis.T,
        )
        return Response(green, fields, self.chi, linear, quadratic, self.weights, self.constant)
