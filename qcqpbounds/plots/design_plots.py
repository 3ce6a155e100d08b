"""Pictures of a design and of a bound's multipliers."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..design.outcome import Design
from ..formats.writing import write_file
from ..photonics import PhotonicProblem, PlaneWaveProblem
from ..solvers.result import Result
from .figures import (
    COLOURS,
    draw_field,
    draw_grid,
    draw_structure,
    literal,
    new_figure,
    save_figure,
)


def design_figure(design: Design) -> Figure:
    """The structures and the convergence, above the fields without and with them."""
    problem = design.problem
    photonic = isinstance(problem, PhotonicProblem)
    figure, panels = new_figure(2 if photonic else 1, 3, 3.9, 3.5)
    fills = {
        "grey": (design.grey, design.grey_value),
        "binary": (design.binary, design.binary_value),
    }
    _draw_convergence(panels[0, 0], design)
    for axes, (name, (fill, value)) in zip(panels[0, 1:], fills.items(), strict=True):
        if isinstance(problem, PhotonicProblem):
            image = draw_structure(axes, problem.fields(fill, margin=0.1))
        else:  # saved as matrices, so its geometry is gone
            image = axes.scatter(
                design.x, design.y, c=fill, marker="s", cmap="Greys", vmin=0, vmax=1
            )
        axes.set_title(f"{name} design: {value:.3g}")
    figure.colorbar(image, ax=panels[0], label="fill", shrink=0.85, pad=0.01)
    if isinstance(problem, PhotonicProblem):
        shown = {
            "without the design": 0.0,
            "with the grey design": design.grey,
            "with the binary design": design.binary,
        }
        fields = [problem.fields(fill, margin=0.75) for fill in shown.values()]
        limit = max(float(np.percentile(np.abs(f.values[0].real), 99.5)) for f in fields)
        for axes, title, own in zip(panels[1], shown, fields, strict=True):
            image = draw_field(axes, own, limit)
            axes.set_title(title)
        figure.colorbar(image, ax=panels[1], label=r"Re $E_z$", shrink=0.85, pad=0.01)
    return figure


def _draw_convergence(axes: Any, design: Design) -> None:
    seconds, *curves = design.history.T
    bounds = [design.grey_bound.value if design.grey_bound else None, design.bound.value]
    for name, curve, limit, colour in zip(
        ("grey", "binary"), curves, bounds, COLOURS, strict=False
    ):
        axes.plot(seconds, curve, color=colour, drawstyle="steps-post", label=f"best {name}")
        if limit is not None and limit > 0:
            axes.axhline(
                limit, color=colour, linestyle="--", label=f"bound on {name} fills: {limit:.3g}"
            )
    if design.bound.sense == "min" and np.min(curves) > 0:
        axes.set_yscale("log")
    axes.set(
        xlabel="seconds",
        ylabel=getattr(design.problem, "quantity", "objective"),
        title="convergence",
    )
    axes.legend(fontsize="small", framealpha=0.95)


def save_responses(design: Design, problem: PhotonicProblem, folder: Path) -> list[Path]:
    """Plot and tabulate the power against real frequency and, under plane waves, against angle."""
    width = float(np.clip(8 * problem.bandwidth, 0.2, 0.9))
    highest = min(1 + width, 0.3 * problem.resolution)
    # Points crowd around the centre, where a cloak's dip is narrow.
    offsets = np.sinh(np.linspace(-3, 3, 61)) / np.sinh(3)
    frequencies = 1 + offsets * np.where(offsets < 0, width, highest - 1)
    scans: list[tuple[str, str, Any, Any]] = [
        ("spectrum", r"$\omega/\omega_0$", frequencies, problem.spectrum)
    ]
    if isinstance(problem, PlaneWaveProblem):
        scans.append(
            (
                "angles",
                "angle of incidence (degrees)",
                np.arange(-180.0, 181, 2),
                problem.against_angle,
            )
        )
    figure, panels = new_figure(1, len(scans))
    paths, fills = [], {"bare": 0.0, "grey": design.grey, "binary": design.binary}
    for axes, (name, label, points, scan) in zip(panels[0], scans, strict=True):
        curves = [scan(fill, points) for fill in fills.values()]
        for kind, curve, colour in zip(fills, curves, ("black", *COLOURS), strict=False):
            axes.plot(points, curve, color=colour, label=kind)
        logarithmic = design.bound.sense == "min" and np.min(curves) > 0
        axes.set(
            xlabel=label,
            ylabel=problem.quantity.split(" /")[0],
            yscale="log" if logarithmic else "linear",
        )
        if name == "angles" and problem.bandwidth:
            axes.set_title("averaged over the band")
        table, header = (
            io.BytesIO(),
            ",".join(["frequency" if name == "spectrum" else "angle", *fills]),
        )
        np.savetxt(
            table, np.column_stack([points, *curves]), "%.12g", ",", header=header, comments=""
        )
        paths.append(folder / f"{name}.csv")
        write_file(paths[-1], table.getvalue())
    handles = panels[0, 0].lines
    figure.legend(handles=handles, loc="outside lower center", ncols=len(fills), frameon=False)
    return paths + save_figure(figure, folder / "response")


def multiplier_figure(result: Result) -> Figure:
    """The certificate: maps over the design region, or else the multipliers in order."""
    problem = result.problem
    figure, panels = new_figure(1, 2)
    values = np.concatenate([np.zeros(0), *map(np.ravel, result.multipliers.values())])
    fields = (
        problem.fields(0.0, margin=0.1)
        if isinstance(problem, PhotonicProblem) and values.size
        else None
    )
    for axes, name, part in zip(
        panels[0], ("real", "imaginary"), (values.real, values.imag), strict=True
    ):
        axes.set_title(f"multipliers, {name} part")
        if fields is None or not isinstance(problem, PhotonicProblem):
            axes.plot(part, ".", color=COLOURS[0])
            axes.set_xlabel("constraint")
            continue
        first_source = part.reshape(len(result.multipliers["power"]), -1)[:, 0]
        grid = fields.fill.copy()
        grid[~np.isnan(grid)] = first_source[problem.region_labels]
        figure.colorbar(draw_grid(axes, fields, grid, "black"), ax=axes, shrink=0.85)
    figure.suptitle(
        literal(f"{result.status}: bound {result.value:.6g}" if result.certified else result.status)
    )
    return figure
