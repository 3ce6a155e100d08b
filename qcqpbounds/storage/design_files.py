"""What a saved design holds beside its bounds."""

from typing import Any

from ..design.outcome import Design
from ..model.arrays import Array
from ..solvers.result import Result

_NUMBERS = ("grey_value", "binary_value", "feature_size", "seconds", "interrupted")
_ARRAYS = ("x", "y", "grey", "binary", "history")


def pack_design(design: Design) -> tuple[dict[str, Any], dict[str, Array]]:
    """The design's entries in the record, and the arrays of design.npz."""
    numbers = {name: getattr(design, name) for name in _NUMBERS}
    return numbers, {name: getattr(design, name) for name in _ARRAYS}


def unpack_design(
    bound: Result, grey_bound: Result | None, numbers: dict[str, Any], arrays: dict[str, Array]
) -> Design:
    """The inverse of `pack_design`."""
    fields = {name: numbers[name] for name in _NUMBERS}
    fields |= {name: arrays[name] for name in _ARRAYS}
    return Design(bound, grey_bound, **fields)
