"""What all plots share. Figures are built without pyplot, so they need no display."""

import io
import itertools
import string
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..formats.writing import write_file
from ..model.arrays import Array

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MOST_CHARACTERS = 70
_LOGARITHMIC_FROM = 20  # the ratio of the largest value to the least
_DOTS_AN_INCH = 150

Dashes = str | tuple[int, tuple[float, ...]]


def curve_styles() -> Iterator[tuple[str, Dashes]]:
    """Colours and dashes that both change from each curve to the next, for print in grey."""
    return zip(itertools.cycle(COLOURS), itertools.cycle(_DASHES))


def new_figure(
    rows: int = 1, columns: int = 1, width: float = 4.6, height: float = 3.9
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels in reading order, each of the given size in inches."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.tick_params(which="both", direction="in", top=True, right=True)
    return figure, panels


def set_titles(panels: Sequence[Axes], titles: Sequence[str]) -> None:
    """Title the panels, with letters if there are several."""
    for letter, axes, title in zip(string.ascii_lowercase, panels, titles, strict=False):
        axes.set_title(f"({letter}) {title}" if len(titles) > 1 else title, loc="left", size=10)


def legend_below(figure: Figure, handles: Sequence[Artist], columns: int, title: str = "") -> None:
    """One legend for all panels, where it hides nothing."""
    figure.legend(
        handles,
        [str(handle.get_label()).lstrip("_") for handle in handles],
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=3,
        title=title or None,
        title_fontsize=9,
    )


def spans_decades(values: Sequence[float] | Array) -> bool:
    """Whether values are positive and far enough apart for a logarithmic axis."""
    return bool(len(values) and 0 < _LOGARITHMIC_FROM * min(values) < max(values))


def literal(text: str) -> str:
    """Users' text for a label: never read as mathematics, and of a length that fits."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > _MOST_CHARACTERS:
        text = text[: _MOST_CHARACTERS - 1] + "…"
    return text.replace("$", r"\$")


def render(figure: Figure, extension: str) -> bytes:
    """The figure as a PNG or PDF file's bytes."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer,
        format=extension,
        dpi=_DOTS_AN_INCH,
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
