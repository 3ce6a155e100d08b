"""A shape and what it is made of."""

from dataclasses import dataclass
from typing import Any

from ...model.errors import InputError
from ..materials import Material, as_material
from .shapes import Shape


@dataclass(frozen=True, init=False)
class Body:
    """A shape and its material, given by exactly one of the other arguments.

    Args:
        chi: the susceptibility: a number, a function of the frequency such as `Drude`, three
            principal values or a symmetric 3 × 3 matrix.
        permittivity, index: the same, as a relative permittivity or a refractive index.
        material: measured data, or `"pec"` for a perfect conductor.
    """

    shape: Shape
    chi: Material

    def __init__(
        self,
        shape: Shape,
        chi: Any = None,
        *,
        permittivity: Any = None,
        index: Any = None,
        material: Any = None,
    ) -> None:
        if not isinstance(shape, Shape):
            raise InputError(f"a Body needs a Shape such as Disk(0.25), not {shape!r}")
        given = as_material(chi=chi, permittivity=permittivity, index=index, material=material)
        object.__setattr__(self, "shape", shape)
        object.__setattr__(self, "chi", given)
