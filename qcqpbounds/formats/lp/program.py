"""A model in rows and columns, as LP and MPS files hold it, and its statement."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from ...model.affine import variable_entries
from ...model.errors import InputError
from ...model.limits import limit_constraints, whole_limits
from ...model.quadratic import Maximize, Minimize
from ...model.rows import Entries, Rows
from ...model.statement import Statement, translated
from ...model.variables import Layout, Variable

Term = tuple[int, int, float]  # two columns and their coefficient

ONE = -1  # the column that stands for the constant 1
INFINITE = 1e20
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGNED_NUMBER = re.compile(f"[-+]?{NUMBER}")


@dataclass(slots=True)
class Column:
    """A variable. The defaults are those of both formats."""

    place: int
    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False


@dataclass(slots=True)
class Row:
    """`lower <= Σ terms <= upper`. A row of an LP file may have an empty name."""

    name: str
    terms: list[Term] = field(default_factory=list)
    lower: float = -math.inf
    upper: float = math.inf


@dataclass
class Program:
    """A whole model."""

    sense: str = "min"
    objective: list[Term] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)

    def column(self, name: str) -> Column:
        """The column of this name, which is new if the name is."""
        if name not in self.columns:
            self.columns[name] = Column(len(self.columns))
        return self.columns[name]

    def statement(self) -> Statement:
        """The model, with a variable for each column."""
        if not (size := len(self.columns)):
            raise InputError("it has no variables")
        (lower, upper, integer), layout = self._limits(), Layout()
        for n, name in enumerate(self.columns):
            own = slice(n, n + 1)
            layout.add(Variable(name, (), float, bool(integer[n]), lower[own], upper[own]))
        x = variable_entries(layout, 0, (size,))
        goal = _rows(size, {"": ("==", 0.0, self.objective)}).single(0).function
        rows = [_rows(size, sides)] if (sides := self._sides()) else []
        limits = limit_constraints(x, lower, upper, integer, "limits.")
        objective = (Maximize if self.sense == "max" else Minimize)(goal)
        return translated(layout, objective, [*rows, *limits])

    def _limits(self) -> np.ndarray:
        own = [(as_limit(c.lower), as_limit(c.upper), c.integer) for c in self.columns.values()]
        table = np.array(own, float).T
        given, whole = table.copy(), table[2] > 0
        table[:2, whole] = whole_limits(*table[:2, whole])
        for n in np.flatnonzero(
            (table[0] > table[1]) | (table[0] == np.inf) | (table[1] == -np.inf)
        ):
            name, (low, high, _) = list(self.columns)[n], given[:, n]
            advice = ". A lower limit that is not given is 0" if low == 0 else ""
            raise InputError(f"no value of {name} lies between {low:g} and {high:g}{advice}")
        return table

    def _sides(self) -> dict[str, tuple[str, float, list[Term]]]:
        """The relation, the value and the terms of each side of each row, by name."""
        named = {}
        for position, row in enumerate(self.rows):
            name, low, high = row.name or str(position), row.lower, row.upper
            if low >= INFINITE or high <= -INFINITE:
                raise InputError(
                    f"row {name} has an infinite right-hand side that nothing can meet"
                )
            sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
            sides = [side for side in sides if abs(side[1]) < INFINITE]
            for relation, value in sides:
                key = f"{name}.{'lower' if relation == '>=' else 'upper'}" if sides[1:] else name
                named[f"{key} ({position})" if key in named else key] = relation, value, row.terms
        return named


def _rows(size: int, sides: dict[str, tuple[str, float, list[Term]]]) -> Rows:
    relations, values, terms = zip(*sides.values(), strict=True)
    table = np.array([term for own in terms for term in own], float).reshape(-1, 3)
    if (largest := np.abs(table[:, 2]).max(initial=0)) >= INFINITE:
        raise InputError(f"the coefficient {largest:g} is too large: from 1e20 on it is infinite")
    owners = np.repeat(np.arange(len(terms)), [len(own) for own in terms])
    first, second = table[:, :2].astype(int).T % (size + 1)
    entries = Entries.of_terms(size + 1, owners, first, second, table[:, 2])
    every = np.ones(len(terms), bool)
    return Rows(size, list(sides), np.array(relations), np.array(values), entries, every)


def as_limit(value: float) -> float:
    """A limit, which is infinite from 1e20 on."""
    return value * math.inf if abs(value) >= INFINITE else value


def as_number(text: str) -> float:
    """A number, where infinity is 1e30."""
    plain = text.lower().replace("d", "e")  # Fortran's exponent
    if plain.lstrip("+-") in ("inf", "infinity"):
        return -1e30 if text[0] == "-" else 1e30
    if not _SIGNED_NUMBER.fullmatch(plain):
        advice = "; write numbers with a decimal point and no commas" if "," in text else ""
        raise InputError(f"{text!r} is not a number{advice}")
    return float(plain)


def unsupported(what: str) -> InputError:
    """The error for a feature of the formats that a QCQP lacks."""
    return InputError(
        f"{what} cannot be stated. Only linear and quadratic terms, limits, "
        "and binary and integer variables can"
    )
