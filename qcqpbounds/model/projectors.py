"""Families of projector constraints."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .affine import Affine
from .arrays import Array, as_array, check_choice
from .errors import InputError
from .expressions.expression import Expression
from .regions import region_weights


class Projectors:
    """On every region, the weighted sum of `conj(left) * right` is zero.

    Args:
        left, right: affine maps of equal length, or lists of them with one for each source.
        regions: `"all"`, `"each"`, a block length, a label for each entry, or a matrix of
            weights with a row for each region.
        cross: also pair each source's `left` with every other source's `right`.
        part: constrain `"both"` parts of each sum, or only its `"real"` or `"imag"` part.
        relation: `"<="` asks for a sum that is real and not positive; with cross constraints,
            for a matrix of sums that is Hermitian and negative semidefinite.
        hint: a multiplier that, given to every region, makes the family's quadratic part positive
            definite. It saves iterations, and a wrong one does no harm.
        name: the key of this family's multipliers in a result.
    """

    slacks: Array | None = None
    """A stack of matrices `B` that widens `"<="` with cross constraints. It is not public.

    The matrix of sums is then minus a sum of terms `conj(B f) fᵀ`, for any vectors `f`. So each
    `Bᴴ Λ` of the multipliers `Λ` needs a semidefinite Hermitian part. Plain `"<="` has `B = 1`.
    """

    def __init__(
        self,
        left: Expression | Sequence[Expression],
        right: Expression | Sequence[Expression],
        regions: Any = "all",
        *,
        cross: bool = True,
        part: str = "both",
        relation: str = "==",
        hint: complex | None = None,
        name: str | None = None,
    ) -> None:
        self.left, self.right = _sources(left, "left"), _sources(right, "right")
        if len(self.left) != len(self.right):
            raise InputError(f"left has {len(self.left)} sources, but right has {len(self.right)}")
        shapes = sorted({side.shape for side in self.left + self.right})
        if len(shapes) > 1:
            raise InputError(f"left and right must all have one shape, but have {shapes}")
        check_choice(part, ("both", "real", "imag"), "part")
        check_choice(relation, ("==", "<="), "the relation of Projectors")
        if relation == "<=" and part == "imag":
            raise InputError('relation "<=" limits the real part, so part cannot be "imag"')
        entries, self.size = shapes[0]
        self.weights = region_weights(regions, entries)
        self.region_shape: tuple[int, ...] = self.weights.shape[:1]
        self.cross, self.part, self.relation, self.name = bool(cross), part, relation, name
        self.hint = None if hint is None else complex(as_array(hint, "hint"))

    @property
    def multiplier_shape(self) -> tuple[int, ...]:
        """`(regions, sources, sources)`; for one source `(regions,)`, or a comparison's shape."""
        regions, sources = self.weights.shape[0], len(self.left)
        if sources > 1:
            return regions, sources, sources
        return self.region_shape if math.prod(self.region_shape) == regions else (regions,)

    @property
    def points_need_zero(self) -> bool:
        """Whether a point is held to sums of zero, which any `slacks` allow. It is not public."""
        return self.relation == "==" or self.slacks is not None

    def pairs(self) -> list[tuple[int, int]]:
        """The sources `(a, b)` whose `left[a]` and `right[b]` are paired."""
        every = itertools.product(range(len(self.left)), repeat=2)
        return [(a, b) for a, b in every if self.cross or a == b]

    def basis(self, real_unknowns: bool) -> Array:
        """Matrices whose real combinations are one region's multipliers.

        Each is one real constraint, and is Hermitian or anti-Hermitian.
        """
        data = [self.weights]
        data += [term for side in self.left + self.right for term in (side.matrix, side.offset)]
        all_real = real_unknowns and not any(np.iscomplexobj(term) for term in data)
        phases: list[complex] = [] if self.part == "imag" else [1]
        if self.part != "real" and not all_real:
            phases.append(1j)
        sources, matrices = len(self.left), []
        for (a, b), phase in itertools.product(self.pairs(), phases):
            matrix = np.zeros((sources, sources), complex)
            matrix[b, a] = phase if a <= b else -phase
            matrix[a, b] = phase
            matrices.append(matrix)
        return np.array(matrices, complex).reshape(-1, sources, sources)

    def cones(self, basis: Array) -> list[tuple[Array, Array]]:
        """Under `"<="`: groups of basis indices, and the matrices they must keep semidefinite."""
        if self.relation == "==":
            return []
        if self.slacks is not None:
            turned = self.slacks.mT.conj()[:, None] @ basis
            return [(np.arange(len(basis)), (own + own.mT.conj()) / 2) for own in turned]
        hermitian = np.flatnonzero((basis == basis.conj().transpose(0, 2, 1)).all(axis=(1, 2)))
        if self.cross:
            return [(hermitian, basis[hermitian])]
        return [(np.array([index]), np.ones((1, 1, 1), complex)) for index in hermitian]

    def __repr__(self) -> str:
        regions, sources = self.weights.shape[0], len(self.left)
        return f"Projectors({regions} regions, {sources} sources, name={self.name!r})"


def _sources(side: Any, what: str) -> tuple[Affine, ...]:
    maps = tuple(side) if isinstance(side, list | tuple) else (side,)
    if not maps or not all(isinstance(entry, Expression) for entry in maps):
        raise InputError(f"{what} must be an affine map such as A @ self.x - e, or a list of them")
    return tuple(_affine(entry, what) for entry in maps)


def _affine(expression: Expression, what: str) -> Affine:
    entries = expression.entries.compact()
    if isinstance(expression, Affine) and expression.shape[1] == entries.unknowns.total:
        return expression
    layout = entries.unknowns.layout
    real = layout is not None and layout.dtype is float
    if entries.products or entries.unknowns.atoms or not (real or entries.linear.conjugate is None):
        raise InputError(
            f"{what} must be an affine map, with no products and no conjugated unknowns. "
            "State anything else as a comparison, such as a.conj() * b == 0"
        )
    return Affine.of(expression)
