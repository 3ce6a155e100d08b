"""Whole values that meet the constraints, from a linear model of them that HiGHS solves."""

import contextlib
import os
import sys
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from ...model.arrays import Array, owners_of, scale_rows
from ...numerics.clock import check_time, time_left
from .domains import Domains
from .local import LocalSolver

_NODES, _GAP = 60, 0.2  # of the branching, which only has to find a fair point
_SLACK_PRICE = 1e3  # of breaking a curved constraint by its own size, beside moving an unknown
_REACH = 1e3  # scales, by which an unknown with no limits may move


def repaired(
    local: LocalSolver, domains: Domains, u: Array, random: np.random.Generator, exact: bool
) -> Array | None:
    """A point near `u`, with a low cost, that meets the constraints as they are linear there.

    If it is to be `exact`, one factor of every product stays as it is.
    """
    constraints, size, whole = local.constraints, len(u), domains.spacing > 0
    held = _cover(local, random) if exact else np.zeros(size, bool)
    nearest = domains.nearest(u)
    u = np.where(held, nearest, u)
    units, sizes = np.where(whole, domains.spacing, local.scales), local.row_sizes(u)
    slopes = scale_rows(1 / sizes, sp.csr_array(constraints.jacobian(u))) @ sp.diags_array(units)
    values = constraints(u) / sizes + slopes @ ((nearest - u) / units)
    lower, upper = (
        np.clip((end - nearest) / units, -_REACH, _REACH) * ~held
        for end in (domains.lower, domains.upper)
    )
    curved = sp.eye_array(len(values), format="csc")[:, ~constraints.terms.straight()]
    pull = local.cost.gradient(u) * units
    pull *= random.choice([0.3, 3.0]) / (np.abs(pull).max() or 1.0)
    # Moves up and down are apart, so that each costs what it adds to the distance from `u`.
    distance = np.where(whole, 1.0, 0.1) * random.uniform(0.5, 1.5, size)
    lean = 2 * (u - nearest) / units
    costs = [
        distance * (1 - lean) + pull,
        distance * (1 + lean) - pull,
        np.full(2 * curved.shape[1], _SLACK_PRICE),
    ]
    check_time()
    with _silenced():
        found = milp(
            np.concatenate(costs),
            integrality=np.concatenate([whole, whole, 0 * costs[2]]),
            bounds=Bounds(0, np.concatenate([upper, -lower, np.inf * costs[2]])),
            constraints=LinearConstraint(
                sp.hstack([slopes, -slopes, curved, -curved]),
                np.where(constraints.equal, -values, -np.inf),
                -values,
            ),
            options={
                "node_limit": _NODES,
                "mip_rel_gap": _GAP,
                "time_limit": min(max(time_left() / 2, 0.01), 1e6),
            },
        )
    if found.x is None:
        return None
    return domains.nearest(nearest + units * (found.x[:size] - found.x[size : 2 * size]))


def _cover(local: LocalSolver, random: np.random.Generator) -> Array:
    """Unknowns that hold one factor of each product in the constraints."""
    terms, size = local.constraints.terms, local.constraints.size
    sides = [abs(side[:, :size]).sign() for side in (terms.left, terms.right)]
    links, held = sp.csr_array(sides[0].T @ sides[1]), np.zeros(size, bool)
    rows, columns = owners_of(links), links.indices
    rank = np.bincount(np.append(rows, columns), minlength=size) * np.exp(random.normal(size=size))
    for j in np.argsort(-rank)[: np.count_nonzero(rank)]:
        held[j] = ((rows == j) | (columns == j)).any()
        kept = (rows != j) & (columns != j)
        rows, columns = rows[kept], columns[kept]
    return held


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """The HiGHS in SciPy prints the odd line from C, which would end up in a command's answer."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, AttributeError):
            sys.stdout.flush()
            stack.callback(os.close, kept := os.dup(1))
            stack.callback(os.dup2, kept, 1)
            os.dup2(stack.enter_context(open(os.devnull, "wb")).fileno(), 1)  # noqa: PTH123
        yield
