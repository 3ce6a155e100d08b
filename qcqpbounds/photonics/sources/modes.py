"""Sources that come in through a waveguide."""

from ...model.arrays import Array
from ...model.errors import InputError
from ..geometry.background import Port
from ..maxwell.guided.space import Guides
from ..maxwell.space import Boxes, FreeSpace
from .source import Source, as_number


class Mode(Source):
    """A port's mode, on its way to the design region with the power `abs(amplitude) ** 2`."""

    def __init__(
        self, port: Port, *, amplitude: complex = 1.0, wavelength: float | str | None = None
    ) -> None:
        super().__init__(wavelength)
        if not isinstance(port, Port):
            raise InputError(f"a Mode needs a Port, not {port!r}")
        self.port, self.amplitude = port, as_number(amplitude, "amplitude")

    def field(self, space: FreeSpace, boxes: Boxes) -> Array:
        """The electric field in the background alone, box by box."""
        assert isinstance(space, Guides)
        return self.amplitude * space.mode_field(self.port, boxes)
