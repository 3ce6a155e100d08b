"""The `[sweep]` table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...model.errors import InputError, TooLargeError
from .schema import Pair, Table, Whole
from .settings_tree import Tree

MOST_POINTS = 10_000


class _Range(Table):
    log: Pair | None = None
    linear: Pair | None = None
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


def _spread(span: _Range, key: str) -> list[float]:
    ends = span.log or span.linear
    if ends is None or (span.log and span.linear) or span.points < 1:
        raise InputError(f"sweep.{key}: give either log or linear = [first, last], and points >= 1")
    if span.points > MOST_POINTS:
        raise TooLargeError(
            f"sweep.{key} has {span.points:,} points and the limit is {MOST_POINTS:,}"
        )
    if span.log and min(ends) <= 0:
        raise InputError(f"sweep.{key}: a log range needs positive ends")
    spaced = (np.geomspace if span.log else np.linspace)(*ends, span.points)
    return [float(f"{value:.12g}") for value in spaced]
