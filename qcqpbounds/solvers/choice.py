"""Which methods to run, from estimates of their memory and their time."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Matrix
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.statement import Statement
from ..numerics.clock import time_left
from ..numerics.memory import require_memory, usable_memory
from ..numerics.speed import seconds_for
from ..proof.terms import real_order
from .adaptive.preconditioner import least_columns
from .dense.memory import ascent_memory, whole_memory
from .lagrangian.dual import Dual
from .lagrangian.separation import Separation
from .lagrangian.splitting import split
from .low_rank.engine import low_rank_memory
from .presolve.sizing import MOST_WRITTEN_ENTRIES, written_out_entries

METHODS = ("auto", "dense", "sparse", "adaptive")
# The sparse method's steps grow with the square of the constraints, and the dense one's hardly do.
_SPARSE_PAYS_FROM, _UNKNOWNS_A_CONSTRAINT, _MOST_SPARSE_CONSTRAINTS = 400, 20, 100
# The low-rank method's steps are cheap, but it needs ever more of them for each digit.
_LOW_RANK_PAYS_FROM, _LEAST_LOW_RANK_TOLERANCE = 400, 1e-6
_SPHERE_ENTRIES = 10  # for each unknown; constraints with more are not spheres
_MOST_UNASKED = 100_000  # unknowns; more take the adaptive method hours, so it has to be asked for
# The adaptive method takes more steps than the dense one, so they must be this much cheaper.
_ADAPTIVE_MARGIN, _TIMED_MARGIN = 4.0, 2.0
_LEAST_ADAPTIVE_TOLERANCE = 1e-5
_USEFUL_STEPS = 10  # that the dense method needs to come near the optimum
# Measured costs, in the flops of a matrix product. Those of dense steps are for real numbers.
_BLOCK_FLOPS, _TERM_PAIR_FLOPS, _COMPLEX = 20.0, 250.0, 4.0
_PROOF_ENTRY_FLOPS = 3000.0
_SPARSE_UNKNOWN_FLOPS, _DENSE_ENTRY_FLOPS, _SPARE_COLUMNS = 5e6, 1e4, 8


@dataclass(frozen=True)
class SparseForm:
    """A problem in other unknowns, with the same multipliers. `back` takes `[x, 1]` to its own."""

    statement: Statement
    back: Matrix


@runtime_checkable
class HasSparseForm(Protocol):
    """A problem of dense data that may know unknowns in which its data is sparse."""

    def sparse_form(self) -> SparseForm | None:
        """That form, if it is faster to solve."""


def sparse_form(problem: Problem, tolerance: float) -> SparseForm | None:
    """The form for the adaptive method, if the problem has one and that method can finish."""
    able = tolerance >= _LEAST_ADAPTIVE_TOLERANCE
    return problem.sparse_form() if able and isinstance(problem, HasSparseForm) else None


def prefers_sparse(unknowns: int, constraints: int) -> bool:
    """Whether the sparse method is the faster one, given sparse data."""
    most = min(unknowns / _UNKNOWNS_A_CONSTRAINT, _MOST_SPARSE_CONSTRAINTS)
    return unknowns >= _SPARSE_PAYS_FROM and constraints <= most


def suits_low_rank(statement: Statement, tolerance: float) -> bool:
    """Whether the low-rank method would pay, if the constraints turn out to be spheres."""
    return (
        statement.size >= _LOW_RANK_PAYS_FROM
        and not prefers_sparse(statement.size, statement.constraint_count())
        and tolerance >= _LEAST_LOW_RANK_TOLERANCE
        and written_out_entries(statement.constraints(), float) <= _SPHERE_ENTRIES * statement.size
        and written_out_entries([statement.goal], statement.dtype) <= MOST_WRITTEN_ENTRIES
        and low_rank_memory(real_order(statement)) <= usable_memory()
    )


def choose_methods(requested: str, statement: Statement, parts: Separation) -> list[str]:
    """The method to run, and the one to fall back on if it stalls."""
    duals, size = [part.lifted.dual for part in parts.parts], statement.size
    count = max(dual.count for dual in duals) - 1
    if requested == "sparse" and count > _MOST_SPARSE_CONSTRAINTS:
        raise InputError(
            f'the "sparse" method takes {_MOST_SPARSE_CONSTRAINTS} constraints, not {count:,}: '
            'use "adaptive" or "dense"'
        )
    if requested in ("sparse", "adaptive"):
        return [requested]
    sparse = all(dual.pencils[0].is_sparse() for dual in duals)
    few = requested == "auto" and sparse and prefers_sparse(size // len(duals), count)
    blocks = duals
    if size >= _SPARSE_PAYS_FROM and not few and count**2 < usable_memory():
        blocks = [split(dual).dual for dual in duals]
    needed = _dense_memory(statement, blocks, sparse)
    fallback = ["dense"] if needed <= usable_memory() else []
    if few:
        return ["sparse", *fallback]
    may_adapt = requested == "auto" and size <= _MOST_UNASKED
    if may_adapt and (_adaptive_wins(blocks, sparse) if fallback else sparse):
        return ["adaptive", *fallback]
    remedy = 'The "adaptive" method would fit.' if sparse else "Use fewer unknowns, or sparse data."
    job = f"the dense method with {size:,} unknowns and {count:,} constraints"
    require_memory(needed, job, remedy)
    return ["dense"]


def proof_seconds(statement: Statement, parts: int) -> float:
    """About how long a certificate of dense data takes, for so many independent parts."""
    order = statement.size / parts
    flops = _PROOF_ENTRY_FLOPS * order**2 + order**3
    return seconds_for(parts * flops * (_COMPLEX if statement.dtype is complex else 1))


def _dense_memory(statement: Statement, duals: list[Dual], sparse: bool) -> float:
    orders = [pencil.order for dual in duals for pencil in dual.pencils]
    ascent = ascent_memory(orders, math.hypot(*(dual.count for dual in duals)), statement.dtype)
    # The certificate is as large as the problem before its symmetry, but independent parts count
    # one by one.
    entries = 0.0 if sparse else statement.size**2 / len(duals)
    return whole_memory(entries, orders, ascent, statement.dtype)


def _adaptive_wins(duals: list[Dual], sparse: bool) -> bool:
    dense = sum(map(_dense_step, duals))
    adaptive = sum(_adaptive_step(dual, sparse) for dual in duals)
    if sparse and dense > _ADAPTIVE_MARGIN * adaptive:
        return True
    if time_left() == np.inf or sum(p.order for d in duals for p in d.pencils) < _SPARSE_PAYS_FROM:
        return False
    # The adaptive method's first stage gives a bound long before any dense step ends.
    steps = time_left() / seconds_for(dense)
    return steps < 2 or (steps < _USEFUL_STEPS and dense > _TIMED_MARGIN * adaptive)


def _dense_step(dual: Dual) -> float:
    total = 0.0
    for pencil in dual.pencils:
        terms = 0 if pencil.terms is None else len(pencil.terms.left_rows)
        rows = sum(
            np.count_nonzero(np.diff(form.indptr)) if sp.issparse(form) else 2 * len(form)
            for form in pencil.explicit.values()
        )
        total += (_BLOCK_FLOPS * pencil.order + 2 * rows) * float(pencil.order) ** 2
        total += _TERM_PAIR_FLOPS * float(terms) ** 2
    return total * (_COMPLEX if dual.pencils[0].dtype is complex else 1) + dual.count**3 / 3


def _adaptive_step(dual: Dual, sparse: bool) -> float:
    orders = np.array([pencil.order for pencil in dual.pencils], float)
    if sparse:
        return float(_SPARSE_UNKNOWN_FLOPS * orders.sum() * least_columns(dual))
    return float(_DENSE_ENTRY_FLOPS * orders @ orders * (least_columns(dual) + _SPARE_COLUMNS))
