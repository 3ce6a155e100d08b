"""The medium and its waveguides, whose Green's function is a sparse solve."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp

from ....model.arrays import Array, Matrix
from ....model.errors import InputError
from ....numerics.memory import require_memory
from ...geometry.background import SIDES, Port
from ...geometry.scene import Scene
from ...materials import susceptibility
from ..integral.continuum import Continuum
from ..lattice.equations import factorise
from ..layered.stack import CLEAR
from ..linear import for_components
from ..space import Boxes
from .stencil import Stencil

_DEPTH, _CELLS, _DECAY = 0.7, (24, 40), 6.0  # of the rim: in wavelengths; a wave's exponent in it
_MARGIN, _LAUNCH = (
    0.5,
    5,
)  # wavelengths in the medium; then cells, in which modes start and are read
_TAILS, _LONGEST_TAILS = 7.0, 6.0  # decay lengths beside a guide; wavelengths
_NODE_BYTES = 4000


class Guides(Continuum):
    """A mode's amplitude has the square one at unit power, and its phase at the region's edge."""

    is_uniform = False

    def __init__(self, scene: Scene, frequency: complex, parts: int) -> None:
        super().__init__(scene, frequency)
        self.resolution, self._ports = scene.resolution * parts, scene.background.ports
        self._cores = [self._core(port) for port in self._ports]
        kappa, in_plane = self.vacuum_k.real / self.resolution, len(scene.components) == 2
        self._stencil = Stencil(kappa, in_plane, (scene.medium * max(self._cores)) ** -0.5)
        self._rim = int(np.clip(_DEPTH * 2 * np.pi * self.resolution / self.k.real, *_CELLS))
        self.room = _MARGIN / (scene.medium**0.5 * self.frequency.real)
        inner = np.array(
            [
                np.floor(scene.box[0] * scene.resolution + 1e-6),
                np.ceil(scene.box[1] * scene.resolution - 1e-6),
            ]
        )
        inner = inner / scene.resolution + [[-self.room], [self.room]]
        for port, core, box in zip(self._ports, self._cores, scene.guides, strict=True):
            across, tails = 1 - SIDES[port.side][0], self._tails(port, core)
            inner[0, across] = min(inner[0, across], box[0, across] - tails)
            inner[1, across] = max(inner[1, across], box[1, across] + tails)
        self._low = np.floor(inner[0] * self.resolution + 1e-6).astype(int) - self._rim - _LAUNCH
        self._shape = (
            np.ceil(inner[1] * self.resolution - 1e-6).astype(int) + self._rim + _LAUNCH - self._low
        )
        cells = float(np.prod(self._shape))
        require_memory(
            _NODE_BYTES * cells,
            f"a lattice of {cells:,.0f} cells around the ports",
            "Lower the resolution.",
        )
        permittivities = self._permittivities(range(len(self._ports)))
        self.operator = self._stencil.operator(
            permittivities, list(map(self._stretches, self._shape))
        )
        self.fields, self.strength = self._stencil.fields(permittivities), kappa**2 * scene.medium
        self.own_fields = -scene.medium * in_plane / permittivities.ravel()
        self._launched: dict[Port, tuple[Array, Array]] = {}

    def waves(self, boxes: Boxes, directions: Array) -> Array:
        """Refused, since no wave of the medium alone solves this background."""
        raise InputError("a scene with ports is lit by modes or currents, and has no far field")

    def contrasts(self) -> Array:
        """The scene's, corrected for the lattice's dispersion."""
        medium, one = self.scene.medium, np.eye(len(self.scene.components))
        corrected = [
            self._stencil.corrected(medium * (one + own)) for own in (*super().contrasts(), 0 * one)
        ]
        return np.asarray((np.array(corrected[:-1]) - corrected[-1]) / medium)

    def green(self, targets: Boxes, sources: Boxes) -> Array:
        """The field on the targets of a unit dipole moment spread over each source."""
        if len(sources) > len(targets):
            return self.green(sources, targets).T
        return self.radiate(targets, sources, np.eye(len(sources) * len(self.scene.components)))

    def radiate(self, targets: Boxes, sources: Boxes, moments: Array) -> Array:
        """`green(targets, sources) @ moments`."""
        densities = self.resolution**2 * (self.averages(sources).T @ moments).astype(complex)
        solved = self._factors.solve(self.strength * (self.fields.T @ densities))
        return np.asarray(
            self.averages(targets) @ (self.fields @ solved + (self.own_fields * densities.T).T)
        )

    def background_power(self, boxes: Boxes, currents: Array) -> float:
        """What the guides add to the power that currents emit."""
        resistance = (self.vacuum_k / self.k**2).real * self.green(boxes, boxes).imag
        return float(np.vdot(currents, resistance @ currents).real / 2) - self.vacuum_power(
            boxes, currents
        )

    def mode_field(self, port: Port, boxes: Boxes) -> Array:
        """The field of a unit mode that comes in through a port, with the design region empty."""
        return np.asarray(self.averages(boxes) @ (self.fields @ self._launch(port)[0]))

    def bare_amplitude(self, source: Port, port: Port) -> complex:
        """What then leaves through another port. One that symmetry forbids is exactly zero."""
        amplitude = complex(self._launch(port)[1] @ self._launch(source)[0])
        return amplitude * (abs(amplitude) > 1e-11)

    def averages(self, boxes: Boxes) -> Matrix:
        """The map from the cells' fields to their means over boxes. A point is one cell wide."""
        side = boxes.width * self.resolution or 1.0
        starts = (boxes.centres * self.resolution - side / 2 - self._low).round(9)
        if (
            len(boxes)
            and min(starts.min(), (self._shape - side - starts).min()) < self._rim + _LAUNCH - 1
        ):
            room = self.room * self.scene.wavelength.value
            raise InputError(
                f"with ports, fields and currents must lie within {room:.3g} of the bodies"
            )
        cells = np.floor(starts)[..., None] + np.arange(np.ceil(side - 1e-9) + 1)
        shares = np.minimum(cells + 1, starts[..., None] + side) - np.maximum(
            cells, starts[..., None]
        )
        shares = np.maximum(shares.round(9), 0) / side
        places = (cells[:, 0, :, None] * self._shape[1] + cells[:, 1, None]).astype(int).ravel()
        values, ends = (
            (shares[:, 0, :, None] * shares[:, 1, None]).ravel(),
            cells.shape[2] ** 2 * np.arange(len(boxes) + 1),
        )
        matrix = sp.csr_array((values, places, ends), (len(boxes), np.prod(self._shape)))
        matrix.eliminate_zeros()
        return for_components(matrix, len(self.scene.components))

    @cached_property
    def _factors(self) -> Any:
        return factorise(self.operator)

    def _launch(self, port: Port) -> tuple[Array, Array]:
        """The unknowns under an incoming mode, and the row that reads the outgoing one."""
        if port not in self._ports:
            raise InputError(f"{port!r} is not among the problem's `ports`")
        if port not in self._launched:
            number, (axis, way) = self._ports.index(port), SIDES[port.side]
            section = np.moveaxis(self._permittivities([number]), axis, 0)[
                -(way > 0), self._rim : -self._rim, :: 1 - 2 * axis
            ]
            phase, currents = self._stencil.mode(section, port.mode)
            if not phase > self._stencil.kappa * self.scene.medium**0.5 * 0.98:
                raise InputError(
                    f"the pixels are too large to guide mode {port.mode} of the {port.side} port"
                )
            in_plane, box = self._stencil.in_plane, self.scene.guides[number]
            edge = (
                box[int(way < 0), axis] * self.resolution - self._low[axis] - 0.5 * (not in_plane)
            )

            def pair(depth: int) -> Array:
                """Currents on two columns, which send a mode inwards only."""
                grid = np.zeros(self._shape + in_plane, complex)
                columns = np.moveaxis(grid, axis, 0)[:, self._rim : -self._rim]
                outer = depth if way < 0 else len(columns) - 1 - depth
                waves = np.exp(-1j * phase * way * (np.array([outer - way, outer]) - edge))
                columns[[outer, outer - way]] = np.outer(waves * [1, -1], currents)
                return grid.ravel()

            unit = 2 * self.vacuum_k.real**0.5
            self._launched[port] = (
                self._factors.solve(unit * pair(self._rim)),
                1j / unit * pair(self._rim + 2),
            )
        return self._launched[port]

    def _permittivities(self, numbers: Any) -> Array:
        """With some guides. A cut cell has the mean along the wall, and the harmonic one across."""
        medium, *cores = (
            self._stencil.corrected(np.array([[own]]))[0, 0]
            for own in (self.scene.medium, *self._cores)
        )
        found = np.full((*self._shape, len(self.scene.components)), medium)
        for number in numbers:
            box, axis = (
                self.scene.guides[number] * self.resolution - self._low,
                SIDES[self._ports[number].side][0],
            )
            shares = [
                np.clip(np.minimum(own + 1, high) - np.maximum(own, low), 0, 1).round(9)
                for own, low, high in zip(map(np.arange, self._shape), *box, strict=True)
            ]
            filled = np.outer(*shares)
            own = np.repeat(
                (medium + filled * (cores[number] - medium))[..., None], found.shape[2], axis=2
            )
            if self._stencil.in_plane:
                own[..., 1 - axis] = 1 / (1 / medium + filled * (1 / cores[number] - 1 / medium))
            found = np.maximum(found, own)
        return found

    def _stretches(self, count: int) -> Array:
        depths = (
            np.maximum(np.abs(np.arange(count) + 0.5 - count / 2) - (count / 2 - self._rim), 0)
            / self._rim
        )
        return np.asarray(1 + 4j * _DECAY / (self._rim * self.k.real / self.resolution) * depths**3)

    def _core(self, port: Port) -> float:
        what = f"the {port.side} port"
        own = 1 + susceptibility(port.chi, self.frequency, what, self.scene.wavelength)
        if own.imag > CLEAR * own.real or own.real <= self.scene.medium:
            raise InputError(
                f"{what} has the permittivity {own:.4g}, but must be transparent, "
                "and denser than the medium"
            )
        return float(own.real)

    def _tails(self, port: Port, core: float) -> float:
        """How far a mode reaches beside its guide, from the equation of a slab."""
        half = port.width / self.scene.wavelength.value / 2
        size = self.vacuum_k.real * half * (core - self.scene.medium) ** 0.5
        ratio, lowest = (
            core / self.scene.medium if self._stencil.in_plane else 1.0,
            port.mode * np.pi / 2,
        )
        decay = 0.0
        if size > lowest:
            decay = scipy.optimize.brentq(
                lambda own: (
                    lowest + np.arctan2(ratio * own, inside := (size**2 - own**2) ** 0.5) - inside
                ),
                0,
                size,
            )
        if decay * _LONGEST_TAILS < _TAILS * half:
            fault = "too near its cutoff" if decay else "not guided"
            wavelength = self.scene.wavelength.value / self.frequency.real
            raise InputError(
                f"mode {port.mode} of the {port.side} port is {fault} at the wavelength "
                f"{wavelength:g}: widen the guide, or take a lower mode"
            )
        return float(_TAILS * half / decay)
