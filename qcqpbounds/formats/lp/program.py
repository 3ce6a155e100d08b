"""The model in an LP or MPS file, as one reader sees it, and where two readers differ."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

Term = tuple[str, str | None, float]  # one or two columns, and their coefficient

INFINITE = 1e20
ONE = "one"  # a column that stands for the constant 1, which SCIP's LP reader mostly refuses
_ROUNDING = 1e-13  # of a sum, beside its terms


@dataclass
class Column:
    """A variable. The defaults are those of both formats."""

    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False


@dataclass
class Row:
    """`lower <= Σ terms <= upper`. A row of an LP file may have an empty name."""

    name: str
    terms: list[Term] = field(default_factory=list)
    lower: float = -math.inf
    upper: float = math.inf


@dataclass
class Program:
    """A whole model, with its columns and rows under their aliases."""

    sense: str = "min"
    objective: list[Term] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)


def as_limit(value: float) -> float:
    """A limit, which is infinite from 1e20 on."""
    return value * math.inf if abs(value) >= INFINITE else value


def difference(ours: Program, theirs: Program) -> str | None:
    """The first part in which two readings differ."""
    if ours.sense != theirs.sense or not _same_terms(ours.objective, theirs.objective):
        return "the objective"
    for name in ours.columns | theirs.columns:
        if ours.columns.get(name) != theirs.columns.get(name):
            return f"the variable {name}"
    first, second = (sorted(own.rows, key=lambda row: row.name) for own in (ours, theirs))
    for a, b in zip(first, second, strict=False):
        if (a.name, a.lower, a.upper) != (b.name, b.lower, b.upper) or not _same_terms(
            a.terms, b.terms
        ):
            return f"row {a.name or 'with no name'}"
    return None if len(first) == len(second) else "the number of rows"


def _same_terms(first: list[Term], second: list[Term]) -> bool:
    parts = defaultdict(list)
    for sign, terms in ((1, first), (-1, second)):
        for a, b, value in terms:
            parts[frozenset((a, b))].append(sign * value)
    return all(abs(sum(own)) <= _ROUNDING * sum(map(abs, own)) for own in parts.values())
