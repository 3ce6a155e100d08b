"""A user's objective and requirements, as quadratic quantities and the score that joins them."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...design.score import Score
from ...model.errors import InputError
from ...model.expressions.polynomials import Polynomials
from ...model.expressions.relation import COMPLEX_ADVICE, Relation
from ...model.quadratic import Objective, Quadratic
from ...model.statement import sides_of
from ...model.translation.cases import cases
from ...model.translation.collecting import (
    Drawn,
    check_size,
    checked_constraint,
    flattened,
    own_entries,
)
from ...model.translation.forms import Translator, needs_splitting
from ...model.variables import Layout


def call_with(function: Callable[..., Any], arguments: Sequence[object], what: str) -> Any:
    """Call a user's function, or say plainly that it takes the wrong number of arguments."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(
            f"{what} must take one argument for each source, and there are {len(arguments)}"
        ) from None
    return function(*arguments)


def as_requirements(given: Any) -> Callable[..., Any] | None:
    """The `requirements` argument, checked."""
    if given is not None and not callable(given):
        raise InputError(
            "requirements must be a function like the objective, which returns comparisons"
        )
    return given  # type: ignore[no-any-return]


def listed(requirements: Callable[..., Any] | None, arguments: Sequence[object]) -> list[Any]:
    """All that the function returns. A generator has read its fields once this is done."""
    found = () if requirements is None else call_with(requirements, arguments, "requirements")
    return list(flattened(found, Drawn()))


def scored(
    objective: Objective, requirements: Sequence[Any], size: int
) -> tuple[list[Quadratic], Score]:
    """The quantities, as functions of that many complex unknowns, and their score."""
    if not isinstance(objective, Objective):
        raise InputError(
            f"the objective must be Minimize(...) or Maximize(...), not {type(objective).__name__}"
        )
    layout, (sides, is_root) = Layout.plain(size, complex), sides_of(objective.function)
    functions, kind = [], "ratio" if len(sides) > 1 else "worst"
    for own in sides:
        if isinstance(own, Quadratic):
            check_size(own.size, size, "the objective")
            functions.append(own)
            continue
        found, side = _quadratics(
            own_entries(own, layout, "the objective"), layout, "the objective"
        )
        if len(sides) > 1 and len(found) > 1:
            raise InputError("each side of a ratio must be one quadratic, with no max or min")
        functions, kind = functions + found, "best" if side == -objective.sign else kind
    limits: list[Quadratic] = []
    for number, item in enumerate(requirements):
        if (own := checked_constraint(item, number, layout)) is None:
            continue
        what = f"requirement {own.name!r}"
        if not isinstance(own, Relation) or own.relation == "==":
            raise InputError(f"{what} must use <= or >=, since no design meets an equality exactly")
        for row in np.arange(len(own.excess))[:, None]:
            found, side = _quadratics(own.excess.take(row), layout, what)
            if side < 0:
                raise InputError(
                    f"{what} asks for any one of several things: bound each on its own"
                )
            limits += found
    sizes = np.array([abs(own.constant) for own in limits])
    return functions + limits, Score(objective.sign, kind, len(functions), is_root, sizes)


def _quadratics(entry: Polynomials, layout: Layout, what: str) -> tuple[list[Quadratic], int]:
    try:
        found, side = cases(entry)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not all(own.is_real(layout) for own in found):
        raise InputError(f"{what} is complex. {COMPLEX_ADVICE}")
    if needs_splitting(layout, found):
        raise InputError(
            f"{what} multiplies fields without conjugating one of them, as E * E and "
            "E.real ** 2 do. Use products such as abs(E) ** 2, which do not depend on the phase"
        )
    return [Translator(layout).quadratic(own.compact()) for own in found], side
