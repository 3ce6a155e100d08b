"""The cells of a table of numbers, whichever separator and decimal mark it was saved with."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ...model.errors import InputError

_SEPARATORS = ("\t", ";", "|", " ", ",")  # where two fit equally well, the earlier one holds
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?]|#{2,}[,;\t])"
_COMMENT = re.compile(rf"^\s*(?!{_SPREADSHEET_ERROR})(#+|%+|//|!)\s*")
_REMARK = re.compile(rf" (?!{_SPREADSHEET_ERROR})#.*")
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d?\d?([{group} ']\d\d\d)+|\d+)([{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, group in (".,", ",.")
}
_ROWS_TO_JUDGE = 2000


@dataclass(frozen=True)
class Row:
    """A line that is not blank: its number, its text less any comment mark, and its cells."""

    line: int
    text: str
    cells: list[str]
    is_comment: bool


def split_rows(text: str) -> list[Row]:
    """The rows, split by the separator that gives the most rows of numbers."""
    lines = unicodedata.normalize("NFKC", text).split("\n")

    def rows_of_numbers(separator: str) -> tuple[int, int]:
        rows = (split_cells(line, separator) for line in lines[:_ROWS_TO_JUDGE])
        marks = [[is_number(cell) for cell in cells if cell] for cells in rows]
        numeric = [row for row in marks if sum(row) >= 2]
        return len(numeric), sum(map(all, numeric))

    separator = max(_SEPARATORS, key=rows_of_numbers)
    rows = []
    for number, line in enumerate(lines, 1):
        bare, is_comment = _COMMENT.subn("", line)
        if any(cells := split_cells(_REMARK.sub("", bare), separator)):
            rows.append(Row(number, bare.strip(), cells, bool(is_comment)))
    return rows


def split_cells(line: str, separator: str) -> list[str]:
    """A line's cells, without their quotes and padding."""
    if separator == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell too long to be a number
        cells = [line]
    return [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def decimal_mark(cells: Sequence[tuple[int, str]]) -> str:
    """The mark under which every cell, given with its line number, is a number."""
    misfits = {
        mark: next(((line, cell) for line, cell in cells if not pattern.fullmatch(cell)), None)
        for mark, pattern in _NUMBER.items()
    }
    if misfits["."] and misfits[","]:
        (first, comma), (second, point) = misfits["."], misfits[","]
        raise InputError(
            f"line {first} has a decimal comma in {comma!r}, and line {second} a decimal point in "
            f"{point!r}: use one of the two throughout"
        )
    if misfits["."] or misfits[","]:
        return "," if misfits["."] else "."
    used = [mark for mark in _NUMBER if any(mark in cell for _, cell in cells)]
    if len(used) == 2:
        raise InputError(
            "it is unclear whether the point or the comma is the decimal mark: save the table "
            "without thousands separators"
        )
    return used[0] if used else "."


def to_number(line: int, cell: str, mark: str) -> float:
    """A cell's value under a decimal mark that fits it."""
    digits = re.sub(rf"[^-+\ded{mark}]", "", cell.lower())
    if not math.isfinite(number := float(digits.replace(mark, ".").replace("d", "e"))):
        raise InputError(f"line {line}: {cell!r:.40} is too large")
    return number
