"""SDPA sparse files: maximise `tr(F0 Y)` with `tr(Fi Y) = ci`, read as a QCQP in `Y = xxᵀ`."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array
from ..model.errors import InputError, TooLargeError
from ..model.quadratic import Maximize, Minimize, Quadratic
from ..model.rows import Entries, Rows
from ..model.statement import Statement
from .text import read_text

MOST_BYTES, MOST_UNKNOWNS, MOST_CONSTRAINTS = 2**28, 100_000, 100_000
MOST_UNKNOWNS_TIMES_CONSTRAINTS = 500_000_000
MINIMISE_MARK = "qcqpbounds: the original problem minimises -tr(F0 Y)"
_SEPARATORS = str.maketrans(dict.fromkeys(",(){}[];", " "))
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([edED][-+]?\d+)?", re.ASCII)
_NOT_PLAIN = re.compile(r"[^-+.eE0-9 \t]")
# A comment, or a label that starts with punctuation: `3 - constraints`, `2 (2 blocks)`.
_COMMENT = re.compile(
    r'["*#%!=]|//|(?:\s-+|\s<-+|:)\s*(?=[A-Za-z]{2})(?!inf|nan)|[(\[][^()\[\]]*[A-Za-z]{4}',
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Entries:
    matrix: Array
    row: Array
    column: Array
    value: Array


def read_sdpa(path: Path) -> Statement:
    """The problem in a file. The unknowns of its blocks lie end to end."""
    text = read_text(path, MOST_BYTES)
    try:
        unread = enumerate(text.split("\n"), 1)
        lines = _numeric_lines(unread)
        (count,), (blocks,) = (
            _whole(_take(lines, 1, what), what)
            for what in ("the number of constraints", "the number of blocks")
        )
        if not (count >= 0 and blocks >= 1):
            raise InputError(f"it declares {count} constraints and {blocks} blocks")
        if count > MOST_CONSTRAINTS or blocks > MOST_UNKNOWNS:
            raise TooLargeError(
                f"it has {count:,} constraints and {blocks:,} blocks; "
                f"the limit on each is {MOST_CONSTRAINTS:,}"
            )
        sizes = _whole(_take(lines, blocks, "the block sizes"), "the block sizes")
        _check_blocks(sizes, count)
        values = _take(lines, count, "the vector c")
        entries = _read_entries(_table(list(unread)), count, np.array(sizes))
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    diagonal = np.repeat(np.array(sizes) <= 1, np.abs(sizes))
    return _statement(entries, values, diagonal, minimise=MINIMISE_MARK in text[:1000])


def _numeric_lines(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[float], str]]:
    """Each line's number, its leading numbers, and the line itself. Labels may follow numbers."""
    for number, line in lines:
        words = _COMMENT.split(line, maxsplit=1)[0].translate(_SEPARATORS).split()
        values = []
        for word in words:
            if not _NUMBER.fullmatch(word):
                if word[0] in "+-.0123456789" or word.lower() in ("nan", "inf", "infinity"):
                    raise InputError(f"line {number}: {word[:30]!r} is not a finite number")
                break
            values.append(float(word.lower().replace("d", "e")))
        if not all(map(math.isfinite, values)):
            raise InputError(f"line {number}: a number is too large")
        if values or any(_NUMBER.fullmatch(word) for word in words[1:]):
            yield number, values, line


def _misfit(number: int, line: str, expected: str, found: int) -> InputError:
    comma = re.search(r"\d,\d", line) and re.search(r"\d\s+[-+]?\d", line)
    hint = "; a decimal comma splits a number in two, so write a point" if comma else ""
    return InputError(f"line {number}: expected {expected}, but found {found} numbers{hint}")


def _take(lines: Iterator[tuple[int, list[float], str]], count: int, what: str) -> list[float]:
    taken: list[float] = []
    while len(taken) < count:
        number, values, line = next(lines, (0, [], ""))
        if not number:
            raise InputError(f"the file ends before {what}")
        taken += values
        if len(taken) > count:
            raise _misfit(number, line, f"{count} for {what}", len(taken))
    return taken


def _whole(values: list[float], what: str) -> list[int]:
    if not all(value.is_integer() for value in values):
        raise InputError(f"{what} must be whole")
    return [int(value) for value in values]


def _check_blocks(sizes: list[int], count: int) -> None:
    if 0 in sizes:
        raise InputError("a block has size 0")
    if sum(map(abs, sizes)) > MOST_UNKNOWNS:
        raise TooLargeError(f"its blocks have over {MOST_UNKNOWNS:,} rows, which is the limit")
    if count * sum(map(abs, sizes)) > MOST_UNKNOWNS_TIMES_CONSTRAINTS:
        limit = f"{MOST_UNKNOWNS_TIMES_CONSTRAINTS:,}"
        raise TooLargeError(f"its rows times its constraints are over the limit of {limit}")


def _table(lines: list[tuple[int, str]]) -> Array:
    """A row for each entry, with its line's number first."""
    numbers, texts = zip(*[own for own in lines if own[1].strip()] or [(0, "?")], strict=True)
    if not _NOT_PLAIN.search("".join(texts)):  # NumPy reads plain lines twenty times as fast
        with suppress(ValueError):
            plain = np.loadtxt(texts, ndmin=2)
            if plain.shape[1] == 5 and np.isfinite(plain).all():
                return np.column_stack([numbers, plain])
    rows = []
    for number, values, line in _numeric_lines(lines):
        if len(values) != 5:
            raise _misfit(number, line, "matrix, block, row, column and value", len(values))
        rows.append((number, *values))
    if not rows:
        raise InputError("the file ends before its first matrix entry")
    return np.array(rows)


def _read_entries(table: Array, count: int, sizes: Array) -> _Entries:
    def refuse(wrong: Array, reason: str) -> None:
        if wrong.any():
            raise InputError(f"line {table[wrong.argmax(), 0]:.0f}: {reason}")

    indices = table[:, 1:5]
    refuse(
        ((indices % 1 != 0) | (np.abs(indices) > 1e9)).any(axis=1), "an index is not a whole number"
    )
    matrix, block, row, column = indices.astype(np.int64).T
    refuse((matrix < 0) | (matrix > count), f"the matrix number is not between 0 and {count}")
    refuse(
        (block < 1) | (block > len(sizes)), f"the block number is not between 1 and {len(sizes)}"
    )
    row, column, size = np.minimum(row, column), np.maximum(row, column), sizes[block - 1]
    refuse(
        (row < 1) | (column > np.abs(size)),
        "the entry lies outside its block; indices count from 1",
    )
    refuse((size < 0) & (row != column), "the entry is off the diagonal of a diagonal block")
    start = (np.cumsum(np.abs(sizes)) - np.abs(sizes))[block - 1] - 1
    row, column, value = row + start, column + start, table[:, 5]
    keys = (matrix * MOST_UNKNOWNS + row) * MOST_UNKNOWNS + column
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    refuse(value != value[first][group], "the entry was given before, with another value")
    if matrix.max() < count:
        raise InputError(f"matrix {count} has no entry, so the file looks cut short")
    kept = first[value[first] != 0]
    return _Entries(matrix[kept], row[kept], column[kept], value[kept])


def _statement(
    entries: _Entries, values: list[float], diagonal: Array, minimise: bool
) -> Statement:
    # A diagonal entry that only one constraint holds is a slack, which makes that an inequality.
    uses = np.bincount(entries.row, minlength=len(diagonal))
    slack = diagonal[entries.row] & (uses[entries.row] == 1) & (entries.matrix > 0)
    slack &= np.bincount(entries.matrix[slack], minlength=len(values) + 1)[entries.matrix] == 1
    slack &= slack.sum() < len(diagonal)
    relations = np.full(len(values) + 1, "==")
    relations[entries.matrix[slack]] = np.where(entries.value[slack] > 0, "<=", ">=")
    kept = np.ones(len(diagonal), bool)
    kept[entries.row[slack]] = False
    place, size = np.cumsum(kept) - 1, int(kept.sum())
    matrix, value = entries.matrix[~slack], entries.value[~slack]
    row, column = place[entries.row[~slack]], place[entries.column[~slack]]
    off = row != column
    matrix, value = np.append(matrix, matrix[off]), np.append(value, value[off])
    row, column = np.append(row, column[off]), np.append(column, row[off])
    every = Entries(matrix - 1, row, column, value).where(np.argsort(matrix, kind="stable"))
    goal = every.where(every.owners < 0)
    form = sp.csr_array((goal.data, (goal.rows, goal.columns)), (size, size))
    names, own = [f"F{n}" for n in range(1, len(values) + 1)], every.where(every.owners >= 0)
    rows = Rows(size, names, relations[1:], np.array(values), own, np.zeros(len(values), bool))
    objective = Minimize(Quadratic(-form)) if minimise else Maximize(Quadratic(form))
    statement = Statement(size, float, objective, [rows] if values else [])
    statement.is_semidefinite = True
    return statement
