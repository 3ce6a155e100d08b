"""How fast the duality gap is lowered, when it is measured, and when to give up."""

import math

# The gap aimed at, beside the present one: after a full step, and more the shorter the step was.
_CENTRING, _CENTRING_GROWTH, _MOST_CENTRING = 0.2, 1.6, 3.0
_MEMORY = 0.6
_IDLE_STEPS, _PROGRESS = 25, 0.7  # within so many steps, the gap must fall to this share
_RETREAT, _MOST_RETREATS = 30.0, 2  # by which the gap grows again once the path is lost


class Schedule:
    """It follows estimates of the gap, which hold only as far as the primal matrix is feasible."""

    def __init__(self) -> None:
        self.step, self._retreats, self._retreat_to = 0.5, 0, 0.0
        self._gaps, self._measure_below = [math.inf] * _IDLE_STEPS, math.inf

    def aim(self, gap: float) -> float:
        """The gap that the next step should seek."""
        if gap < self._retreat_to:
            return _MOST_CENTRING * gap
        self._retreat_to = 0.0
        least = 1 - (1 - _CENTRING) / 2**self._retreats
        return gap * min(least + _CENTRING_GROWTH * (1 - self.step) ** 2, _MOST_CENTRING)

    def record(self, step: float, gap: float) -> None:
        """Take note of a step's length, and of the gap after it."""
        # Following the last step alone would swing between a blocked step and an idle one.
        self.step = step and _MEMORY * self.step + (1 - _MEMORY) * step
        self._gaps.append(gap)

    @property
    def stalled(self) -> bool:
        """Whether further steps would be in vain."""
        recent, earlier = self._gaps[-_IDLE_STEPS:], self._gaps[:-_IDLE_STEPS]
        return not self.step or min(recent) > _PROGRESS * min(earlier, default=math.inf)

    def should_measure(self, wanted: float) -> bool:
        """Whether the gap may be the wanted one, or is the last that there will be."""
        near = self._gaps[-1] < min(wanted, self._measure_below)
        return self.stalled or (near and not self._retreat_to)

    def record_measurement(self, gap: float) -> None:
        """With no feasible matrix nearby, the gap fell too fast: go back, and on more slowly."""
        self._measure_below = _PROGRESS * self._gaps[-1]
        if gap == math.inf and self._retreats < _MOST_RETREATS:
            self._retreats, self._retreat_to = self._retreats + 1, _RETREAT * self._gaps[-1]
            self._gaps, self._measure_below = [math.inf] * _IDLE_STEPS, math.inf
