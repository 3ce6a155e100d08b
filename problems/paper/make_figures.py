"""Every figure of Strekha et al., "Limitations on bandwidth-integrated passive cloaking".

Runs the sweeps beside this file, draws them, and prints the measurements behind docs/paper.md.
A rerun computes only what is missing.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import claims
import curves
import drawings

import qcqpbounds

HERE = Path(__file__).parent
PIXEL, TRUE_AVERAGE = "bound.constraints=pixel", "average=lorentzian"
RADII = "sweep.design.radius=[0.6, 0.7, 0.75, 0.85, 1, 1.25, 1.5]"
FEWER_BANDS = "sweep.bandwidth=[1e-7, 1e-5, 1e-3, 1e-1]"
FEWER_LOSSES = 'sweep.design.chi=["5+1e-6j", "5+1e-4j", "5+1e-2j", "5+1j"]'
UNCROSSED = ["sweep.angles=[[0, 90]]", "bound.cross=false"]

# name: the problem file, whether to design, and changes to the file
SWEEPS = {
    "bandwidth": ("bandwidth", False, []),
    "bandwidth-pixel": ("bandwidth", True, [PIXEL]),
    "lorentzian": ("bandwidth", False, [TRUE_AVERAGE]),
    "lorentzian-pixel": ("bandwidth", False, [TRUE_AVERAGE, PIXEL]),
    "loss": ("loss", False, []),
    "loss-pixel": ("loss", False, [PIXEL]),
    "loss-designs": ("loss", True, [PIXEL, FEWER_LOSSES]),
    "radius": ("radius", False, [RADII]),
    "radius-pixel": ("radius", True, [PIXEL]),
    "rectangle": ("rectangle", False, []),
    "rectangle-pixel": ("rectangle", False, [PIXEL]),
    "rectangle-designs": ("rectangle", True, [PIXEL, FEWER_BANDS]),
    "no-cross": ("rectangle", False, UNCROSSED),
    "no-cross-pixel": ("rectangle", False, [*UNCROSSED, PIXEL]),
    "two-directions": ("two_directions", False, []),
    "two-directions-designs": ("two_directions", True, [FEWER_BANDS]),
    **{f"{name}-tight": (name, False, [PIXEL, "bound.tighten=true"]) for name in curves.DESIGNS},
    "resolution": ("resolution", False, []),
    "resolution-any": ("resolution", False, []),
}


def model_changes(name, file, quick):
    """Bounds on any structure, which need fewer pixels than the lattice that the files state."""
    if name == "resolution":
        grids = [10, 12, 16] if quick else [10, 12, 16, 20, 24]
        return ['sweep.model=["resolved", "lattice"]', f"sweep.resolution={grids}"]
    if name == "resolution-any":
        return ["bound.fill=any", f"sweep.resolution={[6, 8] if quick else [6, 8, 10, 12, 16]}"]
    grid = {"radius": 7, "two_directions": 8, "rectangle": 8}.get(file, 12)
    evaluations = f"search.evaluations={30 if quick else 150}"
    return ["bound.fill=any", f"resolution={max(grid * 2 // 3, 6) if quick else grid}", evaluations]


def run(name, options):
    file, design, changes = SWEEPS[name]
    folder = options.out / ("quick" if options.quick else "full") / name
    command = [sys.executable, "-m", "qcqpbounds", "sweep", str(HERE / f"{file}.toml")]
    command += ["--out", str(folder), *(["--design"] if design else [])]
    command += (
        ["--scheduler", options.scheduler] if options.scheduler else ["--workers", options.workers]
    )
    for change in changes + model_changes(name, file, options.quick):
        command += ["--set", change]
    print(f"== {name}", file=sys.stderr, flush=True)
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return qcqpbounds.load(folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="coarser grids and shorter searches")
    parser.add_argument("--out", type=Path, default=Path("paper-figures"))
    parser.add_argument("--workers", default=str(os.cpu_count() or 1))
    parser.add_argument("--scheduler", help="the address of a dask scheduler")
    options = parser.parse_args()
    sweeps = {name: run(name, options) for name in SWEEPS}
    responses = {
        name: curves.spectra(curves.design_of(sweeps["bandwidth-pixel"], chi))
        for name, chi in curves.OBJECTS.items()
    }
    for name, figure in drawings.all_figures(sweeps, responses):
        for extension in ("png", "pdf"):
            figure.savefig(options.out / f"{name}.{extension}", dpi=130)
    print("\n".join(claims.measurements(sweeps, responses)))
    print(f"Figures are in {options.out}.")


if __name__ == "__main__":
    main()
