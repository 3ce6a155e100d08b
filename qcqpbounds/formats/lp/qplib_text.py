"""QPLIB's own format: counts and numbers in a fixed order, each line perhaps with a remark."""

import math
import re
from collections.abc import Iterator

from ...model.errors import InputError
from .program import ONE, Column, Program, Row, as_number

_MOST_LISTED = 10**7  # variables or constraints


class _Lines:
    def __init__(self, text: str) -> None:
        numbered = ((n, line.split()) for n, line in enumerate(text.splitlines(), 1))
        self._lines = ((n, words) for n, words in numbered if words and words[0][0] not in "!%#")
        self.number = 0

    def words(self, what: str, count: int = 1) -> list[str]:
        self.number, words = next(self._lines, (self.number, []))
        if not words:
            raise InputError(f"the file ends where {what} should follow, so it may be cut short")
        words = " ".join(words).partition("#")[0].split()
        if len(words) < count or (
            count and words[count:] and re.fullmatch(r"[-+.\d][\d.eEdD+-]*", words[count])
        ):
            raise InputError(f"expected {what}, but found {' '.join(words)!r:.60}")
        return words[:count]

    def whole(self, word: str, least: int, most: float, what: str) -> int:
        if not (word.isascii() and word.isdigit() and least <= int(word[:20]) <= most):
            raise InputError(
                f"{what} must be a whole number from {least} to {most:,}, not {word!r:.30}"
            )
        return int(word)

    def count(self, what: str, most: float = 10**9) -> int:
        what = f"the number of {what}"
        return self.whole(self.words(what)[0], 0, most, what)

    def entries(self, what: str, *sizes: int) -> Iterator[tuple[list[int], str]]:
        """A count, and then so many lines of indices and a word."""
        for _ in range(self.count(what)):
            *indices, word = self.words(f"one of the {what}", len(sizes) + 1)
            yield (
                [self.whole(i, 1, n, "an index") - 1 for i, n in zip(indices, sizes, strict=True)],
                word,
            )

    def vector(self, what: str, size: int) -> list[float]:
        """A default, and then the entries that differ from it."""
        values, seen = [as_number(self.words(f"the default of the {what}")[0])] * size, set()
        for (index,), word in self.entries(f"other {what}", size):
            if index in seen:
                raise InputError(f"entry {index + 1} of the {what} is given twice")
            values[index] = as_number(word)
            seen.add(index)
        return values

    def at_end(self) -> bool:
        rest = list(self._lines)
        self._lines = (own for own in rest)
        return not rest


def parse_qplib(text: str) -> Program:
    """The model in a file. As in the library, each quadratic entry `v` means `v x[i] x[j] / 2`."""
    lines = _Lines(text)
    try:
        return _parse(lines)
    except InputError as error:
        raise InputError(f"line {lines.number}: {error}") from None


def _parse(lines: _Lines) -> Program:
    lines.words("the name", 0)
    kind, sense = lines.words("the type")[0].upper(), lines.words("the sense")[0].lower()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", kind):
        raise InputError(f"{kind!r:.30} is not a type of problem, such as QCL")
    if not re.fullmatch("(min|max)(imi[sz]e)?", sense):
        raise InputError(f"the sense must be minimize or maximize, not {sense!r:.30}")
    program, size = Program(sense[:3]), lines.count("variables", _MOST_LISTED)
    has_rows = kind[2] not in "NB"
    rows = program.rows = [
        Row("") for _ in range(lines.count("constraints", _MOST_LISTED) if has_rows else 0)
    ]
    if kind[0] != "L":
        for (i, j), word in lines.entries("quadratic terms of the objective", size, size):
            program.objective.append((i, j, as_number(word) / 2))
    program.objective += [
        (j, ONE, v) for j, v in enumerate(lines.vector("linear terms", size)) if v
    ]
    program.objective.append((ONE, ONE, as_number(lines.words("the objective's constant")[0])))
    if kind[2] in "DCQ":
        for (row, i, j), word in lines.entries(
            "quadratic terms of the constraints", len(rows), size, size
        ):
            rows[row].terms.append((i, j, as_number(word) / 2))
    if has_rows:
        for (row, j), word in lines.entries("linear terms of the constraints", len(rows), size):
            rows[row].terms.append((j, ONE, as_number(word)))
    if not (infinity := as_number(lines.words("the value of infinity")[0])) > 0:
        raise InputError("the value of infinity must be positive")

    def limits(what: str, count: int) -> list[float]:
        return [v * math.inf if abs(v) >= infinity else v for v in lines.vector(what, count)]

    if has_rows:
        sides = limits("left sides", len(rows)), limits("right sides", len(rows))
        for own, *ends in zip(rows, *sides, strict=True):
            own.lower, own.upper = ends
    columns = [Column(j, 0.0, 1.0, kind[1] in "BI") for j in range(size)]
    if kind[1] != "B":
        for column, *ends in zip(
            columns, limits("lower limits", size), limits("upper limits", size), strict=True
        ):
            column.lower, column.upper = ends
    for column, code in (
        zip(columns, lines.vector("types", size), strict=True) if kind[1] in "MG" else ()
    ):
        if code not in (0, 1, 2):
            raise InputError(f"a variable's type must be 0, 1 or 2, not {code:g}")
        column.integer = code > 0
        if code == 2:
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
    for count in (size, len(rows), size) if has_rows else (size, size):
        lines.vector("starting values", count)
    names = {j: word for (j,), word in lines.entries("names of variables", size)}
    program.columns = {names.get(j, f"x{j + 1}"): column for j, column in enumerate(columns)}
    if len(program.columns) < size:
        raise InputError("two variables have the same name")
    for (row,), word in (
        lines.entries("names of constraints", len(rows)) if has_rows or not lines.at_end() else ()
    ):
        rows[row].name = word
    if not lines.at_end():
        raise InputError("more lines follow than the counts allow for")
    return program
