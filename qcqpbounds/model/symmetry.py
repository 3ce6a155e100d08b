"""Symmetries that a problem declares."""

from typing import Any

import numpy as np

from .arrays import Array, as_vector
from .errors import InputError
from .variables import Layout


class Mirror:
    """The map `x -> signs * x[permutation]`, which must undo itself when applied twice.

    Declaring it claims that it keeps the objective and only reorders the constraints.
    The solver checks the claim.
    """

    def __init__(self, permutation: Any, signs: Any = 1) -> None:
        self.permutation: Array = np.array(permutation)
        order = np.arange(self.permutation.size)
        if self.permutation.dtype.kind not in "iu" or not np.array_equal(
            np.sort(self.permutation, axis=None), order
        ):
            raise InputError("a mirror's permutation must hold each of 0 to n - 1 once")
        signs = np.full(order.size, signs) if np.ndim(signs) == 0 else signs
        self.signs = as_vector(signs, "a mirror's signs")
        if self.signs.size != order.size or not np.isin(self.signs, (-1, 1)).all():
            raise InputError("a mirror's signs must be 1 or -1, one for each unknown")
        if not np.array_equal(self(self(order + 1)), order + 1):
            raise InputError("a mirror applied twice must give x back")
        self.size = order.size

    def __call__(self, x: Array) -> Array:
        """The mirror image of `x`."""
        return np.asarray(self.signs * x[self.permutation])

    def split(self, layout: Layout) -> "Mirror":
        """The same map on the real and imaginary parts of `x`."""
        if self.size != layout.size:
            raise InputError(
                f"a mirror has {self.size} unknowns, but the problem has {layout.size}"
            )
        images = self.permutation[layout.complex_entries]
        if not np.isin(images, layout.complex_entries).all():
            raise InputError("a mirror cannot exchange a real unknown with a complex one")
        imaginary = self.size + np.searchsorted(layout.complex_entries, images)
        signs = np.append(self.signs, self.signs[layout.complex_entries])
        return Mirror(np.append(self.permutation, imaginary), signs)

    def __repr__(self) -> str:
        return f"Mirror(of {self.size} unknowns)"
