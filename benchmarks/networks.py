"""Power grids, pose graphs and a wave on a line, on one thread. Prints a table.

Give MATPOWER cases (`.m`), g2o files, or numbers of points on the line. Times are those of stating
the problem and bounding it, and then of the search for a point. A peer gets the same relaxation as
an SDPA file.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from measure import measure
from sdplib import PEERS, peer_time

from qcqpbounds import Minimize, Problem, bound, write_sdpa

sys.path.append(str(Path(__file__).parents[1] / "problems"))
from matpower import Matpower
from pose_graph import PoseGraph


class Line(Problem):
    """Angeris, Vučković and Boyd's wave, with a limited design parameter at each point."""

    def objective(self):
        place = np.linspace(-1, 1, self.size)
        wanted = np.cos(6 * np.pi * place) * np.exp(-4 * place**2) * (place < 0)
        return Minimize(np.sum((self.x - wanted) ** 2))

    def constraints(self):
        n, x = self.size, self.x
        bends = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
        source = 8 / n * (np.arange(n) == n // 2)
        return [(n / (3 * np.pi) ** 2 * (bends @ x) + 5 / n * x - source) ** 2 <= x**2]


def stated(name):
    if name.isdigit():
        return Line(int(name))
    return (Matpower if name.endswith(".m") else PoseGraph)(name)


def theirs(name, peer, patience):
    with tempfile.TemporaryDirectory() as folder:
        write_sdpa(stated(name), path := Path(folder, "network.dat-s"))
        return peer_time(peer, path, patience)


def ours(name, method, time_limit):
    start = time.perf_counter()
    result = bound(stated(name), method=method, time_limit=time_limit)
    solve, point = time.perf_counter() - start, result.point
    return result.summary() | {"solve": solve, "point": point and point.value}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--baseline", type=Path, help="a checkout of another version, to run too")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=[])
    parser.add_argument("--patience", type=float, default=60, help="seconds for each peer")
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    print("| case | method | bound | point | seconds | with the point | GB |\n" + "|---" * 7 + "|")
    variants = [(method, None) for method in options.methods]
    for name in options.cases:
        for method, checkout in variants + [("auto", options.baseline)] * bool(options.baseline):
            run = measure("networks.ours", name, method, options.time_limit, checkout=checkout)
            bound_, point = (
                "none" if run[key] is None else f"{run[key]:.7g}" for key in ("bound", "point")
            )
            cells = [
                Path(name).stem,
                run["method"] + ", baseline" * bool(checkout),
                f"{bound_}, {run['status']}",
                point,
            ]
            cells += [f"{run['solve']:.1f}", f"{run['seconds']:.1f}", f"{run['gigabytes']:.2f}"]
            print(f"| {' | '.join(cells)} |", flush=True)
        for peer in options.peers:
            seconds = theirs(name, peer, options.patience)
            print(f"| {Path(name).stem} | {peer} | | | {seconds} | | |", flush=True)


if __name__ == "__main__":
    main()
