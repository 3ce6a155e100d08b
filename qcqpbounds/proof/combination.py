"""Bounds on ratios and roots, from the certificates of quadratic objectives.

If `a - γ b >= L` and `b >= m > 0` at every feasible point, then `a / b >= γ + min(L, 0) / m`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.statement import Statement
from .certificate import certify
from .errors import CertificateError
from .limits import rounded_up
from .record import Derivation


@dataclass(frozen=True, eq=False)
class Part:
    """A certificate of the problem that `Statement.part` makes of these weights."""

    weights: Array
    multipliers: Mapping[str, Any]
    derivation: Derivation | None


def certify_parts(statement: Statement, parts: Sequence[Part]) -> float:
    """The bound on a composite objective. A ratio's second part shows its denominator's sign."""
    weights = [np.asarray(own.weights) for own in parts]
    if not all(
        own.shape == (3,) and own.dtype == float and np.isfinite(own).all() for own in weights
    ):
        raise CertificateError("the weights of a part are malformed")
    values = [
        certify(statement.part(own.weights), own.multipliers, True, own.derivation) for own in parts
    ]
    return combined(statement, weights, values)


def combined(statement: Statement, weights: Sequence[Array], values: Sequence[float]) -> float:
    """The same, given the lower bound that each part proves."""
    sign, is_ratio = int(statement.goal.sign), statement.denominator is not None
    if len(weights) != 1 + is_ratio:
        raise CertificateError("a part of the certificate is missing")
    rests = [Fraction(value) - Fraction(own[2]) for own, value in zip(weights, values, strict=True)]
    side = weights[-1][1] if is_ratio else 1.0
    if abs(side) != 1 or weights[0][0] != sign * side or (is_ratio and weights[1][0]):
        raise CertificateError("the parts of the certificate are about other objectives")
    if is_ratio and rests[1] <= 0:
        raise CertificateError("the denominator is not shown to keep its sign")
    least = (
        Fraction(-side * weights[0][1]) + min(rests[0], Fraction(0)) / rests[1]
        if is_ratio
        else rests[0]
    )
    value = -sign * rounded_up(-least)
    if not statement.is_root:
        return value
    return math.nextafter(math.sqrt(value), -sign * math.inf) if value > 0 else 0.0
