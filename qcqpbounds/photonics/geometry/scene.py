"""Bodies in a medium, and the cells of the design region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError, TooLargeError
from ..materials import (
    Wavelength,
    is_perfect_conductor,
    susceptibility_tensor,
)
from .background import Background, Wrapped
from .body import Body
from .coverage import combinations, cover, find, grid_between, owners_at

MOST_PIXELS_ACROSS = 2000
LEAST_RESOLUTION = 4  # the lattice carries no wave along an axis below π pixels a wavelength
# With fewer pixels to a wavelength, the lattice misplaces the phase by over 15%. Linear functions
# in clipped cells do as well with half as many.
_PIXELS_IN_MATERIAL, _CLIPPED_PIXELS_IN_MATERIAL = 4, 2
COMPONENTS = {"TM": (2,), "TE": (0, 1), None: (0, 1, 2)}
CONDUCTOR_CHI = 1e7j  # passive at every bandwidth, with a skin depth under 1e-4 wavelengths
_LEAST_FREE_SHARE = 0.05  # a thinner sliver would cost as much as a whole cell, and do little
_LEAST_CLIPPED_SHARE = 1e-3  # of the fullest cell's; a bound on any structure can spare no more
_COVERING_PARTS = {2: 4, 3: 2}  # of a cell's side, in which a thin region is still noticed
_VOLUME_SAMPLES = {2: 200, 3: 40}  # along a side of a shape's box


@dataclass(frozen=True, eq=False)
class Scene:
    """Cell `(i, j)` has its centre at `(i + 1/2, j + 1/2) / resolution` wavelengths.

    Attributes:
        components: the axes along which the electric field may point.
        medium: the relative permittivity next to the bodies.
        cut: whether objects cut cells, or take whole those whose centres they hold.
        clipped: whether the design cells cover the design's shape, and keep only what lies in it.
        given_cells: the design cells, if they are not those of the design's shape.
        background: what lies around the bodies, in one of whose slabs they are.
        window: with a period, the `y` from which one of them is solved for. It is a cell's edge.
        coarse: the scene as the user stated it, if this one is a copy on another grid.
    """

    resolution: float
    wavelength: Wavelength
    objects: tuple[Body, ...]
    design: Body
    components: tuple[int, ...]
    medium: float
    cut: bool
    clipped: bool = False
    given_cells: Array | None = None
    coarse: Scene | None = None
    background: Background = field(default_factory=Background)
    window: float | None = None

    @property
    def dimensions(self) -> int:
        """2 or 3."""
        return self.design.shape.dimensions

    @property
    def pitch(self) -> float:
        """The side of a cell, in the unit of the shapes."""
        return self.wavelength.value / self.resolution

    @property
    def original(self) -> Scene:
        """The scene as the user stated it."""
        return self.coarse or self

    @cached_property
    def box(self) -> Array:
        """The lowest and highest corner of a box around all bodies, in wavelengths."""
        return self._box_around((*self.objects, self.design))

    @property
    def object_box(self) -> Array:
        """The same around the objects alone."""
        return self._box_around(self.objects)

    @property
    def highest_resolution(self) -> float:
        """The resolution past which the scene has too many pixels across."""
        return float((MOST_PIXELS_ACROSS - 2) / np.ptp(self.box, axis=0).max())

    def _box_around(self, bodies: tuple[Body, ...]) -> Array:
        corners = np.concatenate([body.shape.box() for body in bodies])
        with np.errstate(over="ignore"):
            return np.asarray(np.sort(corners, axis=0)[[0, -1]] / self.wavelength.value)

    def check_extent(self) -> None:
        """Refuse a scene whose grid could not even be listed."""
        with np.errstate(over="ignore", invalid="ignore"):
            low, high = (
                np.floor(self.box[0] * self.resolution),
                np.ceil(self.box[1] * self.resolution),
            )
            across = (high - low).max()
        if not across <= MOST_PIXELS_ACROSS:
            raise TooLargeError(
                f"the scene is {across:,.0f} pixels across; the limit is {MOST_PIXELS_ACROSS:,}: "
                "lower the resolution, or check that lengths are in the unit of `wavelength`"
            )
        if np.abs(low).max() > 1e6:
            raise InputError("the scene is over a million pixels from the origin: move it closer")

    @cached_property
    def cells(self) -> Array:
        """The indices of the design cells, a row each."""
        if self.given_cells is not None:
            return self.given_cells
        cells = self._covering_cells() if self.clipped else self._centred_cells()
        if not len(cells):
            raise InputError(
                "the design region is empty: its shape covers no "
                f"{'part of a pixel' if self.clipped else 'pixel centre'} outside the object"
            )
        return cells

    def _covering_cells(self) -> Array:
        parts = _COVERING_PARTS[self.dimensions]
        coverage = cover((self.design, *self.objects), self.dimensions, self.pitch / parts)
        cells, parents = np.unique(coverage.indices // parts, axis=0, return_inverse=True)
        shares = np.bincount(parents.ravel(), coverage.fractions[:, 0], len(cells))
        return np.asarray(cells[shares > _LEAST_CLIPPED_SHARE * shares.max(initial=0)])

    def _centred_cells(self) -> Array:
        grid = grid_between(*np.divide(self.design.shape.box(), self.pitch))
        centres = grid + 0.5
        if self.cut:
            coverage = cover(self.objects, self.dimensions, self.pitch)
            places = find(coverage.indices, grid)
            centres[places >= 0] += coverage.free_centres[places[places >= 0]]
            free = coverage.covered(grid) <= 1 - _LEAST_FREE_SHARE
        else:
            free = owners_at(self.objects, centres * self.pitch) < 0
        return np.asarray(grid[free & self.design.shape.contains(*(centres * self.pitch).T)])

    @cached_property
    def volumes(self) -> Array:
        """Rough volumes in wavelengths, found with no grid: each object's, then the design's."""
        volumes = []
        for number, body in enumerate((*self.objects, self.design)):
            low, high = np.asarray(body.shape.box(), float)
            points = self._samples(body)
            inside = body.shape.contains(*points.T)
            if number == len(self.objects):
                inside = inside & (owners_at(self.objects, points) < 0)
            volumes.append(np.mean(inside) * np.prod((high - low) / self.wavelength.value))
        return np.array(volumes)

    @property
    def radius(self) -> float:
        """About how far the bodies extend from the centre of their box, in wavelengths."""
        farthest, centre = 0.0, self.box.mean(axis=0)
        for body in (*self.objects, self.design):
            points = self._samples(body)
            inside = body.shape.contains(*points.T)
            own = (points[inside] if inside.any() else points) / self.wavelength.value
            farthest = max(farthest, float(np.linalg.norm(own - centre, axis=1).max()))
        return farthest

    def _samples(self, body: Body) -> Array:
        """Points that fill a body's box."""
        count, (low, high) = _VOLUME_SAMPLES[self.dimensions], np.asarray(body.shape.box(), float)
        unit = combinations([(np.arange(count) + 0.5) / count] * self.dimensions)
        return np.asarray(low + unit * (high - low))

    def object_at(self, points: Array) -> Array:
        """The number of the object at each point in wavelengths, or -1."""
        return owners_at(self.objects, np.asarray(points) * self.wavelength.value)

    def in_design(self, points: Array) -> Array:
        """Whether the design's true shape holds each row of points, in wavelengths."""
        return self.design.shape.contains(*(points * self.wavelength.value).T)

    def touches_matter(self, points: Array) -> bool:
        """Whether any of the points, in wavelengths, is in or on an object or a design cell."""
        scene = self.original
        corners = combinations([np.array([-1e-3, 1e-3])] * self.dimensions) / scene.resolution
        around = (points[:, None] + corners).reshape(-1, self.dimensions)
        around = around[np.all(np.abs(around - scene.box.mean(axis=0)) <= np.ptp(scene.box) + 1, 1)]
        in_design = find(scene.cells, np.floor(around * scene.resolution).astype(int)) >= 0
        if scene.clipped:
            in_design &= scene.in_design(around)
        return bool(in_design.any() or (self.object_at(around) >= 0).any())

    def subdivided(self, parts: int) -> Scene:
        """The same design region around the true objects, in cells that many times smaller."""
        children = combinations([np.arange(parts)] * self.dimensions)
        cells = (parts * self.cells[:, None] + children).reshape(-1, self.dimensions)
        covered = cover(self.objects, self.dimensions, self.pitch / parts).covered(cells)
        return self._copy(parts * self.resolution, cells[covered < 1 - 1e-9])

    def objects_alone(self, resolution: float) -> Scene:
        """The true objects on another grid, with no design cells."""
        return replace(self._copy(resolution, np.zeros((0, self.dimensions), int)), clipped=False)

    def regridded(self, resolution: float, clipped: bool) -> Scene:
        """The true objects and the design's shape on another grid."""
        return replace(self._copy(resolution, None), clipped=clipped)

    def _copy(self, resolution: float, cells: Array | None) -> Scene:
        if not _is_whole(resolution / self.resolution):
            resolution = self._fitting(resolution)
        own = replace(
            self, resolution=resolution, cut=True, given_cells=cells, coarse=self.original
        )
        return own.in_one_period()

    def in_one_period(self) -> Scene:
        """With whole cells to a period, and the bodies wrapped into one."""
        if (period := self.background.period) is None:
            return self
        own = self
        if not _is_whole(period / self.pitch):
            own = replace(
                self, resolution=max(round(period / self.pitch), 1) * self.wavelength.value / period
            )
        if (start := own.window) is None or not _is_whole(start / own.pitch):
            middle = np.mean(self.design.shape.box(), axis=0)[1]
            start = float(np.ceil((middle - period / 2) / own.pitch - 1e-6) * own.pitch)

        def wrapped(body: Body) -> Body:
            low, high = (np.array(body.shape.box())[:, 1] - start) / period
            fits = low > -1e-9 and high < 1 + 1e-9
            return body if fits else Body(Wrapped(body.shape, period, start), body.chi)

        return replace(
            own, window=start, objects=tuple(map(wrapped, own.objects)), design=wrapped(own.design)
        )

    def _fitting(self, resolution: float) -> float:
        """One nearby, at which the period is whole and a face that bodies touch is nearly so."""
        faces, period = self.touched_faces, self.background.period
        lengths = [period / self.wavelength.value] if period else np.abs(faces[faces != 0])
        if not len(lengths) or (first := round(resolution * lengths[0])) < 2:
            return resolution
        choices = np.arange(first, 1.15 * first) / lengths[0]
        return float(min(choices, key=self.misfit))

    @property
    def touched_faces(self) -> Array:
        """Where the layers that are within a cell of the bodies end, in wavelengths."""
        faces = self.background.slabs[0] / self.wavelength.value
        gaps = np.abs(faces[:, None] - self.box[:, 0]).min(axis=1)
        return np.asarray(faces[gaps < 1 / self.original.resolution])

    def misfit(self, resolution: float) -> float:
        """By how much of a cell those faces miss the cells' edges on such a grid."""
        places = self.touched_faces * resolution
        return round(float(np.abs(places - places.round()).sum()), 6)

    @property
    def host(self) -> int:
        """The number of the background's slab that holds the bodies."""
        return self.background.host(*(self.original.box[:, 0] * self.wavelength.value))

    @cached_property
    def guides(self) -> list[Array]:
        """Each port's corners in wavelengths. Whole cells make their own edge of the region."""
        own, unit = self.original, self.wavelength.value
        region = np.array(own.design.shape.box(), float)
        boxes = [port.box(region) for port in self.background.ports]
        if not self.clipped and not own.clipped:
            cells = np.array([own.cells.min(axis=0), own.cells.max(axis=0) + 1]) * own.pitch
            for box, port in zip(boxes, self.background.ports, strict=True):
                along = np.isinf(box).any(axis=0)
                box[:, along] = port.box(cells)[:, along]
        return [box / unit for box in boxes]

    def name(self, number: int) -> str:
        """What messages call an object; the design comes after the last."""
        if number == len(self.objects):
            return "the design"
        return "the object" if len(self.objects) == 1 else f"object {number + 1}"

    def permittivities(self, frequency: complex) -> Array:
        """The 3 × 3 relative permittivity of each object, and last of the design."""
        tensors = [
            CONDUCTOR_CHI * np.eye(3)
            if is_perfect_conductor(body.chi)
            else susceptibility_tensor(body.chi, frequency, self.name(number), self.wavelength)
            for number, body in enumerate((*self.objects, self.design))
        ]
        return np.asarray(np.add(tensors, np.eye(3)), complex)

    def least_resolution(self, frequencies: Sequence[complex]) -> float:
        """The resolution below which the grid cannot follow a wave inside the materials."""
        pixels = _CLIPPED_PIXELS_IN_MATERIAL if self.clipped else _PIXELS_IN_MATERIAL
        return pixels * self.highest_index(frequencies, objects=not self.cut)

    def highest_index(self, frequencies: Sequence[complex], objects: bool) -> float:
        """The most wavelengths to a centre one: in the medium, the design and perhaps objects."""
        counted = [objects and not is_perfect_conductor(body.chi) for body in self.objects] + [True]
        index = 1.0
        for frequency in frequencies:
            chis = np.linalg.eigvals(self.contrasts(frequency)[counted])
            own = np.sqrt(self.medium * (1 + np.append(chis, 0))).real.max()
            index = max(index, float(own) * frequency.real)
        return index

    def contrasts(self, frequency: complex) -> Array:
        """Their susceptibilities against the medium, between the components of the field."""
        tensors = (self.permittivities(frequency) - self.medium * np.eye(3)) / self.medium
        if self.dimensions == 2 and (mixing := np.flatnonzero(tensors[:, 2, :2].any(axis=1))).size:
            raise InputError(
                f"chi of {self.name(mixing[0])} couples z to x or y, which mixes TM with TE: "
                "in two dimensions z must be a principal axis"
            )
        return np.asarray(tensors[np.ix_(range(len(tensors)), self.components, self.components)])


def _is_whole(number: float) -> bool:
    return bool(abs(number - round(number)) < 1e-9 * max(abs(number), 1))
