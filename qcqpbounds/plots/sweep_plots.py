"""A sweep's curves: bounds as lines, designs as markers."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ..formats.problem_file.values import to_complex
from ..storage.sweep_table import Sweep, SweepPoint, as_text
from .figures import COLOURS, literal, new_figure, save_figure

_MOST_LABELLED = 16
_MARKS: dict[str, dict[str, Any]] = {
    "grey": {"marker": "o", "markerfacecolor": "none", "label": "grey design"},
    "binary": {"marker": "s", "markersize": 4.5, "label": "binary design"},
    "empty": {"marker": "v", "markerfacecolor": "white", "label": "empty bound (≤ 0)"},
    "missing": {"marker": "x", "label": "no bound"},
}


def save_sweep_plots(sweep: Sweep, folder: Path | None = None) -> list[Path]:
    """Draw the bound against the numeric key with the most values, a curve for each of the rest."""
    columns = {key: [point.values[key] for point in sweep.points] for key in sweep.keys}
    placed = {key: _positions(key, values) for key, values in columns.items()}
    across = max(
        columns, key=lambda key: (placed[key] is not None, len(set(map(as_text, columns[key]))))
    )
    figure, panels = new_figure(width=6.4, height=4.2)
    axes, names = panels[0, 0], list(dict.fromkeys(map(as_text, columns[across])))
    label, positions = placed[across] or (
        across,
        [names.index(as_text(v)) for v in columns[across]],
    )
    curves: dict[str, list[tuple[float, SweepPoint]]] = {}
    for position, point in zip(positions, sweep.points, strict=True):
        others = [
            f"{key} = {as_text(value)}" for key, value in point.values.items() if key != across
        ]
        curves.setdefault(", ".join(others) or "bound", []).append((position, point))
    styles = itertools.cycle(itertools.product(("-", "--", ":", "-."), COLOURS))
    for (name, pairs), (line, colour) in zip(curves.items(), styles, strict=False):
        _draw_curve(axes, pairs, literal(name), colour, line)
    if placed[across] is None:
        axes.set_xticks(range(len(names)), map(literal, names))
    else:
        _scale_positions(axes, positions)
    values = [
        v
        for point in sweep.points
        for v in (point.bound, point.grey, point.binary)
        if v is not None
    ]
    if (positive := [value for value in values if value > 0]) and max(positive) > 20 * min(
        positive
    ):
        axes.set_yscale("log")
    axes.set(xlabel=literal(label), ylabel=literal(sweep.label))
    _add_legend(axes)
    return save_figure(figure, (folder or sweep.folder) / "sweep")


def _draw_curve(
    axes: Any, pairs: Sequence[tuple[float, SweepPoint]], label: str, colour: str, line: str
) -> None:
    """One curve of (position, point). Empty and missing bounds are marked along the bottom edge."""
    pairs = sorted(pairs, key=lambda pair: pair[0])
    x = np.array([position for position, _ in pairs])
    bound, grey, binary = (
        np.array([getattr(p, name) for _, p in pairs], float)
        for name in ("bound", "grey", "binary")
    )
    empty = np.array([point.empty for _, point in pairs])
    axes.plot(
        x,
        np.where(empty, np.nan, bound),
        color=colour,
        linestyle=line,
        marker=".",
        markersize=3,
        label=label,
    )
    edge = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    height = 0.025 + 0.022 * (
        sum(mark.get_gid() in ("empty", "missing") for mark in axes.lines) % 8
    )
    marks = {
        "grey": grey,
        "binary": binary,
        "empty": np.where(empty, height, np.nan),
        "missing": np.where(np.isnan(bound), height, np.nan),
    }
    for name, y in marks.items():
        if not np.isnan(y).all():
            style = {
                **_MARKS[name],
                "label": None,
                **(edge if name in ("empty", "missing") else {}),
            }
            axes.plot(x, y, color=colour, linestyle="none", gid=name, **style)


def _add_legend(axes: Any) -> None:
    """A legend of the curves, and of each kind of marker in use."""
    used = {line.get_gid() for line in axes.lines}
    handles = [line for line in axes.lines if line.get_gid() is None][:_MOST_LABELLED]
    handles += [
        Line2D([], [], color="black", linestyle="none", **_MARKS[name])
        for name in _MARKS
        if name in used
    ]
    axes.legend(
        handles,
        [h.get_label().lstrip("_") for h in handles],
        frameon=False,
        fontsize="small",
        title="lines: bounds on binary fills" if "grey" in used else None,
        title_fontsize="small",
    )


def _positions(key: str, values: list[Any]) -> tuple[str, list[float]] | None:
    """An axis label and numbers, if the values are real or differ in only one of their parts."""
    try:
        numbers = np.array([to_complex(value) for value in values])
    except ValueError:
        return None
    if not numbers.imag.any():
        return key, numbers.real.tolist()
    if np.ptp(numbers.real) == 0:
        return f"Im {key}", numbers.imag.tolist()
    return (f"Re {key}", numbers.real.tolist()) if np.ptp(numbers.imag) == 0 else None


def _scale_positions(axes: Any, positions: Sequence[float]) -> None:
    positive = [position for position in positions if position > 0]
    if min(positions) < 0 or not positive or max(positive) < 30 * min(positive):
        return
    if min(positions) > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(positive))))
