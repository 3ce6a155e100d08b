"""Tightened bounds on box-constrained QPs, beside SCIP given ten times as long. Prints a table.

The files are those of S. Burer's BoxQP collection: `n`, then `c`, then `Q`, to maximise
`xᵀQx/2 + cᵀx` over `0 <= x <= 1`.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from measure import measure

from qcqpbounds import Maximize, Problem, bound

PUBLISHED = {
    "spar020-100-1": 706.5,
    "spar030-060-1": 706.0,
    "spar040-060-1": 1322.66667,
    "spar050-050-1": 1198.40909,
    "spar070-050-1": 3252.5,
    "spar100-050-1": 5490.0,
}
PATIENCE = 10


def read(path):
    size, *numbers = map(float, Path(path).read_text().split())
    size = int(size)
    return np.array(numbers[:size]), np.reshape(numbers[size:], (size, size))


class BoxQP(Problem):
    def __init__(self, path):
        self.linear, self.matrix = read(path)
        super().__init__(len(self.linear))

    def objective(self):
        return Maximize(self.x @ self.matrix @ self.x / 2 + self.linear @ self.x)

    def constraints(self):
        return [self.x >= 0, self.x <= 1]


def ours(path, time_limit):
    start = time.perf_counter()
    result = bound(BoxQP(path), tighten=True, time_limit=time_limit)
    seconds = time.perf_counter() - start
    assert result.verify()
    found = {"plain": bound(BoxQP(path)).value, "point": result.point.value, "solve": seconds}
    return result.summary() | found


def scip(path, seconds):
    from pyscipopt import Model, quicksum

    (linear, matrix), model = read(path), Model()
    x, level = [model.addVar(lb=0, ub=1) for _ in linear], model.addVar(lb=None)
    products = quicksum(matrix[i, j] / 2 * x[i] * x[j] for i, j in np.argwhere(matrix))
    model.addCons(level <= products + quicksum(c * v for c, v in zip(linear, x, strict=True)))
    model.setObjective(level, "maximize")
    model.hideOutput()
    model.setParam("limits/time", seconds)
    model.optimize()
    return {"bound": model.getDualbound()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help=f"any of {', '.join(PUBLISHED)}")
    parser.add_argument("--time-limit", type=float, help="for qcqpbounds, in seconds")
    parser.add_argument("--quick", action="store_true", help="leave SCIP out")
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # SCIP has one thread too
    print("| case | plain | tightened | our point | status | cuts | seconds | SCIP |")
    print("|---" * 8 + "|")
    for path in options.files:
        run = measure("tightening.ours", str(path), options.time_limit)
        values = [run["plain"], run["bound"], run["point"]]
        if not options.quick:
            values.append(measure("tightening.scip", str(path), PATIENCE * run["solve"])["bound"])
        cells = [f"{value / PUBLISHED[path.stem] - 1:+.3%}" for value in values]
        cells[3:3] = run["status"], str(run["derived"]), f"{run['solve']:.1f}"
        print(f"| {path.stem} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
