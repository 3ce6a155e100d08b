"""Multipliers under which the Lagrangian is exactly constant along given directions.

An unknown that enters only linearly must drop out of the Lagrangian, and floats get that right
only to rounding. So a few multipliers are corrected in rational arithmetic. Only `equations` and
the last test in `cancelling` are part of the proof; the rest merely looks for the correction.
"""

import itertools
from collections import defaultdict
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, owners_of
from .errors import CertificateError
from .terms import Terms, exact_product, float_row

Equation: TypeAlias = dict[int, Fraction]  # the coefficient of each form's multiplier

_LEAST_SHARE = 1e-12  # of an equation's terms, for a multiplier to absorb their rounding alone
_EQUALITY_SHARE = 1e-6  # is granted to an equality's multiplier, which may change sign
_MOST_COUPLED = 2000  # equations that are solved together, in a dense rational matrix


def equations(terms: Terms, directions: Matrix) -> dict[tuple[int, int], Equation]:
    """Each entry `(d, j)` of `directions @ S` that is not zero for all multipliers, doubled."""
    moves, users = sp.csr_array(directions.T), sp.csr_array(terms.weights.T)
    moved = np.diff(moves.indptr) > 0
    found: dict[tuple[int, int], Equation] = defaultdict(dict)
    for side, other in ((terms.left, terms.right), (terms.right, terms.left)):
        for term in np.unique(owners_of(side)[moved[side.indices]]).tolist():
            slopes: dict[int, list[tuple[float, float]]] = defaultdict(list)
            for j, value in float_row(side, term):
                for direction, step in float_row(moves, j) if moved[j] else ():
                    slopes[direction].append((value, step))
            entries, forms = float_row(other, term), float_row(users, term)
            for direction, parts in slopes.items():
                if len(parts) > 1 and not sum(exact_product(*part) for part in parts):
                    continue
                for (j, value), (form, weight), part in itertools.product(entries, forms, parts):
                    own, row = exact_product(weight, value, *part), found[direction, j]
                    row[form] = row[form] + own if form in row else own
    cleaned = {key: {i: c for i, c in row.items() if c} for key, row in found.items()}
    return {key: row for key, row in cleaned.items() if row}


def cancelling(
    system: list[Equation], y: Array, inequality: Array, equality: Array
) -> dict[int, Fraction]:
    """The equations' multipliers, near `y`, that meet them. Only the flagged ones may change."""
    exact = {form: Fraction(y[form]) for row in system for form in row}

    def residual(row: int) -> Fraction:
        return sum((value * exact[form] for form, value in system[row].items()), Fraction(0))

    if any(map(residual, range(len(system)))):
        shares = _shares(system, y, inequality, equality)
        alone, coupled = _peeled(shares)
        if any(residuals := [residual(row) for row in coupled]):
            chosen = _best_columns(shares[coupled])
            changes = _solve([system[row] for row in coupled], chosen, residuals)
            for form, change in changes.items():
                exact[form] -= change
        for row, form in reversed(alone):
            exact[form] -= residual(row) / system[row][form]
    if any(map(residual, range(len(system)))):
        raise CertificateError("the multipliers do not cancel an unknown that has no curvature")
    return exact


def _shares(system: list[Equation], y: Array, inequality: Array, equality: Array) -> Matrix:
    """How much of each equation each multiplier can make up without a large change."""
    entries = [(r, form, float(c)) for r, row in enumerate(system) for form, c in row.items()]
    rows, forms, values = map(np.array, zip(*entries, strict=True))
    totals = np.bincount(rows, np.abs(values * y[forms]))
    values /= np.where(totals > 0, totals, np.inf)[rows]
    largest = np.zeros(len(y))
    np.maximum.at(largest, forms, np.abs(values))
    granted = _EQUALITY_SHARE / np.where(largest > 0, largest, np.inf)
    room = np.where(equality, np.maximum(np.abs(y), granted), inequality * y)
    matrix = sp.csr_array((values * room[forms], (rows, forms)), (len(system), len(y)))
    matrix.eliminate_zeros()
    return matrix


def _peeled(shares: Matrix) -> tuple[list[tuple[int, int]], list[int]]:
    """Equations that have a multiplier which no later one holds, with it; and the others."""
    alone: list[tuple[int, int]] = []
    rest = np.arange(shares.shape[0])
    while len(rest):
        part = abs(shares[rest])
        counts = np.bincount(part.indices, minlength=part.shape[1])
        part.data[(counts[part.indices] > 1) | (part.data < _LEAST_SHARE)] = 0
        peeled = part.sum(axis=1) > 0
        if not peeled.any():
            break
        alone += zip(rest[peeled].tolist(), part.argmax(axis=1)[peeled].tolist(), strict=True)
        rest = rest[~peeled]
    return alone, rest.tolist()


def _best_columns(shares: Matrix) -> list[int]:
    """Multipliers that can meet the equations with small changes, by pivoted QR."""
    if shares.shape[0] > _MOST_COUPLED:
        raise CertificateError(f"over {_MOST_COUPLED:,} unknowns without limits are coupled")
    used = np.unique(shares.indices)
    if not len(used):
        return []
    order = scipy.linalg.qr(shares[:, used].toarray(), mode="r", pivoting=True)[1]
    return list(used[order[: shares.shape[0]]].tolist())


def _solve(rows: list[Equation], forms: list[int], values: list[Fraction]) -> dict[int, Fraction]:
    """A solution of `rows @ change = values` in the given multipliers, if there is one."""
    import flint

    table = [
        flint.fmpq(*entry.as_integer_ratio())
        for row, value in zip(rows, values, strict=True)
        for entry in (*(row.get(form, 0) for form in forms), value)
    ]
    reduced, rank = flint.fmpq_mat(len(rows), len(forms) + 1, table).rref()
    changes = {}
    for row in range(rank):
        column = next(c for c in range(row, len(forms) + 1) if reduced[row, c])
        if column < len(forms):
            change = reduced[row, len(forms)]
            changes[forms[column]] = Fraction(int(change.p), int(change.q))
    return changes
