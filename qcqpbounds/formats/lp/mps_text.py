"""Reads a file in the MPS format, fixed or free, field by field."""

import math
import re
from collections.abc import Callable

from ...model.errors import InputError
from .program import ONE, Column, Program, Row, Term, as_limit, as_number, unsupported

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_UNSUPPORTED = {
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear terms",
    "PWLCON": "piecewise-linear terms",
    "CSECTION": "cones",
    "SCENARIOS": "scenarios",
}
# The lower and the upper limit that each type of bound sets. NaN stands for the line's number.
_BOUNDS: dict[str, dict[str, float]] = {
    "LO": {"lower": math.nan},
    "LI": {"lower": math.nan},
    "UP": {"upper": math.nan},
    "UI": {"upper": math.nan},
    "FX": {"lower": math.nan, "upper": math.nan},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QCMATRIX", "QSECTION")
_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_SECTIONS |= {*_ROW_SECTIONS, *_QUADRATIC_SECTIONS, *_UNSUPPORTED}


def parse_mps(text: str) -> Program:
    """The model in the file."""
    lines, readers = text.split("\n"), [_Reader(str.split)]
    # Only the fixed format has names with spaces. It keeps the columns between fields blank.
    data = [line.ljust(49) for line in lines if line.startswith(" ")]
    if all(line[gap] == " " for line in data for gap in (3, 12, 13, 22, 23, 36, 47, 48)):
        readers.append(_Reader(_fixed_fields))
    faults = []
    for reader in readers:
        try:
            reader.read(lines)
        except InputError as error:
            faults.append((reader.number, str(error)))
        else:
            return reader.finished()
    number, fault = max(faults, key=lambda entry: entry[0])
    raise InputError(f"line {number}: {fault}")


def _fixed_fields(line: str) -> list[str]:
    return [field for start, stop in _FIXED_FIELDS if (field := line[start:stop].strip())]


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.split, self.program, self.section = split, Program(), ""
        self.sense, self.objective, self.number = "MIN", "", 0
        self.sets: dict[str, str] = {}
        self.entries: dict[tuple[str, str], float] = {}
        self.kinds: dict[str, str] = {}
        self.terms: dict[str, list[Term]] = {}
        self.sides: dict[tuple[str, str], float] = {}  # by section and row
        self.limits: dict[str, dict[str, float]] = {}
        self.marked, self.quadratic_row = False, ""
        self.curved: set[str] = set()  # the rows that have had their quadratic terms

    def read(self, lines: list[str]) -> None:
        for line in lines:
            self.number += 1
            self._line(line)
            if self.section == "ENDATA":
                break
        else:
            raise InputError("the file ends with no ENDATA, so it may be cut short")

    def finished(self) -> Program:
        program, goal = self.program, self.objective and self._row(self.objective)
        program.sense = self.sense.lower()
        if self.kinds.get(goal, "N") != "N":
            raise InputError(f"the objective {goal!r} must be a row of type N")
        constant = (ONE, ONE, -self.sides.get(("RHS", goal), 0))
        program.objective = [
            *(self.terms.get(goal, ()) if goal else ()),
            *self.terms.get("", ()),
            constant,
        ]
        program.rows = [self._whole_row(row) for row, kind in self.kinds.items() if kind != "N"]
        for name, column in program.columns.items():
            for side, value in self.limits.get(
                name, _BOUNDS["BV"] if column.integer else {}
            ).items():
                setattr(column, side, value)
        return program

    def _whole_row(self, name: str) -> Row:
        kind, side = self.kinds[name], self.sides.get(("RHS", name), 0.0)
        reach = self.sides.get(("RANGES", name), 0.0 if kind == "E" else math.inf)
        reach = {"E": reach, "G": abs(reach), "L": -abs(reach)}[kind]
        lower, upper = sorted((side, side + reach))
        return Row(name, self.terms.get(name, []), as_limit(lower), as_limit(upper))

    def _line(self, line: str) -> None:
        if re.fullmatch(
            r"\*\s*SENSE:\s*Max\w*\s*", line, re.IGNORECASE
        ):  # PuLP's only record of it
            self.sense = "MAX"
        if not (words := line.split()) or words[0].startswith("*"):
            return
        word = words[0].upper()
        alone = len(words) == 1 and self.section != "OBJNAME"
        heading = word in _SECTIONS and (alone or not line[0].isspace() or not self.section)
        if heading and (len(words) < 3 or word not in ("RHS", "RANGES", "BOUNDS")):  # not a set
            return self._start(word, line.strip()[len(word) :].strip())
        if self.section in _UNSUPPORTED:
            raise unsupported(_UNSUPPORTED[self.section])
        if self.section in ("", "NAME") or (alone and self.section != "OBJSENSE"):
            raise InputError(f"{line.strip()[:30]!r} is not a section of an MPS file")
        fields = self.split(re.sub(r"\s\$\s.*", "", line))  # a lone $ starts a comment
        if self.section in ("OBJSENSE", "OBJNAME"):
            return self._start(self.section, line.strip())
        readers = {
            "COLUMNS": self._column,
            "RHS": self._sides,
            "RANGES": self._sides,
            "BOUNDS": self._limit,
        }
        other = self._new_row if self.section in _ROW_SECTIONS else self._quadratic
        readers.get(self.section, other)(fields)

    def _start(self, section: str, rest: str) -> None:
        self._check_symmetry()
        self.section, self.entries = section, {}
        if section == "OBJSENSE" and rest:
            if not re.fullmatch("(MIN|MAX)(IMI[SZ]E)?", rest.upper()):
                raise InputError(f"the sense must be MIN or MAX, not {rest!r}")
            self.sense = rest.upper()[:3]
        elif section == "OBJNAME" and rest:
            self.objective = rest
        elif section == "QSECTION":
            if rest not in ("", self.objective):
                raise InputError(
                    "solvers differ on the factor of a constraint's QSECTION: use QCMATRIX"
                )
            self.section = "QUADOBJ"
        if self.section in _QUADRATIC_SECTIONS:
            if self.section == "QCMATRIX" and rest == self.objective:
                raise InputError("the objective's quadratic terms belong under QMATRIX or QUADOBJ")
            self.quadratic_row = self._row(rest) if self.section == "QCMATRIX" else ""
            if self.quadratic_row in self.curved:
                raise InputError(f"{section} gives quadratic terms to a row that has them already")
            self.curved.add(self.quadratic_row)

    def _check_symmetry(self) -> None:
        """Solvers read these cases with different factors, or refuse them."""
        for (a, b), value in self.entries.items():
            mirrored = self.entries.get((b, a))
            if self.section == "QUADOBJ" and a != b and mirrored is not None:
                raise InputError(f"QUADOBJ holds one triangle, but has both {a} {b} and {b} {a}")
            if self.section == "QMATRIX" and value and mirrored is None:
                raise InputError(f"QMATRIX holds both triangles, but has {a} {b} without {b} {a}")

    def _new_row(self, fields: list[str]) -> None:
        if len(fields) == 6 and fields[0].upper() == "N":
            raise unsupported("several objectives")
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "E", "L", "G"):
            raise InputError("a row needs one of the types N, E, L and G, and a name")
        if fields[1] in self.kinds:
            raise InputError(f"two rows are named {fields[1]!r}")
        self.objective = self.objective or (fields[1] if kind == "N" else "")
        self.kinds[fields[1]] = kind

    def _column(self, fields: list[str]) -> None:
        words = [field.strip("'\"").upper() for field in fields]
        if words[-2:-1] == ["MARKER"] and fields[-2] not in self.kinds:
            if words[-1] not in ("INTORG", "INTEND"):
                raise unsupported(f"the marker {words[-1]}")
            self.marked = words[-1] == "INTORG"
            return
        if fields[0] in self.program.columns and fields[0] != next(reversed(self.program.columns)):
            raise InputError(f"the lines of column {fields[0]!r} must stand together")
        column = self.program.column(fields[0])
        column.integer |= self.marked
        for row, value in self._pairs(fields[0], fields[1:]):
            self.terms.setdefault(row, []).append((column.place, ONE, value))

    def _sides(self, fields: list[str]) -> None:
        self._check_set(fields[0] if len(fields) % 2 else "")
        for row, value in self._pairs("", fields[len(fields) % 2 :]):
            self.sides[self.section, row] = value

    def _pairs(self, owner: str, fields: list[str]) -> list[tuple[str, float]]:
        if not fields or len(fields) % 2:
            raise InputError(f"a line under {self.section} needs pairs of a row and a number")
        for row in fields[::2]:
            if (owner, row) in self.entries:
                raise InputError(f"the entry in row {row!r} is given twice")
            self.entries[owner, row] = 0
        return [
            (self._row(r), as_number(v)) for r, v in zip(fields[::2], fields[1::2], strict=True)
        ]

    def _limit(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise unsupported("semi-continuous variables")
        if kind not in _BOUNDS:
            raise InputError(f"{fields[0]!r} is not a type of bound")
        valued = any(map(math.isnan, _BOUNDS[kind].values()))
        known = [field in self.program.columns for field in rest]
        idle = len(rest) == 3 or known == [True, False]  # some writers add a number to any type
        value = as_number(rest.pop()) if rest and (valued or idle) else 0.0
        if len(rest) not in (1, 2):
            raise InputError(f"a bound of type {kind} needs a column{' and a number' * valued}")
        self._check_set(rest[0] if len(rest) == 2 else "")
        column, whole = self._known(rest[-1]), kind in ("LI", "UI", "BV")
        earlier = self.limits.setdefault(rest[-1], {})
        given = {key: as_limit(value) if valued else v for key, v in _BOUNDS[kind].items()}
        is_news = not given.items() <= earlier.items() or whole > column.integer
        if is_news and (repeated := sorted(given.keys() & earlier.keys())):
            raise InputError(
                f"{rest[-1]!r} has its {repeated[0]} limit already. Some solvers would skip this "
                "line and others the earlier one, so give each limit once"
            )
        earlier |= given
        column.integer |= whole

    def _quadratic(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise InputError(f"a line under {self.section} needs two columns and a number")
        for second, text in zip(fields[1::2], fields[2::2], strict=True):
            self.entries[fields[0], second] = number = as_number(text)
            a, b = self._known(fields[0]).place, self._known(second).place
            halved = self.section == "QMATRIX" or (self.section == "QUADOBJ" and a == b)
            self.terms.setdefault(self.quadratic_row, []).append((a, b, number / (1 + halved)))

    def _check_set(self, name: str) -> None:
        if name and self.sets.setdefault(self.section, name) != name:
            raise InputError(f"{self.section} holds a second set, {name!r}: keep one")

    def _row(self, name: str) -> str:
        if name not in self.kinds:
            raise InputError(f"there is no row {name!r} under ROWS")
        return name

    def _known(self, name: str) -> Column:
        if name not in self.program.columns:
            raise InputError(f"there is no column {name!r} under COLUMNS")
        return self.program.columns[name]
