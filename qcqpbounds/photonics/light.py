"""The fields of one source, as expressions from which an objective is written."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.affine import Affine
from ..model.arrays import Array, check_choice
from ..model.errors import InputError
from ..model.quadratic import Objective
from ..numerics.memory import require_memory
from .geometry.background import Port
from .geometry.coverage import combinations, grid_between
from .geometry.shapes import Shape
from .geometry.vectors import as_direction, as_points
from .maxwell.guided.space import Guides
from .maxwell.layered.orders import Orders
from .maxwell.layered.space import Layered
from .maxwell.space import Boxes, Maxwell
from .qcqp.goals import call_with, listed
from .qcqp.merit import Illumination, Merit, Read, Reading
from .sources import Current, Mode, PlaneWave, Source

_BYTES_PER_ENTRY = 80  # of the dense map to the fields in a region, over its several copies


class Light:
    """What one source becomes in the structure that is to be found.

    A field is a flat vector, which runs point by point with the components of each together: `Ez`
    in TM, `Ex` and `Ey` in TE, and all three in 3D. Places are in the unit of the shapes.
    """

    def __init__(
        self,
        maxwell: Maxwell,
        source: Source,
        incident: Array,
        read: Callable[[Callable[[], Reading]], Affine],
    ) -> None:
        self._maxwell, self._source, self._incident, self._read = maxwell, source, incident, read
        self._space, self._scene = maxwell.space, maxwell.scene
        self._power_unit = self._space.vacuum_k * self._scene.medium * maxwell.cell_volume / 2

    def field(self, where: Any) -> Affine:
        """The total electric field at a point, at rows of points, or in each cell of a shape."""
        return self._read(partial(self._field_reading, where, True))

    def scattered_field(self, where: Any) -> Affine:
        """The same, less the field of the source in the background alone."""
        return self._read(partial(self._field_reading, where, False))

    def intensity(self, where: Any) -> Any:
        """`|E|²` at a point, or its mean over rows of points or over a shape."""
        field = self.field(where)
        return (abs(field) ** 2).sum() * (self._maxwell.components / field.shape[0])

    def far_field(self, direction: Any) -> Affine:
        """The scattered field far away along a direction: a vector, or degrees from +x.

        It is the factor of `exp(ikr) / r`, or in 2D of `exp(ikr) / √r`, with `r` in wavelengths.
        """
        return self._read(partial(self._far_reading, as_direction(direction, "direction")))

    def polarization(self) -> Affine:
        """The mean polarisation that the design adds to each cell, in the order of a fill."""

        def reading() -> Reading:
            self._require_causal(self._source.arrival(self._scene, self._corners))
            rows = self._maxwell.cell_averages()
            return Reading(rows, np.zeros(rows.shape[0]))

        return self._read(reading)

    def extinction(self, average: str = "lorentzian") -> Any:
        """The power that the objects and the design take from the incident field.

        With a bandwidth, `average="complex-frequency"` conjugates the wave at that frequency.
        """
        check_choice(average, ("lorentzian", "complex-frequency"), "average")

        def reading() -> Reading:
            bra = self._incident.conj()
            if self._space.frequency.imag and average == "lorentzian":
                if not isinstance(self._source, PlaneWave):
                    raise _no_average("the extinction of any source but a plane wave")
                bra = self._maxwell.project(partial(self._source.continued_conjugate, self._space))
            return self._of_polarisations(self._power_unit * bra[None])

        return self._read(reading).sum().imag

    def absorption(self, part: str = "all") -> Any:
        """The power absorbed in the `"design"`, in the `"objects"`, or in `"all"` of them.

        In a periodic scene it is that of one period, and `"all"` includes the layers.
        """
        check_choice(part, ("all", "design", "objects"), "the part that absorbs")
        maxwell, count, space = self._maxwell, len(self._maxwell.cells), self._space
        if (
            part == "all"
            and isinstance(space, Layered)
            and space.period
            and space.stack.permittivities.imag.any()
        ):
            shares = (
                self.diffracted(n, side)
                for side in ("reflected", "transmitted")
                for n in self.orders(side)
            )
            return self._orders.incident_power * (1 - sum(shares))
        terms = []
        if part != "objects" and count:
            terms.append(self._entries(maxwell.size, count).conj() @ self._entries(0, count))
        if part != "design" and maxwell.size > count:
            fixed = self._entries(count, maxwell.size - count)
            terms.append(1j * (fixed.conj() @ (maxwell.losses @ fixed)))
        return self._power_unit.real * sum(terms, 0 * self.extinction()).imag

    def scattering(self) -> Any:
        """The power that the objects and the design scatter."""
        return self.extinction() - self.absorption()

    def emitted_power(self) -> Any:
        """The power that a `Dipole` or a `Current` gives to the field."""
        source, space = self._source, self._space
        if not isinstance(source, Current):
            raise InputError(
                f"emitted_power is for a Dipole or a Current, not a {type(source).__name__}"
            )

        def reading() -> Reading:
            boxes, currents = source.placed(space)
            # By reciprocity, what returns to the currents is weighed by their conjugates' field.
            field = self._maxwell.project(lambda own: space.radiate(own, boxes, currents.conj()))
            rows = -self._maxwell.cell_volume / 2 * field[None]
            return self._of_polarisations(
                rows, space.vacuum_power(boxes, currents) + space.background_power(boxes, currents)
            )

        return self._read(reading).sum().real

    def orders(self, side: str = "transmitted") -> list[int]:
        """In a periodic scene, those that travel on the `"transmitted"` or `"reflected"` side."""
        return self._orders.travelling(side)

    def order_amplitude(self, order: int, side: str = "transmitted") -> Any:
        """The complex amplitude of an order, whose squared size is its share of the power."""

        def reading() -> Reading:
            field = self._maxwell.project(partial(self._orders.adjoint_field, order, side))
            return self._of_polarisations(
                self._maxwell.cell_volume * field[None], self._orders.bare_amplitude(order, side)
            )

        return self._read(reading).sum()

    def diffracted(self, order: int, side: str = "transmitted") -> Any:
        """The share of the incident power in an order."""
        return abs(self.order_amplitude(order, side)) ** 2

    def mode_amplitude(self, port: Port) -> Any:
        """The complex amplitude that leaves in a port's mode, whose squared size is its power."""
        source, space = self._source, self._space
        if not isinstance(space, Guides) or not isinstance(source, Mode | Current):
            raise InputError(
                "mode_amplitude needs a problem with `ports`, and a mode or a current as the source"
            )

        def reading() -> Reading:
            if isinstance(source, Mode):
                bare = source.amplitude * space.bare_amplitude(source.port, port)
            else:
                boxes, currents = source.placed(space)
                bare = -space.mode_field(port, boxes) @ currents / 4
            field = self._maxwell.project(partial(space.mode_field, port))
            return self._of_polarisations(0.5j * self._power_unit * field[None], bare)

        return self._read(reading).sum()

    @property
    def _orders(self) -> Orders:
        source, space = self._source, self._space
        if not (isinstance(space, Layered) and space.period and isinstance(source, PlaneWave)):
            raise InputError("diffraction orders need a `period`")
        return Orders(space, int(np.sign(source.direction[0])), source.vector(self._scene)[-1])

    def _field_reading(self, where: Any, total: bool) -> Reading:
        maxwell, space, boxes = self._maxwell, self._space, self._boxes(where)
        self._require_causal(self._source.arrival(self._scene, boxes.centres))
        require_memory(
            _BYTES_PER_ENTRY * len(boxes) * maxwell.components * maxwell.size,
            f"the field at {len(boxes):,} points",
            "Use fewer points, or a lower resolution.",
        )
        direct = self._source.field(space, boxes) if total else 0.0
        return self._of_polarisations(maxwell.field_rows(boxes), direct)

    def _boxes(self, where: Any) -> Boxes:
        scene = self._scene.original
        if not isinstance(where, Shape):
            return self._space.points(as_points(scene, where, "the place of a field"))
        if where.dimensions != scene.dimensions:
            raise InputError(f"the scene is {scene.dimensions}D, but {where!r} is not")
        low, high = np.divide(where.box(), scene.pitch)
        require_memory(
            _BYTES_PER_ENTRY * np.prod(high - low),
            f"the field over {where!r}",
            "Check that its lengths are in the unit of `wavelength`.",
        )
        cells = grid_between(low, high)
        cells = cells[where.contains(*((cells + 0.5) * scene.pitch).T)]
        if not len(cells):
            raise InputError(f"{where!r} covers no pixel centre: give a point, or a larger shape")
        return Boxes.on_grid(cells, scene.resolution)

    def _far_reading(self, direction: Array) -> Reading:
        maxwell, space, dimensions = self._maxwell, self._space, self._scene.dimensions
        if dimensions == 2 and direction[2]:
            raise InputError("in two dimensions a far field lies in the xy plane")
        if self._scene.background.period:
            raise InputError("a periodic scene has orders, and no far field")
        departures = self._corners @ direction[:dimensions]
        self._require_causal(self._source.arrival(self._scene, self._corners) - departures)
        across = (np.eye(3) - np.outer(direction, direction))[np.ix_(*[self._scene.components] * 2)]
        rows = maxwell.project(
            lambda own: np.column_stack([space.plane_wave(own, -direction, v) for v in across.T])
        ).T
        k = space.vacuum_k * space.index_towards(direction)
        spreading = 1 / (4 * np.pi) if dimensions == 3 else np.sqrt(1j / (8 * np.pi * k))
        return self._of_polarisations(space.k**2 * spreading * maxwell.cell_volume * rows)

    def _of_polarisations(self, rows: Array, offset: Any = 0.0) -> Reading:
        padded = sp.csr_array(rows)
        padded.resize(len(rows), self._maxwell.size + len(self._maxwell.cells))
        return Reading(padded, offset + np.zeros(len(rows)))

    def _entries(self, first: int, count: int) -> Affine:
        size = self._maxwell.size + len(self._maxwell.cells)
        return self._read(lambda: Reading(sp.eye_array(count, size, k=first), np.zeros(count)))

    @property
    def _corners(self) -> Array:
        return combinations(list(self._scene.box.T))

    def _require_causal(self, delays: Array) -> None:
        """A response that can come before time zero grows in the upper half-plane of frequency."""
        if self._space.frequency.imag and delays.min() < -1e-9:
            raise _no_average("a field that can arrive before the source's pulse passes the origin")


def incident_fields(maxwell: Maxwell, sources: Sequence[Source], boxes: Boxes) -> Array:
    """The sources' fields in the background alone, a column each."""
    return np.column_stack([source.field(maxwell.space, boxes) for source in sources])


def scene_merit(
    equations: Sequence[Maxwell],
    sources: Sequence[Source],
    objective: Callable[..., Objective],
    requirements: Callable[..., Any] | None = None,
) -> Merit:
    """An objective of the sources' lights, given the equations at each one's frequency."""
    illuminations = []
    lit: dict[int, tuple[int, Array]] = {}  # for each source, its place and its incident field
    for maxwell in dict.fromkeys(equations):
        numbers = [number for number, own in enumerate(equations) if own is maxwell]
        incident = maxwell.project(partial(incident_fields, maxwell, [sources[n] for n in numbers]))
        illuminations.append(Illumination(maxwell, incident))
        for number, column in zip(numbers, incident.T, strict=True):
            lit[number] = len(lit), column

    def build(read: Read) -> tuple[Objective, list[Any]]:
        lights = []
        for number, (maxwell, source) in enumerate(zip(equations, sources, strict=True)):
            place, column = lit[number]
            lights.append(Light(maxwell, source, column, partial(read, place)))
        return call_with(objective, lights, "the objective"), listed(requirements, lights)

    merit = Merit.of(illuminations, build)
    if equations[0].space.frequency.imag and not merit.is_linear:
        raise _no_average("an objective that holds |E|², or any product of fields,")
    return merit


def _no_average(what: str) -> InputError:
    return InputError(
        f"{what} does not continue analytically in frequency, so it has no average from one "
        "complex frequency: set bandwidth = 0, and give sources at several wavelengths for a band"
    )
