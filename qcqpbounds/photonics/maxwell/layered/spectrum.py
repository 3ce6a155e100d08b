"""Wavenumbers along the slabs, and the sum of their waves between boxes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ....model.arrays import Array
from ....model.errors import TooLargeError
from .stack import Stack

Radial = Callable[[Array], dict[str, Array]]
"""A kernel at some wavenumbers, a row each. Its keys name the field and the dipole: `s` is across
the plane of incidence, `q` along the wavevector, and `x` normal to the slabs."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_BEYOND_POLES, _FARTHEST_POLE = 1.25, 40.0  # the latter in vacuum wavenumbers
_PHASE, _GROWTH = 12.0, 0.15  # of a panel on the real axis: its radians, and its share of the way
_EXTRAPOLATED = 4 / 3  # the weight of the last half, since what is left falls as the square
_MOST_PANELS, _ENTRIES_AT_ONCE = 20_000, 2**20
# Each term of the tensor: its key, its row and column, the powers of the cosine and sine, a sign.
_TERMS = (
    ("xx", 0, 0, 0, 0, 1),
    ("xq", 0, 1, 1, 0, 1),
    ("qx", 1, 0, 1, 0, 1),
    ("xq", 0, 2, 0, 1, 1),
    ("qx", 2, 0, 0, 1, 1),
    ("qq", 1, 1, 2, 0, 1),
    ("ss", 1, 1, 0, 2, 1),
    ("qq", 2, 2, 0, 2, 1),
    ("ss", 2, 2, 2, 0, 1),
    *((key, a, 3 - a, 1, 1, sign) for key, sign in (("qq", 1), ("ss", -1)) for a in (1, 2)),
)


def contour(
    stack: Stack, lateral: float, depth: float, top: float, last: float
) -> tuple[Array, Array]:
    """Nodes and weights that pass under the guided modes, and then run along the real axis.

    They serve for distances up to `lateral` along the slabs and `depth` across them. The sum is
    cut off at `top`, and may end at `last`.
    """
    k, (end, backward) = abs(stack.vacuum_k), _last_pole(stack)
    sag = min((0.01 if backward else 0.3) * k, 2 / (lateral + depth + 1e-9))
    count = np.ceil(end / sag)
    if count + min(top, last) * lateral / _PHASE > _MOST_PANELS:
        raise TooLargeError(
            "the layers are too thick, or a point is too far from the bodies, beside the pixels"
        )
    corners = [0j, *(np.linspace(sag, end - sag, int(count)) - 1j * sag), complex(end)]
    top = max(top, 2 * end)
    for stop in (top / 2, top):
        while (here := corners[-1].real) < min(stop, last):
            corners.append(min(here + min(_PHASE / (lateral + 1e-9), _GROWTH * here), stop))
    halves = np.diff(corners)[:, None] / 2
    nodes = (np.array(corners[:-1])[:, None] + halves * (1 + _NODES)).ravel()
    return nodes, (halves * _WEIGHTS).ravel() * np.where(nodes.real > top / 2, _EXTRAPOLATED, 1)


def orders(bloch: float, period: float, top: float, last: float) -> tuple[Array, Array]:
    """The wavenumbers of a period's orders, and their weights."""
    most = np.ceil((min(top, last) + abs(bloch)) * period / (2 * np.pi))
    nodes = bloch + 2 * np.pi / period * np.arange(-most, most + 1)
    nodes = nodes[np.abs(nodes) <= top]
    return nodes, np.where(np.abs(nodes) > top / 2, _EXTRAPOLATED, 1) / period


def summed(
    radial: Radial,
    count: int,
    quadrature: tuple[Array, Array],
    offsets: Sequence[Array],
    widths: tuple[float, float],
    components: Sequence[int],
    periodic: bool,
) -> Array:
    """`table[a, b, n, *offset]`, for the kernel's `count` columns and offsets along the slabs."""
    table = np.zeros(
        (len(components),) * 2 + (count, np.prod([len(own) for own in offsets])), complex
    )
    terms = [t for t in _TERMS if {t[1], t[2]} <= {*components} and (len(offsets) > 1 or not t[4])]
    step = len(_NODES) * max(_ENTRIES_AT_ONCE // (len(_NODES) * max(table.shape[2:])), 1)
    for start in range(0, len(quadrature[0]), step):
        nodes, weights = (own[start : start + step] for own in quadrature)
        kernel, powers = radial(nodes), {term[3:5] for term in terms}
        angular = dict(_angular(nodes, offsets, widths, powers, periodic))
        weights = weights * (
            1 if periodic else 1 / np.pi if len(offsets) == 1 else nodes / (2 * np.pi)
        )
        for key, a, b, *power, sign in terms:
            own = (sign * weights * kernel[key].T) @ angular[power[0], power[1]]
            table[components.index(a), components.index(b)] += own
    return table.reshape(*table.shape[:3], *map(len, offsets))


def _angular(
    nodes: Array,
    offsets: Sequence[Array],
    widths: tuple[float, float],
    powers: set[tuple[int, int]],
    periodic: bool,
) -> Iterator[tuple[tuple[int, int], Array]]:
    """For each power of the cosine and the sine, its mean over the directions of the waves."""

    def waves(along: Array, distances: Array) -> tuple[Array, Array]:
        """Their parts that are even and odd in the wavenumber."""
        along = along if along.imag.any() else along.real
        means = np.prod([np.sinc(along * width / (2 * np.pi)) for width in widths], axis=0)[
            ..., None
        ]
        if periodic:
            return (means * np.exp(1j * along[..., None] * distances),) * 2
        sizes, place = np.unique(np.abs(distances).round(12), return_inverse=True)
        phases = along[..., None] * sizes
        return (means * np.cos(phases))[..., place], (means * np.sin(phases))[..., place] * np.sign(
            distances
        )

    if len(offsets) == 1:
        own = waves(nodes, offsets[0])
        yield from (
            (power, own[1] * (1 if periodic else 1j) if power[0] % 2 else own[0])
            for power in powers
        )
        return
    reach = np.hypot(*(np.abs(own).max() + sum(widths) for own in offsets))
    found: dict[tuple[int, int], list[Array]] = {own: [] for own in powers}
    for panel in nodes.reshape(-1, len(_NODES)):
        count = int(np.abs(panel).max() * reach / 3.5) + 7
        turns = np.pi / 2 * (np.arange(count) + 0.5) / count
        cosines, sines = np.cos(turns), np.sin(turns)
        first, second = (
            waves(panel[:, None] * cosines, offsets[0]),
            waves(panel[:, None] * sines, offsets[1]),
        )
        for (p, q), parts in found.items():
            mean = (first[p % 2].mT * (cosines**p * sines**q / count)) @ second[q % 2]
            parts.append(1j ** (p % 2 + q % 2) * mean.reshape(len(panel), -1))
    yield from ((power, np.vstack(parts)) for power, parts in found.items())


def _last_pole(stack: Stack) -> tuple[float, bool]:
    """A wavenumber past all guided modes, and whether one of them may run backwards."""
    k, backward = abs(stack.vacuum_k), False
    indices = np.sqrt(stack.permittivities)
    found = [1.0, *indices.real[np.abs(indices.imag) < indices.real / 2]]
    depths = np.diff(stack.edges)
    for (first, a), (second, b) in pairwise(zip(depths, stack.permittivities[:, 1], strict=True)):
        if a.real * b.real < 0:  # a plasmon, which a thin slab binds more tightly
            contrast = abs((a - b) / (a + b + 1e-9))
            found.append(
                abs(a * b / (a + b + 1e-9)) ** 0.5 + np.log(contrast) / (k * min(first, second))
            )
            backward |= (a + b).real > 0 and len(stack) > 2
    return float(_BEYOND_POLES * k * min(max(found), _FARTHEST_POLE)), backward
