"""Bounds on objectives that are not one quadratic, from the certificates of some that are."""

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
from .phase import Amplitude
from .record import Derivation

_OF_OTHERS = "the parts of the certificate are about other objectives"


@dataclass(frozen=True, eq=False)
class Part:
    """A certificate of the problem that `part_of` makes of these weights."""

    weights: Array
    multipliers: Mapping[str, Any]
    derivation: Derivation | None


def certify_parts(statement: Statement, parts: Sequence[Part], by_phase: bool = False) -> float:
    """The bound that they prove together. `by_phase`, they are half-planes around an amplitude."""
    amplitude = Amplitude.of(statement) if by_phase else None
    if by_phase and amplitude is None:
        raise CertificateError("the objective is not the squared size of an amplitude")
    weights, count = [np.asarray(own.weights) for own in parts], len(statement.functions) + 1
    if not all(
        own.shape == (3 if by_phase else count,) and own.dtype == float and np.isfinite(own).all()
        for own in weights
    ):
        raise CertificateError("the weights of a part are malformed")
    values = [
        certify(part_of(statement, own.weights, amplitude), own.multipliers, True, own.derivation)
        for own in parts
    ]
    return combined(statement, weights, values, amplitude)


def part_of(statement: Statement, weights: Array, amplitude: Amplitude | None) -> Statement:
    """The problem of minimising a sum of the objective's functions, or of an amplitude's parts."""
    return (
        statement.minimising(amplitude.against(weights)) if amplitude else statement.part(weights)
    )


def combined(
    statement: Statement,
    weights: Sequence[Array],
    values: Sequence[float],
    amplitude: Amplitude | None = None,
) -> float:
    """The bound, given the lower bound that each part proves."""
    sign, count = int(statement.goal.sign), len(statement.functions)
    rests = [
        Fraction(value) - Fraction(own[-1]) for own, value in zip(weights, values, strict=True)
    ]
    if amplitude is not None:
        least = amplitude.least(weights, values)
    elif len(weights) != count:
        raise CertificateError("a part of the certificate is missing")
    elif statement.denominator is not None:
        least = _least_ratio(sign, weights, rests)
    elif np.array_equal(np.array(weights)[:, :-1], sign * np.eye(count)):
        least = min(rests)
    else:
        raise CertificateError(_OF_OTHERS)
    value = -sign * rounded_up(-least)
    if not statement.is_root:
        return value
    return math.nextafter(math.sqrt(value), -sign * math.inf) if value > 0 else 0.0


def _least_ratio(sign: int, weights: Sequence[Array], rests: Sequence[Fraction]) -> Fraction:
    """If `a - γ b >= L` and `b >= m > 0`, then `a / b >= γ + min(L, 0) / m`."""
    side = weights[1][1]
    if abs(side) != 1 or weights[0][0] != sign * side or weights[1][0]:
        raise CertificateError(_OF_OTHERS)
    if rests[1] <= 0:
        raise CertificateError("the denominator is not shown to keep its sign")
    return Fraction(-side * weights[0][1]) + min(rests[0], Fraction(0)) / rests[1]
