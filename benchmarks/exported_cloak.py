"""Designs the README's cloak, exports it, and solves the layout with an independent method.

The layout is read back from its GDSII file, laid around the true disk, and solved by
finite_elements.py, which is first checked against the disk's exact series.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gdstk
import numpy as np
from finite_elements import disk, extinction, series_extinction

ROOT = Path(__file__).parent.parent
RADIUS, DESIGN_RADIUS, CLOAK = 0.25, 0.75, 5 + 1e-3j
# name: the problem file, the object's chi and the bandwidth
CASES = {
    "any": ("problems/cloak.toml", "4+1e-3j", 1e-3),
    "dielectric": ("problems/cloak.toml", "4+1e-3j", 1e-3),
    "metal": ("problems/cloak.toml", "-4+1j", 0.0),
    "te": ("problems/cloak_te.toml", "4+1e-3j", 1e-3),
}


def command(*arguments, source=None):
    """A command's JSON answer and its seconds; `source` is a checkout of another version."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    line = [sys.executable, "-m", "qcqpbounds", *map(str, arguments), "--json", "--quiet"]
    started = time.perf_counter()
    answer = subprocess.run(line, env=environment, cwd=source, stdout=subprocess.PIPE, check=True)
    return json.loads(answer.stdout), time.perf_counter() - started


def measure(folder, chi, bandwidth, te):
    """Print what the layout of a saved design leaves of the bare extinction."""
    with tempfile.TemporaryDirectory() as scratch:
        command("export", folder, layout := Path(scratch, "cloak.gds"))
        polygons = gdstk.read_gds(layout).top_level()[0].polygons
    record = json.loads((folder / "result.json").read_text("utf-8"))
    step = 1 / record["problem"]["photonic"]["resolution"]

    def cloaked(x, y):
        covered = np.array(gdstk.inside(np.column_stack([x, y]), polygons))
        return np.where(np.hypot(x, y) <= RADIUS, chi, CLOAK * covered)

    # In TE the error comes from the corners, so smaller elements help more than a higher order.
    meshes = [(step / 2, 3), (step / 4, 3)] if te else [(step, 3), (step, 4)]
    exact = series_extinction(chi, RADIUS, bandwidth, te)
    step, order = meshes[-1]
    error = extinction(disk(chi, RADIUS), RADIUS, step, bandwidth, order, te) / exact - 1
    coarser, left = (
        extinction(cloaked, DESIGN_RADIUS, step, bandwidth, order, te) / exact
        for step, order in meshes
    )
    print(f"finite elements against the series, bare disk: {error:.1e}")
    print(f"the layout leaves {left:.5g} of the bare extinction ({coarser:.5g} on a coarser mesh)")
    print(f"on the design's own grid: {record['design']['binary_value']:.5g}")
    if (refined := record["design"].get("refined")) is not None:
        print(f"refined: {refined:.5g}, which is {refined / left:.3f} times the layout's")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a coarse grid and a short search")
    parser.add_argument("--case", choices=CASES, default="dielectric")
    parser.add_argument("--out", type=Path, help="keep the design here, or measure the one there")
    parser.add_argument("--release", type=Path, help="a checkout whose search to time beside ours")
    options = parser.parse_args()
    file, chi, bandwidth = CASES[options.case]
    changes = [f"object.chi={chi}", f"bandwidth={bandwidth}"]
    changes += [] if options.case == "any" else ["bound.fill=binary"]
    changes += [f"resolution={16 if options.case in ('any', 'te') else 20}"]
    changes += ["resolution=10", "search.evaluations=30"] if options.quick else []
    sets = [f"--set={change}" for change in changes]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.out or Path(scratch, "ours")
        if not (folder / "result.json").exists():
            ours = command("design", ROOT / file, *sets, "--out", folder)[1]
            print(f"the design took {ours:.1f} s")
            if options.release:
                source, out = options.release.resolve(), Path(scratch, "release")
                theirs = command("design", file, *sets, "--out", out, source=source)[1]
                print(f"that is {ours / theirs:.2f} times the release's {theirs:.1f} s")
        measure(folder, complex(chi), bandwidth, options.case == "te")


if __name__ == "__main__":
    main()
