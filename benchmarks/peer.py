"""The dielectric disk at zero bandwidth, stated and solved in dolphindes."""

import contextlib
import sys
import time

import numpy as np
import scipy.sparse as sp
from dolphindes.geometry import CartesianFDFDGeometry
from dolphindes.maxwell import TM_FDFD
from dolphindes.photonics import Photonics_TM_FDFD

K = 2 * np.pi
CHI_OBJECT, CHI_CLOAK = 4 + 1e-3j, 5 + 1e-3j


def disk(resolution, angle=0.0):
    """The cloak with half a wavelength each of padding and PML, as in the peer's tutorials."""
    h = 1 / resolution
    layer = resolution // 2
    half = int(np.ceil(0.75 * resolution)) + 2 * layer
    centres = (np.arange(-half, half) + 0.5) * h
    x, y = np.meshgrid(centres, centres, indexing="ij")
    in_object = np.hypot(x, y) <= 0.25
    in_design = (np.hypot(x, y) <= 0.75) & ~in_object
    geometry = CartesianFDFDGeometry(2 * half, 2 * half, layer, layer, h, h)

    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    q = K
    for _ in range(50):  # fixed point of the lattice's dispersion relation
        q *= K * h / (2 * np.hypot(np.sin(q * c * h / 2), np.sin(q * s * h / 2)))
    wave = np.exp(1j * q * (c * x + s * y))
    background = CHI_OBJECT * in_object
    maxwell = TM_FDFD(K, geometry)

    def dressed(incident):
        return incident + maxwell.get_TM_field(-1j * K * background * incident, background)

    field, bra = dressed(wave), dressed(wave.conj())
    bare = h * h / 2 * np.imag(K * np.sum(wave.conj() * background * field))
    problem = Photonics_TM_FDFD(
        K, geometry, CHI_CLOAK, in_design, ei=field, chi_background=background, sparseQCQP=True
    )
    pixels = int(in_design.sum())
    # The peer maximises, so its objective is minus the extinction ratio.
    problem.set_objective(
        A0=sp.csc_array((pixels, pixels), dtype=complex),
        s0=np.conj(1j * K * bra[in_design] / (4 * bare)),
        c0=-1.0,
        denseToSparse=True,
    )
    return problem


def bound(resolution, constraints, angle=0.0):
    """Newton for `global`, then splitting for `pixel`; `run_gcd` at its defaults for `adaptive`."""
    np.random.seed(0)  # noqa: NPY002 (the peer draws its start from the global generator)
    with contextlib.redirect_stdout(sys.stderr):
        problem = disk(resolution, angle)
        problem.setup_QCQP("global")
        if constraints == "adaptive":
            problem.QCQP.run_gcd()
        else:
            problem.bound_QCQP("newton")
        if constraints == "pixel":
            for _ in problem.QCQP.iterative_splitting_step("newton"):
                pass
    return {"bound": -float(problem.QCQP.current_dual)}


def gradients(resolution, count):
    """Time `count` evaluations of the objective and its gradient at random fills."""
    problem = disk(resolution)
    random = np.random.default_rng(0)
    gradient = np.zeros(int(problem.des_mask.sum()))
    start = time.perf_counter()
    for _ in range(count):
        value = problem.structure_objective(random.random(gradient.size), gradient)
    return {"loop_seconds": time.perf_counter() - start, "last_value": -value}
