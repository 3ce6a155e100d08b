"""Shapes from their keys in a problem file, and back."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ... import photonics
from ...model.arrays import Array
from ...model.errors import InputError
from ...photonics import Mask, Shape, Voxels
from ..masks import read_mask
from .material_keys import UsersCodeError
from .schema import SHAPES, BodyTable, UnknownKeyError
from .settings_tree import MATERIAL_KEYS, Tree

_CLASSES: dict[str, Any] = {name: getattr(photonics, name.title()) for name in SHAPES}


def build_shape(table: BodyTable, folder: Path | None) -> Any:
    """The shape that a table gives. A mask's file is looked for in `folder`, if there is one."""
    kind, given = _CLASSES[table.shape], table.given("shape", *MATERIAL_KEYS)
    if kind is Mask and len(table.size or ()) == 3:
        kind = Voxels
    if kind in (Mask, Voxels):
        given["cells"] = _cells(given.pop("file", None), table.cells, folder)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key in given.keys() - fields.keys():
        raise UnknownKeyError(f"shape = {table.shape!r} takes {', '.join(fields)}, not {key}")
    for key, field in fields.items():
        if key not in given and field.default is dataclasses.MISSING:
            raise InputError(f"shape = {table.shape!r} needs {key}")
    return kind(**given)


def _cells(file: str | None, rows: list[Any] | None, folder: Path | None) -> Array:
    if file is not None and rows is None and folder is not None:
        return read_mask(folder / Path(file.replace("\\", "/")).expanduser())
    if file is not None or rows is None:
        raise InputError("a mask needs either a file or cells")
    nested = np.array(rows, object)
    lines = list(nested.flat) if all(isinstance(row, str) for row in nested.flat) else []
    if len(set(map(len, lines))) != 1 or set("".join(lines)) - set("01"):
        raise InputError(
            'the cells of a mask must be rows of 0 and 1, all of one length, as in ["010", "111"]'
        )
    digits = np.frombuffer("".join(lines).encode(), np.uint8)
    return np.asarray(digits.reshape(*nested.shape, len(lines[0])) == ord("1"))


def describe_shape(shape: Shape) -> Tree:
    """The keys that give the same shape, with no other file."""
    name = next((name for name, known in _CLASSES.items() if type(shape) is known), None)
    if name is None:
        raise UsersCodeError
    return {"shape": name} | {
        key: _rows(value) if key == "cells" else np.asarray(value).tolist()
        for key, value in vars(shape).items()
    }


def _rows(cells: Array) -> Any:
    if cells.ndim > 1:
        return [_rows(part) for part in cells]
    return (cells + np.uint8(ord("0"))).tobytes().decode()
