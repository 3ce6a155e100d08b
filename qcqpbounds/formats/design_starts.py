"""A saved design, read as the start of another search."""

import io
import zipfile
from pathlib import Path

import numpy as np

from ..design.starts import PlacedFills
from ..model.arrays import as_array, as_positive
from ..model.errors import InputError
from .text import read_bytes

_MOST_BYTES = 2**28


def read_design_start(path: Path) -> PlacedFills:
    """The fills in a design's folder, or in its design.npz."""
    if path.is_dir() and not (path := path / "design.npz").is_file():
        raise InputError(f"{path.parent} holds no saved design: there is no design.npz in it")
    data = read_bytes(path, _MOST_BYTES)
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > _MOST_BYTES:
                raise ValueError("it is too large")
            names = ["binary", "grey", "x", "y", *(["z"] if "z" in archive else [])]
            columns = np.stack([as_array(archive[name], name) for name in names])
            resolution = archive["resolution"][()] if "resolution" in archive else None
        if (
            columns.ndim != 2
            or np.iscomplexobj(columns)
            or not 0 <= columns[:2].min() <= columns[:2].max() <= 1
        ):
            raise ValueError("its fills do not lie between 0 and 1")
    except (KeyError, ValueError, TypeError, EOFError, OSError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a saved design: {error}") from None
    resolution = None if resolution is None else as_positive(resolution, "the saved resolution")
    return PlacedFills.at(columns[2:].T, resolution, columns[0], columns[1])
