"""Bounds against resolution, each beside its estimated error and a real body from exact series.

python benchmarks/any_structure.py [wire] [metal] [sphere]
"""

import sys
import time
import warnings
from pathlib import Path

from qcqpbounds import bound
from qcqpbounds.photonics import Body, CoarseGridWarning, Disk, Extinction, Sphere

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import series

# name: the real body's layers, the outermost of which fills the region; and the resolutions
CASES = {
    "wire": ([(0.1, 11.1 + 0.01j)], (10, 15, 20, 30, 45)),
    "metal": ([(0.05, -2.2 + 0.1j)], (20, 30, 40, 60, 90)),
    "sphere": ([(0.056106, 0), (0.14, 11.1 + 0.01j)], (7, 10, 14, 18)),
}


def table(name):
    layers, resolutions = CASES[name]
    radius, chi = layers[-1]
    if name == "sphere":
        real, scene = series.layered_sphere(layers), {"design": Body(Sphere(radius), chi)}
    else:
        real = series.cylinder(layers, "TE")
        scene = {"design": Body(Disk(radius), chi), "polarization": "TE"}
    for resolution in resolutions:
        cells = [name, str(resolution), f"{2 * real:.4f}"]
        for fill in ("any", "binary"):
            began = time.perf_counter()
            result = bound(Extinction(resolution=resolution, fill=fill, **scene))
            checks = time.perf_counter() - began - result.seconds
            cells += [
                f"{2 * result.value:.4f}",
                f"{result.bound_error:.1%}" + ", warns" * bool(result.warnings),
                *([f"{result.seconds:.1f} + {checks:.1f}"] if fill == "any" else []),
            ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", CoarseGridWarning)
    for name in sys.argv[1:] or CASES:
        table(name)
