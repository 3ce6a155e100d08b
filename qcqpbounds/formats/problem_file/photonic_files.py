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
from .settings_tree import MATERIAL_KEYS, Tree
from .shape_keys import build_shape, describe_shape

_KINDS: dict[str, type[PhotonicProblem]] = {
    "cloaking": photonics.Cloaking,
    "absorption": photonics.Absorption,
    "extinction": photonics.Extinction,
    "scattering": photonics.Scattering,
    "ldos": photonics.LDOS,
    "diffraction": photonics.Diffraction,
    "transmission": photonics.Transmission,
}
_WAVE_KEYS = {"angles", "directions", "weights", "average", "over_angles"}
_OWN_KEYS = {  # of the kinds that are not lit by plane waves alone
    "ldos": {"source", "orientation"},
    "diffraction": _WAVE_KEYS | {"order", "side"},
    "transmission": {"input", "output", "wavelengths"},
}
_REQUIRED = {"diffraction": ("order", "period"), "transmission": ("input", "output")}


def build(table: ProblemTable, folder: Path | None) -> PhotonicProblem:
    """The problem that a file states. Other files are looked for in `folder`, if there is one."""
    arguments = table.given("kind", "object", "design", "layer", "bound", "search", "sweep")
    for key in arguments.keys() & set().union(*_OWN_KEYS.values()) - _OWN_KEYS.get(
        table.kind, _WAVE_KEYS
    ):
        raise UnknownKeyError(f"{key} does not apply to kind = {table.kind!r}")
    for key in (key for key in _REQUIRED.get(table.kind, ()) if key not in arguments):
        raise InputError(f"{key} is missing, which kind = {table.kind!r} needs")
    for key in arguments.keys() & {"input", "output"}:
        with _placed(key):
            own = arguments[key]
            arguments[key] = photonics.Port(
                **own.given(*MATERIAL_KEYS), chi=build_material(own, folder)
            )
    for number, own in enumerate(table.layer, 1):
        with _placed(f"layer.{number}"):
            layer = photonics.Layer(getattr(own, "from"), own.to, chi=build_material(own, folder))
            arguments.setdefault("layers", []).append(layer)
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
    own = {problem.input, problem.output} if isinstance(problem, photonics.Transmission) else ()
    if len(problem.background.ports) > len(own):
        return None
    wavelength, frequency = Wavelength(problem.wavelength, problem.unit), 1 + 1j * problem.bandwidth
    try:
        design, *objects = (
            describe_shape(body.shape) | describe_material(body.chi, frequency, wavelength)
            for body in (problem.design, *problem.objects)
        )
        options = _options(problem) | _background(problem, frequency, wavelength)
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


def _background(problem: PhotonicProblem, frequency: complex, wavelength: Wavelength) -> Tree:
    def keys(part: photonics.Layer | photonics.Port, **own: Any) -> Tree:
        given = {key: value for key, value in own.items() if value not in (None, np.inf, -np.inf)}
        return given | describe_material(part.chi, frequency, wavelength)

    layers = [keys(own, **{"from": own.start, "to": own.end}) for own in problem.background.layers]
    tree: Tree = {"layer": layers, "period": problem.background.period}
    if isinstance(problem, photonics.Diffraction):
        tree |= {"side": problem.side, "order": problem.order}
    if isinstance(problem, photonics.Transmission):
        for name, port in (("input", problem.input), ("output", problem.output)):
            tree[name] = keys(
                port, side=port.side, width=port.width, mode=port.mode, center=port.center
            )
    return {key: value for key, value in tree.items() if value not in (None, [])}


def _lighting(problem: PhotonicProblem) -> Tree:
    if isinstance(problem, photonics.Transmission):
        own = [source.wavelength for source in problem.sources if source.wavelength]
        return {"wavelengths": [str(one) if one.unit else one.value for one in own]} if own else {}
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
