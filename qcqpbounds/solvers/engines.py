"""Every method that a plan can name: how its engine is made, what it takes, and what it costs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..numerics.memory import require_memory, usable_memory
from ..numerics.speed import seconds_for
from .adaptive.engine import AdaptiveAscent
from .adaptive.preconditioner import least_columns
from .cliques.engine import CliqueAscent
from .conic.engine import ConicSolve
from .dense.engine import DenseAscent
from .dense.memory import ascent_memory, whole_memory
from .dense.operators import PAIR_FLOPS
from .first_order.engine import FirstOrderAscent
from .lagrangian.dual import Engine
from .lagrangian.lifting import Lifted
from .lagrangian.separation import Separation, SideBySide
from .low_rank.engine import LowRankAscent, low_rank_memory
from .relaxation import Context, Relaxation
from .sizes import Sizes
from .sparse.engine import SparseAscent

MOST_SPARSE_CONSTRAINTS = 100  # the sparse method's steps grow with their square
_LEAST_LOW_RANK_TOLERANCE, _LEAST_ADAPTIVE_TOLERANCE = 1e-6, 1e-5
# Measured costs, in the flops of a matrix product. Those of dense steps are for real numbers.
_BLOCK_FLOPS, _COMPLEX, _PROOF_ENTRY_FLOPS = 20.0, 4.0, 3000.0
_SPARSE_UNKNOWN_FLOPS, _DENSE_ENTRY_FLOPS, _SPARE_COLUMNS = 5e6, 1e4, 8


@dataclass(frozen=True)
class Method:
    """`takes` says whether its engine can solve a problem of these sizes to this tolerance."""

    make: Callable[[Relaxation, Context], Engine]
    takes: Callable[[Sizes, float], bool] = lambda sizes, tolerance: True
    step_flops: Callable[[Sizes], float] = lambda sizes: math.inf
    threaded: bool = True


def method_named(name: str) -> Method:
    """One of ours, or else a conic solver."""
    return METHODS.get(name) or Method(
        lambda given, own: ConicSolve(given.form, name.upper(), own.request.deadline)
    )


def proof_seconds(sizes: Sizes) -> float:
    """About how long a certificate takes. For sparse data, only a first one can tell."""
    if sizes.is_sparse:
        return 0.0
    flops = float(np.sum(_PROOF_ENTRY_FLOPS * sizes.orders**2 + sizes.orders**3))
    return seconds_for(flops * _factor(sizes))


def _each_part(given: Relaxation, make: Callable[[Lifted], Engine]) -> Engine:
    return SideBySide(given.form, make) if isinstance(given.form, Separation) else make(given.form)


def _dense(given: Relaxation, context: Context) -> Engine:
    form, size = given.form, context.subject.statement.size
    duals = (
        [part.lifted.dual for part in form.parts] if isinstance(form, Separation) else [form.dual]
    )
    orders, counts = [p.order for own in duals for p in own.pencils], [own.count for own in duals]
    sparse = given.setting.coordinates is not None or all(own.pencils[0].is_sparse for own in duals)
    needed = _dense_memory(
        0 if sparse else size**2 / len(duals),
        orders,
        math.hypot(*counts),
        duals[0].pencils[0].dtype,
    )
    job = f"the dense method with {size:,} unknowns and {max(counts) - 1:,} constraints"
    require_memory(
        needed,
        job,
        'The "adaptive" method would fit.'
        if duals[0].pencils[0].is_sparse
        else "Use fewer unknowns, or sparse data.",
    )
    return _each_part(given, partial(DenseAscent, persistent=given.setting.persistent))


def _dense_memory(entries: float, orders: list[float], multipliers: float, dtype: type) -> float:
    """The certificate is as large as the problem's dense `entries`, before its symmetry."""
    return whole_memory(entries, orders, ascent_memory(orders, multipliers, dtype), dtype)


def _dense_fits(sizes: Sizes, tolerance: float) -> bool:
    own = sizes.statement
    entries = 0.0 if sizes.is_sparse else float(sizes.orders.max()) * own.size
    return (
        _dense_memory(entries, list(sizes.blocks), sizes.multipliers * sizes.parts**0.5, own.dtype)
        <= usable_memory()
    )


def _dense_step(sizes: Sizes) -> float:
    large = min(np.sum(sizes.blocks > sizes.blocks.max() / 2), sizes.parts * sizes.symmetries)
    blocks = _BLOCK_FLOPS * np.sum(sizes.blocks**3) + large * PAIR_FLOPS * sizes.terms**2
    return float(blocks * _factor(sizes) + sizes.parts * sizes.multipliers**3 / 3)


def _adaptive(given: Relaxation, context: Context) -> Engine:
    # In a sparse form, a certificate in the problem's own unknowns takes many steps' time.
    stages = context.subject.sparse_form is None or context.request.method != "auto"
    return _each_part(given, lambda own: AdaptiveAscent(own, context.request.tolerance, stages))


def _adaptive_step(sizes: Sizes) -> float:
    blocks = sizes.blocks
    columns = least_columns(sizes.multipliers, blocks.max() * _factor(sizes) ** 0.5)
    if sizes.is_sparse:
        return float(_SPARSE_UNKNOWN_FLOPS * sizes.statement.size * columns)
    return float(_DENSE_ENTRY_FLOPS * blocks @ blocks * (columns + _SPARE_COLUMNS))


def _cliques_step(sizes: Sizes) -> float:
    tree = sizes.cliques
    return math.inf if tree is None or tree.memory() > usable_memory() else tree.step_flops()


def _low_rank_takes(sizes: Sizes, tolerance: float) -> bool:
    order = sizes.statement.size * _factor(sizes) ** 0.5
    return tolerance >= _LEAST_LOW_RANK_TOLERANCE and low_rank_memory(order) <= usable_memory()


def _factor(sizes: Sizes) -> float:
    return _COMPLEX if sizes.statement.dtype is complex else 1.0


METHODS = {
    "dense": Method(_dense, _dense_fits, _dense_step),
    "sparse": Method(
        lambda given, context: _each_part(given, SparseAscent),
        lambda sizes, tolerance: sizes.multipliers <= MOST_SPARSE_CONSTRAINTS,
        threaded=False,
    ),
    "adaptive": Method(
        _adaptive, lambda sizes, tolerance: tolerance >= _LEAST_ADAPTIVE_TOLERANCE, _adaptive_step
    ),
    "cliques": Method(
        lambda given, context: CliqueAscent(given.form), step_flops=_cliques_step, threaded=False
    ),
    "first-order": Method(
        lambda given, context: FirstOrderAscent(given.form, given.setting.tolerance or 0.0)
    ),
    "low-rank": Method(
        lambda given, context: LowRankAscent(given.form, context.request.tolerance),
        _low_rank_takes,
        threaded=False,
    ),
}
