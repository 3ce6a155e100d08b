"""The benchmark's problems in qcqpbounds."""

import inspect
import time
from functools import partial

import numpy as np
import scipy.linalg

import qcqpbounds
from qcqpbounds import inverse_design
from qcqpbounds.photonics import Body, Cloaking, Disk, Rectangle

# The peers do not set their bounds against real structures, and nor does an early baseline.
UNCHECKED = {"check": False} if "check" in inspect.signature(qcqpbounds.bound).parameters else {}
find_bound = partial(qcqpbounds.bound, **UNCHECKED)


def disk(resolution, chi=4 + 1e-3j, **options):
    bodies = {"object": Body(Disk(0.25), chi), "design": Body(Disk(0.75), 5 + 1e-3j)}
    return Cloaking(resolution=resolution, **bodies, **options)


def _report(result, steps):
    assert result.certified, result.message
    stages = [(step.seconds, step.certified) for step in steps if step.certified is not None]
    stages.append((result.seconds, result.value))
    return {
        **result.summary(),
        "stages": stages,
        "step": np.median(np.diff([s.seconds for s in steps])),
    }


def bound(resolution, constraints, angle=0.0, time_limit=None):
    steps = []
    problem = disk(resolution, constraints=constraints, angles=[angle])
    return _report(find_bound(problem, time_limit=time_limit, progress=steps.append), steps)


def rectangle(resolution):
    steps = []
    problem = Cloaking(
        resolution=resolution,
        object=Body(Rectangle((0.75, 0.5)), 4 + 1e-3j),
        design=Body(Rectangle((1, 1)), 5 + 1e-3j),
        bandwidth=1e-3,
        average="complex-frequency",
        angles=[0, 90],
    )
    return _report(find_bound(problem, progress=steps.append), steps)


def multiply_rate(order):
    """Flops a second of a complex matrix product."""
    matrix, times = np.full((order, order), 1 + 1j, order="F"), []
    for _ in range(7):
        start = time.perf_counter()
        scipy.linalg.blas.zgemm(1, matrix, matrix)
        times.append(time.perf_counter() - start)
    return {"rate": 8 * order**3 / min(times)}


def gradients(resolution, count):
    """Time `count` evaluations of the objective and its gradient at random fills."""
    problem, random = disk(resolution), np.random.default_rng(0)
    problem.evaluate(0)
    start = time.perf_counter()
    for _ in range(count):
        value, _ = problem.gradient(random.random(problem.size))
    return {"loop_seconds": time.perf_counter() - start, "last_value": value}


def design(chi, bandwidth):
    return inverse_design(disk(20, complex(chi), bandwidth=bandwidth), time_limit=300).summary()


def with_options(resolution, options, solver=None):
    """The lattice disk, with further arguments of the problem and of `bound`."""
    return find_bound(disk(resolution, **options), **solver or {}).summary()


def singles(angles):
    """One solve for each angle."""
    values = [find_bound(disk(12, bandwidth=1e-3, angles=[angle])).value for angle in angles]
    return {"bound": np.mean(values), "status": "a solve each"}


def warm(earlier, later):
    """The seconds and steps of a bound, from a cold start and from an earlier problem's result."""
    start = find_bound(disk(**earlier), tolerance=1e-3)
    runs = [find_bound(disk(**later), tolerance=1e-3, start=own) for own in (None, start)]
    assert all(run.status == "optimal" for run in runs)
    return {"runs": [(run.seconds, run.iterations) for run in runs]}
