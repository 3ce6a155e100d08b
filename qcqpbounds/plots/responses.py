"""A design's response to the real frequency and to the angle of incidence."""

import contextlib
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..design.grid import DesignGrid
from ..design.outcome import Design
from ..formats.writing import write_file
from ..model.arrays import Array
from ..model.errors import InputError
from ..photonics import LDOS, PhotonicProblem, PlaneWaveProblem
from .figures import COLOURS, legend_below, literal, new_figure, save_figure, set_titles

_BANDS_SHOWN, _HALF_WIDTHS = 8, (0.2, 0.9)  # a spectrum spans so many bandwidths, within limits
_CROWDING = 3.0  # points are ten times as dense at the centre, where a cloak's dip is narrow
_FREQUENCIES, _ANGLES = {2: 61, 3: 21}, {2: 181, 3: 37}  # by dimension
_HIGHEST_FREQUENCY = 0.3  # times the resolution: the lattice carries no wave much above it
_STYLES = {
    "bare": ("black", ":", "no design"),
    "grey": (COLOURS[0], "-.", "grey design"),
    "binary": (COLOURS[1], "-", "binary design"),
}


def save_responses(design: Design, folder: Path) -> list[Path]:
    """Plot and tabulate whichever of the two responses the design's problem has."""
    problem, grid = design.problem, design.grid
    if not isinstance(problem, PhotonicProblem) or grid is None:
        return []
    fills = {"bare": np.zeros_like(design.grey), "grey": design.grey, "binary": design.binary}
    scans = {"spectrum": _spectrum(problem, grid, fills), "angles": _angles(problem, grid, fills)}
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
            axes.plot(points, scale * curve, color=colour, linestyle=dashes, label=label)
        handles = handles or list(axes.lines)
        logarithmic = design.bound.sense == "min" and curves.min() > 0
        axes.set(ylabel=ylabel, yscale="log" if logarithmic else "linear")
        if name == "spectrum":
            handles.append(_mark_band(axes, problem.bandwidth, grid))
            titles.append("at real frequencies")
        else:
            handles.append(_mark_angles(axes, problem))
            titles.append(
                "averaged over the band" if problem.bandwidth else "at the centre frequency"
            )
    set_titles(panels, titles)
    model = f"On the {'resolved' if grid.cut else 'lattice'} model at {grid.resolution:g} pixels"
    legend_below(figure, handles, 2 if len(scans) == 1 else 5, f"{model} a wavelength")
    return paths + save_figure(figure, folder / "response")


def _spectrum(problem: PhotonicProblem, grid: DesignGrid, fills: Mapping[str, Array]) -> Array:
    """Rows of a frequency and each fill's value, where the materials' data reach."""
    width = float(np.clip(_BANDS_SHOWN * problem.bandwidth, *_HALF_WIDTHS))
    highest = min(1 + width, _HIGHEST_FREQUENCY * grid.resolution)
    steps = np.linspace(-_CROWDING, _CROWDING, _FREQUENCIES[grid.dimension])
    offsets, rows = np.sinh(steps) / np.sinh(_CROWDING), []
    for frequency in 1 + offsets * np.where(offsets < 0, width, highest - 1):
        with contextlib.suppress(InputError):
            rows.append(
                [frequency, *(problem.spectrum(own, [frequency])[0] for own in fills.values())]
            )
    return np.array(rows)


def _angles(problem: PhotonicProblem, grid: DesignGrid, fills: Mapping[str, Array]) -> Array:
    """Rows of an angle and each fill's value."""
    angles = np.linspace(-180, 180, _ANGLES[grid.dimension])
    with contextlib.suppress(InputError):
        if isinstance(problem, PlaneWaveProblem):
            curves = [problem.against_angle(fill, angles) for fill in fills.values()]
            return np.column_stack([angles, *curves])
    return np.zeros(0)


def _measure(problem: PhotonicProblem, grid: DesignGrid) -> tuple[float, str]:
    """What turns the values of a response into those shown, and their name."""
    quantity = literal(problem.quantity.split(" /")[0])
    if isinstance(problem, LDOS):
        return problem.purcell_factor(1.0), "Purcell factor"
    if not isinstance(problem, PlaneWaveProblem):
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


def _mark_angles(axes: Axes, problem: PhotonicProblem) -> Artist:
    assert isinstance(problem, PlaneWaveProblem)
    angles = (np.ravel(problem.angles) + 180) % 360 - 180
    axes.set(xlabel="angle of incidence (degrees)", xticks=range(-180, 181, 90))
    foot, heights = axes.get_xaxis_transform(), np.full(len(angles), 0.02)
    label = "angles designed for"
    return axes.plot(angles, heights, "^", color=COLOURS[2], transform=foot, label=label)[0]
