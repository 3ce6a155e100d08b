"""Seeded scenes whose bounds are judged by real bodies: round ones by series, squares by elements.

`python tests/real_bodies.py 200` runs that many. No body may beat a bound by over 5% in silence.
"""

import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import series

from qcqpbounds import bound, photonics
from qcqpbounds.photonics import Body, Box, Disk, Rectangle, Sphere

sys.path.append(str(Path(__file__).parent.parent / "benchmarks"))
import finite_elements

ALLOWED = 0.05
METALS = (-1.3 + 0.2j, -2.3 + 0.3j, -4 + 0.5j, -11.75 + 0.4j, -24 + 1.5j)
PIXELS_ACROSS = {"TM": (6, 12), "TE": (5, 8), "3D": (3.5, 4)}


@dataclass(frozen=True)
class Scene:
    fields: str
    kind: str
    fill: str
    square: bool
    permittivity: complex
    radius: float  # or half the side
    resolution: float
    core: tuple  # for a cloak, the object as a layer

    @classmethod
    def seeded(cls, seed):
        random = np.random.default_rng(seed)
        fields = str(random.choice(["TM", "TE", "3D"], p=[0.4, 0.42, 0.18]))
        kind = str(random.choice(["extinction", "absorption", "scattering", "cloaking"]))
        fill = str(random.choice(["any", "binary", "grey"], p=[0.5, 0.3, 0.2]))
        permittivity = complex(random.uniform(2, 16), 10 ** random.uniform(-2, -0.3))
        if random.random() < 0.35:
            permittivity = complex(random.choice(METALS))
        across = random.uniform(*PIXELS_ACROSS[fields])
        # From four pixels a wavelength in the material, below which every scene is warned of.
        index = max(abs(permittivity) ** 0.5, 2)
        resolution = float(np.ceil(index * random.uniform(4, 10)))
        radius = across / 2 / resolution
        core = (radius * random.uniform(0.4, 0.65), complex(random.uniform(1, 11)))
        core = (core,) if kind == "cloaking" else ()
        return cls(
            fields, kind, fill, random.random() < 0.35, permittivity, radius, resolution, core
        )

    def problem(self, **changes):
        ball, box = (Sphere, Box) if self.fields == "3D" else (Disk, Rectangle)
        shape = box((2 * self.radius,) * box.dimensions) if self.square else ball(self.radius)
        arguments = {
            "resolution": self.resolution,
            "design": Body(shape, permittivity=self.permittivity),
            "object": [Body(ball(radius), chi) for radius, chi in self.core],
            "fill": self.fill,
            "model": "resolved",
            "polarization": None if self.fields == "3D" else self.fields,
        }
        return getattr(photonics, self.kind.title())(**arguments | changes)

    def exact(self, layers):
        kind = "extinction" if self.core else self.kind
        if self.fields == "3D":
            return series.layered_sphere(layers, kind)
        return series.cylinder(layers, self.fields, kind)

    def best_real(self):
        """The best of many solid and hollow round bodies, and of the solid square."""
        least, chi = self.core[0][0] if self.core else 0.0, self.permittivity - 1
        values = []
        for outer in np.linspace(max(least, 0.3 * self.radius), self.radius, 21)[1:]:
            for share in (0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9):
                hole = [(least + share * (outer - least), 0j)] if share else []
                values.append(self.exact([*self.core, *hole, (outer, chi)]))
        # In TE the elements converge too slowly at a metal's corners to judge by.
        planar = self.fields == "TM" or (self.fields == "TE" and self.permittivity.real > 0)
        if self.square and planar and self.kind in ("extinction", "cloaking"):
            values.append(self._solid_square(chi))
        return min(*values, bare := self.exact(self.core)) / bare if self.core else max(values)

    def _solid_square(self, chi):
        def material(x, y):
            values = np.where(np.maximum(abs(x), abs(y)) < self.radius, chi, 0j)
            for radius, own in self.core:
                values[np.hypot(x, y) < radius] = own
            return values

        step = self.radius / np.ceil(self.radius / 0.03)
        return finite_elements.extinction(material, self.radius, step, te=self.fields == "TE")


def judged(scene):
    """The bound, and the share by which the best real body passes it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", photonics.CoarseGridWarning)
        result = bound(scene.problem())
    assert result.certified
    excess = (scene.best_real() - result.value) / abs(result.value)
    return result, -excess if result.sense == "min" else excess


def main(count, first=0):
    tally = {fill: np.zeros(4, int) for fill in ("any", "binary", "grey")}
    for seed in range(first, first + count):
        began, scene = time.perf_counter(), Scene.seeded(seed)
        result, excess = judged(scene)
        beaten, warned = excess > ALLOWED, bool(result.warnings)
        tally[scene.fill] += [1, warned, beaten, beaten and not warned]
        print(
            f"{seed} {scene.fields} {scene.kind} {scene.fill} {scene.permittivity:.3g}:",
            f"real {excess:+.1%}, estimate {result.bound_error:.1%},",
            f"{result.seconds:.1f} of {time.perf_counter() - began:.1f} s",
            "warned" if warned else "BEATEN IN SILENCE" * bool(beaten),
            flush=True,
        )
    for fill, counts in tally.items():
        print("{}: {} scenes, {} warned, {} beaten, {} in silence".format(fill, *counts))
    return int(any(counts[-1] for counts in tally.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:] or [200])))
