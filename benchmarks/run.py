"""Speed and memory, as ratios measured in one run. Prints Markdown tables."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import measure

CLOAK = Path(__file__).parent.parent / "problems" / "cloak.toml"


def heading(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def cell(run):
    if run is None:
        return "-"
    gap = f", gap {run['gap']:.0e}" if run.get("gap") is not None else ""
    return f"{run['bound']:.5e}{gap}; {run['seconds']:.1f} s, {run['gigabytes']:.2f} GB"


def bounds(options):
    def versus(label, *arguments):
        ours = measure("ours.bound", *arguments)
        peer = None if options.quick else measure("peer.bound", *arguments)
        ratio = (
            peer
            and f"{peer['seconds'] / ours['seconds']:.0f}× faster, "
            f"{ours['gigabytes'] / peer['gigabytes']:.2f} of the memory"
        )
        row(label, cell(ours), cell(peer), ratio or "-")
        return ours

    def alone(label, run, base=None, name=""):
        row(
            label,
            cell(run),
            "-",
            f"{run['seconds'] / base['seconds']:.1f}× our {name} time" if base else "-",
        )
        return run

    heading("case", "qcqpbounds", "dolphindes", "ratio")
    steps = {"20 px": (pixel := versus("`pixel`, 20 px", 20, "pixel"))}
    steps["20 px at 30°"] = versus("`pixel`, 20 px, 30°", 20, "pixel", 30)
    coarse = versus("`global`, 80 px", 80, "global")
    if options.quick:
        alone("`adaptive`, 40 px, 15 s", measure("ours.bound", 40, "adaptive", 0, 15))
    else:
        peer = measure("peer.bound", 40, "adaptive")
        ours = measure("ours.bound", 40, "adaptive", 0, peer["seconds"])
        passed = next(
            (seconds for seconds, value in ours["stages"] if value >= peer["bound"]), None
        )
        ratio = (
            passed and f"passes its bound in {passed:.1f} s, {peer['seconds'] / passed:.0f}× sooner"
        )
        row(
            "`adaptive`, 40 px, against `run_gcd`",
            cell(ours),
            cell(peer),
            ratio or "never passes it",
        )
        alone("`pixel`, 40 px", measure("ours.bound", 40, "pixel"), pixel, "20 px")
        alone("`pixel`, rectangle, two angles, 32 px", measure("ours.rectangle", 32))
        alone("`global`, 160 px", measure("ours.bound", 160, "global"), coarse, "80 px")

    heading("dense step", "seconds", "Gflop/s", "share of a matrix product's rate")
    for label, run in steps.items():
        blocks = 2 ** run["mirrors"]
        order, newton = run["unknowns"] // blocks, run["constraints"] / blocks
        # A block takes nine complex products, two Cholesky factorisations and an inverse.
        rate = (blocks * (72 + 16 / 3) * order**3 + newton**3 / 3) / run["step"]
        share = rate / measure("ours.multiply_rate", order)["rate"]
        row(label, f"{run['step']:.2f}", f"{rate / 1e9:.0f}", f"{share:.0%}")


def conic(options):
    heading("case", "dual ascent", "cvxpy", "ratio")
    resolution, graph = 4 if options.quick else 6, options.mcp250
    for label, run in (
        (f"`pixel` cloak, {resolution} px, Clarabel", measure("conic.clarabel", resolution)),
        (
            f"{'mcp250-1' if graph else 'a random cut of 250 nodes'}, SCS",
            measure("conic.scs", graph, 10 if options.quick else 120),
        ),
    ):
        ours, theirs = (
            f"{run['bound']:.7g}; {run['ours']:.2f} s",
            f"{run['value']:.7g}; {run['theirs']:.1f} s{run.get('remark', '')}",
        )
        row(label, ours, theirs, f"{run['theirs'] / run['ours']:.0f}× faster")


def gradients(options):
    count = 100 if options.quick else 1000
    heading("case", "qcqpbounds", "dolphindes", "ratio")
    ours = measure("ours.gradients", 40, count)
    cells = [f"{ours['loop_seconds']:.1f} s", "-", "-"]
    if not options.quick:
        peer = measure("peer.gradients", 40, count)
        assert abs(peer["last_value"] / ours["last_value"] - 1) < 1e-3, "the problems differ"
        cells[1:] = (
            f"{peer['loop_seconds']:.1f} s",
            f"{peer['loop_seconds'] / ours['loop_seconds']:.1f}× faster",
        )
    row(f"{count} values and gradients, 40 px", *cells)


def workers(options):
    command = [sys.executable, "-m", "qcqpbounds", "sweep", str(CLOAK), "--quiet"]
    command += ["--set", "sweep.bandwidth={log=[1e-6, 1e-2], points=16}"]
    command += ["--set", "bound.fill=binary"]
    command += ["--set", "model=lattice", "--set", f"resolution={14 if options.quick else 20}"]
    single, seconds = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"), []
    for count in ("1", "2"):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            subprocess.run(
                [*command, "--workers", count, "--out", folder],
                env=os.environ | single,
                stdout=subprocess.DEVNULL,
                check=True,
            )
            seconds.append(time.perf_counter() - start)
    heading("case", "one worker", "two workers", "ratio")
    row(
        "16-point sweep, a thread each",
        *(f"{s:.1f} s" for s in seconds),
        f"{seconds[0] / seconds[1]:.2f}× faster",
    )


def designs(options):
    heading("case", "`pixel` bound", "grey / bound", "binary / bound", "seconds")
    for name, chi, bandwidth in (
        ("dielectric", "4+1e-3j", 1e-3),
        ("dielectric", "4+1e-3j", 0),
        ("metal", "-4+1j", 0),
    ):
        run = measure("ours.design", chi, bandwidth)
        ratios = (f"{run[kind] / run['bound']:.4f}" for kind in ("grey", "binary"))
        row(
            f"{name}, bandwidth {bandwidth:g}",
            f"{run['bound']:.4e}",
            *ratios,
            f"{run['seconds']:.0f}",
        )


def main():
    sections = {
        section.__name__: section for section in (bounds, conic, gradients, workers, designs)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; all by default")
    parser.add_argument("--quick", action="store_true", help="no dolphindes, designs or long cases")
    parser.add_argument("--mcp250", help="the path of SDPLIB's mcp250-1.dat-s")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in options.sections or [
        name for name in sections if not options.quick or name != "designs"
    ]:
        sections[name](options)


if __name__ == "__main__":
    main()
