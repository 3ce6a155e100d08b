"""Tables for terminals and notebooks."""

import html
from collections.abc import Iterable, Sequence
from typing import Any


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """A table in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(rows: Iterable[Sequence[Any]]) -> str:
    """A table for notebooks, with all text escaped."""
    cells = ("".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
