"""The `[sweep]` table."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ...model.errors import InputError, TooLargeError
from ...photonics.materials.units import MICROMETRES, converted, split_unit
from .schema import Table, Whole
from .settings_tree import Tree
from .values import to_pair, to_rate

MOST_POINTS = 10_000


def _ends(value: Any) -> tuple[float, float, str | None]:
    """The first and last values of a range, and the unit of the first, if any."""
    if not isinstance(value, list) or len(value) != 2:
        return *to_pair(value), None
    (first, unit), (last, own) = (split_unit(to_rate(end)) for end in value)
    if unit in MICROMETRES and own in MICROMETRES:
        return first, converted(last, own, unit), unit
    if unit != own:
        raise ValueError(f"the two ends need the same unit, but are {value!r:.60}")
    return first, last, unit


class _Range(Table):
    log: Annotated[Any, BeforeValidator(_ends)] = None
    linear: Annotated[Any, BeforeValidator(_ends)] = None
    points: Whole


def read_axes(table: Any) -> dict[str, list[Any]]:
    """The values of each swept key."""
    if not isinstance(table, dict):
        raise InputError("sweep must be a table of keys and their values")
    return dict(_flatten(table, ""))


def _flatten(table: Tree, prefix: str) -> Iterator[tuple[str, list[Any]]]:
    for key, value in table.items():
        if isinstance(value, list):
            yield prefix + key, value
        elif not isinstance(value, dict):
            yield prefix + key, [value]
        elif value.keys() & _Range.model_fields.keys():
            yield prefix + key, _spread(_Range.read(value, f"sweep.{prefix}{key}"), prefix + key)
        else:  # a dotted key without quotes
            yield from _flatten(value, f"{prefix}{key}.")


def _spread(span: _Range, key: str) -> list[float | str]:
    ends = span.log or span.linear
    if ends is None or (span.log and span.linear) or span.points < 1:
        raise InputError(f"sweep.{key}: give either log or linear = [first, last], and points >= 1")
    if span.points > MOST_POINTS:
        raise TooLargeError(
            f"sweep.{key} has {span.points:,} points and the limit is {MOST_POINTS:,}"
        )
    first, last, unit = ends
    if span.log and min(first, last) <= 0:
        raise InputError(f"sweep.{key}: a log range needs positive ends")
    spaced = (np.geomspace if span.log else np.linspace)(first, last, span.points)
    return [f"{value:.12g} {unit}" if unit else float(f"{value:.12g}") for value in spaced]
