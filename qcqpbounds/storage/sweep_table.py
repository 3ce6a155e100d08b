"""A sweep's outcome, and its files."""

import csv
import io
import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..design.outcome import Design
from ..formats.problem_file.values import to_complex
from ..formats.writing import next_archive, write_file, write_folder
from ..model.errors import InputError
from ..model.tables import html_table, text_table
from ..solvers.result import Result
from .records import unpack
from .sealing import DamagedError, seal, unseal

SWEEP_RECORD = "sweep.json"
_COLUMNS = (
    "bound",
    "status",
    "gap",
    "grey",
    "binary",
    "grey_bound",
    "seconds",
    "message",
    "folder",
)


@dataclass(frozen=True)
class SweepPoint:
    """One point. `status` is a result's, `"failed"` or `"pending"`; `bound` is certified or None.

    With a design, `bound` covers binary fills, and `grey` and `binary` are the values achieved.
    """

    values: dict[str, Any]
    status: str = "pending"
    bound: float | None = None
    gap: float | None = None
    grey: float | None = None
    binary: float | None = None
    grey_bound: float | None = None
    seconds: float | None = None
    message: str = ""
    folder: str | None = None
    empty: bool = False  # a cloaking bound at or below zero: valid, but it excludes nothing


@dataclass(frozen=True, repr=False)
class Sweep:
    """The points of a sweep, in the order of the product of its axes."""

    folder: Path
    points: Sequence[SweepPoint]
    label: str = "objective"

    @property
    def keys(self) -> list[str]:
        """The swept keys."""
        return list(self.points[0].values)

    def load(self, point: SweepPoint) -> Result | Design:
        """A point's whole result or design, with its certificate."""
        if point.folder is None:
            raise InputError(f"the point is {point.status} and has no result. {point.message}")
        if not re.fullmatch(r"points/[0-9a-f]+", point.folder):
            raise DamagedError(f"{point.folder!r} is not the folder of a point")
        return unpack(self.folder / point.folder)

    def _rows(self, columns: Sequence[str]) -> list[list[Any]]:
        used = [
            c
            for c in columns
            if c not in ("grey", "binary", "grey_bound")
            or any(getattr(p, c) is not None for p in self.points)
        ]
        rows = [
            [*point.values.values(), *(getattr(point, c) for c in used)] for point in self.points
        ]
        return [[*self.keys, *used], *rows]

    def _shown(self) -> list[list[str]]:
        rows = self._rows(("bound", "grey", "binary", "status"))
        return [
            [f"{cell:.6g}" if isinstance(cell, float) else as_text(cell) for cell in row]
            for row in rows
        ]

    def __repr__(self) -> str:
        return text_table(self._shown())

    def _repr_html_(self) -> str:
        return html_table(self._shown())


def portable(value: Any) -> Any:
    """A swept value as JSON holds it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [portable(item) for item in value]
    if isinstance(value, dict):
        return {str(key): portable(item) for key, item in value.items()}
    if isinstance(value, str | int | None) or (isinstance(value, float) and np.isfinite(value)):
        return value
    return str(value).strip("()") if isinstance(value, complex) else str(value)


def as_text(value: Any) -> str:
    """A swept value or a result's field as one cell."""
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def write_sweep(sweep: Sweep) -> None:
    """Write the record and results.csv."""
    content = {"label": sweep.label, "points": [asdict(point) for point in sweep.points]}
    write_file(sweep.folder / SWEEP_RECORD, seal("sweep", content))
    table = io.StringIO()
    csv.writer(table).writerows([map(_inert, row) for row in sweep._rows(_COLUMNS)])
    write_file(sweep.folder / "results.csv", table.getvalue().encode(errors="replace"))


def read_sweep(folder: Path) -> Sweep:
    """The sweep in a folder."""
    record = unseal(folder / SWEEP_RECORD, "sweep")
    try:
        return Sweep(folder, [SweepPoint(**point) for point in record["points"]], record["label"])
    except (KeyError, TypeError) as error:
        raise DamagedError(f"{folder} does not hold a whole sweep: {error!r}") from None


def keep_table(folder: Path) -> Path | None:
    """Copy the table in a folder, if there is one, to a new subfolder."""
    names = [name for name in (SWEEP_RECORD, "results.csv") if (folder / name).is_file()]
    if not names:
        return None
    archive = next_archive(folder)
    write_folder(archive, {name: (folder / name).read_bytes() for name in names}, [])
    return archive


def is_superseded(archive: Path, sweep: Sweep) -> bool:
    """Whether the sweep has every result that the table in `archive` lists."""
    try:
        earlier = {point.folder for point in read_sweep(archive).points}
    except InputError:
        return False
    return earlier <= {None, *(point.folder for point in sweep.points)}


def _inert(value: Any) -> str:
    """The cell, marked as text where a spreadsheet would take it for a formula."""
    text = as_text(value)
    if not text.lstrip().startswith(("=", "+", "-", "@")) and not text.startswith(("\t", "\r")):
        return text
    try:
        to_complex(text)
    except ValueError:
        return "'" + text
    return text
