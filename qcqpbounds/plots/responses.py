"""A design's response to the real frequency and to the angle of incidence."""

import contextlib
import io
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..design.grid import DesignGrid
from ..design.outcome import Design
from ..formats.writing import write_file
from ..model.arrays import Array
from ..model.errors import InputError
from ..photonics import LDOS, Diffraction, PhotonicProblem, PlaneWaveProblem
from .figures import (
    COLOURS,
    legend_below,
    literal,
    new_figure,
    save_figure,
    set_titles,
    spans_decades,
)
from .shown_model import ShownModel

_BANDS_SHOWN, _HALF_WIDTHS = 8, (0.2, 0.9)  # a spectrum spans so many bandwidths, within limits
_CROWDING = 3.0  # points are ten times as dense at the centre, where a cloak's dip is narrow
_FREQUENCIES, _ANGLES = 61, 181
_SCAN_SECONDS, _LEAST_POINTS, _MARKED_BELOW = 45.0, 7, 30  # a slow scan shows fewer points
_HIGHEST_FREQUENCY = 0.3  # times the resolution: the lattice carries no wave much above it
_STYLES = {
    "bare": ("black", ":", "no design"),
    "grey": (COLOURS[0], "-.", "grey design"),
    "binary": (COLOURS[1], "-", "binary design"),
}


def save_responses(design: Design, folder: Path) -> list[Path]:
    """Plot and tabulate whichever of the two responses the design's problem has."""
    if (model := ShownModel.of(design)) is None or (grid := design.grid) is None:
        return []
    problem, fills = model.problem, model.fills
    stacked = np.array(list(fills.values()))
    scans = {"spectrum": _scan(lambda own: problem.spectrum(stacked, own), _frequencies(problem))}
    if isinstance(problem, PlaneWaveProblem):
        scans["angles"] = _scan(
            lambda own: np.array([problem.against_angle(fill, own) for fill in stacked]),
            np.linspace(-180, 180, _ANGLES),
        )
    scans = {name: table for name, table in scans.items() if len(table)}
    if not scans:
        return []
    figure, panels = new_figure(1, len(scans), 5.4, 4.4)
    handles: list[Artist] = []
    paths, titles = [], []
    for axes, (name, table) in zip(panels, scans.items(), strict=True):
        text, header = io.BytesIO(), ["frequency" if name == "spectrum" else "angle", *fills]
        np.savetxt(text, table, "%.12g", ",", header=",".join(header), comments="")
        paths.append(folder / f"{name}.csv")
        write_file(paths[-1], text.getvalue())

        points, curves = table[:, 0], table[:, 1:].T
        if name == "spectrum" and grid.unit is not None:
            points = grid.wavelength / points
        scale, ylabel = _measure(problem, grid)
        for curve, (colour, dashes, label) in zip(curves, _STYLES.values(), strict=True):
            marker = "." if len(points) < _MARKED_BELOW else ""
            axes.plot(points, scale * curve, marker=marker, color=colour, ls=dashes, label=label)
        handles = handles or list(axes.lines)
        logarithmic = design.bound.sense == "min" and spans_decades(curves.ravel())
        axes.set(ylabel=ylabel, yscale="log" if logarithmic else "linear")
        if name == "spectrum":
            handles.append(_mark_band(axes, problem.bandwidth, grid))
            titles.append("at real frequencies")
        else:
            handles += _mark_angles(axes, problem)
            titles.append(
                "averaged over the band" if problem.bandwidth else "at the centre frequency"
            )
    set_titles(panels, titles)
    legend_below(figure, handles, 2 if len(scans) == 1 else 5, f"On {model}")
    return paths + save_figure(figure, folder / "response")


def _frequencies(problem: PhotonicProblem) -> Array:
    width = float(np.clip(_BANDS_SHOWN * problem.bandwidth, *_HALF_WIDTHS))
    highest = min(1 + width, _HIGHEST_FREQUENCY * problem.resolution)
    offsets = np.sinh(np.linspace(-_CROWDING, _CROWDING, _FREQUENCIES)) / np.sinh(_CROWDING)
    return np.asarray(1 + offsets * np.where(offsets < 0, width, highest - 1))


def _scan(response: Callable[[float], Array], points: Array) -> Array:
    """Rows of a point and each fill's value there, less points that the problem refuses.

    The ends and the centre come first, then ever finer steps, so a slow model can stop early.
    """
    rows, end = [], time.monotonic() + _SCAN_SECONDS
    order = np.argsort(-np.gcd(range(len(points)), len(points) - 1), kind="stable")
    for count, point in enumerate(points[order]):
        if count >= _LEAST_POINTS and time.monotonic() > end:
            break
        with contextlib.suppress(InputError):  # as outside the data of a measured material
            rows.append([point, *response(point)])
    return np.array(sorted(rows))


def _measure(problem: PhotonicProblem, grid: DesignGrid) -> tuple[float, str]:
    """What turns the values of a response into those shown, and their name."""
    quantity = literal(problem.quantity.split(" /")[0])
    if isinstance(problem, LDOS):
        return problem.purcell_factor(
            1.0
        ), r"Purcell factor, against the medium alone at $\omega_0$"
    if not isinstance(problem, PlaneWaveProblem) or isinstance(problem, Diffraction):
        return 1.0, quantity
    # With no unit, lengths are shown in wavelengths.
    length, unit = (grid.wavelength, r"$\lambda_0$") if grid.unit is None else (1.0, grid.unit)
    scale = problem.cross_section(1.0) / length ** (grid.dimension - 1)
    if grid.dimension == 2:
        return scale, f"{quantity} cross width ({unit})"
    return scale, f"{quantity} cross section ({unit}²)"


def _mark_band(axes: Axes, bandwidth: float, grid: DesignGrid) -> Artist:
    ends = np.array([max(1 - bandwidth, 1 - _HALF_WIDTHS[1]), 1 + bandwidth])
    axes.set_xlabel(r"frequency $\omega/\omega_0$")
    if grid.unit is not None:
        ends = grid.wavelength / ends
        axes.set_xlabel(f"wavelength ({grid.unit})")
    label = rf"band, $\omega_0 (1 \pm {bandwidth:g})$" if bandwidth else "design frequency"
    return axes.axvspan(*ends, color=COLOURS[2], alpha=0.35, linewidth=1.5, zorder=0, label=label)


def _mark_angles(axes: Axes, problem: PhotonicProblem) -> Sequence[Artist]:
    assert isinstance(problem, PlaneWaveProblem)
    axes.set(xlabel="angle of incidence (degrees)", xticks=range(-180, 181, 90))
    if isinstance(problem.angles, str):
        return []
    angles = (np.ravel(problem.angles) + 180) % 360 - 180
    foot, heights = axes.get_xaxis_transform(), np.full(len(angles), 0.02)
    label = "angles designed for"
    return axes.plot(angles, heights, "^", color=COLOURS[2], transform=foot, label=label)
