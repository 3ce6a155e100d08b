"""Problems and checks that several test files use."""

import itertools
import json
from functools import partial
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from qcqpbounds import Constraint, Maximize, Minimize, Problem, Projectors, Quadratic, bound
from qcqpbounds.cli import app
from qcqpbounds.photonics import Body, Cloaking, Disk, Mask, Rectangle

ROOT = Path(__file__).parent.parent
PROBLEMS = ROOT / "problems"
SMALL = PROBLEMS / "cloak_small.toml"
DIELECTRIC, METAL, CLOAK = 4 + 1e-3j, -4 + 1j, 5 + 1e-3j

# The checks against real structures take longer than a small bound, and have tests of their own.
unchecked_bound = partial(bound, check=False)


class Given(Problem):
    """A problem whose objective and constraints are made by functions of `x`."""

    def __init__(self, size, objective, constraints=lambda x: [], dtype=float, mirrors=()):
        super().__init__(size, dtype)
        self._objective, self._constraints, self._mirrors = objective, constraints, mirrors

    def objective(self):
        return self._objective

    def constraints(self):
        return self._constraints(self.x)

    def symmetries(self):
        return self._mirrors


def disk(resolution=12, chi=DIELECTRIC, cloak=CLOAK, kind=Cloaking, **options):
    return kind(
        resolution=resolution,
        object=Body(Disk(0.25), chi),
        design=Body(Disk(0.75), cloak),
        **options,
    )


def rectangle(resolution=16, **options):
    return Cloaking(
        resolution=resolution,
        object=Body(Rectangle((0.75, 0.5)), DIELECTRIC),
        design=Body(Rectangle((1, 1)), CLOAK),
        **options,
    )


def tiny(seed, pixels, kind=Cloaking, **options):
    """A random object and design region on a 5 × 5 patch."""
    random = np.random.default_rng(seed)
    order = random.permutation(25).reshape(5, 5)
    resolution = random.uniform(8, 16)
    size = (5 / resolution,) * 2
    centre = (0.5 / resolution,) * 2

    def material():
        return complex(random.uniform(-6, 8), 10 ** random.uniform(-1.2, 0))

    return kind(
        resolution=resolution,
        object=Body(Mask(order >= 21, size, centre), material()),
        design=Body(Mask(order < pixels, size, centre), material()),
        **options,
    )


def binary_fills(problem):
    return np.array(list(itertools.product((0.0, 1.0), repeat=len(problem.region_labels))))


def all_binary_values(problem):
    """The objective of every binary fill of a lattice, by dense solves that use no QCQP."""
    merit, fills = problem._goal, binary_fills(problem)
    (light,) = merit.illuminations
    maxwell, count = light.model, fills.shape[1]
    green = maxwell.cell_volume * maxwell.project(
        lambda here: maxwell.project(lambda there: maxwell.space.green(there, here)).T
    )
    objects = maxwell.object_contrasts[maxwell.pixels.bodies, 0, 0]
    chis = np.hstack([maxwell.chi.diagonal() * fills, np.tile(objects, (len(fills), 1))])
    fields = np.linalg.solve(np.eye(len(green)) - green * chis[:, None], light.incident[None])
    states = np.concatenate([chis[:, :, None] * fields, fields[:, :count]], axis=1)
    return np.array([merit.function(merit.read([state])) for state in states])


def unknowns_under(problem, fill):
    """The point of the QCQP that a fill stands for, from forward solves."""
    parts = []
    for light in problem._goal.illuminations:
        count = len(light.model.cells)
        full, empty = (light.model.solver(own).states(light.incident) for own in (fill, 0 * fill))
        if problem.is_sparse:
            scales = np.sqrt(light.model.free_shares)[:, None]
            parts.append((full - empty)[-count:] / scales)
        else:
            parts.append(full[:count])
    return np.hstack(parts).T.ravel()


def random_qcqp(seed, scaled=False):
    """A feasible, bounded problem, and the factor on its objective if it is wildly `scaled`."""
    random, wild = np.random.default_rng(seed), np.random.default_rng(seed + 1000)
    size, dtype = int(random.integers(2, 8)), (float, complex)[seed % 2]

    def draw(*shape):
        parts = random.standard_normal((2, *shape))
        return parts[0] + 1j * parts[1] if dtype is complex else parts[0]

    def hermitian():
        matrix = draw(size, size)
        return matrix + matrix.conj().T

    units = 10 ** wild.uniform(-4, 4, size) if scaled else np.ones(size)
    homogeneous, point = seed % 3 == 0, np.sign(random.standard_normal(size))

    def function(matrix):
        weight, linear = 10 ** wild.uniform(-6, 6) if scaled else 1.0, draw(size)
        return Quadratic(
            weight * matrix * np.outer(units, units),
            None if homogeneous else weight * units * linear,
        ), weight

    constraints = []
    for matrix, relation in [(np.eye(size), "<=")] + [
        (hermitian(), r) for r in random.choice(["==", "<=", ">="], size - 1)
    ]:
        form, weight = function(matrix)
        slack = weight * {"==": 0, "<=": 1, ">=": -1}[relation]
        constraints.append(Constraint(form, str(relation), form(point / units) + slack))
    goal, weight = function(hermitian())

    def with_family(x):
        signs = [Projectors((units * x - 1)[:2], (units * x + 1)[:2], "each", part="real")]
        return constraints + (signs if seed % 5 == 0 else [])

    return Given(size, (Minimize, Maximize)[seed // 2 % 2](goal), with_family, dtype), weight


def run(*arguments):
    """The command line, in this process."""
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def run_json(*arguments, status=0):
    outcome = run(*arguments, "--json")
    assert outcome.exit_code == status, outcome.output
    return json.loads(outcome.stdout)


def refusal(*arguments):
    """The one line with which a command refuses its input."""
    outcome = run(*arguments)
    assert outcome.exit_code == 2, outcome.output
    assert outcome.stdout == ""
    (line,) = [line for line in outcome.stderr.splitlines() if not line.startswith("warning")]
    return line
