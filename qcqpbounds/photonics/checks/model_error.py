"""How far a model is from the truth with the design region empty."""

from collections.abc import Callable, Sequence

from ...model.errors import TooLargeError
from ..maxwell.accuracy import least_error, reference, remedy_for
from ..maxwell.discretisation import Discretisation
from .verdict import TRUSTED_ERROR

_ROUNDING = 1e-9


def model_error(
    equations: Discretisation,
    frequencies: Sequence[complex],
    bare: float,
    terms: float,
    bare_on: Callable[[Discretisation], float],
) -> float | None:
    """The relative error of `bare`, whose terms have this size, from a finer model if one fits."""
    try:
        finer, scale = reference(equations, frequencies)
        better = bare_on(finer)
    except TooLargeError:
        return None
    # A value that is zero, by symmetry or for want of contrast, is judged beside its terms.
    size = terms if min(abs(better), abs(bare)) <= _ROUNDING * terms else abs(better)
    measured = scale * abs(bare - better) / max(size, _ROUNDING)
    return float(max(measured, least_error(equations, frequencies)))


def model_warning(equations: Discretisation, error: float | None) -> str | None:
    """What to tell the user if that error is large or unknown, with a remedy."""
    if error is None:
        return "The model's error is unknown, since no finer model of the object could be solved."
    if error <= TRUSTED_ERROR:
        return None
    remedy = remedy_for(equations, error / TRUSTED_ERROR)
    return f"This model is off by about {error:.0%} on the bare object. {remedy}"
