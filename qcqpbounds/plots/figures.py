"""What all plots share. Figures are built without pyplot, so they need no display."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..formats.writing import write_file
from ..model.arrays import Array
from ..photonics import Fields

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def new_figure(
    rows: int = 1, columns: int = 1, width: float = 4.6, height: float = 3.5
) -> tuple[Figure, Any]:
    """A figure and its two-dimensional array of axes, each of the given size in inches."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False)
    for axes in panels.flat:
        axes.tick_params(which="both", direction="in", top=True, right=True)
    return figure, panels


def literal(text: str) -> str:
    """Users' text for a label: never read as mathematics, and of a length that fits."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= 70 else text[:69] + "…").replace("$", r"\$")


def render(figure: Figure, extension: str) -> bytes:
    """The figure as a PNG or PDF file's bytes."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer,
        format=extension,
        dpi=150,
        metadata={"CreationDate": None} if extension == "pdf" else None,
    )
    return buffer.getvalue()


def save_figure(
    figure: Figure, stem: Path, extensions: tuple[str, ...] = ("png", "pdf")
) -> list[Path]:
    """Write the figure in each format, and return the paths."""
    paths = [stem.with_name(f"{stem.name}.{extension}") for extension in extensions]
    for path, extension in zip(paths, extensions, strict=True):
        write_file(path, render(figure, extension))
    return paths


def draw_grid(
    axes: Any, fields: Fields, values: Array, outline: str = "#009E73", **style: Any
) -> Any:
    """Values on the fields' window, with the design region and the objects outlined."""
    half = (fields.x[1] - fields.x[0]) / 2 if len(fields.x) > 1 else 0.5
    extent = fields.x[0] - half, fields.x[-1] + half, fields.y[0] - half, fields.y[-1] + half
    image = axes.imshow(values.T, origin="lower", extent=extent, interpolation="nearest", **style)
    corner = np.array([extent[0], extent[2]])
    for mask in (~np.isnan(fields.fill), fields.object):
        padded, segments = np.pad(mask, 1), []
        for axis, along in ((0, (0, 1)), (1, (1, 0))):
            starts = np.argwhere(np.diff(padded, axis=axis)) - along
            segments.append(corner + 2 * half * np.stack([starts, starts + along], axis=1))
        axes.add_collection(
            LineCollection(list(np.concatenate(segments)), colors=outline, linewidths=0.9)
        )
    axes.set(xlabel=r"$x/\lambda_0$", ylabel=r"$y/\lambda_0$")
    return image


def draw_structure(axes: Any, fields: Fields) -> Any:
    """The fill from white to black, with the objects tinted."""
    tint = np.where(fields.object, 0.25, np.nan)
    draw_grid(axes, fields, tint, cmap="Oranges", vmin=0, vmax=1)
    return draw_grid(axes, fields, fields.fill, cmap="Greys", vmin=0, vmax=1)


def draw_field(axes: Any, fields: Fields, limit: float, source: int = 0) -> Any:
    """The real part of one source's total field."""
    return draw_grid(
        axes, fields, fields.values[source].real, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
