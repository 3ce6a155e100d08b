"""Materials from their keys in a problem file, and back."""

from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ...photonics.materials import Drude, Lorentz, Material, Measured, Wavelength, as_material
from ...photonics.materials.curves import Curve, Formula, Samples
from ...photonics.materials.fitting import PoleFit
from ...photonics.materials.kinds import PERFECT_CONDUCTOR, Anisotropic
from ...photonics.materials.poles import PoleSum
from ..materials import read_material
from .schema import CurveTable, MaterialTable, MeasuredTable
from .settings_tree import MATERIAL_KEYS, POLE_KEYS, Tree
from .values import to_rate

_BUILT_IN: dict[str, Material] = {PERFECT_CONDUCTOR: PERFECT_CONDUCTOR, "vacuum": 0j}


class UsersCodeError(Exception):
    """A part of a problem is the user's own code, which no problem file can state."""


def build_material(table: MaterialTable, folder: Path | None) -> Material:
    """The material that a table gives. Files are looked for in `folder`, if there is one."""
    given = {key: value for key, value in table.given().items() if key in MATERIAL_KEYS}
    if given and given.keys() <= POLE_KEYS:
        poles: list[Drude | Lorentz] = [Drude(**pole.given()) for pole in table.drude or []]
        poles += [Lorentz(**pole.given()) for pole in table.lorentz or []]
        if not poles:
            raise InputError("the list of poles is empty")
        return poles[0] if len(poles) == 1 else PoleSum(tuple(poles))
    if len(given) != 1:
        keys = ", ".join(key for key in MATERIAL_KEYS if key != "measured")
        raise InputError(f"give one of {keys}; found {' and '.join(given) or 'none'}")
    if table.measured is not None:
        return _build_measured(table.measured)
    if isinstance(table.material, list):
        return as_material(chi=[build_material(axis, folder) for axis in table.material])
    if table.material is None:
        return as_material(**given)
    if (name := table.material.strip().lower()) in _BUILT_IN:
        return _BUILT_IN[name]
    if folder is None:
        raise InputError("a saved problem holds its materials, and names no file")
    return read_material(table.material, folder)


def _build_measured(table: MeasuredTable) -> Measured:
    fits = [
        PoleFit(
            fit.wavelength,
            fit.bandwidth,
            PoleSum(tuple(Lorentz(**pole.given()) for pole in fit.lorentz)),
            fit.error,
        )
        for fit in table.fits
    ]
    k = None if table.k is None else _build_curve(table.k)
    return Measured(_build_curve(table.n), k, table.name, fits)


def _build_curve(table: CurveTable) -> Curve:
    if table.formula is None:
        return Samples.of(table.wavelengths or [], table.values or [])
    return Formula(table.formula, tuple(table.coefficients or ()), table.span or (0, 0))


def describe_material(material: Any, frequency: complex, wavelength: Wavelength) -> Tree:
    """The keys that give the same material at the frequency, with no other file."""
    if isinstance(material, str):
        return {"material": material}
    if type(material) is Measured:
        return {"measured": _describe_measured(material, frequency, wavelength)}
    if type(material) in (Drude, Lorentz):
        return {type(material).__name__.lower(): _describe_pole(material)}
    if type(material) is PoleSum:
        poles: dict[str, list[Tree]] = {}
        for pole in material.poles:
            ((key, rates),) = describe_material(pole, frequency, wavelength).items()
            poles.setdefault(key, []).append(rates)
        return poles
    if isinstance(material, Anisotropic):
        axes = [describe_material(entry, frequency, wavelength) for entry in material.diagonal]
        if not any(material.off_diagonal):
            return {"material": axes}
        xx, yy, zz = (axis["chi"] for axis in axes)
        yz, xz, xy = map(complex_pair, material.off_diagonal)
        return {"chi": [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]}
    if callable(material):
        raise UsersCodeError
    return {"chi": complex_pair(material)}


def complex_pair(number: Any) -> list[float]:
    """A complex number as a problem file may spell it."""
    return [complex(number).real, complex(number).imag]


def _describe_pole(pole: Drude | Lorentz) -> Tree:
    # A strength of 1 is left out, so that a pole has the identity that it had before that key.
    return {
        key: to_rate(value) if isinstance(value, str) else float(value)
        for key, value in vars(pole).items()
        if (key, value) != ("strength", 1)
    }


def _describe_measured(material: Measured, frequency: complex, wavelength: Wavelength) -> Tree:
    tree: Tree = {"name": material.name, "n": _describe_curve(material.n)}
    if material.k is not None:
        tree["k"] = _describe_curve(material.k)
    if frequency.imag:  # the certificate is for these poles, whatever a later fit would give
        fit = material.fit(frequency, wavelength)
        window = {"wavelength": fit.wavelength, "bandwidth": fit.bandwidth, "error": fit.error}
        tree["fits"] = [window | describe_material(fit.model, frequency, wavelength)]
    return tree


def _describe_curve(curve: Curve) -> Tree:
    if isinstance(curve, Samples):
        return {"wavelengths": list(curve.wavelengths), "values": list(curve.values)}
    coefficients, span = list(curve.coefficients), list(curve.span)
    return {"formula": curve.number, "coefficients": coefficients, "span": span}
