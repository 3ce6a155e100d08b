"""Newton's equations of the cliques method."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, outer_entries
from ...numerics.elimination import Elimination
from ...numerics.multifrontal import Factors, FixedPattern
from .program import Program

_DAMPINGS = 10.0 ** np.arange(-15, -1, 2)  # of the diagonal; dependent constraints need the second
_OVERHEAD = 0.1  # of a front whose indices are stored, beside one whose indices are not
_MOST_REFINEMENTS, _ACCURACY = 8, 1e-10


class NewtonMatrix:
    """`J` plus, with the unknowns' signs, `Gᵀ (W ⊗ W) G`. Its pattern is worked out once.

    A multiplier is eliminated after the entries of its constraint, or its pivot would be zero.
    """

    def __init__(self, program: Program) -> None:
        self._signs, self._squares = program.signs, program.coupling.power(2)
        self._pairs, parts, total, size = [], [], 0, len(program.signs)
        for stack in program.stacks:
            a, b = np.triu_indices(k := stack.order)
            i, j = np.triu_indices(len(a))
            self._pairs.append([a[i] * k + a[j], b[i] * k + b[j], a[i] * k + b[j], b[i] * k + a[j]])
            starts = np.arange(stack.span.start, stack.span.stop, k * k)[:, None]
            if stack.cliques is None:
                term, rows, columns, values = outer_entries(
                    *(program.blocks[(starts + (a * k + b)[n]).ravel()] for n in (i, j))
                )
            else:  # each entry is one unknown, or the constant
                own = program.entry_of[starts + a * k + b]
                rows, columns = own[:, i].ravel(), own[:, j].ravel()
                term = np.flatnonzero(np.maximum(rows, columns) < program.entries)
                rows, columns, values = rows[term], columns[term], np.ones(len(term))
            times, pair = 2.0 - (a == b), term % len(i)
            mirrored = (i != j)[pair]
            values *= (
                (times[i] * times[j] / 2)[pair]
                * self._signs[rows]
                * (1 + (mirrored & (rows == columns)))
            )
            keys = np.maximum(rows, columns).astype(np.int64) * size + np.minimum(rows, columns)
            parts.append(
                [own[mirrored | (rows >= columns)] for own in (keys, total + term, values)]
            )
            total += len(starts) * len(i)
        fixed = sp.tril(program.coupling + sp.eye_array(size), format="coo")
        keys = fixed.row.astype(np.int64) * size + fixed.col
        parts.append([keys, np.full(fixed.nnz, total), fixed.data * (fixed.row != fixed.col)])
        keys, terms, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self._map = sp.csr_array(
            (values[order], terms[order], np.append(firsts, len(keys))), (len(firsts), total + 1)
        )
        rows, columns = np.divmod(keys[order[firsts]], size)
        self._diagonal, self._damping = np.flatnonzero(rows == columns), 0
        lower = sp.csr_array((np.ones(len(rows)), columns, np.append(0, self._diagonal + 1)))
        plan = Elimination.of(lower + lower.T, np.ones(size), self._signs < 0, _OVERHEAD)
        self._pattern = FixedPattern(rows, columns, plan)

    def factorised(self, scalings: list[Array]) -> tuple[Factors, Array]:
        """Its factors under each block's `W`, and scales that even out its rows."""
        terms = []
        for scaling, (ac, bd, ad, bc) in zip(scalings, self._pairs, strict=True):
            flat = scaling.reshape(len(scaling), -1)
            terms.append(
                (flat.take(ac, 1) * flat.take(bd, 1) + flat.take(ad, 1) * flat.take(bc, 1)).ravel()
            )
        values = self._map @ np.concatenate([*terms, [1.0]])
        diagonal = values[self._diagonal]
        sizes = np.abs(diagonal) + self._squares @ (1 / np.where(self._signs > 0, diagonal, np.inf))
        sizes[sizes == 0] = 1
        for number in range(max(self._damping - 1, 0), len(_DAMPINGS)):
            values[self._diagonal] = diagonal + _DAMPINGS[number] * self._signs * sizes
            try:
                factors, self._damping = self._pattern.factorise(values), number
                break
            except np.linalg.LinAlgError:
                if number == len(_DAMPINGS) - 1:
                    raise
        return factors, sizes**-0.5


def refined(
    solve: Callable[[Array], Array], apply: Callable[[Array], Array], target: Array
) -> Array:
    """What `apply` gives for the solution, by conjugate residuals. Its image comes last in that.

    Each correction is applied on its own and then added, so its rounding is as small as it is.
    """
    total, size = apply(solve(target)), len(target)
    seen: list[Array] = []
    errors = [np.inf, np.inf]
    for _ in range(_MOST_REFINEMENTS):
        errors.append(float(np.linalg.norm(residual := target - total[-size:])))
        if not _ACCURACY * np.linalg.norm(target) < errors[-1] < errors[-3] / 2:
            break
        step = apply(solve(residual))
        for earlier in seen:
            step -= (earlier[-size:] @ step[-size:]) * earlier
        seen.append(step := step / np.linalg.norm(step[-size:]))
        total += (step[-size:] @ residual) * step
    return total
