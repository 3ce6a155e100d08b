"""From an LP or MPS file to a statement."""

import importlib.util
import json
import re
import subprocess
import sys
import tempfile
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...model.affine import variable_entries
from ...model.errors import InputError
from ...model.limits import limit_constraints
from ...model.quadratic import Constraint, Maximize, Minimize, Quadratic
from ...model.statement import Statement, translated
from ...model.variables import Layout, Variable
from ...numerics.memory import require_memory
from ..text import read_text
from . import scip_process
from .lp_text import screen_lp
from .mps_text import screen_mps
from .program import INFINITE, ONE, Column, Program, Row, Term, as_limit, difference
from .screened import SMALLEST, Screened

_MOST_BYTES = 2**28
# SCIP deals properly with the cases that it warns of in these words.
_HARMLESS = re.compile("declared as binary|has no entries|row <r\\d+> for objective function N")


def read_lp(path: Path) -> Statement:
    """The problem in an LP or MPS file. Its content tells which, and not its name."""
    text = read_text(path, _MOST_BYTES)
    is_mps = re.search(r"^\s*ROWS\s*$", text, re.MULTILINE | re.IGNORECASE) and re.search(
        r"^\s*COLUMNS\s*$", text, re.MULTILINE | re.IGNORECASE
    )
    is_lp = re.search(r"^\s*(min|max)imi[sz]e", text, re.MULTILINE | re.IGNORECASE)
    try:
        named_mps = bool({".mps", ".qps"} & {suffix.lower() for suffix in path.suffixes})
        screened = screen_mps(text) if is_mps or (named_mps and not is_lp) else screen_lp(text)
        if not screened.columns:
            raise InputError("it has no variables")
        program = _program(_read_with_scip(screened), screened)
        if part := difference(screened.program, program):
            raise InputError(
                f"SCIP and our own screening read {screened.restored(part)} differently"
            )
        return _statement(program, screened)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _read_with_scip(screened: Screened) -> Any:
    if importlib.util.find_spec("pyscipopt") is None:
        raise InputError('reading LP and MPS files needs PySCIPOpt: pip install "qcqpbounds[lp]"')
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, f"screened.{screened.suffix}"), Path(folder, "read.json")
        source.write_text("\n".join([*screened.lines, ""]), "ascii")
        # With -P, the modules beside the script cannot shadow those of the standard library.
        command = [
            sys.executable,
            "-P",
            scip_process.__file__,
            str(source),
            str(target),
            str(SMALLEST),
        ]
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        complaints = re.findall(r"(?:ERROR|WARNING): *(.*)", run.stderr + run.stdout)
        if faults := [text for text in complaints if not _HARMLESS.search(text)]:
            raise InputError(f"SCIP's reader says: {screened.restored(faults[0]).strip()}")
        if run.returncode:
            last = (run.stderr.strip().splitlines() or [f"exit status {run.returncode}"])[-1]
            raise InputError(f"SCIP's reader failed: {last}")
        return json.loads(target.read_text("ascii"))


def _program(content: Any, screened: Screened) -> Program:
    """SCIP's reading."""
    columns = content["columns"]
    rows = [
        Row(own["name"], own["terms"], *map(as_limit, own["limits"])) for own in content["rows"]
    ]
    terms: list[Term] = [(alias, None, column[3]) for alias, column in columns.items()]
    # SCIP moves a quadratic objective into a row, with a column of its own. This undoes that.
    for extra in columns.keys() - screened.program.columns.keys() - {ONE}:
        (row,) = (row for row in rows if any(term[0] == extra for term in row.terms))
        factor = -columns.pop(extra)[3] / sum(value for a, _, value in row.terms if a == extra)
        terms += [(a, b, factor * value) for a, b, value in row.terms]
        terms = [term for term in terms if term[0] != extra]
        rows.remove(row)
    limits = {
        alias: Column(as_limit(low), as_limit(high), whole)
        for alias, (low, high, whole, _) in columns.items()
        if alias != ONE
    }
    return Program(content["sense"], [*terms, (ONE, None, content["constant"])], limits, rows)


def _statement(program: Program, screened: Screened) -> Statement:
    places = {alias: place for place, alias in enumerate(screened.columns.values())}
    size, rows, layout = len(places), program.rows, Layout()
    require_memory(8 * size * len(rows), f"{len(rows):,} rows of {size:,} variables", "")
    goal = _quadratic(program.objective, places)
    lower, upper, integer = np.array([astuple(program.columns[own]) for own in places], float).T
    for name, whole, low, high in zip(screened.columns, integer, lower, upper, strict=True):
        layout.add(Variable(name, (), float, bool(whole), np.array([low]), np.array([high])))
    limits = limit_constraints(
        variable_entries(layout, 0, (size,)), lower, upper, integer, "limits."
    )
    objective = (Maximize if program.sense == "max" else Minimize)(goal)
    return translated(layout, objective, [*_constraints(rows, screened, places), *limits])


def _constraints(rows: list[Row], screened: Screened, places: dict[str, int]) -> list[Constraint]:
    named: dict[str, Constraint] = {}
    for position, row in enumerate(rows):
        name, low, high = screened.restored_row(row.name) or str(position), row.lower, row.upper
        if low >= INFINITE or high <= -INFINITE:
            raise InputError(f"row {name} has an infinite right-hand side that nothing can meet")
        sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
        sides = [side for side in sides if abs(side[1]) < INFINITE]
        for relation, value in sides:
            key = name if len(sides) == 1 else f"{name}.{'lower' if relation == '>=' else 'upper'}"
            key = f"{key} ({position})" if key in named else key
            named[key] = Constraint(_quadratic(row.terms, places), relation, value, name=key)
    return list(named.values())


def _quadratic(terms: list[Term], places: dict[str, int]) -> Quadratic:
    size, constant = len(places), sum(value for a, _, value in terms if a == ONE)
    linear, entries = np.zeros(size), []
    for a, b, value in terms:
        if abs(value) >= INFINITE:
            raise InputError(f"the coefficient {value:g} is too large for SCIP's reader")
        if a != ONE and b is None:
            linear[places[a]] += value
        elif b is not None and value:
            entries += [(value / 2, places[a], places[b]), (value / 2, places[b], places[a])]
    matrix = None
    if entries:
        values, first, second = zip(*entries, strict=True)
        matrix = sp.csr_array((values, (first, second)), (size, size))
    return Quadratic(matrix, linear, constant)
