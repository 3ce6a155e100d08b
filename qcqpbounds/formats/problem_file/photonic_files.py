"""Photonic problems from the tree of a problem file, and back."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ... import photonics
from ...model.errors import InputError
from ...model.problem import Problem
from ...photonics import Body, Drude, Lorentz, Mask, PhotonicProblem
from ..masks import read_mask
from .schema import BodyTable, ProblemTable, UnknownKeyError
from .settings_tree import MATERIAL_KEYS, Tree

_KINDS: dict[str, type[PhotonicProblem]] = {
    "cloaking": photonics.Cloaking,
    "absorption": photonics.Absorption,
    "extinction": photonics.Extinction,
    "scattering": photonics.Scattering,
    "ldos": photonics.LDOS,
}
_SHAPES: dict[str, Any] = {
    "disk": photonics.Disk,
    "ellipse": photonics.Ellipse,
    "rectangle": photonics.Rectangle,
    "polygon": photonics.Polygon,
    "mask": Mask,
}


def build(table: ProblemTable, folder: Path | None) -> PhotonicProblem:
    """The problem that a file states. Masks' files are looked for in `folder`, if there is one."""
    arguments = table.given("kind", "object", "design", "bound", "search", "sweep")
    foreign = ("angles", "weights", "average") if table.kind == "ldos" else ("source",)
    for key in arguments.keys() & set(foreign):
        raise UnknownKeyError(f"{key} does not apply to kind = {table.kind!r}")
    arguments |= table.bound.given("tolerance", "method", "symmetry")
    if table.bound.method != "auto":
        arguments.setdefault("formulation", "dense" if table.bound.method == "dense" else "sparse")
    names = (
        ["object"]
        if len(table.object) == 1
        else [f"object.{n + 1}" for n in range(len(table.object))]
    )
    objects = [_body(body, name, folder) for body, name in zip(table.object, names, strict=True)]
    return _KINDS[table.kind](
        object=objects, design=_body(table.design, "design", folder), **arguments
    )


def _body(table: BodyTable, name: str, folder: Path | None) -> Body:
    try:
        return Body(_shape(table, folder), _material(table))
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def _shape(table: BodyTable, folder: Path | None) -> Any:
    kind, given = _SHAPES[table.shape], table.given("shape", *MATERIAL_KEYS)
    if kind is Mask:
        given["cells"] = _cells(given.pop("file", None), table.cells, folder)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key in given.keys() - fields.keys():
        raise UnknownKeyError(f"shape = {table.shape!r} takes {', '.join(fields)}, not {key}")
    for key, field in fields.items():
        if key not in given and field.default is dataclasses.MISSING:
            raise InputError(f"shape = {table.shape!r} needs {key}")
    return kind(**given)


def _cells(file: str | None, rows: list[str] | None, folder: Path | None) -> Any:
    if file is not None and rows is None and folder is not None:
        return read_mask(folder / Path(file.replace("\\", "/")).expanduser())
    if file is not None or rows is None:
        raise InputError("a mask needs either a file or cells")
    if len(set(map(len, rows))) != 1 or set("".join(rows)) - set("01"):
        raise InputError("the cells of a mask must be rows of 0 and 1, all of one length")
    return np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), len(rows[0])) == ord(
        "1"
    )


def _material(table: BodyTable) -> Any:
    given = {key: value for key, value in table.given().items() if key in MATERIAL_KEYS}
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(f"give one of {', '.join(MATERIAL_KEYS)}; found {found}")
    key, value = given.popitem()
    if key in ("drude", "lorentz"):
        return (Drude if key == "drude" else Lorentz)(**value.given())
    if key != "chi" and value.imag < 0:
        raise InputError(
            f"{key} is {value:g}, a gain material. Time goes as exp(-iωt) here: if yours is the "
            f"other convention, write {value.conjugate():g}"
        )
    return {"chi": value, "permittivity": value - 1, "index": value * value - 1}[key]


def describe(problem: Problem) -> Tree | None:
    """A tree that builds the same problem with no other file; None if it holds users' own code."""
    kind = next((name for name, known in _KINDS.items() if type(problem) is known), None)
    if kind is None or not isinstance(problem, PhotonicProblem):
        return None
    scene = problem.scene
    bodies = [_describe_body(body) for body in (scene.design, *scene.objects)]
    if None in bodies:
        return None
    lighting: Tree = {"source": list(problem.source)} if isinstance(problem, photonics.LDOS) else {}
    if isinstance(problem, photonics.PlaneWaveProblem):
        lighting = {
            "average": problem.average,
            "angles": problem.angles.tolist(),
            "weights": problem.weights.tolist(),
        }
    return {
        "kind": kind,
        "resolution": scene.resolution,
        "wavelength": scene.wavelength,
        "bandwidth": problem.bandwidth,
        **lighting,
        "design": bodies[0],
        "object": bodies[1:],
        "bound": {
            "constraints": problem.partition,
            "cross": problem.cross,
            "fill": problem.fill,
            "formulation": "sparse" if problem.is_sparse else "dense",
        },
    }


def _describe_body(body: Body) -> Tree | None:
    shape = next((name for name, known in _SHAPES.items() if type(body.shape) is known), None)
    if shape is None:
        return None
    tree: Tree = {"shape": shape}
    for key, value in vars(body.shape).items():
        if key == "cells":
            tree[key] = [(row + np.uint8(ord("0"))).tobytes().decode() for row in value]
        else:
            tree[key] = np.asarray(value).tolist()
    if type(body.chi) in (Drude, Lorentz):
        rates = {key: float(value) for key, value in vars(body.chi).items() if key != "strength"}
        return tree | {type(body.chi).__name__.lower(): rates}
    if not isinstance(body.chi, complex | float | int | np.number):
        return None
    return tree | {"chi": [complex(body.chi).real, complex(body.chi).imag]}
