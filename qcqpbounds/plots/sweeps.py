"""A sweep's curves: bounds as lines, designs as markers."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..formats.problem_file.values import to_complex
from ..photonics.materials.units import split_unit
from ..storage.sweep_table import Sweep, SweepPoint, as_text
from .figures import (
    COLOURS,
    Dashes,
    curve_styles,
    legend_below,
    literal,
    new_figure,
    save_figure,
    set_titles,
    spans_decades,
)

Curve = list[tuple[float, SweepPoint]]  # positions along the axis, and their points

_MOST_LABELLED, _MOST_PANELS, _PANELS_A_ROW = 16, 12, 3
_FOOT, _FOOT_STEP, _FOOT_ROWS = 0.025, 0.022, 8  # where marks without a value go, in axes heights
_DESIGNS: dict[str, dict[str, Any]] = {
    "grey": {"marker": "o", "markerfacecolor": "none", "label": "grey design"},
    "binary": {"marker": "s", "markersize": 4.5, "label": "binary design"},
    "refined": {"marker": "*", "markersize": 8, "label": "binary design, refined"},
}
_GAPS: dict[str, dict[str, Any]] = {
    "trivial": {"marker": "v", "markerfacecolor": "white", "label": "trivial bound (≤ 0)"},
    "missing": {"marker": "x", "label": "no bound"},
}
_NAMES = {
    "bandwidth": r"bandwidth $\Delta\omega/\omega_0$",
    "resolution": "resolution (pixels a wavelength)",
    "angles": "angle of incidence (degrees)",
    "rotation": "rotation (degrees)",
    "chi": r"susceptibility $\chi$",
    "index": "refractive index",
    "min_feature": "least feature size",
}
_LENGTHS = (
    "radius",
    "radii",
    "inner_radius",
    "outer_radius",
    "wavelength",
    "height",
    "size",
    "center",
    "source",
    "min_feature",
)
_OWNERS = {"design": "design region", "bound": "", "search": ""}


def save_sweep_plots(sweep: Sweep, folder: Path | None = None) -> list[Path]:
    """Write sweep.png and sweep.pdf."""
    return save_figure(sweep_figure(sweep), (folder or sweep.folder) / "sweep")


def sweep_figure(sweep: Sweep) -> Figure:
    """The bound against the numeric key with the most values, with a curve for each of the rest.

    Where there are designs each curve gets a panel, so that its markers cannot be mistaken.
    """
    columns = {key: [point.values[key] for point in sweep.points] for key in sweep.keys}
    placed = {key: _positions(key, values, sweep.unit) for key, values in columns.items()}
    across = max(
        columns, key=lambda key: (placed[key] is not None, len(set(map(as_text, columns[key]))))
    )
    names = list(dict.fromkeys(map(as_text, columns[across])))
    xlabel, positions = placed[across] or (
        _readable(across, sweep.unit),
        [names.index(as_text(value)) for value in columns[across]],
    )
    curves: dict[str, Curve] = {}
    for position, point in zip(positions, sweep.points, strict=True):
        others = (f"{key} = {as_text(own)}" for key, own in point.values.items() if key != across)
        curves.setdefault(literal(", ".join(others)), []).append((position, point))

    apart = 1 < len(curves) <= _MOST_PANELS and any(p.binary is not None for p in sweep.points)
    figure, panels = _panels(len(curves) if apart else 1)
    if apart:
        set_titles(panels, list(curves))
        for axes, curve in zip(panels, curves.values(), strict=True):
            _draw_curve(axes, curve, "bound", COLOURS[0], "-")
    else:
        for (name, curve), style in zip(curves.items(), curve_styles(), strict=False):
            _draw_curve(panels[0], curve, name or "bound", *style)
    shown = [getattr(point, name) for point in sweep.points for name in ("bound", *_DESIGNS)]
    positive = [value for value in shown if value is not None and value > 0]
    signed = any(p.bound is not None and p.bound <= 0 and not p.empty for p in sweep.points)
    for axes in panels:
        if placed[across] is None:
            axes.set_xticks(range(len(names)), map(literal, names))
        else:
            _scale_positions(axes, positions)
        if spans_decades(positive) and not signed:
            axes.set_yscale("log")
        axes.set(xlabel=xlabel, ylabel=literal(sweep.label))
    _add_legend(figure, panels, sweep)
    return figure


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    if count == 1:
        return new_figure(width=6.8, height=5.0)
    columns = 2 if count == 4 else min(count, _PANELS_A_ROW)
    figure, panels = new_figure(-(-count // columns), columns, 4.2, 4.0)
    for axes in panels[count:]:
        axes.remove()
    for axes in panels[1:count]:
        axes.sharey(panels[0])
    return figure, panels[:count]


def _draw_curve(axes: Axes, curve: Curve, label: str, colour: str, dashes: Dashes) -> None:
    """Trivial and missing bounds are marked along the foot. A pending point leaves a gap."""
    x, points = zip(*sorted(curve, key=lambda pair: pair[0]), strict=True)
    bounds = np.array([None if point.empty else point.bound for point in points], float)
    axes.plot(x, bounds, color=colour, linestyle=dashes, marker=".", markersize=5, label=label)
    axes.update_datalim([(min(x), 0), (max(x), 0)], updatey=False)
    for name, style in _DESIGNS.items():
        if not np.isnan(y := np.array([getattr(point, name) for point in points], float)).all():
            axes.plot(x, y, color=colour, linestyle="none", gid=name, **style)
    marked = {
        "trivial": [point.empty for point in points],
        "missing": [point.bound is None and point.status != "pending" for point in points],
    }
    height = _FOOT + _FOOT_STEP * (sum(own.get_gid() in _GAPS for own in axes.lines) % _FOOT_ROWS)
    for name, style in _GAPS.items():
        if any(marked[name]):
            y, foot = np.where(marked[name], height, np.nan), axes.get_xaxis_transform()
            axes.plot(x, y, color=colour, linestyle="none", gid=name, transform=foot, **style)


def _add_legend(figure: Figure, panels: Sequence[Axes], sweep: Sweep) -> None:
    """The curves, each kind of marker in use, and what the lines are bounds on."""
    used = {line.get_gid() for axes in panels for line in axes.lines}
    curves = [line for line in panels[0].lines if line.get_gid() is None]
    colour = COLOURS[0] if len(curves) == 1 else "black"
    handles: list[Artist] = [*curves[:_MOST_LABELLED]]
    handles += [
        Line2D([], [], color=colour, linestyle="none", **style)
        for name, style in (_DESIGNS | _GAPS).items()
        if name in used
    ]
    senses = {point.sense for point in sweep.points if point.bound is not None}
    side = "lower " if senses == {"min"} else "upper " if senses == {"max"} else ""
    title = f"Lines: certified {side}bounds" + (
        f" on {literal(sweep.scope)}" if sweep.scope else ""
    )
    if pending := sum(point.status == "pending" for point in sweep.points):
        title += f"\n{pending} of {len(sweep.points)} points are not computed yet"
    if len(curves) > _MOST_LABELLED:
        title += f"\nThe first {_MOST_LABELLED} of {len(curves)} curves; results.csv lists all"
    longest = max(len(str(handle.get_label())) for handle in handles)
    columns = int(figure.get_figwidth() * 13 // (longest + 10))  # 13 characters fit in an inch
    legend_below(figure, handles, max(columns, 1), title)


def _readable(key: str, unit: str) -> str:
    """A dotted key in words, with its unit."""
    *owners, last = key.split(".")
    if last.isdigit() and owners:  # one coordinate of a size or a place
        *owners, name = owners
        axis = name in _LENGTHS and {"1": "along x", "2": "along y", "3": "along z"}.get(last)
        words = f"{_NAMES.get(name, literal(name))} {axis if axis and name != 'radii' else last}"
    else:
        name, words = last, _NAMES.get(last, literal(last.replace("_", " ")))
    owner = literal(" ".join(_OWNERS.get(own, own) for own in owners).strip())
    return (f"{owner}: {words}" if owner else words) + (
        f" ({literal(unit)})" if unit and name in _LENGTHS else ""
    )


def _positions(key: str, values: list[Any], unit: str) -> tuple[str, list[float]] | None:
    """An axis label and numbers, if the values are real or differ in only one of their parts."""
    values = [own[0] if isinstance(own, list) and len(own) == 1 else own for own in values]
    with contextlib.suppress(ValueError):
        numbers, name = np.array([to_complex(value) for value in values]), _readable(key, unit)
        if not numbers.imag.any():
            return name, numbers.real.tolist()
        if np.ptp(numbers.real) == 0:
            return f"{name}, imaginary part", numbers.imag.tolist()
        return (f"{name}, real part", numbers.real.tolist()) if np.ptp(numbers.imag) == 0 else None
    with contextlib.suppress(ValueError):
        lengths, units = zip(*map(split_unit, values), strict=True)
        if len(set(units)) == 1:
            return f"{_readable(key, '')} ({units[0]})", list(lengths)
    return None


def _scale_positions(axes: Axes, positions: Sequence[float]) -> None:
    positive = [position for position in positions if position > 0]
    if min(positions) < 0 or not spans_decades(positive):
        return
    if min(positions) > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(positive))))
