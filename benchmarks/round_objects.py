"""The models' errors on round objects against exact series, beside the estimates of those errors.

python benchmarks/round_objects.py [TM] [TE] [3D] [lattice]
"""

import sys
import warnings
from pathlib import Path

from qcqpbounds.photonics import Body, CoarseGridWarning, Disk, Extinction, Sphere

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import series

OBJECTS = {
    "dielectric": [(0.25, 4 + 1e-3j)],
    "metal": [(0.25, -4 + 1j)],
    "silicon": [(150 / 1550, 3.476**2 - 1)],
    "gold": [(50 / 800, -25 + 1.5j)],
    "conductor": [(0.25, series.CONDUCTOR)],
    "coated, off centre": [(0.15, -4 + 1j), (0.25, 4 + 1e-3j)],
}
OPTIONS = {
    "TM": {"resolution": 16, "model": "resolved"},
    "TE": {"resolution": 16, "polarization": "TE"},
    "3D": {"resolution": 10},
    "lattice": {"resolution": 16},
}


def compare(kind, name):
    layers = OBJECTS[name]
    radius, chi = layers[0]
    if kind == "3D":
        if len(layers) > 1:
            return
        exact, objects, design = (
            series.sphere(radius, chi),
            Body(Sphere(radius), chi or "pec"),
            Sphere(0.35),
        )
    else:
        exact, design = series.cylinder(layers, "TE" if kind == "TE" else "TM"), Disk(0.4)
        centre = (0.023, -0.011) if len(layers) > 1 else (0, 0)
        objects = [Body(Disk(r, centre), own or "pec") for r, own in reversed(layers)]
    problem = Extinction(object=objects, design=Body(design, 1), **OPTIONS[kind])
    error = problem.bare / exact - 1
    print(f"{kind:8}{name:20} error {error:+7.2%}, estimate {problem.model_error:6.2%}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", CoarseGridWarning)
    for kind in sys.argv[1:] or OPTIONS:
        for name in OBJECTS:
            compare(kind, name)
