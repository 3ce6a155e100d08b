"""What screening a file gives, and the checks that both formats share."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...model.errors import InputError
from ...model.limits import whole_limits
from .program import INFINITE, Column, Program, as_limit

# SCIP drops a number below its epsilon, and this is the least epsilon that it allows.
SMALLEST = 1e-20
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGNED_NUMBER = re.compile(f"[-+]?{NUMBER}")


@dataclass
class Screened:
    """A file's lines, with columns called `x0, x1, ...` and rows `r0, r1, ...`.

    SCIP splits or misreads names such as Gurobi's `x[1,2]`, so it never sees the real ones.
    """

    suffix: str
    lines: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    program: Program = field(default_factory=Program)

    def column(self, name: str) -> str:
        """The alias of a column, which is new if the name is."""
        if name not in self.columns:
            self.columns[name] = f"x{len(self.columns)}"
            self.program.columns[self.columns[name]] = Column()
        return self.columns[name]

    def settled_limits(self) -> list[tuple[str, str, str]]:
        """Each column's alias and final limits, for SCIP to see once and in one order."""
        columns = self.program.columns
        for name, own in zip(self.columns, columns.values(), strict=True):
            own.lower, own.upper = low, high = as_limit(own.lower), as_limit(own.upper)
            if own.integer:
                own.lower, own.upper = map(float, whole_limits(*np.array([low, high])))
            if own.lower > own.upper or low == np.inf or high == -np.inf:
                advice = ". A lower limit that is not given is 0" if low == 0 else ""
                raise InputError(f"no value of {name} lies between {low:g} and {high:g}{advice}")
        return [
            (alias, repr(max(own.lower, -INFINITE)), repr(min(own.upper, INFINITE)))
            for alias, own in columns.items()
        ]

    def new_row(self, name: str) -> str:
        """The alias of a further row."""
        self.rows.append(name)
        return f"r{len(self.rows) - 1}"

    def restored_row(self, alias: str) -> str:
        """A row's real name. One that had none has no alias either."""
        return self.rows[int(alias[1:])] if alias else ""

    def restored(self, text: str) -> str:
        """One of SCIP's messages, with the real names."""
        names = {alias: name for name, alias in self.columns.items()}
        names |= {f"r{number}": name for number, name in enumerate(self.rows)}
        return re.sub(r"\b[xr]\d+\b", lambda match: names.get(match[0], match[0]), text)


def checked_number(text: str) -> str:
    """A number in a spelling that SCIP reads whole."""
    plain = text.lower().replace("d", "e")  # Fortran's exponent
    if plain.lstrip("+-") in ("inf", "infinity"):
        return "-1e30" if text[0] == "-" else "1e30"
    if not _SIGNED_NUMBER.fullmatch(plain):
        advice = "; write numbers with a decimal point and no commas" if "," in text else ""
        raise InputError(f"{text!r} is not a number{advice}")
    if 0 < abs(float(plain)) <= 4 * SMALLEST:  # a quadratic term may yet be halved
        raise InputError(f"{text} is too small for SCIP's reader: write 0, or rescale the problem")
    return plain


def unsupported(what: str) -> InputError:
    """The error for a feature of the formats that a QCQP lacks."""
    return InputError(
        f"{what} cannot be stated. Only linear and quadratic terms, limits, "
        "and binary and integer variables can"
    )
