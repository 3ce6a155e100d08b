"""A program that reads a file with SCIP, and writes what it holds as JSON.

It runs in a process of its own, because SCIP prints its errors from C and can crash on odd input.
"""

import json
import sys
from pathlib import Path
from typing import Any


def main(source: str, target: str, smallest: str) -> None:
    """Read `source` without dropping numbers above `smallest`, and write `target`."""
    from pyscipopt import Model

    model = Model()
    model.setParam("display/verblevel", 1)  # errors and warnings
    model.setParam("numerics/epsilon", float(smallest))
    model.readProblem(source)
    columns = {
        v.name: [v.getLbOriginal(), v.getUbOriginal(), v.vtype() != "CONTINUOUS", v.getObj()]
        for v in model.getVars()
    }
    content = {
        "sense": model.getObjectiveSense()[:3],
        "constant": model.getObjoffset(),
        "columns": columns,
        "rows": [_row(model, row) for row in model.getConss()],
    }
    Path(target).write_text(json.dumps(content), "ascii")


def _row(model: Any, row: Any) -> dict[str, Any]:
    """Its limits, and its terms as two factors and a coefficient. None is the factor 1."""
    if row.isLinear():
        pairs = zip(model.getConsVars(row) or (), model.getConsVals(row) or (), strict=True)
        terms = [(v.name, None, value) for v, value in pairs]
    elif row.isNonlinear() and model.checkQuadraticNonlinear(row):
        products, squares, linear = model.getTermsQuadratic(row)
        terms = [(v.name, None, value) for v, value in linear]
        terms += [(v.name, None, value) for v, _, value in squares]
        terms += [(v.name, v.name, value) for v, value, _ in squares]
        terms += [(a.name, b.name, value) for a, b, value in products]
    else:
        sys.exit(f"ERROR: the {row.getConshdlrName()} constraint {row.name} is not quadratic")
    return {"name": row.name, "limits": [model.getLhs(row), model.getRhs(row)], "terms": terms}


if __name__ == "__main__":
    main(*sys.argv[1:])
