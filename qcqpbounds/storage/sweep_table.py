"""A sweep's outcome, and its files."""

import contextlib
import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..design.outcome import Design
from ..design.starts import PlacedFills
from ..formats.problem_file.values import to_complex
from ..formats.writing import next_archive, write_file, write_folder
from ..model.digits import safe_digits
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.tables import html_table, text_table
from ..photonics import PhotonicProblem
from ..solvers.result import Result
from .records import RECORD, unpack
from .sealing import DamagedError, seal, unseal

SWEEP_RECORD, _MODEL_RECORD = "sweep.json", "model.json"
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
    "refined",
    "model_error",
    "bound_error",
)
_OPTIONAL_COLUMNS = ("grey", "binary", "grey_bound", "refined", "model_error", "bound_error")


@dataclass(frozen=True)
class SweepPoint:
    """One point. `status` is a result's, `"failed"` or `"pending"`; `bound` is certified or None.

    With a design, `bound` covers binary fills, `grey` and `binary` are the values achieved, and
    `refined` is the binary design's value on a much finer model. `model_error` is a photonic
    problem's estimated relative error on the bare object, and `bound_error` that of its bound.
    `warning` says if either is large, or if the design passes the bound.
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
    empty: bool = False  # valid, but it excludes nothing: a cloak's 0, or a share of 100%
    refined: float | None = None
    sense: str | None = None
    model_error: float | None = None
    warning: str = ""
    bound_error: float | None = None


@dataclass(frozen=True, repr=False)
class Sweep:
    """The points of a sweep, in the order of the product of its axes.

    `label` names the objective, `scope` what the bounds hold for, and `unit` that of the lengths.
    """

    folder: Path
    points: Sequence[SweepPoint]
    label: str = "objective"
    scope: str = ""
    unit: str = ""

    @property
    def keys(self) -> list[str]:
        """The swept keys."""
        return list(self.points[0].values)

    def load(self, point: SweepPoint) -> Result | Design:
        """A point's whole result or design, with its certificate."""
        if point.folder is None:
            raise InputError(f"the point is {point.status} and has no result. {point.message}")
        return unpack(_place(self.folder, point.folder))

    @property
    def warnings(self) -> tuple[str, ...]:
        """If any points have a warning, one that counts them and gives the worst."""
        if not (warned := [point for point in self.points if point.warning]):
            return ()
        worst = max(warned, key=lambda point: max(point.bound_error or 0, point.model_error or 0))
        where = f"At {len(warned)} of the points, and most at {as_text(worst.values)}"
        return (f"{where}: {worst.warning}",)

    def __repr__(self) -> str:
        return text_table(_shown(self))

    def _repr_html_(self) -> str:
        return html_table(_shown(self))


def _rows(sweep: Sweep, columns: Sequence[str]) -> list[list[Any]]:
    used = [
        name
        for name in columns
        if name not in _OPTIONAL_COLUMNS or any(getattr(p, name) is not None for p in sweep.points)
    ]
    rows = [[*p.values.values(), *(getattr(p, name) for name in used)] for p in sweep.points]
    return [[*sweep.keys, *used], *rows]


def _shown(sweep: Sweep) -> list[list[str]]:
    rows = _rows(sweep, ("bound", "refined", "binary", "grey", "status"))
    for row, point in zip(rows[1:], sweep.points, strict=True):
        row[len(point.values)] = shown_bound(point)
    return [
        [f"{cell:.6g}" if isinstance(cell, float) else as_text(cell) for cell in row]
        for row in rows
    ]


def shown_bound(point: SweepPoint) -> str:
    """A point's bound, rounded to the safe side, or in full if that side is not known."""
    if point.bound is None or point.sense is None:
        return as_text(point.bound)
    return safe_digits(point.bound, point.sense)


def pack_model_error(problem: Problem, value: float | None) -> dict[str, bytes]:
    """The file that keeps a photonic point's model error, which takes a solve to estimate."""
    if not isinstance(problem, PhotonicProblem):
        return {}
    content = {"model_error": problem.model_error, "warning": problem.model_warning or ""}
    content["trivial"] = value is not None and bool(problem.is_trivial(value))
    return {_MODEL_RECORD: seal("model error", content)}


def as_saved(point: SweepPoint, root: Path, folder: str, record: Mapping[str, Any]) -> SweepPoint:
    """The point with the outcome that is saved, under this record, in a folder of the sweep's."""
    trivial = False
    with contextlib.suppress(InputError):
        model = unseal(root / folder / _MODEL_RECORD, "model error")
        trivial = bool(model.get("trivial"))
        point = replace(point, model_error=model["model_error"], warning=model["warning"])
    names = ("status", "bound", "gap", "seconds", "message", "sense")
    point = replace(point, folder=folder, **{name: record["result"][name] for name in names})
    warning = " ".join(record["result"].get("warnings", ())) or point.warning
    point = replace(point, warning=warning, bound_error=record["result"].get("bound_error"))
    if (design := record.get("design")) is not None:
        point = replace(
            point,
            grey=design["grey_value"],
            binary=design["binary_value"],
            refined=design.get("refined"),
            seconds=design["seconds"],
            grey_bound=design["grey_bound"] and design["grey_bound"]["bound"],
        )
    cloaking = record["problem"].get("photonic", {}).get("kind") == "cloaking"
    return replace(
        point, empty=point.bound is not None and (trivial or (cloaking and point.bound <= 0))
    )


def _place(folder: Path, name: str) -> Path:
    if not re.fullmatch(r"points/[0-9a-f]+", name):
        raise DamagedError(f"{name!r} is not the folder of a point")
    return folder / name


def portable(value: Any) -> Any:
    """A swept value as JSON holds it."""
    if isinstance(value, PlacedFills):
        value = asdict(value)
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


def write_sweep(sweep: Sweep, planned: Sequence[str | None]) -> None:
    """Write the record and results.csv. `planned` lists each point's present or future folder."""
    content = {
        "label": sweep.label,
        "scope": sweep.scope,
        "unit": sweep.unit,
        "points": [asdict(point) for point in sweep.points],
        "planned": list(planned),
    }
    write_file(sweep.folder / SWEEP_RECORD, seal("sweep", content))
    table = io.StringIO()
    csv.writer(table).writerows([map(_inert, row) for row in _rows(sweep, _COLUMNS)])
    write_file(sweep.folder / "results.csv", table.getvalue().encode(errors="replace"))


def read_sweep(folder: Path) -> Sweep:
    """The sweep in a folder, with any points that a killed run saved after its last table."""
    record = unseal(folder / SWEEP_RECORD, "sweep")
    try:
        points = [SweepPoint(**point) for point in record["points"]]
        for index, name in enumerate(record.get("planned") or [point.folder for point in points]):
            if name is not None and points[index].sense is None:
                with contextlib.suppress(
                    InputError
                ):  # not saved, or `verify` will say what is wrong
                    own = unseal(_place(folder, name) / RECORD, "result")
                    points[index] = as_saved(points[index], folder, name, own)
        return Sweep(
            folder, points, record["label"], record.get("scope", ""), record.get("unit", "")
        )
    except (KeyError, TypeError, IndexError) as error:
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
