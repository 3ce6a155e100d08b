"""Photonic problems from the tree of a problem file, and back."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ... import photonics
from ...model.errors import InputError
from ...model.problem import Problem
from ...photonics import Body, PhotonicProblem
from ...photonics.materials import Wavelength, is_anisotropic
from .material_keys import UsersCodeError, build_material, complex_pair, describe_material
from .schema import BodyTable, ProblemTable, SolverTable, UnknownKeyError
from .settings_tree import Tree
from .shape_keys import build_shape, describe_shape

_KINDS: dict[str, type[PhotonicProblem]] = {
    "cloaking": photonics.Cloaking,
    "absorption": photonics.Absorption,
    "extinction": photonics.Extinction,
    "scattering": photonics.Scattering,
    "ldos": photonics.LDOS,
}
_WAVE_KEYS, _DIPOLE_KEYS = (
    {"angles", "directions", "weights", "average", "over_angles"},
    {"source", "orientation"},
)


def build(table: ProblemTable, folder: Path | None) -> PhotonicProblem:
    """The problem that a file states. Other files are looked for in `folder`, if there is one."""
    arguments = table.given("kind", "object", "design", "bound", "search", "sweep")
    for key in arguments.keys() & (_WAVE_KEYS if table.kind == "ldos" else _DIPOLE_KEYS):
        raise UnknownKeyError(f"{key} does not apply to kind = {table.kind!r}")
    arguments |= table.bound.given(*SolverTable.model_fields)
    if table.bound.method != "auto":
        arguments.setdefault("formulation", "dense" if table.bound.method == "dense" else "sparse")
    if table.medium is not None:
        with _placed("medium"):
            arguments["medium"] = {"chi": build_material(table.medium, folder)}
    objects = [
        _body(body, "object" if len(table.object) == 1 else f"object.{number}", folder)
        for number, body in enumerate(table.object, 1)
    ]
    design = _body(table.design, "design", folder)
    if design.shape.dimensions == 3 and table.polarization is not None:
        arguments["polarization"] = _electric_field(table)
    return _KINDS[table.kind](object=objects, design=design, **arguments)


@contextlib.contextmanager
def _placed(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def _body(table: BodyTable, name: str, folder: Path | None) -> Body:
    with _placed(name):
        return Body(build_shape(table, folder), build_material(table, folder))


def _electric_field(table: ProblemTable) -> Any:
    if table.kind == "ldos":
        raise InputError("a dipole in 3D has an orientation, and no polarization")
    if table.polarization in ("TM", "TE", "Hz"):
        raise InputError(
            f"a 3D scene has no {table.polarization}: polarization is the direction of the "
            'electric field, such as "y" or [0, 1, 1]'
        )
    return "z" if table.polarization == "Ez" else table.polarization


def describe(problem: Problem) -> Tree | None:
    """A tree that builds the same problem with no other file; None if it holds users' own code."""
    kind = next((name for name, known in _KINDS.items() if type(problem) is known), None)
    if kind is None or not isinstance(problem, PhotonicProblem) or problem.has_requirements:
        return None
    wavelength, frequency = Wavelength(problem.wavelength, problem.unit), 1 + 1j * problem.bandwidth
    try:
        design, *objects = (
            describe_shape(body.shape) | describe_material(body.chi, frequency, wavelength)
            for body in (problem.design, *problem.objects)
        )
        options = _options(problem)
        if problem.medium is not None:
            options["medium"] = describe_material(problem.medium, 1.0, wavelength)
    except UsersCodeError:
        return None
    return {
        "kind": kind,
        "resolution": problem.resolution,
        "wavelength": str(wavelength) if problem.unit else wavelength.value,
        "bandwidth": problem.bandwidth,
        **options,
        **_lighting(problem),
        "design": design,
        "object": objects,
        "bound": {
            "constraints": problem.partition,
            "cross": problem.cross,
            "fill": problem.fill,
            "formulation": "sparse" if problem.is_sparse else "dense",
        },
    }


def _options(problem: PhotonicProblem) -> Tree:
    """The keys that format 1 lacks, where they differ from their defaults.

    A problem that format 1 can state so keeps its identity, and its sweeps resume.
    """
    tree: Tree = {}
    bodies = (problem.design, *problem.objects)
    if problem.model != "lattice" or any(is_anisotropic(body.chi) for body in bodies):
        tree["model"] = problem.model
    if problem.subcells is not None:
        tree["subcells"] = problem.subcells
    if problem.polarization not in (None, "TM"):
        tree["polarization"] = _direction(problem.polarization)
    if problem.relative != isinstance(problem, photonics.Cloaking):
        tree["relative"] = problem.relative
    return tree


def _lighting(problem: PhotonicProblem) -> Tree:
    if isinstance(problem, photonics.LDOS):
        turned = problem.orientation is not None
        orientation = {"orientation": _direction(problem.orientation)} if turned else {}
        return {"source": list(problem.source)} | orientation
    assert isinstance(problem, photonics.PlaneWaveProblem)
    if isinstance(problem.angles, str):
        return {"average": problem.average, "angles": problem.angles}
    key = "angles" if problem.directions is None else "directions"
    travel = np.asarray(getattr(problem, key)).tolist()
    worst = {"over_angles": "worst"} if problem.over_angles == "worst" else {}
    return {"average": problem.average, key: travel, "weights": problem.weights.tolist(), **worst}


def _direction(value: Any) -> Any:
    return value if isinstance(value, str) else [complex_pair(part) for part in value]
