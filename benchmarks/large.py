"""Fine grids, many angles, warm starts and time limits, on the lattice disk. Prints tables."""

import argparse
from pathlib import Path

from measure import measure
from run import heading, row

BAND = {"bandwidth": 1e-3}
EIGHT, TWELVE = list(range(0, 360, 45)), list(range(0, 360, 30))


def show(label, run, base=None):
    gap = f", gap {run['gap']:.0e}" if run.get("gap") is not None else ""
    ratio = f"{run['seconds'] / base['seconds']:.2f}" if base else "-"
    cost = f"{run['seconds']:.1f} s, {run['gigabytes']:.2f} GB"
    row(label, f"{run['bound']:.5e}, {run['status']}{gap}", cost, ratio)
    return run


def baseline(label, options, *arguments):
    """A case in the other checkout if there is one, and else in this one."""
    run = measure("ours.with_options", *arguments, checkout=options.baseline)
    return show(f"{label}{', baseline' * bool(options.baseline)}", run)


def grids(options):
    heading("case", "bound", "cost", "time beside the first row")
    scale = 4 if options.quick else 1
    base = baseline(f"`pixel`, {40 // scale} px", options, 40 // scale, {"formulation": "dense"})
    for resolution in (40 // scale, 80 // scale, 160 // scale):
        arguments = resolution, {"constraints": "adaptive"}, {"tolerance": 1e-3}
        show(f"`adaptive`, {resolution} px", measure("ours.with_options", *arguments), base)


def angles(options):
    heading("case", "bound", "cost", "time beside its first row")
    base = show("twelve single angles", measure("ours.singles", TWELVE))
    for label, listed in (("twelve", TWELVE), ("twelve uneven", [7 + 29 * n for n in range(12)])):
        own = base if listed is TWELVE else show("those, singly", measure("ours.singles", listed))
        run = measure("ours.with_options", 12, BAND | {"angles": listed, "cross": False})
        show(f"{label} uncrossed angles", run, own)
    resolution = 6 if options.quick else 12
    base = baseline("eight crossed angles", options, resolution, BAND | {"angles": EIGHT})
    for label, listed in (("eight crossed angles", EIGHT), ('`angles = "all"`', "all")):
        show(label, measure("ours.with_options", resolution, BAND | {"angles": listed}), base)


def starts(options):
    heading("case", "cold", "warm", "ratio")
    fine = {"resolution": 20 if options.quick else 56, "constraints": "adaptive"}
    for label, earlier, later in (
        ("`pixel`, 20 px, after chi 4", {"resolution": 20}, {"resolution": 20, "chi": 4.2}),
        ("`pixel`, 20 px, after 14 px", {"resolution": 14}, {"resolution": 20}),
        ("`adaptive`, after half the pixels", fine | {"resolution": fine["resolution"] / 2}, fine),
    ):
        cold, warm = measure("ours.warm", earlier | BAND, later | BAND)["runs"]
        cells = (f"{seconds:.1f} s, {steps} steps" for seconds, steps in (cold, warm))
        row(label, *cells, f"{warm[0] / cold[0]:.2f}")


def limits(options):
    heading("case", "bound", "cost", "time beside the limit")
    for label, resolution, problem, limit in (
        ("twelve crossed angles, 12 px", 12, BAND | {"angles": TWELVE}, 10),
        ("the same", 12, BAND | {"angles": TWELVE}, 40),
        ("`pixel`, 40 px", 40, {}, 10),
        ("`adaptive`, 80 px", 80, {"constraints": "adaptive"}, 20),
    )[: 1 if options.quick else None]:
        run = measure("ours.with_options", resolution, problem, {"time_limit": limit})
        show(f"{label}, in {limit} s", run, {"seconds": limit})


def main():
    sections = {section.__name__: section for section in (grids, angles, starts, limits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; all by default")
    parser.add_argument("--baseline", type=Path, help="a checkout of an earlier version")
    parser.add_argument("--quick", action="store_true", help="smaller cases")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in options.sections or sections:
        sections[name](options)


if __name__ == "__main__":
    main()
