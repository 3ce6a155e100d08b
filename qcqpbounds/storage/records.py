"""Results and designs as the files of a folder, and back. Nothing is pickled."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..design.outcome import Design
from ..formats.problem_file.photonic_files import build, describe
from ..formats.problem_file.schema import ProblemTable
from ..formats.problem_file.settings_tree import Tree
from ..formats.text import read_bytes
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import state
from ..numerics.memory import usable_memory
from ..photonics import PhotonicProblem
from ..proof.combination import Part
from ..proof.reciprocity import Reciprocity
from ..proof.record import Cones, Derivation, Narrowing
from ..solvers.points.rounding import point_to_save, restore_point
from ..solvers.result import Result
from .design_files import pack_design, unpack_design
from .sealing import FORMAT_VERSION, DamagedError, digest, digest_of, seal, unseal
from .statement_arrays import (
    Pools,
    fetch,
    pack_physics,
    pack_statement,
    unpack_physics,
    unpack_statement,
)

RECORD = "result.json"
_PARTS = {"cones": Cones, "narrowing": Narrowing}  # of a derivation


def identity(problem: Problem) -> str:
    """A digest that changes with any of the problem's data."""
    pools = Pools()
    return digest_of([_pack_problem(problem, pools, written=False), pools.digest()])


def as_bounded(outcome: Result | Design) -> Problem:
    """The problem as it was when it was bounded: its data, unless a problem file can state it."""
    result = outcome.bound if isinstance(outcome, Design) else outcome
    if result.stated is None:
        return result.problem
    source = result.stated.source
    return source if source is not None and describe(source) is not None else result.stated


def corrected_pixels(problem: Problem) -> bool | None:
    """Whether pixels in TE or 3D have the equations of format 3, or None if there are none."""
    return problem.pixels_are_corrected if isinstance(problem, PhotonicProblem) else None


def pack(outcome: Result | Design) -> dict[str, bytes]:
    """The files that hold a result or a design, with the record last."""
    result = outcome.bound if isinstance(outcome, Design) else outcome
    problem, pools, extra = as_bounded(result), Pools(), {}
    content = {"problem": _pack_problem(problem, pools)}
    content["identity"] = identity(problem)
    content["result"] = _pack_result(result, pools)
    content["corrected_pixels"] = corrected_pixels(problem)
    if isinstance(outcome, Design):
        content["design"], arrays = pack_design(outcome)
        grey = outcome.grey_bound
        content["design"]["grey_bound"] = grey and _pack_result(grey, pools)
        content["design"]["grey_problem"] = grey and _pack_problem(as_bounded(grey), pools)
        extra["design.npz"] = _npz(arrays)
    files = {"certificate.npz": _npz(pools.arrays()), **extra}
    content |= {
        "files": {name: digest(data) for name, data in files.items()},
        "written_by": __version__,
    }
    return {**files, RECORD: seal("result", content)}


def read_record(folder: Path) -> tuple[Tree, dict[str, bytes]]:
    """A folder's record and the files that it lists, once all their checksums match."""
    record, files = unseal(folder / RECORD, "result"), {}
    for name, expected in record["files"].items():
        if name not in ("certificate.npz", "design.npz") or not (folder / name).is_file():
            raise DamagedError(f"{folder / name} is missing")
        files[name] = read_bytes(folder / name, int(usable_memory() / 3))
        if digest(files[name]) != expected:
            raise DamagedError(
                f"{folder / name} is cut short or was altered: its checksum does not match"
            )
    return record, files


def unpack(folder: Path) -> Result | Design:
    """What a folder holds. Its `certified` flags are as saved: `verify` rechecks them."""
    try:
        record, files = read_record(folder)
        pools = _arrays(files["certificate.npz"])
        corrected = bool(record.get("corrected_pixels"))
        result = _unpack_result(record["result"], record["problem"], pools, corrected)
        if "design" not in record:
            return result
        own, arrays = record["design"], _arrays(files["design.npz"])
        grey_bound = own["grey_bound"] and _unpack_result(
            own["grey_bound"], own["grey_problem"], pools, corrected
        )
        return unpack_design(result, grey_bound, own, arrays)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, zipfile.BadZipFile) as error:
        raise DamagedError(f"{folder} does not hold a whole result: {error!r}") from None


def _pack_problem(problem: Problem, pools: Pools, written: bool = True) -> Any:
    if (tree := describe(problem)) is not None:
        return {"photonic": tree}
    return {"statement": pack_statement(state(problem), pools, written)}


def _pack_result(result: Result, pools: Pools) -> Tree:
    estimate, record = None if result.certified else result.value, result.reciprocity
    physics = record and describe(as_bounded(result)) is None and result.statement.physics
    return {
        **result.summary(),
        "estimate": estimate,
        "interrupted": result.interrupted,
        **_pack_certificate(result, pools),
        "point": None
        if isinstance(result.problem, PhotonicProblem)
        else pools.add(point_to_save(result)),
        "by_phase": result.by_phase,
        "reciprocity": record and _pack_record(record, pools),
        "physics": pack_physics(physics, pools) if physics else None,
        "parts": [
            {
                "weights": pools.add(own.weights),
                **_pack_certificate(own if n else Part(own.weights, {}, None), pools),
            }
            for n, own in enumerate(result.parts)
        ],
    }


def _pack_certificate(own: Result | Part, pools: Pools) -> Tree:
    multipliers = {
        name: pools.add(np.asarray(values, np.result_type(values, float)))
        for name, values in own.multipliers.items()
    }
    return {
        "multipliers": multipliers,
        "derivation": own.derivation and _pack_record(own.derivation, pools),
    }


def _unpack_certificate(tree: Tree, pools: dict[str, Array]) -> dict[str, Any]:
    multipliers = {name: fetch(place, pools)[()] for name, place in tree["multipliers"].items()}
    places = tree.get("derivation")
    return {
        "multipliers": multipliers,
        "derivation": places and _unpack_record(Derivation, places, pools),
    }


def _pack_record(record: Any, pools: Pools) -> Tree:
    def packed(name: str, value: Any) -> Any:
        if name in _PARTS:
            return _pack_record(value, pools)
        return value if isinstance(value, bool) else pools.add(value)

    return {name: packed(name, value) for name, value in vars(record).items()}


def _unpack_record(kind: Any, tree: Tree, pools: dict[str, Array]) -> Any:
    def unpacked(name: str, at: Any) -> Any:
        if name in _PARTS:
            return _unpack_record(_PARTS[name], at, pools)
        return at if isinstance(at, bool) else fetch(at, pools)

    return kind(**{name: unpacked(name, at) for name, at in tree.items()})


def _unpack_result(tree: Tree, stated: Tree, pools: dict[str, Array], corrected: bool) -> Result:
    problem: Problem
    if "photonic" in stated:
        problem = build(ProblemTable.read(stated["photonic"]), None)
        if problem.pixels_are_corrected and not corrected:
            problem = problem.with_uncorrected_pixels()
    else:
        problem = statement = unpack_statement(stated["statement"], pools)
        statement.physics = unpack_physics(tree["physics"], pools) if tree.get("physics") else None
    fields = {
        key: value
        for key, value in tree.items()
        if key not in ("bound", "estimate", "derived", "point", "physics")
    }
    fields["value"] = tree["bound"] if tree["certified"] else tree["estimate"]
    fields["warnings"] = tuple(tree.get("warnings", ()))
    fields["gap"] = math.inf if tree["gap"] is None else tree["gap"]
    fields |= _unpack_certificate(tree, pools)
    fields["parts"] = tuple(
        Part(fetch(own["weights"], pools), **_unpack_certificate(own, pools))
        for own in tree.get("parts", ())
    )
    if tree.get("reciprocity"):
        fields["reciprocity"] = _unpack_record(Reciprocity, tree["reciprocity"], pools)
    result = Result(problem, **fields)
    restore_point(result, fetch(tree.get("point"), pools))
    return result


def _npz(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, format_version=FORMAT_VERSION, **arrays)
    return buffer.getvalue()


def _arrays(data: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)
