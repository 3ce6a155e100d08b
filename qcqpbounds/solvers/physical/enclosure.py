"""Half-planes around an amplitude, from as few solves as will do.

Definite multipliers confine the unknowns to an ellipsoid, and so the amplitude to a disc. Each of
its tangents is a half-plane, whose certificate is a multiple of those multipliers. Blends of two
solves' multipliers give further discs at the price of a factorisation.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...model.quadratic import Quadratic
from ...numerics.algebra import Cholesky
from ...proof.certificate import CertificateError, certify
from ...proof.combination import Part, part_of
from ...proof.definiteness import positive_lu
from ..composite import Parts
from ..lagrangian.lifting import lift
from ..result import Result

_ANGLES = 2 * np.pi * np.arange(720) / 720
_MOST_SOLVES, _MOST_BLENDS, _MOST_PLANES = 60, 12, 200
_LOOSEST, _TOLERANCE_OF_GAP = 1e-2, 0.05
_POLYGON_SHARE = 0.2  # of the gap, which the polygon's corners may add
_TIME_SHARE = 0.7  # of what is left, for one solve; the half-planes still have to be certified


@dataclass(frozen=True, eq=False)
class _Disc:
    """`y` proves the tangents, and came from an objective along `angle`."""

    centre: complex
    radius: float
    y: Array
    angle: float

    def reach(self, angles: Array) -> Array:
        return np.asarray((self.centre * np.exp(-1j * angles)).real + self.radius)


class Enclosure:
    """`flips` act on the multipliers as mirrors that change the amplitude's sign do."""

    def __init__(self, parts: Parts, flips: list[Matrix], gap: float) -> None:
        assert parts.amplitude is not None
        self._parts, self._amplitude, self._flips, self._gap = parts, parts.amplitude, flips, gap
        self._pencil = lift(parts.statement.minimising(Quadratic())).dual.pencils[0]
        self._solved: list[_Disc] = []
        self._discs: list[_Disc] = []
        self.reached = 0.0  # the largest size that a relaxed solution has
        self.best: Result | None = None  # the solve behind it

    def tighten(self, angle: float, limit: float) -> Result:
        """Solve from a first angle on, given a known limit on the size. Returns the last solve."""
        parts, start, farthest = self._parts, None, limit
        for _ in range(_MOST_SOLVES):
            gap = 1 - (self.reached / farthest) ** 2
            tolerance = float(np.clip(_TOLERANCE_OF_GAP * gap, self._gap / 16, _LOOSEST))
            weights = np.array([np.cos(angle), np.sin(angle), -limit])
            last = parts.solved(weights, tolerance, False, _TIME_SHARE, start)
            if not last.certified or not self._take(last, angle) or parts.ends(last):
                break
            angle, disc = self._farthest()
            farthest, start = min(float(disc.reach(np.array(angle))), limit), disc.y
            if 1 - (self.reached / farthest) ** 2 <= (1 - _POLYGON_SHARE) * self._gap:
                break
        return last

    def half_planes(self, like: Result) -> list[Result]:
        """Certified tangents in the order of their angles, or none."""
        if not self._discs:
            return []
        reaches = np.array([disc.reach(_ANGLES) for disc in self._discs])
        least, count = reaches.min(axis=0), len(_ANGLES)
        allowed = max(least.max(), 0) * (1 + _POLYGON_SHARE * self._gap / 2)
        chosen = [first := int(least.argmax())]
        while chosen[-1] < first + count and len(chosen) < _MOST_PLANES:
            ends = np.arange(chosen[-1] + 1, min(chosen[-1] + count // 5, first + count) + 1)
            corners = _corners(
                least[chosen[-1] % count], least[ends % count], _ANGLES[ends - chosen[-1]]
            )
            chosen.append(int(ends[corners <= allowed].max(initial=ends[0])))
        found = []
        for number in np.array(chosen[:-1]) % count:
            weights = np.array([np.cos(_ANGLES[number]), np.sin(_ANGLES[number]), 0.0])
            own = part_of(self._parts.statement, weights, self._amplitude)
            for place in np.argsort(reaches[:, number]):
                named = own.name_multipliers(self._discs[place].y[:-1])
                try:
                    value = certify(own, named)
                except CertificateError:
                    continue
                found.append(
                    replace(like, value=value, certified=True, parts=(Part(weights, named, None),))
                )
                break
            else:
                return []
        return found

    def _take(self, solve: Result, angle: float) -> bool:
        if solve.factor is not None and np.isfinite(solve.gap):
            size = abs(self._amplitude.row @ solve.factor[:-1, 0] + self._amplitude.offset)
            if size >= self.reached:
                self.reached, self.best = size, solve
        y = np.append(self._parts.statement.real_multipliers(solve.multipliers), 0.0)
        if solve.derivation is not None or (disc := self._disc(y, angle)) is None:
            return False
        self._solved += self._add(disc)
        return True

    def _add(self, disc: _Disc) -> list[_Disc]:
        images = [
            _Disc(-disc.centre, disc.radius, flip @ disc.y, disc.angle + np.pi)
            for flip in self._flips[:1]
        ]
        self._discs += [disc, *images]
        return [disc, *images]

    def _farthest(self) -> tuple[float, _Disc]:
        """The phase at which the discs reach farthest, once blends gain no more, and its disc."""
        blended: list[int] = []
        while True:
            reaches = np.array([disc.reach(_ANGLES) for disc in self._discs])
            number = int(reaches.min(axis=0).argmax())
            angle, near = float(_ANGLES[number]), any(abs(number - own) <= 1 for own in blended)
            if near or len(blended) == _MOST_BLENDS or len(self._solved) < 2:
                return angle, self._discs[reaches[:, number].argmin()]
            blended.append(number)
            ahead = (np.array([disc.angle for disc in self._solved]) - angle) % (2 * np.pi)
            after, before = self._solved[ahead.argmin()], self._solved[ahead.argmax()]
            share = ahead.min() / (ahead.min() + 2 * np.pi - ahead.max())
            if disc := self._disc(share * before.y + (1 - share) * after.y, angle):
                self._add(disc)

    def _disc(self, y: Array, angle: float) -> _Disc | None:
        whole, row = self._pencil.at(y), self._amplitude.row
        linear = (whole[:-1, [-1]].toarray() if sp.issparse(whole) else whole[:-1, [-1]]).ravel()
        try:
            factors = (positive_lu if sp.issparse(whole) else Cholesky)(whole[:-1, :-1])
        except np.linalg.LinAlgError:
            return None
        if factors is None:
            return None
        middle, spread = -factors.solve(linear), (row @ factors.solve(row.conj())).real
        if (room := -(np.vdot(linear, middle) + whole[-1, -1]).real) <= 0 or spread <= 0:
            return None
        centre = complex(row @ middle + self._amplitude.offset)
        return _Disc(centre, (room * spread) ** 0.5, y * (spread / room) ** 0.5 / 2, angle)


def _corners(first: float, seconds: Array, turns: Array) -> Array:
    """How far a polygon reaches between the normal of one side and those of possible next ones."""
    across = (seconds - first * np.cos(turns)) / np.sin(turns)
    between = (across > 0) & (across < first * np.tan(turns))
    return np.asarray(np.where(between, np.hypot(first, across), np.maximum(first, seconds)))
