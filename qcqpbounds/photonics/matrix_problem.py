"""Bounds and designs from another solver's matrices."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, as_array, as_matrix, dense
from ..model.errors import InputError
from ..model.quadratic import Objective
from .maxwell.linear import DenseSolver, LinearModel, Solver, StateMaps
from .qcqp.fill_problem import FillProblem
from .qcqp.goals import as_requirements, call_with, listed
from .qcqp.merit import Illumination, Merit, Read, Reading


class MatrixProblem(FillProblem):
    """The best value of an objective when each cell of your own model is empty or filled.

    Give either `green` and `chi`, or `impedance`. The matrices need not be symmetric, and either
    sign convention of time will do.

    Args:
        green: the field on each unknown of a unit polarisation on each, with fixed bodies in place.
            A filled cell obeys `t = chi * (incident + green @ t)`.
        chi: the design material: one number, or one for each unknown.
        impedance: with every cell filled, the currents obey `impedance @ t = incident`.
        incident: the field on each unknown with every cell empty; or a row for each source.
        objective: takes each source's `t` as an expression, and returns `Minimize` or `Maximize`.
        cells: a label for each unknown; those with one label are filled together. A fill runs in
            the order of the sorted labels. By default each unknown is a cell.
        constraints: `"pixel"` for every cell, `"global"`, or a number of cells to a region.
        cross, fill, relative, requirements: as for `PhotonicProblem`, but there is no `fill="any"`.
    """

    _keywords: ClassVar[Mapping[str, str]] = {
        **FillProblem._keywords,
        **{name: name for name in ("green", "chi", "impedance", "incident", "cells")},
    }

    def __init__(
        self,
        *,
        incident: Any,
        objective: Callable[..., Objective],
        green: Any = None,
        chi: Any = None,
        impedance: Any = None,
        cells: Any = None,
        constraints: str | int = "pixel",
        cross: bool = True,
        fill: str = "binary",
        relative: bool = False,
        requirements: Callable[..., Any] | None = None,
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        if (green is None) == (impedance is None) or (green is None) != (chi is None):
            raise InputError("give either green and chi, or impedance")
        if fill == "any":
            raise InputError(
                'fill = "any" needs the outline of a region, and matrices know only their own '
                'cells: use "binary" or "grey"'
            )
        if not callable(objective):
            raise InputError("objective must be a function that returns Minimize or Maximize")
        what = "impedance" if green is None else "green"
        matrix = dense(as_matrix(impedance if green is None else green, what)).astype(complex)
        count = len(matrix)
        if matrix.shape != (count, count):
            raise InputError(f"{what} must be square, but has shape {matrix.shape}")
        fields = np.atleast_2d(as_array(incident, "incident")).astype(complex)
        if fields.shape == (count, 1):
            fields = fields.T
        if fields.ndim != 2 or fields.shape[1] != count or not fields.size:
            raise InputError(
                f"incident has shape {np.shape(incident)}, but needs {count} entries, "
                "or a row of them for each source"
            )
        if green is None:
            # A fill between 0 and 1 then divides each self-impedance.
            own = np.where(matrix.diagonal(), matrix.diagonal(), np.abs(matrix).max() or 1.0)
            matrix, chi = np.diag(own) - matrix, 1 / own
        self._model = _GivenMatrices(matrix, _as_chi(chi, count), _as_cells(cells, count))
        self._incident, self._function = fields.T, objective
        self._requirements = as_requirements(requirements)
        super().__init__(fields.size, constraints, cross, fill, relative)
        self._arguments = arguments
        self._merit  # noqa: B018 (so that a bad objective is refused now)

    @property
    def region_labels(self) -> Array:
        """The constraint region of each cell."""
        block = self.partition if isinstance(self.partition, int) else 1
        return np.arange(self._cell_count) // (
            self._cell_count if self.partition == "global" else block
        )

    def solve(self, fill: Any) -> Array:
        """The polarisations or currents under a fill, with a row for each source."""
        states = self._model.solver(self._checked_fill(fill)).states(self._incident)
        return states[: self._model.size].T

    def advice(self) -> str:
        """What to change when no bound is found."""
        return (
            "Only loss limits the currents. Check that the matrix is passive, and give every "
            "unknown a little loss, such as 1e-6 of its self term."
        )

    @property
    def _cell_count(self) -> int:
        return int(self._model.cells.max()) + 1

    def _state_merit(self) -> Merit:
        count = self._model.size
        reading = partial(Reading, sp.eye_array(count, 2 * count), np.zeros(count))

        def build(read: Read) -> tuple[Objective, list[Any]]:
            currents = [read(number, reading) for number in range(self._incident.shape[1])]
            return call_with(self._function, currents, "the objective"), listed(
                self._requirements, currents
            )

        return Merit.of([Illumination(self._model, self._incident)], build)


class _GivenMatrices(LinearModel):
    def __init__(self, green: Array, chi: Array, cells: Array) -> None:
        self.size, self.cells = len(green), cells
        self.chi, self.inverse_chi = (sp.diags_array(own, format="csr") for own in (chi, 1 / chi))
        identity = sp.eye_array(self.size, format="csr")
        self._maps = StateMaps(identity, np.zeros((0, self.size)), green)

    def solver(self, fill: Array) -> Solver:
        return DenseSolver(self._maps, self.filled(fill), self.empty_states)

    def dense_maps(self) -> StateMaps:
        return self._maps

    def empty_states(self, incident: Array) -> Array:
        return np.vstack([np.zeros_like(incident), incident])


def _as_chi(data: Any, count: int) -> Array:
    chi = as_array(data, "chi")
    if chi.shape not in ((), (count,)) or not chi.all():
        raise InputError(f"chi must be one number or {count} of them, and none may be zero")
    return np.full(count, chi, complex)


def _as_cells(labels: Any, count: int) -> Array:
    if labels is None:
        return np.arange(count)
    if np.shape(labels) != (count,):
        raise InputError(
            f"cells has shape {np.shape(labels)}, but needs a label for each of {count} unknowns"
        )
    return np.asarray(np.unique(labels, return_inverse=True)[1])
