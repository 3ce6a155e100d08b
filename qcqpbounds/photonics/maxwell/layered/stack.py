"""Plane waves in a stack of slabs, each polarisation of which is a transmission line.

A wave's amplitude is that of its electric field along the slabs. It runs `way`, 1 or -1, along x.
"""

from dataclasses import dataclass

import numpy as np

from ....model.arrays import Array
from ....model.errors import InputError
from ...geometry.scene import CONDUCTOR_CHI, Scene
from ...materials import is_perfect_conductor, susceptibility_tensor

CLEAR = 1e-3  # a measured material with a smaller loss tangent is taken as lossless
_GRAZING = 1e-4  # of the wavenumber; at zero a wave's two ways cannot be told apart


@dataclass(frozen=True, eq=False)
class Stack:
    """`edges` are in wavelengths, and `permittivities` has each slab's along x, y and z."""

    edges: Array
    permittivities: Array
    vacuum_k: complex

    @classmethod
    def of(cls, scene: Scene, frequency: complex, span: tuple[float, float]) -> "Stack":
        """The scene's. Where the cells' `span` along x passes a face, the slabs beyond give way."""
        (edges, materials), host, rows = scene.background.slabs, scene.host, []
        for number, chi in enumerate(materials):
            if number == host or is_perfect_conductor(chi):
                rows.append(np.full(3, scene.medium if number == host else CONDUCTOR_CHI, complex))
                continue
            tensor = np.eye(3) + susceptibility_tensor(chi, frequency, "a layer", scene.wavelength)
            own = tensor.diagonal()
            axial = np.array_equal(tensor, np.diag(own)) and (
                scene.dimensions == 2 or own[1] == own[2]
            )
            if not axial or (len(set(own)) > 1 and own.real.min() <= 0):
                raise InputError(
                    "an anisotropic layer must be a dielectric with its axes along x, y and z, and "
                    "in three dimensions be the same along y and z"
                )
            outer = number in (0, len(materials) - 1) and callable(chi) and not frequency.imag
            rows.append(own.real + 0j if outer and (own.imag < CLEAR * own.real).all() else own)
        edges = edges / scene.wavelength.value
        edges[: host + 1] -= max(edges[host] - span[0], 0)
        edges[host + 1 :] += max(span[1] - edges[host + 1], 0)
        return cls(edges, np.array(rows), 2 * np.pi * frequency)

    def __len__(self) -> int:
        return len(self.permittivities)

    def outermost(self, way: int) -> int:
        """The half-space on one side."""
        return (len(self) - 1) * (way > 0)

    def face(self, slab: int, way: int) -> float:
        """Where a wave leaves a slab. A half-space has one face; all of space has the origin."""
        ends = self.edges[slab : slab + 2][::-way]
        return float(next((end for end in ends if np.isfinite(end)), 0.0))

    def index(self, slab: int, what: str) -> float:
        """That of a slab which has to be transparent."""
        own = self.permittivities[slab]
        if own.imag.any() or own[0].real <= 0 or len(set(own)) > 1:
            raise InputError(
                f"{what} must be transparent and isotropic, but has the permittivity {own[0]:.4g}"
            )
        return float(own[0].real ** 0.5)


class Lines:
    """One polarisation, at each of the wavenumbers `along` the slabs. Arrays run slab by slab.

    Attributes:
        across: the wavenumbers along x.
        tilts: the field along x of a unit wave that runs towards +x.
    """

    def __init__(self, stack: Stack, along: Array, in_plane: bool) -> None:
        normal, tangent, other = stack.permittivities.T[:, :, None]
        square, self.stack = stack.vacuum_k**2, stack
        across = np.sqrt(
            tangent * (square - along**2 / normal) if in_plane else square * other - along**2
        )
        across, least = np.where(across.imag < 0, -across, across), _GRAZING * abs(stack.vacuum_k)
        self.across = np.where(np.abs(across) < least, 1j * least, across)
        self.admittances = square * tangent / self.across if in_plane else self.across
        self.tilts = -along * tangent / (normal * self.across) * in_plane
        depths = [stack.face(slab, 1) - stack.face(slab, -1) for slab in range(len(stack))]
        self._passages = np.exp(1j * self.across * np.array(depths)[:, None])
        self._reflections = {way: self._reflected(way) for way in (1, -1)}

    def _reflected(self, way: int) -> Array:
        found, admittances = np.zeros_like(self.across), self.admittances
        for slab in range(len(found))[::-way][1:]:
            near, far = admittances[slab], admittances[slab + way]
            own, echo = (
                (near - far) / (near + far),
                found[slab + way] * self._passages[slab + way] ** 2,
            )
            found[slab] = (own + echo) / (1 + own * echo)
        return found

    def passed(self, source: int, way: int, target: int) -> dict[int, Array]:
        """By their ways, the waves that enter a slab when a unit one leaves the source's."""
        reflections, passages = self._reflections[way], self._passages
        if target == source:
            return {-way: reflections[source]}
        leaving = np.ones_like(passages[0])
        for slab in range(source + way, target + way, way):
            entering = (
                leaving
                * (1 + reflections[slab - way])
                / (1 + reflections[slab] * passages[slab] ** 2)
            )
            leaving = entering * passages[slab]
        return {way: entering, -way: leaving * reflections[target]}

    def couplings(self, source: int, target: int) -> dict[tuple[int, int], Array]:
        """What the faces make of an emitted wave, by the way that it enters and was sent."""
        up, down, passage = (
            *(self._reflections[way][source] for way in (1, -1)),
            self._passages[source],
        )
        round_trip, stack = 1 - up * down * passage**2, self.stack
        found: dict[tuple[int, int], Array] = {}
        for way in (1, -1) if source == target else (int(np.sign(target - source)),):
            emitted = {way: 1.0, -way: self._reflections[-way][source] * passage}
            for entering, share in self.passed(source, way, target).items():
                for sent, amount in emitted.items():
                    if source != stack.outermost(sent) and target != stack.outermost(-entering):
                        found[entering, sent] = share * amount / round_trip
        return found

    def lit_from(self, way: int, slab: int) -> dict[int, Array]:
        """The waves that enter a slab under one that runs this way, and is one at the origin."""
        source = self.stack.outermost(-way)
        arriving = np.exp(1j * way * self.across[source] * self.stack.face(source, way))
        waves = {way: 1.0} | self.passed(source, way, slab)
        ways = [way] if slab == self.stack.outermost(way) else [1, -1]
        return {own: arriving * waves[own] for own in ways}


def mean_of_exponential(exponent: Array) -> Array:
    """The mean of `exp` from zero to each of these."""
    return np.asarray(np.expm1(exponent) / np.where(exponent, exponent, 1) + (exponent == 0))
