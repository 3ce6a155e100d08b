"""The command `bound` on SDPA files, beside DSDP, CSDP and SDPA on one thread. Prints a table.

The peers are Debian's packages dsdp, coinor-csdp and sdpa. Every time is that of a whole command,
with the reading of the file, less Python's imports. Ours also searches for a feasible point.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from measure import measure

PEERS = {
    "dsdp": ["dsdp5", "FILE", "-gaptol", "1e-4"],
    "csdp": ["csdp", "FILE"],
    "sdpa": ["sdpa", "FILE", "answer"],
}


def peer_time(name, path, patience):
    """The peer's time as text, unless it has not finished when the patience runs out."""
    with tempfile.TemporaryDirectory() as folder:  # some peers write files where they run
        command = [shutil.copy(path, folder) if part == "FILE" else part for part in PEERS[name]]
        start = time.perf_counter()
        try:
            run = subprocess.run(command, cwd=folder, capture_output=True, timeout=patience)
        except subprocess.TimeoutExpired:
            return f"over {patience:g} s"
        # CSDP reports reduced accuracy by its exit status.
        status = f" (exit status {run.returncode})" if run.returncode else ""
        return f"{time.perf_counter() - start:.2f} s{status}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=["dsdp"])
    parser.add_argument("--patience", type=float, default=120, help="seconds for each peer")
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    print("| " + " | ".join(["case", "bound", "method", "qcqpbounds", *options.peers]) + " |")
    print("|---" * (4 + len(options.peers)) + "|")
    for path in options.files:
        run = measure("command.bound", str(path))
        cells = [path.name.split(".")[0], f"{run['bound']:.7g}, {run['status']}", run["method"]]
        cells.append(f"{run['seconds']:.2f} s, {run['gigabytes']:.2f} GB")
        cells += [peer_time(name, path, options.patience) for name in options.peers]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
