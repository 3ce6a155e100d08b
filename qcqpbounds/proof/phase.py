"""A bound on the squared size of an amplitude, from half-planes that enclose the amplitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..model.arrays import Array
from ..model.quadratic import Quadratic
from ..model.statement import Statement
from ..numerics.algebra import low_rank
from .errors import CertificateError

_ROUNDING = 1e-12  # of the linear term


@dataclass(frozen=True, eq=False)
class Amplitude:
    """`S = row @ x + offset`, where the problem minimises `level - |S|²`."""

    row: Array
    offset: complex
    level: Fraction

    @classmethod
    def of(cls, statement: Statement) -> "Amplitude | None":
        """That of an objective which is such a square, up to the rounding of its coefficients."""
        sign, function = statement.goal.sign, statement.goal.function
        found = low_rank(function.matrix, 1) if len(statement.functions) == 1 else None
        if found is None or not len(found[0]) or sign * found[0][0] > 0:
            return None
        vector = found[1][:, 0] * abs(found[0][0]) ** 0.5
        sizes = np.abs(vector)  # a fixed entry settles the phase, so every machine finds the same
        lead = vector[np.argmax(sizes > 0.618 * sizes.max())]
        vector = vector * abs(lead) / lead
        half = 0 * vector if function.linear is None else -sign * function.linear / 2
        offset = complex(np.vdot(vector, half) / np.vdot(vector, vector))
        if np.linalg.norm(half - offset * vector) > _ROUNDING * np.linalg.norm(half):
            return None
        level = Fraction(sign * function.constant) + Fraction(abs(offset) ** 2)
        return cls(vector.conj(), offset, level)

    def against(self, weights: Array) -> Quadratic:
        """`weights[2] - weights[0] Re S - weights[1] Im S`."""
        normal = complex(*weights[:2])
        constant = weights[2] - (normal.conjugate() * self.offset).real
        return Quadratic(None, -normal * self.row.conj(), constant)

    def least(self, weights: Sequence[Array], values: Sequence[float]) -> Fraction:
        """The bound on `level - |S|²`, given a lower bound `against` each of the weights.

        Their normals must turn once around, each by less than a right angle. An amplitude whose
        phase lies between two neighbours is then in a polygon with four corners at most.
        """
        planes = [
            (Fraction(own[0]), Fraction(own[1]), Fraction(own[2]) - Fraction(value))
            for own, value in zip(weights, values, strict=True)
        ]
        corners = [Fraction(0)]
        for (a, b, h), (c, d, k) in zip(planes, [*planes[1:], planes[0]], strict=True):
            first, second, overlap, turn = (
                a * a + b * b,
                c * c + d * d,
                a * c + b * d,
                a * d - b * c,
            )
            if overlap <= 0 or turn <= 0:
                raise CertificateError("the half-planes do not cover every phase")
            corners.append(first * max(min(h / first, k / overlap), Fraction(0)) ** 2)
            corners.append(second * max(min(k / second, h / overlap), Fraction(0)) ** 2)
            along = (second * h - overlap * k) / turn**2, (first * k - overlap * h) / turn**2
            if min(along) >= 0:
                corners.append(along[0] * h + along[1] * k)
        return self.level - max(corners)
