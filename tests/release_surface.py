"""What programs and saved files can rely on, in a form that any release can record.

Run under a release, `python tests/release_surface.py FOLDER` records that release in FOLDER.
"""

import dataclasses
import inspect
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import typer
from typer.testing import CliRunner

import qcqpbounds
from qcqpbounds import Constraint, Maximize, Minimize, Problem, Projectors, Quadratic, photonics
from qcqpbounds.cli import app
from qcqpbounds.photonics import Body, Disk, Drude, Ellipse, Lorentz, Mask, Polygon, Rectangle

CLOAK = """resolution = 4
object = { shape = "disk", radius = 0.25, chi = "4+1e-3j" }
design = { shape = "disk", radius = 0.75, chi = "5+1e-3j" }
search = { evaluations = 20 }
sweep = { bandwidth = [0, 1e-3] }
"""


class Ring(Problem):
    def __init__(self, weight=1):
        super().__init__(5)
        self.weight = weight

    def objective(self):
        shift = np.roll(np.eye(5), 1, axis=0)
        return Maximize(Quadratic(self.weight * (2 * np.eye(5) - shift - shift.T)))

    def constraints(self):
        return [Projectors(self.x - 1, self.x + 1, "each", name="signs")]


class Beam(Problem):
    def __init__(self):
        super().__init__(2, complex)

    def objective(self):
        return Minimize(Quadratic(np.eye(2), [1j, 0]))

    def constraints(self):
        return [Constraint(Quadratic(np.array([[1, 1j], [-1j, 2]])), ">=", 1)]


class Impossible(Ring):
    def constraints(self):
        return [*super().constraints(), Constraint(Quadratic(np.eye(5)), "<=", 4)]


def problems():
    """One problem of each kind, which between them have every shape and material."""
    core, small = Body(Disk(0.2), 3 + 0.1j), {"resolution": 6}
    triangle = Polygon([(-0.4, -0.3), (0.4, -0.3), (0, 0.5)])
    return {
        "cloaking": photonics.Cloaking(
            object=core, design=Body(Disk(0.45), 2 + 0.1j), angles=[0, 40], fill="grey", **small
        ),
        "absorption": photonics.Absorption(design=Body(triangle, Drude(2, 0.3)), **small),
        "extinction": photonics.Extinction(
            design=Body(Ellipse((0.6, 0.3), rotation=20), Lorentz(1, 1.5, 0.1)),
            bandwidth=0.01,
            wavelength=1.5,
            constraints=2,
            **small,
        ),
        "scattering": photonics.Scattering(
            design=Body(Mask([[1, 1], [0, 1]], (0.6, 0.6)), 2 + 0.2j), constraints="global", **small
        ),
        "ldos": photonics.LDOS(
            design=Body(Rectangle((0.4, 0.4), (0.4, 0)), 3 + 0.1j), formulation="sparse", **small
        ),
        "function": photonics.Extinction(design=Body(Disk(0.3), lambda _: 2 + 1j), **small),
        "real": Ring(),
        "complex": Beam(),
        "infeasible": Impossible(),
    }


class Boxed(Problem):
    def __init__(self):
        super().__init__()
        self.shares = self.variable("shares", 4, lower=0, upper=1)
        self.count = self.variable("count", lower=0, upper=3, integer=True)

    def objective(self):
        return Maximize(self.shares[:2] @ self.shares[2:] - self.shares[0] * self.count)

    def constraints(self):
        return {"budget": self.shares.sum() <= 1 + self.count}


def later_problems():
    """The kinds that format 2 added: true shapes, TE, 3D, problems from parts and variables."""
    te, core = {"resolution": 8, "polarization": "TE"}, Body(Disk(0.12), 3 + 0.1j)
    ball, cube = Body(photonics.Sphere(0.2), 2 + 0.1j), photonics.Box((0.25,) * 3, (0.25, 0, 0))
    return {
        "resolved": photonics.Cloaking(
            object=core, design=Body(Disk(0.3), 2 + 0.1j), model="resolved", resolution=8
        ),
        "te": photonics.Cloaking(
            object=core, design=Body(Disk(0.3), 2 + 0.1j), bandwidth=0.01, subcells=3, **te
        ),
        "te_grey": photonics.Absorption(design=Body(Disk(0.2), -4 + 1j), fill="grey", **te),
        "te_ldos": photonics.LDOS(design=Body(Rectangle((0.25, 0.25), (0.25, 0)), 5 + 0.1j), **te),
        "every_direction": photonics.Scattering(
            design=Body(Disk(0.15), (2 + 0.1j, 3 + 0.1j, 1)),
            angles="all",
            cross=False,
            medium={"index": 1.1},
            **te,
        ),
        "sphere": photonics.Extinction(design=ball, resolution=8, constraints=2),
        "sphere_cloak": photonics.Cloaking(
            object=Body(photonics.Sphere(0.08), 3), design=ball, resolution=8, subcells=2
        ),
        "box_ldos": photonics.LDOS(design=Body(cube, 3 + 0.1j), orientation="x", resolution=8),
        "parts": photonics.PhotonicProblem(
            design=Body(Disk(0.2), 2 + 0.1j),
            sources=photonics.PlaneWave(),
            objective=lambda light: Maximize(light.intensity((0.4, 0))),
            **te,
        ),
        "matrices": photonics.MatrixProblem(
            green=0.1j * np.ones((3, 3)),
            chi=2 + 0.1j,
            incident=[1, 1j, -1],
            objective=lambda t: Maximize((abs(t) ** 2).sum()),
        ),
        "variables": Boxed(),
    }


def te_cloak(bandwidth):
    bodies = {"object": Body(Disk(0.12), 3), "design": Body(Disk(0.3), 2 + 0.1j)}
    return photonics.Cloaking(
        resolution=8, polarization="TE", subcells=2, bandwidth=bandwidth, **bodies
    )


def cloak(bandwidth):
    shell = Body(Disk(0.45), 2 + 0.1j)
    return photonics.Cloaking(
        resolution=6, object=Body(Disk(0.2), 3), design=shell, bandwidth=bandwidth
    )


SWEEPS = {"cloaks": (cloak, {"bandwidth": [0, 0.01]}), "rings": (Ring, {"weight": [1, 2]})}


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _default(value):
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "..."


def signatures():
    """The parameters of each public function, class and method; None for any other member."""
    found = {}
    for package in (qcqpbounds, photonics):
        for name in package.__all__:
            item = getattr(package, name)
            is_error = inspect.isclass(item) and issubclass(item, Exception)
            found[name] = None if is_error else _parameters(item)
            if is_error or not inspect.isclass(item):
                continue
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
            for member in {*dir(item), *(field.name for field in fields)}:
                if not member.startswith("_"):
                    value = getattr(item, member, None)
                    method = inspect.isfunction(value)
                    found[f"{name}.{member}"] = _parameters(value) if method else None
    return found


def flags():
    """The options of each command."""
    return {
        name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
        for name, command in typer.main.get_command(app).commands.items()
    }


def _keys(tree, prefix=""):
    if isinstance(tree, list):
        return {key for item in tree for key in _keys(item, prefix)}
    if not isinstance(tree, dict):
        return set()
    return {
        k for key, item in tree.items() for k in (prefix + key, *_keys(item, f"{prefix}{key}."))
    }


def json_keys(folder):
    """The keys that each command prints under `--json`."""
    (file := folder / "cloak.toml").write_text(CLOAK, "utf-8")
    commands = {
        "bound": ["bound", file, "--out", folder / "bound"],
        "verify": ["verify", folder / "bound"],
        "compare": ["compare", file, "--solver", "clarabel", "--set", "design.radius=0.5"],
        "export": ["export", file, folder / "cloak.dat-s"],
        "design": ["design", file, "--out", folder / "design"],
        "export a design": ["export", folder / "design", folder / "cloak.gds"],
        "bound an emitter": ["bound", file, "--set", "kind=ldos", "--set", "source=[1, 0]"],
        "sweep": ["sweep", file, "--out", folder / "sweep"],
        "verify a sweep": ["verify", folder / "sweep"],
        "plot": ["plot", folder / "bound"],
        "new": ["new"],
        "an error": ["bound", folder / "absent.toml"],
    }
    return {
        name: sorted(_keys(json.loads(CliRunner().invoke(app, [*map(str, line), "--json"]).stdout)))
        for name, line in commands.items()
    }


def record(folder):
    for name, problem in (problems() | later_problems()).items():
        result = qcqpbounds.bound(problem, tighten=name == "variables")
        qcqpbounds.save(result, folder / "kinds" / name)
    for name in ("te", "sphere_cloak", "parts"):
        design = qcqpbounds.inverse_design(later_problems()[name], evaluations=20)
        qcqpbounds.save(design, folder / "designs" / name)
        (folder / "designs" / name / "design.png").unlink()
    qcqpbounds.sweep(te_cloak, {"bandwidth": [0, 0.01]}, folder / "sweeps" / "te", plot=False)
    for name, (factory, axes) in SWEEPS.items():
        qcqpbounds.sweep(factory, axes, folder / "sweeps" / name, plot=False)
    qcqpbounds.sweep(*SWEEPS["cloaks"], folder / "sweeps" / "designs", design=True, plot=False)
    with tempfile.TemporaryDirectory() as scratch:
        surface = {"signatures": signatures(), "flags": flags(), "json": json_keys(Path(scratch))}
    for name, entries in surface.items():
        lines = [f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries)]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
