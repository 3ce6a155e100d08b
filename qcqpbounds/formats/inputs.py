"""What a command is run on: a problem file, an SDPA, LP, MPS or QPLIB file, or a class."""

import inspect
import os
import re
import runpy
import sys
import traceback
import zipfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..design.starts import NAMED_STARTS
from ..model.errors import InputError
from ..model.problem import Problem
from .design_starts import read_design_start
from .lp.reader import read_lp, read_qplib
from .masks import read_array
from .problem_file.axes import read_axes
from .problem_file.photonic_files import build
from .problem_file.schema import ProblemTable, SearchTable, SolverTable, Table, UnknownKeyError
from .problem_file.settings_tree import (
    Tree,
    normal_key,
    normal_keys,
    parse_assignment,
    parse_toml,
    with_value,
)
from .problem_file.values import suggestion
from .sdpa_reader import read_sdpa
from .text import read_text

MOST_PROBLEM_FILE_BYTES = 2**22
_OWN_TABLES = ("bound", "search", "sweep")


@dataclass(frozen=True)
class Job:
    """A problem, with the arguments of `bound` and the further ones of `inverse_design`."""

    problem: Problem
    solver: dict[str, Any] = field(default_factory=dict)
    search: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """An input and its settings, from which a job is made for any point of a sweep."""

    name: str
    tree: Tree
    make: Callable[[Tree], Job]
    spelling: Callable[[str], str] = normal_key

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The swept keys and their values."""
        return read_axes(self.tree.get("sweep", {}))

    def job(self, /, **changes: Any) -> Job:
        """The job with some dotted keys changed."""
        return self.make(self.changed(changes).tree)

    def changed(self, changes: Mapping[str, Any]) -> "Source":
        """The source with some dotted keys changed."""
        tree = self.tree
        for key, value in changes.items():
            tree = with_value(tree, self.spelling(key), normal_keys(value))
        return Source(self.name, tree, self.make, self.spelling)


def read_problem(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Problem:
    """The problem in a TOML, LP, MPS, QPLIB or SDPA file or `module.py:Class`, with changes."""
    return open_source(os.fspath(path)).job(**(changes or {})).problem


def open_source(name: str, assignments: Sequence[str] = ()) -> Source:
    """The input that a command line names, with its `--set` options applied."""
    module, colon, attribute = name.rpartition(":")
    if colon and module.lower().endswith(".py"):
        source = _class_source(Path(module), attribute)
    elif name.lower().endswith(".py"):
        raise InputError(f"name the class to use, as in {name}:MyProblem")
    elif (suffix := _format_suffix(name)) in ("dat-s", "dats", "sdpa"):
        source = _data_source(Path(name), read_sdpa, "an SDPA file")
    elif suffix in ("lp", "mps", "qps", "rlp", "rew"):
        source = _data_source(Path(name), read_lp, "an LP or MPS file")
    elif suffix == "qplib":
        source = _data_source(Path(name), read_qplib, "a QPLIB file")
    else:
        source = _file_source(Path(name))
    for key, value in map(parse_assignment, assignments):
        source = source.changed({key: value})
    return source


def _format_suffix(name: str) -> str:
    """The suffix that tells the format, under those that zipping and editors add."""
    if name.lower().endswith(".zip") and zipfile.is_zipfile(name):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(name) as archive:
            name = next((own for own in archive.namelist() if own[-1] != "/"), name)
    return re.sub(r"(\.(gz|bz2|xz|zip|txt))+$", "", name.lower()).rpartition(".")[2]


def _file_source(path: Path) -> Source:
    text = read_text(path, MOST_PROBLEM_FILE_BYTES)
    try:
        tree = normal_keys(parse_toml(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not tree:
        raise InputError(f"{path} is empty; `qcqpbounds new` prints a file to start from")

    def make(tree: Tree) -> Job:
        table = ProblemTable.read(tree)
        return _job(build(table, path.parent), table.bound, table.search, path.parent)

    return Source(path.stem, tree, make)


def _data_source(path: Path, read: Callable[[Path], Problem], kind: str) -> Source:
    statement = read(path)

    def make(tree: Tree) -> Job:
        for key in tree.keys() - set(_OWN_TABLES):
            raise UnknownKeyError(f"{kind} has no key {key!r}; the solver's are under bound.")
        return _plain_job(statement, tree, path.parent)

    return Source(path.name.split(".")[0], {}, make)


def _class_source(path: Path, name: str) -> Source:
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    sys.path.append(str(path.parent.resolve()))  # for the module's own imports
    names = _run_users_code(lambda: runpy.run_path(str(path), run_name="qcqpbounds_input"), path)
    classes = [
        key
        for key, value in names.items()
        if inspect.isclass(value) and issubclass(value, Problem) and not inspect.isabstract(value)
    ]
    if name not in classes:
        missing = ", ".join(sorted(getattr(names.get(name), "__abstractmethods__", ())))
        hint = (
            f"it does not define {missing}"
            if missing
            else suggestion(name, classes)
            if classes
            else "there is none"
        )
        raise InputError(f"{path} has no complete Problem subclass {name!r}; {hint}")
    signature = inspect.signature(names[name])

    def make(tree: Tree) -> Job:
        arguments = {key: value for key, value in tree.items() if key not in _OWN_TABLES}
        try:
            signature.bind(**arguments)
        except TypeError as error:
            known = ", ".join(signature.parameters) or "none"
            raise UnknownKeyError(
                f"{name}: {error}. Its arguments, given by --set, are: {known}"
            ) from None
        return _plain_job(_run_users_code(lambda: names[name](**arguments), path), tree, Path())

    def spelling(key: str) -> str:  # a constructor's arguments keep their letter case
        table, dot, rest = key.partition(".")
        if not dot or table.lower() not in _OWN_TABLES:
            return key
        return f"sweep.{rest}" if table.lower() == "sweep" else normal_key(key)

    return Source(name.lower(), {}, make, spelling)


def _run_users_code(code: Callable[[], Any], path: Path) -> Any:
    try:
        return code()
    except InputError:
        raise
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error


def _plain_job(problem: Problem, tree: Tree, folder: Path) -> Job:
    solver = SolverTable.read(tree.get("bound", {}), "bound")
    return _job(problem, solver, SearchTable.read(tree.get("search", {}), "search"), folder)


def _job(problem: Problem, solver: Table, search: SearchTable, folder: Path) -> Job:
    options = {
        key: value for key, value in solver.given().items() if key in SolverTable.model_fields
    }
    if options.get("method") == "auto":
        del options["method"]
    arguments = search.given()
    if search.starts is not None:
        arguments["starts"] = [_start(start, folder) for start in search.starts]
    return Job(problem, options, arguments)


def _start(name: str, folder: Path) -> Any:
    """A start of the design search: an array's file, a saved design, or a word."""
    if name.lower().endswith(".npy"):
        return read_array(folder / name)
    word = name.strip().lower()
    saved = [path for path in (folder / name, Path(name)) if path.exists()]
    return read_design_start(saved[0]) if saved and word not in NAMED_STARTS else word
