"""The Green's function and the plane waves of flat layers, which may repeat along y."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ....model.arrays import Array
from ....model.errors import InputError
from ...geometry.scene import Scene
from ..convolution import Convolution, gather, offsets_between
from ..integral.continuum import Continuum
from ..space import Boxes
from .direct import direct_kernel, overlap
from .spectrum import contour, orders, summed
from .stack import Lines, Stack, mean_of_exponential

# Where the sum over wavenumbers is cut off, in half turns across a sub-cell: by the number of
# dimensions, and with a period, where it also gives a cell's own field.
_TOP, _PERIODIC_TOP = {2: 8, 3: 4}, 16
_POINT_TOP = 4  # times as far for a point, whose waves only the other box averages out
_FADED, _LEAST_GAP = 36.0, 1e-4  # the exponent at which a wave is rounding; in wavelengths
_SMALL_TABLE = 2**16
_IMAGES = 4  # periods, over which a kernel that fades slowly is tapered


class Layered(Continuum):
    """What the faces send back is summed over plane waves, and with a period the direct field too.

    Args:
        span: how far the cells reach along x.
        finest: the side of the smallest of them.
        bloch: the wavenumber along y with which fields repeat.
    """

    is_uniform = False

    def __init__(
        self,
        scene: Scene,
        frequency: complex,
        span: tuple[float, float],
        finest: float,
        bloch: float,
    ) -> None:
        super().__init__(scene, frequency)
        self.stack, self.bloch, self._host = (
            Stack.of(scene, self.frequency, span),
            bloch,
            scene.host,
        )
        self.period = (scene.background.period or 0.0) / scene.wavelength.value
        self.is_symmetric = not bloch
        self._top = np.pi * (_PERIODIC_TOP if self.period else _TOP[scene.dimensions]) / finest
        count = len(scene.components)
        self._polarisations = [own for own in (False, True) if count == 3 or own == (count == 2)]

    def waves(self, boxes: Boxes, directions: Array) -> Array:
        """Refused, since no wave of the medium alone solves this background."""
        raise InputError(
            'layers and a period take plane waves at listed angles: no beam, and not "all"'
        )

    def index_towards(self, direction: Array) -> float:
        """That of the half-space which a direction leads to."""
        if abs(direction[0]) < 1e-3:
            raise InputError("a wave cannot come or go along the layers, or along a period")
        side = "+x" if direction[0] > 0 else "-x"
        slab = self.stack.outermost(int(np.sign(direction[0])))
        return self.stack.index(slab, f"a wave travels through the far {side} side, which")

    def plane_wave(self, boxes: Boxes, direction: Array, vector: Array) -> Array:
        """A wave whose field at the origin would be `vector`, with what the faces make of it."""
        if self.frequency.imag:
            raise InputError(
                "with layers or a period, a plane wave has no average from one complex frequency: "
                "set bandwidth = 0, and give sources at several wavelengths for a band"
            )
        along = self.vacuum_k.real * self.index_towards(-direction) * direction[1:]
        size, whole = np.hypot(*along), np.zeros(3, complex)
        whole[list(self.scene.components)] = vector
        ahead = along / size if size else np.array([1.0, 0.0])
        units = {True: np.append(0, ahead), False: np.array([0, -ahead[1], ahead[0]])}
        way = int(np.sign(direction[0]))
        parts = (
            units[own] @ whole * self.wave(boxes, way, size, ahead, own)
            for own in self._polarisations
        )
        return np.asarray(sum(parts))

    def wave(self, boxes: Boxes, way: int, size: float, ahead: Array, in_plane: bool) -> Array:
        """The same for a unit field and the wavevector `size * ahead`, both along the slabs."""
        lines, field = (
            Lines(self.stack, np.array([size]), in_plane),
            np.zeros((len(boxes), 3), complex),
        )
        slabs, tangent = self._slabs(boxes), ahead if in_plane else [-ahead[1], ahead[0]]
        for slab in np.unique(slabs).tolist():
            across, places = lines.across[slab, 0], boxes.centres[slabs == slab, 0]
            for own, amplitude in lines.lit_from(way, slab).items():
                travelled = own * (places - self.stack.face(slab, -own)) - boxes.width / 2
                travelled = np.maximum(travelled, 0) if across.imag else travelled
                profile = np.exp(1j * across * travelled) * mean_of_exponential(
                    1j * across * np.array(boxes.width)
                )
                field[slabs == slab] += np.outer(
                    amplitude * profile, [own * lines.tilts[slab, 0], *tangent]
                )
        along = size * ahead[: self.scene.dimensions - 1]
        lateral = (
            np.exp(1j * boxes.centres[:, 1:] @ along)
            * np.sinc(along * boxes.width / (2 * np.pi)).prod()
        )
        return np.asarray((lateral[:, None] * field[:, self.scene.components]).ravel())

    def green(self, targets: Boxes, sources: Boxes) -> Array:
        """The field on the targets of a unit dipole moment spread over each source."""
        return self._by_slabs(targets, sources, direct=True)

    def background_power(self, boxes: Boxes, currents: Array) -> float:
        """What the faces add to the power that currents emit."""
        resistance = (self.vacuum_k / self.k**2 * self._by_slabs(boxes, boxes, direct=False)).imag
        return float(np.vdot(currents, resistance @ currents).real / 2)

    def vacuum_power(self, boxes: Boxes, currents: Array) -> float:
        """The power that they emit in their own slab's material alone."""
        slabs, count = self._slabs(boxes), len(self.scene.components)
        return sum(
            self._bulk(slab).vacuum_power(
                boxes[slabs == slab], currents[np.repeat(slabs == slab, count)]
            )
            for slab in np.unique(slabs).tolist()
        )

    def cell_table(self, extent: Array, parts: int = 1) -> Array:
        """The part of `green` between the bodies' cells that depends on their offset alone."""
        width = 1 / (self.scene.resolution * parts)
        offsets = [width * np.arange(-length, length + 1) for length in extent]
        table = self._offset_table(self._host, offsets, (width, width))
        return table if self.period else np.asarray(table + super().cell_table(extent, parts))

    def mirrored(self, indices: Array, parts: int) -> Callable[[Array], Array] | None:
        """The product with the rest, which depends on the offset from a cell's mirror image."""
        if len(self.stack) == 1:
            return None
        width, images = 1 / (self.scene.resolution * parts), indices.copy()
        ends = indices[:, 0].min() + indices[:, 0].max()
        images[:, 0] = ends - indices[:, 0]

        def table(extent: Array) -> Array:
            first, *others = (width * np.arange(-length, length + 1) for length in extent)
            offsets = [first + width * (ends + 1), *others]
            return self.scene.resolution**-self.scene.dimensions * self._sum_table(
                self._host, offsets, (width, width)
            )

        return Convolution(indices, images, table)

    def repeated(self, table: Callable[[Array], Array], extent: Array, resolution: float) -> Array:
        """A kernel between cells, with what the other periods add to it."""
        if not self.period:
            return table(extent)
        cells = round(self.period * resolution)
        offsets = np.arange(-(reach := _IMAGES * cells), reach + 1)
        tapered = table(np.array([extent[0], reach])) * np.minimum(
            2 * np.cos(np.pi / 2 * offsets / reach) ** 2, 1
        )
        periods, rest = np.divmod(np.arange(-extent[1], extent[1] + 1) - offsets[:, None], cells)
        return np.asarray(tapered @ ((rest == 0) * np.exp(1j * self.bloch * self.period * periods)))

    def _slabs(self, boxes: Boxes) -> Array:
        """The slab of each box. A point on a face is on the side nearer to the bodies."""
        sides = (
            np.searchsorted(self.stack.edges, boxes.centres[:, 0], own) - 1
            for own in ("left", "right")
        )
        return np.asarray(np.clip(self._host, *sides))

    def _bulk(self, slab: int) -> Continuum:
        medium = self.stack.index(slab, "the layer that holds a current") ** 2
        return Continuum(
            self.scene if slab == self._host else replace(self.scene, medium=medium), self.frequency
        )

    def _by_slabs(self, targets: Boxes, sources: Boxes, direct: bool) -> Array:
        count, (here, there) = len(self.scene.components), map(self._slabs, (targets, sources))
        matrix = np.zeros((count * len(targets), count * len(sources)), complex)
        for target in np.unique(here).tolist():
            for source in np.unique(there).tolist():
                boxes = targets[here == target], sources[there == source]
                block = self._between(*boxes, target, source)
                if direct and target == source and not self.period:
                    bulk = self._bulk(source)
                    block += self.scene.medium / bulk.scene.medium * bulk.green(*boxes)
                matrix[
                    np.ix_(np.repeat(here == target, count), np.repeat(there == source, count))
                ] = block
        return matrix

    def _between(self, targets: Boxes, sources: Boxes, target: int, source: int) -> Array:
        offsets, lookups, rows, columns = offsets_between(targets.centres, sources.centres)
        here, there = (np.unique(own.centres[:, 0]) for own in (targets, sources))
        widths, lateral = (targets.width, sources.width), offsets[1:]
        entries = np.prod(
            [len(offsets[0]) if target == source else len(here) * len(there), *map(len, lateral)],
            dtype=float,
        )
        if entries > max(_SMALL_TABLE, 8 * len(targets) * len(sources)):
            if (targets.scatter, len(targets)) > (sources.scatter, len(sources)):
                return np.vstack(
                    [self._between(own, sources, target, source) for own in targets.halves()]
                )
            return np.hstack(
                [self._between(targets, own, target, source) for own in sources.halves()]
            )
        if target != source:
            pairs = np.repeat(here, len(there)), np.tile(there, len(here))
            table = self._table(target, source, pairs, lateral, widths, (1, -1))
            return gather(
                table,
                rows,
                columns,
                [np.arange(len(pairs[0])).reshape(lookups[0].shape), *lookups[1:]],
            )
        sums, lookup = np.unique(np.add.outer(here, there).round(12), return_inverse=True)
        table = self._sum_table(source, [sums, *lateral], widths)
        block = gather(table, rows, columns, [lookup.reshape(lookups[0].shape), *lookups[1:]])
        if self.period or 0 < source < len(self.stack) - 1:
            block += gather(self._offset_table(source, offsets, widths), rows, columns, lookups)
        return block

    def _sum_table(self, slab: int, offsets: Sequence[Array], widths: tuple[float, float]) -> Array:
        """Waves that have turned an odd number of times, by the sum of the two boxes' x."""
        return self._table(slab, slab, (offsets[0] / 2,) * 2, offsets[1:], widths, (-1,))

    def _offset_table(
        self, slab: int, offsets: Sequence[Array], widths: tuple[float, float]
    ) -> Array:
        """Those that have turned an even number of times, by the difference."""
        table = self._table(slab, slab, (offsets[0], 0 * offsets[0]), offsets[1:], widths, (1,))
        if not self.period:
            return table

        def radial(along: Array) -> dict[str, Array]:
            return direct_kernel(
                along, Lines(self.stack, along, False).across[slab], self.k, offsets[0], widths
            )

        components, quadrature = (
            self.scene.components,
            orders(self.bloch, self.period, self._top, np.inf),
        )
        table += summed(radial, len(offsets[0]), quadrature, offsets[1:], widths, components, True)
        if len(components) > 1:
            periods = np.round(offsets[1] / self.period)[:, None] + [-1, 0, 1]
            own = overlap(offsets[1][:, None] - self.period * periods, widths) * np.exp(
                1j * self.bloch * self.period * periods
            )
            table[1, 1] -= np.outer(overlap(offsets[0], widths), own.sum(axis=1))
        return table

    def _table(
        self,
        target: int,
        source: int,
        places: tuple[Array, Array],
        lateral: Sequence[Array],
        widths: tuple[float, float],
        turns: Sequence[int],
    ) -> Array:
        """`table[a, b, pair, *offset]` for pairs of x. `turns` are products of the two ways."""
        stack, components, paths = self.stack, self.scene.components, {}
        for entering, sent in Lines(stack, np.zeros(1), False).couplings(source, target):
            if entering * sent in turns:
                last = entering * (places[0] - stack.face(target, -entering)) - widths[0] / 2
                first = sent * (stack.face(source, sent) - places[1]) - widths[1] / 2
                paths[entering, sent] = np.maximum(
                    [first + last, 0 * last] if target == source else [first, last], 0
                )
        if not paths:
            return np.zeros((len(components),) * 2 + (len(places[0]), *map(len, lateral)), complex)

        def radial(along: Array) -> dict[str, Array]:
            kernel = dict.fromkeys(("ss", "qq", "xq", "qx", "xx"), np.zeros(1))
            for in_plane in self._polarisations:
                lines = Lines(stack, along, in_plane)
                across, couplings = lines.across[[source, target]], lines.couplings(source, target)
                strength = 0.5j * self.k**2 / lines.admittances[source]
                strength = strength * mean_of_exponential(1j * across.T * widths[::-1]).prod(axis=1)
                for (entering, sent), path in paths.items():
                    own = (strength * couplings[entering, sent])[:, None] * np.exp(
                        1j * across.T @ path
                    )
                    field, dipole = (
                        entering * lines.tilts[target, :, None],
                        sent * lines.tilts[source, :, None],
                    )
                    factors = (
                        {"qq": 1, "xq": field, "qx": dipole, "xx": field * dipole}
                        if in_plane
                        else {"ss": 1}
                    )
                    kernel |= {key: kernel[key] + factor * own for key, factor in factors.items()}
            return kernel

        lengths = np.array([path.sum(axis=0) for path in paths.values()])
        gap = (
            lengths.min()
            + np.diff(stack.edges)[min(source, target) + 1 : max(source, target)].sum()
        )
        last = _FADED / max(gap, _LEAST_GAP) + 2 * abs(self.k)
        if self.period:
            quadrature = orders(self.bloch, self.period, self._top, last)
        else:
            reach = float(np.linalg.norm([np.abs(own).max() + sum(widths) for own in lateral]))
            top = self._top * (1 if all(widths) else _POINT_TOP) if any(widths) else 2 * last
            depth = lengths.max() + 2 * np.ptp(stack.edges[1:-1])
            quadrature = contour(stack, reach, depth, top, last)
        return summed(
            radial, len(places[0]), quadrature, lateral, widths, components, bool(self.period)
        )
