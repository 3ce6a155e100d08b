"""From a photonic problem's arguments to its scene and its equations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.arrays import as_positive, as_real, check_choice
from ..model.cautions import warn_of_grid
from ..model.errors import InputError
from .geometry.background import Background
from .geometry.body import Body
from .geometry.scene import COMPONENTS, LEAST_RESOLUTION, Scene
from .materials import (
    Material,
    as_material,
    as_wavelength,
    is_anisotropic,
    is_perfect_conductor,
    susceptibility,
)
from .materials.units import MICROMETRES, Wavelength, converted, split_unit
from .maxwell.layered.stack import CLEAR
from .surroundings import check_background

_POLARIZATIONS = {"TM": "TM", "Ez": "TM", "TE": "TE", "Hz": "TE"}


def as_bandwidth(value: Any) -> float:
    """The `bandwidth` argument, checked."""
    if not 0 <= (bandwidth := as_real(value, "bandwidth")) <= 1:
        problem = "is negative" if bandwidth < 0 else "is over 1"
        raise InputError(
            f"bandwidth {problem} ({bandwidth:g}): it is the Lorentzian half-width as a "
            "fraction of the centre frequency"
        )
    return bandwidth


def as_medium(value: Any) -> Material | None:
    """The `medium` argument, as a susceptibility. A bare number could mean three things."""
    if isinstance(value, Mapping) and value.keys() <= {"chi", "permittivity", "index", "material"}:
        return as_material(**value)
    if value is None or callable(value):
        return value  # type: ignore[no-any-return]
    raise InputError(f'say what the medium {value!r:.60} is, as in medium={{"index": 1.33}}')


def make_scene(
    resolution: float | None,
    pixel: float | str | None,
    wavelength: float | str,
    objects: Body | Sequence[Body],
    design: Body,
    model: str | None,
    polarization: str | None,
    medium: Any,
    fill: str,
    background: Background,
) -> Scene:
    """The scene, once its arguments are known to agree."""
    centre = as_wavelength(wavelength)
    if (resolution is None) == (pixel is None):
        raise InputError("give either resolution, in pixels to a wavelength, or pixel, a length")
    resolution = (
        as_positive(resolution, "resolution") if pixel is None else _resolution(pixel, centre)
    )
    if resolution < LEAST_RESOLUTION:
        raise InputError(
            f"resolution must be at least {LEAST_RESOLUTION} pixels a wavelength, "
            f"not {resolution:g}"
        )
    fixed = tuple(objects) if isinstance(objects, Sequence) else (objects,)
    if not all(isinstance(body, Body) for body in (*fixed, design)):
        raise InputError("the object and the design must each be a Body(shape, chi)")
    if any(body.shape.dimensions != design.shape.dimensions for body in fixed):
        raise InputError(
            "the scene mixes two- and three-dimensional shapes: a sphere, a box, a cylinder or "
            "voxels need the same kinds of shape around them"
        )
    if is_perfect_conductor(design.chi):
        raise InputError(
            "the design cannot be a perfect conductor, whose currents no loss limits: "
            "give it a large lossy chi, such as 1000j"
        )
    if design.shape.dimensions == 2:
        check_choice(
            "TM" if polarization is None else polarization, (*_POLARIZATIONS,), "polarization"
        )
        polarization = _POLARIZATIONS[polarization or "TM"]
    elif polarization is not None:
        raise InputError("a 3D scene has no TM or TE: give each source its own polarization")
    if not background.is_uniform:
        if model == "lattice" and not background.ports:
            raise InputError('layers and a period need model = "resolved"')
        model = "resolved" if model in (None, "lattice") else model
    if model is None:
        plain = polarization == "TM" and not any(is_anisotropic(b.chi) for b in (*fixed, design))
        model = "lattice" if plain and fill != "any" else "resolved"
    check_choice(model, ("lattice", "resolved"), "model")
    if model == "lattice" and polarization != "TM":
        raise InputError(
            'the lattice carries TM fields in two dimensions only: use model = "resolved"'
        )
    if model == "lattice" and fill == "any":
        raise InputError(
            'fill = "any" needs the true outline of the region, and the lattice has whole pixels '
            'only: use model = "resolved", or fill = "binary"'
        )
    around = 1.0 if medium is None else _clear_permittivity(medium, centre)
    scene = Scene(
        resolution,
        centre,
        fixed,
        design,
        COMPONENTS[polarization],
        around,
        model == "resolved",
        fill == "any",
    )
    if background.is_uniform:
        return scene
    scene = replace(scene, background=replace(background, medium=around))
    if (host := scene.background.slabs[1][scene.host]) != around - 1:
        what = "the layer that holds the bodies"
        scene = replace(scene, medium=_clear_permittivity(host, centre, what))
    scene.check_extent()
    check_background(scene)
    return scene.in_one_period()


def _resolution(pixel: float | str, wavelength: Wavelength) -> float:
    length, unit = split_unit(pixel, "pixel")
    if unit is not None:
        if unit not in MICROMETRES:
            raise InputError(f"pixel must be a length, not {pixel!r}")
        wavelength.require_micrometres("pixel has a unit")
        length = converted(length, unit, wavelength.unit or unit)
    return float(f"{wavelength.value / as_positive(length, 'pixel'):.15g}")


def _clear_permittivity(medium: Any, wavelength: Wavelength, what: str = "the medium") -> float:
    permittivity = 1 + susceptibility(medium, 1.0, what, wavelength)
    tolerated = CLEAR * permittivity.real if not np.isscalar(medium) else 0.0
    if permittivity.real <= 0 or permittivity.imag > tolerated:
        raise InputError(
            f"{what} has the permittivity {permittivity:g}, but must be transparent: a wave "
            "cannot come from afar through one that absorbs or is a metal"
        )
    return float(permittivity.real)


def warn_of_coarse_grid(scene: Scene, frequencies: Sequence[complex]) -> None:
    """The resolved model gives objects their own grid, so there only the design counts."""
    index = scene.highest_index(frequencies, objects=not scene.cut)
    if scene.resolution < (least := scene.least_resolution(frequencies)):
        warn_of_grid(
            f"the grid is coarse: {scene.resolution / index:.2g} pixels to a wavelength in a "
            f"material of index {index:.3g}. The bound holds for this grid, but says little "
            f"of a real device below a resolution of {np.ceil(least):g}",
        )
