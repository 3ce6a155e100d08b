"""Finer models of the objects alone, against which a model's error is estimated."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array
from ..geometry.coverage import cover
from ..geometry.scene import Scene
from .discretisation import (
    Discretisation,
    affordable_resolution,
    finest_grid,
    wanted_resolution,
)
from .integral.equations import GOOD_CONDUCTOR

# By the number of field components: how many times finer the reference is, and its most unknowns.
_FINER = {1: 2.0, 2: 3.0, 3: 2.0}
_MOST_UNKNOWNS = {1: 40_000, 2: 40_000, 3: 45_000}
_MOST_ADVISED = 14_000  # unknowns in the objects; factorising them takes minutes and 6 GB
# Against the series for metal shells: the error at a thickness of one sub-cell, which falls with
# its square; the most that is claimed; and the loss tangent from which it fades.
_THIN_ERROR, _MOST_THIN_ERROR, _DAMPING = 0.4, 0.6, 0.1
_CUT_DEPTH = {2: 1.27, 3: 1.5}  # the sub-cells that a surface cuts, for each unit of its area
_LEAST_FINER = 1.3  # any nearer, and the difference is mostly the noise of cut cells


def reference(
    model: Discretisation, frequencies: Sequence[complex]
) -> tuple[Discretisation, float]:
    """Another model with no design cells, and what its difference from this one must be scaled by.

    The resolved model converges at second order. So where the reference is the same model at `r`
    times the resolution, the difference is `1 - 1 / r²` of this one's error. With charges on a
    metal it converges at first order.
    """
    scene, count = model.scene, len(model.scene.components)
    own = scene.resolution * model.subcells
    if not scene.objects:
        return _objects_alone(scene, own), 1.0
    wanted = max(wanted_resolution(scene, frequencies), 0 if model.on_lattice else own)
    most = min(affordable_resolution(scene, _MOST_UNKNOWNS[count]), finest_grid(scene.object_box))
    resolution = min(_FINER[count] * wanted, most)
    if model.on_lattice:  # at one resolution, the integral equation is far more accurate
        return _objects_alone(scene, resolution), 1.0
    if resolution < _LEAST_FINER * own:
        resolution = min(resolution, own / _FINER[count])
    order = 1 if _plasmon_strengths(scene, frequencies).any() else 2
    scale = 1 / abs(1 - (own / resolution) ** order)
    return _objects_alone(scene, resolution), scale


def _objects_alone(scene: Scene, resolution: float) -> Discretisation:
    return Discretisation(scene.objects_alone(resolution), 1, on_lattice=False, for_checking=True)


def least_error(model: Discretisation, frequencies: Sequence[complex]) -> float:
    """The error to expect of thin metals and good conductors, whatever a finer model says.

    In TE and 3D their sub-cells have resonances that a true surface lacks, so two grids can agree
    by chance.
    """
    if len(model.scene.components) == 1:
        return 0.0
    return max(_thin_metal_error(model, frequencies), _conductor_error(model, frequencies))


def _plasmon_strengths(scene: Scene, frequencies: Sequence[complex]) -> Array:
    """For each object, from 0 if no charges resonate on it to 1 if they are hardly damped."""
    chis = np.hstack([np.linalg.eigvals(scene.contrasts(own)[:-1]) for own in frequencies])
    sharpness = np.minimum(_DAMPING * np.abs(chis.real) / np.maximum(chis.imag, 1e-30), 1)
    return np.asarray(np.max(sharpness * (chis.real < -1), axis=1) * (len(scene.components) > 1))


def _thin_metal_error(model: Discretisation, frequencies: Sequence[complex]) -> float:
    scene, strengths = model.scene, _plasmon_strengths(model.scene, frequencies)
    if not strengths.any():
        return 0.0
    fractions = cover(scene.objects, scene.dimensions, scene.pitch / model.subcells).fractions
    # A layer `t` sub-cells thick fills those that it reaches by `t / (t + depth)` on average.
    means = fractions.sum(axis=0) / np.maximum(np.count_nonzero(fractions, axis=0), 1)
    thinness = np.where(means > 0, (1 - means) / np.maximum(means, 1e-9), 0)
    errors = _THIN_ERROR * (thinness / _CUT_DEPTH[scene.dimensions]) ** 2
    return float(np.max(strengths * np.minimum(errors, _MOST_THIN_ERROR)))


def _conductor_error(model: Discretisation, frequencies: Sequence[complex]) -> float:
    """Against the series, it is about a sub-cell over the radius, and twice that in 3D."""
    scene = model.scene
    sizes = np.max([np.abs(scene.contrasts(own)[:-1]).max(axis=(1, 2)) for own in frequencies], 0)
    volumes = scene.volumes[:-1][sizes > GOOD_CONDUCTOR]
    if not volumes.any():
        return 0.0
    ball = np.pi if scene.dimensions == 2 else 4 * np.pi / 3
    radius = (volumes.max() / ball) ** (1 / scene.dimensions) * scene.resolution * model.subcells
    return float(min((scene.dimensions - 1) / radius, 1.0))


def remedy_for(model: Discretisation, excess: float) -> str:
    """What to change when the model's error is that many times too large."""
    if not model.scene.cut:
        return 'Set model = "resolved", or raise the resolution.'
    if model.on_lattice or not model.object_unknowns:
        return "Raise the resolution."
    # Where the error is this large, it has mostly fallen only at first order.
    room = (_MOST_ADVISED / model.object_unknowns) ** (1 / model.scene.dimensions)
    wanted, most = int(np.ceil(1.2 * excess * model.subcells)), int(room * model.subcells)
    if most <= model.subcells:
        return "The object is too large to resolve further: treat the result as a rough guide."
    partly = "" if wanted <= most else ", and removes only part of the error"
    return f"Raise subcells from {model.subcells} to {min(wanted, most)}, which is slower{partly}."
