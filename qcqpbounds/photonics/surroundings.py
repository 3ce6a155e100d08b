"""From a photonic problem's arguments to its background, and back to pictures of it."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..model.arrays import Array, as_positive
from ..model.errors import InputError
from .geometry.background import Background, Layer, Port
from .geometry.scene import Scene
from .materials import Material
from .sources import Mode, Source

_SHOWN, _FARTHEST_SHOWN = 0.2, 1.0  # wavelengths: of a layer or a guide; to a layer


def as_background(
    layers: Any, period: Any, ports: Any, sources: Sequence[Source], bandwidth: float
) -> Background:
    """The arguments, checked. A mode that is a source brings its own port."""
    layers, ports = (tuple(own) if isinstance(own, Sequence) else (own,) for own in (layers, ports))
    for given, kind in ((layers, Layer), (ports, Port)):
        if not all(isinstance(own, kind) for own in given):
            raise InputError(
                f"{kind.__name__.lower()}s must be one {kind.__name__}(...), or a list of them"
            )
    ports = tuple(dict.fromkeys([*ports, *(own.port for own in sources if isinstance(own, Mode))]))
    period = None if period is None else as_positive(period, "period")
    if ports and (layers or period):
        raise InputError("ports lie in the medium alone, with no layers and no period")
    if bandwidth and (ports or period):
        raise InputError(
            f"the power in {'a mode' if ports else 'an order'} has no average from one complex "
            "frequency: set bandwidth = 0, and give several wavelengths for a band"
        )
    return Background(layers, period, ports)


def check_background(scene: Scene) -> None:
    """Refuse a background that does not go with the bodies."""
    own = scene.background
    if scene.dimensions == 3 and (own.ports or own.period):
        raise InputError("ports and a period are for scenes in two dimensions")
    for number, body in enumerate((*scene.objects, scene.design)):
        if own.period and (height := np.ptp(body.shape.box(), axis=0)[1]) > own.period * (1 + 1e-9):
            raise InputError(
                f"{scene.name(number)} is {height:g} long in y, and the period only {own.period:g}"
            )
    if not own.ports:
        return
    guides = list(zip(own.ports, scene.guides, strict=True))
    for (first, a), (second, b) in itertools.combinations(guides, 2):
        if _meet(a, b) and not (np.array_equal(a, b) and first.chi == second.chi):
            raise InputError(
                f"the guides of the {first.side} port and of the {second.side} one overlap"
            )
    for (port, guide), (number, body) in itertools.product(guides, enumerate(scene.objects)):
        if _meet(guide, np.divide(body.shape.box(), scene.wavelength.value)):
            raise InputError(f"{scene.name(number)} reaches into the guide of the {port.side} port")


def pictured(scene: Scene, box: Array) -> tuple[Array, list[Material], Callable[[Array], Array]]:
    """A box that shows some of the background; its materials; and which is at each point, or -1."""
    own, box = scene.background, box.copy()
    edges, materials = own.slabs[0] / scene.wavelength.value, [*own.slabs[1]]
    pieces = np.tile([[-np.inf], [np.inf]], (len(materials), 1, scene.dimensions))
    pieces[:, :, 0] = np.c_[edges[:-1], edges[1:]]
    for side, way in enumerate((-1, 1)):
        if abs((face := edges[scene.host + side]) - box[side, 0]) < _FARTHEST_SHOWN:
            box[side, 0] = face + way * _SHOWN
    if own.period and scene.window is not None:
        box[:, 1] = np.array([scene.window, scene.window + own.period]) / scene.wavelength.value
    guides = scene.guides if own.ports else []
    for guide in guides:
        shown = np.where(np.isinf(guide), guide[::-1] + _SHOWN * np.sign(guide), guide)
        box = np.array([np.minimum(box[0], shown[0]), np.maximum(box[1], shown[1])])
    del materials[scene.host]
    boxes = [*np.delete(pieces, scene.host, axis=0), *guides]

    def piece_at(points: Array) -> Array:
        found = np.full(points.shape[:-1], -1)
        for number, (low, high) in enumerate(boxes):
            found[((points >= low) & (points <= high)).all(axis=-1)] = number
        return found

    return box, materials + [port.chi for port in own.ports], piece_at


def _meet(a: Array, b: Array) -> bool:
    return bool((np.minimum(a[1], b[1]) - np.maximum(a[0], b[0]) > 1e-9).all())
