"""What `constraints()` and `objective()` returned, flattened, named and checked."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..expressions.operands import as_expression
from ..expressions.operators import Operators
from ..expressions.polynomials import Polynomials, Unknowns
from ..expressions.relation import Relation
from ..expressions.scalars import Scalar
from ..projectors import Projectors
from ..quadratic import Constraint, Quadratic
from ..rows import Rows
from ..variables import Layout


class Drawn:
    """The items of iterators, which are kept for as long as a problem returns the same ones."""

    def __init__(self, earlier: "Drawn | None" = None) -> None:
        self._known: dict[int, tuple[Any, list[Any]]] = {}
        self._earlier = {} if earlier is None else earlier._known

    def items(self, source: Iterable[Any]) -> Iterable[Any]:
        """All that an iterable holds, or held before it was used up."""
        if not isinstance(source, Iterator):
            return source
        found = self._known.get(id(source)) or self._earlier.get(id(source))
        self._known[id(source)] = found = found or (source, list(source))
        return found[1]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Drawn, ()  # a generator cannot be copied to a worker


def flattened(items: Any, drawn: Drawn, name: str | None = None) -> Iterator[Any]:
    """The constraints in nested lists, generators and dicts. A dict's keys become their names."""
    if isinstance(items, Mapping):
        for key, item in items.items():
            yield from flattened(item, drawn, str(key) if name is None else f"{name}[{key}]")
    elif isinstance(items, Iterable) and not isinstance(items, Operators | str):
        own = np.ravel(items) if isinstance(items, np.ndarray) else drawn.items(items)
        for position, item in enumerate(own):
            yield from flattened(item, drawn, None if name is None else f"{name}[{position}]")
    else:
        yield items if name is None else _named(items, name)


def _named(item: Any, name: str) -> Any:
    if isinstance(item, Constraint | Projectors):
        item = copy.copy(item)
        item.name = name
    return item.named(name) if isinstance(item, Relation) else item


def checked_constraint(item: Any, position: int, layout: Layout) -> Any:
    """A constraint with its name settled, or None if it asks for nothing."""
    if isinstance(item, bool | np.bool_):  # as from sum([]) <= 1
        if item:
            return None
        raise InputError(f"constraint {position} is False whatever the unknowns are")
    if isinstance(item, Rows):
        return item
    if not isinstance(item, Constraint | Projectors | Relation):
        raise InputError(
            f"constraint {position} is a {type(item).__name__}, "
            "not a comparison such as x <= 1, a Constraint or Projectors"
        )
    item = _named(item, str(position)) if item.name is None else item
    if isinstance(item, Constraint) and not isinstance(item.function, Quadratic):
        item = as_relation(item)
    what = f"constraint {item.name!r}"
    if not isinstance(item, Relation):
        check_size(item.size, layout.size, what)
        return item
    _check_owner(item.function.unknowns, layout, what)
    if isinstance(item.function, Scalar):
        return item
    return replace(item, function=item.excess.compact()) if len(item.excess) else None


def as_relation(constraint: Constraint) -> Relation:
    """The constraint as a comparison."""
    excess = as_expression(constraint.sign * (constraint.function - constraint.value))
    relation = constraint.relation.replace(">", "<")
    return Relation(excess.scalar or excess.entries, (), relation, constraint.name)


def own_entries(function: Any, layout: Layout, what: str) -> Polynomials:
    """The polynomial of a scalar function of this problem's unknowns."""
    entries = as_expression(function).entries
    _check_owner(entries.unknowns, layout, what)
    return entries.compact()


def _check_owner(unknowns: Unknowns, layout: Layout, what: str) -> None:
    other = unknowns.layout
    if other is not None and other is not layout and not other.is_plain():
        raise InputError(f"{what} holds the variables of another problem")
    check_size(unknowns.total or None, layout.size, what)


def check_size(size: int | None, expected: int, what: str) -> None:
    """Refuse a function of another number of unknowns."""
    if size not in (None, expected):
        raise InputError(f"{what} has {size} unknowns, but the problem has {expected}")
