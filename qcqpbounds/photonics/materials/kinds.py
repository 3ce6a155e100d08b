"""The ways to give a material, brought to one: its susceptibility."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np

from ...model.arrays import as_array
from ...model.errors import InputError
from .poles import Dispersive

PERFECT_CONDUCTOR = "pec"
Isotropic: TypeAlias = complex | Callable[[complex], complex]
_SYMMETRY_TOLERANCE = 1e-12  # a tensor that was rotated is symmetric only to rounding


@dataclass(frozen=True)
class Anisotropic:
    """A symmetric susceptibility tensor: a material along each axis, and numbers between axes."""

    diagonal: tuple[Isotropic, ...]  # xx, yy, zz
    off_diagonal: tuple[complex, ...] = (0, 0, 0)  # yz, xz, xy


Material: TypeAlias = Isotropic | Anisotropic | str


@dataclass(frozen=True)
class _Converted:
    """The susceptibility from a user's function for the permittivity or the index."""

    function: Callable[[complex], complex]
    quantity: str

    def __call__(self, frequency: complex) -> complex:
        value = _number(self.function(frequency), self.quantity)
        return _to_chi(value, self.quantity)


def is_perfect_conductor(material: Material) -> bool:
    """Whether the material is `"pec"`."""
    return isinstance(material, str) and material == PERFECT_CONDUCTOR


def is_anisotropic(material: Material) -> bool:
    """Whether the material is a tensor."""
    return isinstance(material, Anisotropic)


def as_material(
    chi: Any = None, permittivity: Any = None, index: Any = None, material: Any = None
) -> Material:
    """The susceptibility of a material that is given in exactly one of four ways."""
    ways = {"chi": chi, "permittivity": permittivity, "index": index, "material": material}
    given = {name: value for name, value in ways.items() if value is not None}
    if len(given) != 1:
        raise InputError(f"give one of {', '.join(ways)}; found {' and '.join(given) or 'none'}")
    quantity, value = given.popitem()
    if isinstance(value, Anisotropic):
        return value
    if isinstance(value, str):
        if value.strip().lower() != PERFECT_CONDUCTOR:
            raise InputError(
                f'{quantity} is the text {value!r:.60}. Give a number, "pec", or '
                "read_material(...) of a file or of a name in the database"
            )
        return PERFECT_CONDUCTOR
    if isinstance(value, list | tuple) or np.ndim(value):
        return _tensor(value, quantity)
    return _isotropic(value, quantity)


def _isotropic(value: Any, quantity: str) -> Isotropic:
    if quantity == "chi" or isinstance(value, Dispersive):
        return cast(Isotropic, value)  # checked when it is evaluated
    if quantity == "material":
        raise InputError(
            f"material does not say what {value!r:.60} is: give it as chi, permittivity or index"
        )
    if callable(value):
        return _Converted(value, quantity)
    if (number := _number(value, quantity)).imag < 0:
        raise InputError(
            f"{quantity} is {number:g}, a gain material. Time goes as exp(-iωt) here: if yours is "
            f"the other convention, write {number.conjugate():g}"
        )
    return _to_chi(number, quantity)


def _tensor(value: Any, quantity: str) -> Anisotropic:
    if len(value) == 3 and not any(isinstance(v, list | tuple) or np.ndim(v) for v in value):
        return Anisotropic(tuple(_isotropic(entry, quantity) for entry in value))
    matrix = as_array(value, quantity)
    if matrix.shape != (3, 3) or quantity not in ("chi", "permittivity"):
        raise InputError(
            f"{quantity} must be one value or three, along x, y and z; "
            "chi and permittivity may also be a 3 × 3 matrix"
        )
    if np.abs(matrix - matrix.T).max() > _SYMMETRY_TOLERANCE * np.abs(matrix).max():
        raise InputError(f"{quantity} must be a symmetric matrix: the model assumes reciprocity")
    chi = (matrix + matrix.T) / 2 - np.eye(3) * (quantity == "permittivity")
    return Anisotropic(tuple(chi.diagonal().tolist()), tuple(chi[[1, 0, 0], [2, 2, 1]].tolist()))


def _number(value: Any, quantity: str) -> complex:
    if (array := as_array(value, quantity)).ndim:
        raise InputError(f"{quantity} must be one number")
    return complex(array)


def _to_chi(value: complex, quantity: str) -> complex:
    return (value * value if quantity == "index" else value) - 1
