"""A score's worst case, ratio and requirements, as parts of a statement."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...design.score import Score
from ...model.affine import Affine
from ...model.arrays import Array, Matrix, unit_rows
from ...model.projectors import Projectors
from ...model.quadratic import Maximize, Minimize, Quadratic
from ...model.statement import Statement
from ...model.symmetry import Mirror
from ...numerics.algebra import low_rank

_MOST_SQUARES = 12  # of a function that is stated by them, and not by its rows


def with_score(statement: Statement, functions: Sequence[Quadratic], score: Score) -> Statement:
    """The statement under a score of these functions, in place of its own goal.

    A worst case takes one more unknown, whose square is the distance from the mean to the worst.
    """
    assert statement.physics is not None
    own, limits, size = list(functions[: score.count]), functions[score.count :], statement.size
    is_worst, added = score.kind == "worst" and score.count > 1, []
    wide = size + is_worst
    if len(limits):
        added.append(_family(limits, np.diag(1 / score.sizes), wide, "requirements"))
    if is_worst:
        unit = max(abs(function.constant) for function in own) or 1.0
        excess = Quadratic(sp.diags_array(unit * (np.arange(wide) == size)))
        weights = np.c_[score.sign * (np.eye(len(own)) - 1 / len(own)), -np.ones(len(own))]
        added.append(_family([*own, excess], weights / unit, wide, "worst case"))
        forms = (_padded(function, wide).homogeneous(wide) for function in own)
        mean = sp.csr_array(sum(forms) / len(own) + score.sign * excess.homogeneous(wide))
        own = [Quadratic(mean[:-1, :-1], 2 * mean[:-1, [-1]].toarray().ravel(), mean[-1, -1].real)]
    other = statement.substituted(sp.eye_array(size, wide, format="csr"), statement.physics, added)
    other.goal, other.is_root = (Minimize if score.sign > 0 else Maximize)(own[0]), score.is_root
    if score.kind == "ratio":
        other.denominator = own[1]
    else:
        other.alternatives = tuple(own[1:])
    other.find_mirrors = lambda: [
        Mirror(np.append(m.permutation, np.arange(size, wide)), np.append(m.signs, [1] * is_worst))
        for m in statement.symmetries()
    ]
    return other


def _family(functions: Sequence[Quadratic], weights: Array, size: int, name: str) -> Projectors:
    """`weights @ functions <= 0`."""
    lefts, rights = zip(*(_products(_padded(own, size), size) for own in functions), strict=True)
    owners = np.repeat(np.arange(len(functions)), [own.shape[0] for own in lefts])
    left, right = (
        Affine.kept_sparse(rows[:, :-1], rows[:, [-1]].toarray().ravel())
        for rows in (sp.vstack(side, format="csr") for side in (lefts, rights))
    )
    regions = sp.csr_array(weights[:, owners])
    return Projectors(
        left, right, regions, cross=False, part="real", relation="<=", hint=0, name=name
    )


def _products(function: Quadratic, size: int) -> tuple[Matrix, Matrix]:
    """Rows that act on `[x, 1]`, whose products add up to the function."""
    linear = np.zeros(size) if function.linear is None else function.linear
    matrix = sp.csr_array((size, size) if function.matrix is None else function.matrix)
    used = np.flatnonzero(np.diff(matrix.indptr))
    left, right = unit_rows(used, size), matrix[used]
    if len(used) > _MOST_SQUARES and (found := low_rank(matrix[used][:, used], _MOST_SQUARES)):
        left = sp.csr_array(found[1].T.conj()) @ left
        right = sp.diags_array(found[0]) @ left
    last = (
        unit_rows(np.array([size]), size + 1),
        sp.csr_array(np.append(linear.conj(), function.constant)[None]),
    )
    wider = sp.eye_array(size, size + 1)
    return sp.vstack([left @ wider, last[0]]), sp.vstack([right @ wider, last[1]])


def _padded(function: Quadratic, size: int) -> Quadratic:
    if function.size in (None, size):
        return function
    matrix, linear = function.matrix, function.linear
    matrix = None if matrix is None else sp.block_diag([matrix, [[0.0]]], format="csr")
    return Quadratic(matrix, None if linear is None else np.append(linear, 0), function.constant)
