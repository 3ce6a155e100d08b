"""A user's structure, from a picture, a .npy file or a table of numbers."""

import re
from pathlib import Path

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from .masks import read_array, read_mask
from .text import read_text

_MOST_BYTES = 2**27
_TABLES = r"\.(csv|tsv|txt|dat)(\.(gz|bz2|xz|zip|txt))*$"


def read_structure(path: Path) -> Array:
    """Fills indexed `[x, y]`. A picture is taken as it is seen, with its dark pixels filled."""
    if path.suffix.lower() == ".npy":
        found = read_array(path)
    elif re.search(_TABLES, path.name.lower()):
        found = _table(path)
    else:
        found = read_mask(path)[::-1].T.astype(float)
    if not found.size or not found.ndim:
        raise InputError(f"{path} holds no array")
    return found


def _table(path: Path) -> Array:
    """A line for each x. Beside semicolons or tabs, a comma is a decimal one."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path, _MOST_BYTES).split("\n"), 1):
        line = line.replace('"', "").rstrip(",; \t")
        if not line or re.fullmatch(r"sep=.?|#( .*)?", line):
            continue
        cells = (
            re.split(r"[;\t]", line.replace(",", "."))
            if re.search(r"[;\t]", line)
            else re.split(r" *, *| +", line.strip())
        )
        try:
            rows.append([float(cell) for cell in cells])
        except ValueError:
            raise InputError(
                f"{path}, line {number}: expected numbers alone, not {line[:40]!r}"
            ) from None
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"{path}, line {number}: it has {len(rows[-1])} numbers, "
                f"and the first has {len(rows[0])}"
            )
    if not np.isfinite(found := np.array(rows)).all():
        raise InputError(f"{path} holds a number that is not finite")
    return found
