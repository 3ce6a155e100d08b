"""What reading, stating and small solves cost, beside another checkout. Prints a table."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import measure

from qcqpbounds import Minimize, Problem, bound, read_problem
from qcqpbounds.model.statement import state


class Loop(Problem):
    def objective(self):
        return Minimize(self.x.sum())

    def constraints(self):
        x, n = self.x, self.size
        return [x[k % n] * x[(7 * k + 1) % n] + 2 * x[(3 * k) % n] <= k for k in range(10_000)]


def loop():
    state(Loop(1000))
    return {}


def rows(count):
    lines = (
        f" c{k}: x{k} + 2 x{(k + 1) % count} - x{(k + 7) % count} >= 1\n" for k in range(count)
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "rows.lp")).write_text(
            f"Minimize\n x0\nSubject To\n{''.join(lines)}End\n"
        )
        read_problem(path)
    return {}


def solves(paths):
    """The median, over files, of the best of three times to read and bound one."""

    def seconds(path):
        start = time.perf_counter()
        bound(read_problem(path))
        return time.perf_counter() - start

    return {"median": np.median([min(seconds(path) for _ in range(3)) for path in paths])}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="*", type=Path, help="files, or folders of LP files")
    parser.add_argument("--baseline", type=Path, help="a checkout of another version")
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    cases = {"10,000 constraints in a loop": ("light.loop",), "2,000 LP rows": ("light.rows", 2000)}
    for path in options.inputs:
        cases[path.name] = "light.solves", list(map(str, sorted(path.glob("*.lp")) or [path]))
    print("| case | seconds | GB | the baseline's time over ours |\n" + "|---" * 4 + "|")
    for label, case in (cases | {"20,000 LP rows": ("light.rows", 20_000)}).items():
        checkouts = [None, options.baseline] if options.baseline and label in cases else [None]
        runs = [measure(*case, checkout=own) for own in checkouts]
        times = [run.get("median", run["seconds"]) for run in runs]
        ratio = f"{times[1] / times[0]:.1f}" if times[1:] else ""
        print(f"| {label} | {times[0]:.3f} | {runs[0]['gigabytes']:.2f} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
