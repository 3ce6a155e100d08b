"""Forward solves of the integral equation that need only products with the Green's matrix."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from ....model.arrays import Array, Matrix
from ....model.errors import TooLargeError
from ....numerics.clock import check_time

# The relative residual that is accepted, from each number of steps on. In a good conductor a few
# surface modes converge very slowly, and move the result little.
PRECISE = ((0, 1e-8), (2000, 1e-5), (4000, 1e-3))
ROUGH = ((0, 1e-4), (300, 1e-2), (600, 3e-2))
_MOST_STEPS = 6000
_NEGLIGIBLE_FILL = 1e-12
_SHIFT = 0.1j  # keeps the preconditioner regular where a single cell resonates


class IterativeSolver:
    """Solves `(inverse_chi - G) p = incident` on the elements that hold material.

    The matrix is complex symmetric, so the conjugate orthogonal conjugate residual method needs
    one product a step and stores no basis.

    Args:
        self_field: an estimate of the diagonal of `G`.
        tolerances: `PRECISE` or `ROUGH`.
        solve_objects: if given, an exact solver for the objects alone, to precondition with.
        transposed: the product with the transpose of `G`, if that differs. The method then solves
            both systems together, as one that is symmetric.
    """

    def __init__(
        self,
        green: Callable[[Array], Array],
        inverse_chi: Matrix,
        fill: Array,
        self_field: Array,
        tolerances: Sequence[tuple[int, float]],
        solve_objects: Callable[[Array], Array] | None,
        transposed: Callable[[Array], Array] | None = None,
    ) -> None:
        self._green, self._count, self._size = green, len(fill), inverse_chi.shape[0]
        self._transposed = transposed
        self._tolerances, self._solve_objects = tolerances, solve_objects
        present = np.append(fill > _NEGLIGIBLE_FILL, np.ones(self._size - len(fill), bool))
        self._active = np.flatnonzero(present)
        self._inverse_chi = inverse_chi[self._active][:, self._active]
        self._diagonal = np.abs((inverse_chi.diagonal() - self_field)[self._active] - _SHIFT)

    def states(self, incident: Array) -> Array:
        """The state that each column of incident fields gives."""
        return np.column_stack([self._state(column) for column in incident.T])

    def adjoints(self, slopes: Array) -> Array:
        """By reciprocity, the design region's field when the slopes act as sources."""
        fields, own = [], copy.copy(self)
        if self._transposed is not None:
            own._green, own._transposed = self._transposed, self._green
        for slope in slopes.T:
            impressed = np.pad(slope[self._size :], (0, self._size - self._count))
            fields.append(own._state(slope[: self._size] + own._green(impressed))[self._size :])
        return np.column_stack(fields)

    def _state(self, incident: Array) -> Array:
        wanted = incident[self._active].astype(complex)
        wanted = wanted if self._transposed is None else np.append(wanted.conj(), wanted)
        polarisation = self._spread(self._solve(wanted)[: len(self._active)])
        field = incident + self._green(polarisation) if polarisation.any() else incident
        return np.append(polarisation, field[: self._count])

    def _spread(self, values: Array) -> Array:
        whole = np.zeros(self._size, complex)
        whole[self._active] = values
        return whole

    def _apply(self, values: Array) -> Array:
        def product(green: Callable[[Array], Array], own: Array) -> Array:
            return np.asarray(self._inverse_chi @ own - green(self._spread(own))[self._active])

        if self._transposed is None:
            return product(self._green, values)
        first, second = np.split(values, 2)
        return np.append(product(self._transposed, second), product(self._green, first))

    def _precondition(self, values: Array) -> Array:
        if self._transposed is not None:
            return np.asarray((values.reshape(2, -1)[::-1] / self._diagonal).ravel())
        result = values / self._diagonal
        if self._solve_objects is not None:
            first = len(values) - (self._size - self._count)
            result[first:] = self._solve_objects(values[first:])
        return np.asarray(result)

    def _solve(self, residual: Array) -> Array:
        solution, size = np.zeros_like(residual), np.linalg.norm(residual)
        search = self._precondition(residual)
        direction, image, previous = np.zeros_like(residual), np.zeros_like(residual), 1 + 0j
        for step in range(_MOST_STEPS):
            accepted = max(own for first, own in self._tolerances if step >= first)
            if np.linalg.norm(residual) <= accepted * size:
                return solution
            check_time()
            moved = self._apply(search)
            overlap = complex(search @ moved)
            direction = search + overlap / previous * direction
            image = moved + overlap / previous * image
            scaled = self._precondition(image)
            length, previous = overlap / (image @ scaled), overlap
            solution += length * direction
            residual, search = residual - length * image, search - length * scaled
        raise TooLargeError(
            f"a forward solve with {len(residual):,} unknowns did not converge in "
            f"{_MOST_STEPS:,} steps: lower the resolution or `subcells`, or add loss"
        )
