"""Forward solves of the integral equation that need only products with the Green's matrix."""

from collections.abc import Callable

import numpy as np

from ....model.arrays import Array, Matrix
from ....model.errors import TooLargeError

_TOLERANCE = 1e-8  # of the residual; a good cloak leaves about 1e-4 of the bare extinction
_MOST_STEPS = 20_000
_NEGLIGIBLE_FILL = 1e-12
_SHIFT = 0.1j  # keeps the preconditioner regular where a single cell resonates


class IterativeSolver:
    """Solves `(inverse_chi - G) p = incident` on the elements that hold material.

    The matrix is complex symmetric, so the conjugate orthogonal conjugate residual method needs
    one product a step and stores no basis.
    """

    def __init__(
        self, green: Callable[[Array], Array], inverse_chi: Matrix, fill: Array, self_field: Matrix
    ) -> None:
        self._green, self._count, self._size = green, len(fill), inverse_chi.shape[0]
        present = np.append(fill > _NEGLIGIBLE_FILL, np.ones(self._size - len(fill), bool))
        self._active = np.flatnonzero(present)
        self._inverse_chi = inverse_chi[self._active][:, self._active]
        local = np.abs((inverse_chi - self_field).diagonal()[self._active] - _SHIFT)
        self._preconditioner = 1 / local

    def states(self, incident: Array) -> Array:
        """The state that each column of incident fields gives."""
        return np.column_stack([self._state(column) for column in incident.T])

    def adjoints(self, slopes: Array) -> Array:
        """By reciprocity, the design region's field when the slopes act as sources."""
        fields = []
        for slope in slopes.T:
            impressed = np.pad(slope[self._size :], (0, self._size - self._count))
            fields.append(self._state(slope[: self._size] + self._green(impressed))[self._size :])
        return np.column_stack(fields)

    def _state(self, incident: Array) -> Array:
        polarisation = self._spread(self._solve(incident[self._active].astype(complex)))
        field = incident + self._green(polarisation) if polarisation.any() else incident
        return np.append(polarisation, field[: self._count])

    def _spread(self, values: Array) -> Array:
        whole = np.zeros(self._size, complex)
        whole[self._active] = values
        return whole

    def _apply(self, values: Array) -> Array:
        return np.asarray(
            self._inverse_chi @ values - self._green(self._spread(values))[self._active]
        )

    def _solve(self, residual: Array) -> Array:
        solution, goal = np.zeros_like(residual), _TOLERANCE * np.linalg.norm(residual)
        direction, image, previous = np.zeros_like(residual), np.zeros_like(residual), 1.0
        for _ in range(_MOST_STEPS):
            if np.linalg.norm(residual) <= goal:
                return solution
            search = self._preconditioner * residual
            moved = self._apply(search)
            overlap = search @ moved
            direction = search + overlap / previous * direction
            image = moved + overlap / previous * image
            length, previous = overlap / (image @ (self._preconditioner * image)), overlap
            solution += length * direction
            residual = residual - length * image
        raise TooLargeError(
            f"a forward solve with {len(residual):,} unknowns did not converge in "
            f"{_MOST_STEPS:,} steps: lower the resolution or `subcells`, or add loss"
        )
