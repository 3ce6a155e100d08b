"""A second, cheaper bound, from which the limit of all real structures is estimated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Array
from ..geometry.scene import Scene
from ..maxwell.discretisation import Discretisation, choose_subcells

_COARSER, _FINER = 0.6, 1.5  # of the resolution
_DISTINCT = 0.8  # of the resolution; a grid any nearer is much the same grid
_FEW = 80  # unknowns, below which a coarser grid says little and a finer one costs little
# Of the bound's own unknowns, by the number of field components: about a quarter of its time.
_SHARE = {1: 0.45, 2: 0.35, 3: 0.3}
_OBJECTS_SHARE = 0.4  # of the unknowns that the objects may usually have
_FREE_UNKNOWNS = 100  # take a few tenths of a second
# In roots of its own unknowns, the dense ones that a sparse bound has time for.
_BESIDE_FEW_CONSTRAINTS, _BESIDE_MANY_CONSTRAINTS = 6.0, 14.0
_AIMED_ERROR = 0.025
_AMPLE_IN_MATERIAL, _AMPLE_ACROSS = 4.5, {2: 8, 3: 3.9}  # pixels to a wavelength; across the region


@dataclass(frozen=True)
class SecondSolve:
    """The limit is estimated at `own + reach * (second - own)`, from the two bounds."""

    model: Discretisation
    reach: float


def second_solve(
    own: Discretisation, frequencies: Sequence[complex], tied: int, sparse: bool, few: bool
) -> SecondSolve:
    """A bound on any structure, if one that resolves the material is cheap enough.

    Otherwise it is the same bound on a coarser grid. `tied` sources share cross constraints, and
    `few` says whether the constraints are.
    """
    if (scene := own.scene).clipped:
        return on_another_grid(scene, frequencies, _COARSER)
    unknowns = _unknowns(scene)
    allowed = _SHARE[len(scene.components)] * unknowns
    if sparse:
        roots = _BESIDE_FEW_CONSTRAINTS if few else _BESIDE_MANY_CONSTRAINTS
        allowed = min(allowed, roots * unknowns**0.5)
    resolution = _resolution_with(scene, max(allowed, _FREE_UNKNOWNS / max(tied, 1)))
    other = scene.regridded(resolution, True)
    if resolution >= other.least_resolution(frequencies) or not sparse:
        return SecondSolve(_model(other, frequencies), 1.0)
    other = replace(scene.regridded(_COARSER * scene.resolution, False), cut=scene.cut)
    return SecondSolve(_model(other, frequencies, own.on_lattice), _second_order(_COARSER))


def on_another_grid(scene: Scene, frequencies: Sequence[complex], share: float) -> SecondSolve:
    """A bound on any structure at a share of its resolution, or finer if it has too few cells."""
    halving = 2 / _sides(scene).max()  # no coarser grid has larger cells inside the region
    own = max(scene.resolution, halving)
    if (resolution := max(share * own, halving)) > _DISTINCT * own or _unknowns(scene) < _FEW:
        resolution = _FINER * own
    model = _model(scene.regridded(resolution, True), frequencies)
    return SecondSolve(model, _second_order(resolution / own))


def _unknowns(scene: Scene) -> int:
    nodes = scene.dimensions + 1 if scene.clipped else 1
    return len(scene.cells) * nodes * len(scene.components)


def resolution_for(scene: Scene, frequencies: Sequence[complex], error: float) -> int:
    """A resolution at which a bound on any structure should hold, when this one has that error."""
    if scene.clipped:
        return int(np.ceil(scene.resolution * np.clip((error / _AIMED_ERROR) ** 0.5, _FINER, 4)))
    in_material = _AMPLE_IN_MATERIAL * scene.highest_index(frequencies, objects=False)
    return int(np.ceil(max(in_material, _AMPLE_ACROSS[scene.dimensions] / _sides(scene).max())))


def _second_order(ratio: float) -> float:
    """Errors fall as the square of the pixel. `ratio` is the second resolution over the first."""
    return float(1 / (1 - ratio**-2))


def _model(
    scene: Scene, frequencies: Sequence[complex], on_lattice: bool = False
) -> Discretisation:
    subcells = choose_subcells(scene, frequencies, _OBJECTS_SHARE) if scene.cut else 1
    return Discretisation(scene, subcells, on_lattice)


def _sides(scene: Scene) -> Array:
    return np.asarray(np.ptp(scene.design.shape.box(), axis=0) / scene.wavelength.value)


def _resolution_with(scene: Scene, unknowns: float) -> float:
    """About the resolution at which linear functions in the region are that many unknowns."""
    sides, each = _sides(scene), (scene.dimensions + 1) * len(scene.components)
    grids = np.geomspace(2 / sides.max(), max(2 * scene.resolution, 4 / sides.max()), 200)
    filled = max(scene.volumes[-1] / sides.prod(), 1e-3)
    counts = each * filled * np.prod(grids[:, None] * sides + 1, axis=1)
    return float(grids[max(int(np.sum(counts <= unknowns)) - 1, 0)])
