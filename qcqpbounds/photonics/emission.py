"""The power that a dipole emits."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..model.arrays import as_vector
from ..model.cautions import warn_of_grid
from ..model.errors import InputError, TooLargeError
from ..model.quadratic import Maximize, Objective
from .base import PhotonicProblem
from .geometry.scene import MOST_PIXELS_ACROSS
from .light import Light
from .sources import Dipole


class LDOS(PhotonicProblem):
    """The most power that a unit current can emit, which measures the local density of states.

    Other arguments are those of `PhotonicProblem`.

    Args:
        source: where the current is. On the lattice it fills the pixel that holds that point; on
            an edge, the one above or to the right.
        orientation: its direction, as for `Dipole`.
    """

    quantity = "emitted power"
    _keywords: ClassVar[Mapping[str, str]] = {
        **PhotonicProblem._keywords,
        **{name: name for name in ("source", "orientation")},
    }

    def __init__(
        self, *, source: Sequence[float] = (0.0, 0.0), orientation: Any = None, **scene: Any
    ) -> None:
        if own := scene.keys() & {"sources", "objective"}:
            raise InputError(f"LDOS has its own {own.pop()}: use PhotonicProblem")
        place = as_vector(source, "source")
        dimensions = getattr(getattr(scene.get("design"), "shape", None), "dimensions", 2)
        if place.size == 2 and not place.any():
            place = np.zeros(dimensions)
        if place.size != dimensions or np.iscomplexobj(place):
            count = "two" if dimensions == 2 else "three"
            raise InputError(f"source must be {count} real numbers, not {source!r}")
        self._dipole = Dipole(place, orientation)
        self.source, direction = tuple(place.tolist()), self._dipole.orientation
        self.orientation = None if direction is None else tuple(direction.tolist())
        super().__init__(sources=self._dipole, **scene)
        farthest = np.abs(self._scene.box - place / self.wavelength).max()
        if farthest * self.resolution > MOST_PIXELS_ACROSS + 1:
            raise TooLargeError(f"the source is over {MOST_PIXELS_ACROSS:,} pixels from the scene")
        boxes, _ = self._dipole.placed(self._scene_model.maxwell()[0].space)
        if boxes.width and self.model == "resolved":
            warn_of_grid(
                "the grid is coarse for this source: it touches a body, where a point dipole can "
                "emit without limit, so it is spread over one pixel. Leave a gap around it for a "
                "bound that holds on every grid",
            )
        self._arguments = dict(scene, source=source, orientation=orientation)

    def figure_of_merit(self, *lights: Light) -> Objective:
        """The emitted power."""
        return Maximize(lights[0].emitted_power())

    @property
    def unperturbed_power(self) -> float:
        """The power that the source emits in the medium alone."""
        space = self._scene_model.maxwell()[0].space
        return space.vacuum_power(*self._dipole.placed(space))

    def purcell_factor(self, power: float) -> float:
        """An emitted power over the one in the medium alone."""
        return power / self.unperturbed_power

    def summary(self, value: float | None = None) -> dict[str, Any]:
        """Adds the Purcell factor with the design empty, and the one that the value stands for."""
        known = value is not None and not self.replaces_objective
        power = (value or 0.0) * (self.bare if self.relative else 1.0)
        return super().summary(value) | {
            "bare_purcell_factor": self.purcell_factor(self.bare),
            "purcell_factor": self.purcell_factor(power) if known else None,
        }
