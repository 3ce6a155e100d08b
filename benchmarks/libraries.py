"""`bound --tighten` on folders of LP files, beside SCIP at equal time, on one thread.

Each folder holds a file `optima.csv`, with a model's name, sense and optimum on each line after the
first. A distance is that of a bound from the optimum, over the optimum's size or at least 1e-3.
"""

import argparse
import csv
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import measure

NEAR, CLEARLY = 0.01, 1e-3  # a distance; a difference of distances


def scip(path, seconds):
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("limits/time", seconds)
    model.optimize()
    return {"bound": model.getDualbound(), "achieved": model.getNSols() or None}


def compared(path, sense, optimum, seconds):
    runs = [measure("command.bound", str(path), ["bound.tighten=true"], seconds)]
    runs.append(measure("libraries.scip", str(path), seconds))
    for run in runs:
        short = (
            float("inf")
            if run["bound"] is None
            else (optimum - run["bound"]) * (1 if sense == "min" else -1)
        )
        run["distance"] = short / max(abs(optimum), 1e-3)
    cells = (
        f"{r['distance']:.3%}, {r['seconds']:.1f} s{', no point' * (r.get('achieved') is None)}"
        for r in runs
    )
    print(f"| {path.stem} | {' | '.join(cells)} |", flush=True)
    return runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds for each solver")
    parser.add_argument("--jobs", type=int, default=1, help="models at a time")
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    for folder in options.folders:
        print(f"\n| {folder.name} | qcqpbounds | SCIP |\n|---|---|---|")
        rows = list(csv.reader((folder / "optima.csv").read_text().splitlines()))[1:]
        jobs = [
            (folder / f"{n}.lp", sense, float(value), options.time_limit)
            for n, sense, value, *_ in rows
        ]
        with ThreadPoolExecutor(options.jobs) as pool:
            pairs = list(pool.map(lambda job: compared(*job), jobs))
        for label, counts in (
            ("within 1%", lambda own, other: own["distance"] <= NEAR),
            ("clearly tighter", lambda own, other: own["distance"] < other["distance"] - CLEARLY),
            ("with no point", lambda own, other: own.get("achieved") is None),
        ):
            totals = (sum(counts(*pair[::side]) for pair in pairs) for side in (1, -1))
            print(f"| {label}, of {len(pairs)} | {' | '.join(map(str, totals))} |")


if __name__ == "__main__":
    main()
