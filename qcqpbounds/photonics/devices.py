"""The share of the power that a grating or a waveguide device sends where it is wanted."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..model.arrays import as_real
from ..model.errors import InputError
from ..model.quadratic import Maximize, Objective
from .base import PhotonicProblem
from .geometry.background import Port
from .light import Light
from .plane_wave import ALL_OF_IT, PlaneWaveProblem
from .sources import Mode


class Diffraction(PlaneWaveProblem):
    """The largest share of the power in one order of a scene with a `period`.

    Order `m` adds `2π m / period` to the wavenumber along y, on the `"transmitted"` or the
    `"reflected"` side. Other arguments are those of `PlaneWaveProblem`.
    """

    quantity, _continues = "share of the power in the order", False
    _keywords: ClassVar[Mapping[str, str]] = {
        **PlaneWaveProblem._keywords,
        "order": "order",
        "side": "side",
    }

    def __init__(self, *, order: int, side: str = "transmitted", **scene: Any) -> None:
        if scene.get("period") is None:
            raise InputError("diffraction orders need a `period`")
        if not as_real(order, "order").is_integer():
            raise InputError(f"order must be a whole number, not {order!r}")
        self.order, self.side = int(order), side
        super().__init__(**scene)
        self._arguments |= {"order": order, "side": side}

    def is_trivial(self, value: float) -> bool:
        """Whether a bound says no more than that the share is at most 100%."""
        return _allows_everything(self, value)

    def summary(self, value: float | None = None) -> dict[str, Any]:
        """That of any photonic problem, since a share is no cross section."""
        return PhotonicProblem.summary(self, value)

    def _power(self, light: Light) -> Any:
        return light.diffracted(self.order, self.side)


class Transmission(PhotonicProblem):
    """The largest share of the `input` port's mode that can reach the `output` port's mode.

    With several `wavelengths` it is the least of their shares. Other arguments are those of
    `PhotonicProblem`, whose `ports` may add guides.
    """

    quantity = "transmission"
    _keywords: ClassVar[Mapping[str, str]] = {
        **PhotonicProblem._keywords,
        **{name: name for name in ("input", "output", "wavelengths")},
    }

    def __init__(
        self,
        *,
        input: Port,
        output: Port,
        wavelengths: Sequence[float | str] | None = None,
        **scene: Any,
    ) -> None:
        if own := scene.keys() & {"sources", "objective"}:
            raise InputError(f"Transmission has its own {own.pop()}: use PhotonicProblem")
        listed = (
            [None] if wavelengths is None else np.atleast_1d(np.array(wavelengths, object)).tolist()
        )
        if not listed:
            raise InputError("wavelengths is empty")
        self.input, self.output, self.wavelengths = (
            input,
            output,
            None if wavelengths is None else tuple(listed),
        )
        arguments = dict(scene, input=input, output=output, wavelengths=wavelengths)
        further = scene.pop("ports", ())
        super().__init__(
            sources=[Mode(input, wavelength=own) for own in listed],
            ports=[input, output, *(further if isinstance(further, Sequence) else [further])],
            **{"wavelength": listed[0] or 1.0, **scene},
        )
        self._arguments = arguments

    def figure_of_merit(self, *lights: Light) -> Objective:
        """The least of the shares."""
        return Maximize(
            np.min(np.stack([abs(light.mode_amplitude(self.output)) ** 2 for light in lights]))
        )

    def is_trivial(self, value: float) -> bool:
        """Whether a bound says no more than that the share is at most 100%."""
        return _allows_everything(self, value)


def _allows_everything(problem: PhotonicProblem, value: float) -> bool:
    if problem.replaces_objective:
        return PhotonicProblem.is_trivial(problem, value)
    return value * (problem.bare if problem.relative else 1) >= ALL_OF_IT
