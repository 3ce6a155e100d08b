"""Quadratic constraints that are convex cones, such as `|w|² <= t²` or `x y >= 1` with signs."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import scipy.optimize
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, owners_of, row_lengths, scale_rows
from ...numerics.clock import check_time
from ...proof.cones import cone_margin
from ...proof.errors import CertificateError
from ...proof.limits import Box
from ...proof.record import Cones
from ...proof.terms import RealProblem, Terms, float_row
from .forms import Forms
from .implied import Structure

_MOST_FAILURES, _MOST_UNKNOWNS = 50, 600  # in all; of one constraint whose squares are not written
_NOISE, _SLACK = 1e-11, 1e-9  # the latter widens a cone whose rows are rounded
_ALMOST = 1e-6  # of its terms, by which a constant may be on the wrong side


def candidates(problem: RealProblem, forms: Forms) -> list[tuple[int, int]]:
    """Constraints, each with a sign, whose pattern is that of a cone."""
    own, size = forms.coefficients, forms.order - 1
    owners, first, second = owners_of(own), forms.rows[own.indices], forms.columns[own.indices]
    keys, count = owners.astype(np.int64) * size, own.shape[0]
    curved = np.unique([(keys + side)[second < size] for side in (first, second)])
    straight = np.setdiff1d((keys + first)[(first < size) & (second == size)], curved)
    held, square = np.bincount(curved // size, minlength=count), (first == second) & (first < size)
    able = (held > 1) & (np.bincount(straight // size, minlength=count) == 0)
    mixed = np.bincount(owners, ~square & (second < size), count) > 0
    found = []
    for sign, kind in ((1, problem.inequality), (1, problem.equality), (-1, problem.equality)):
        falling = np.bincount(owners, square & (sign * own.data < 0), count)
        fits = kind & able & (mixed | (falling == 1)) & (problem.inequality | ~mixed | (held == 2))
        found += [(form, sign) for form in np.flatnonzero(fits).tolist()]
    return found


def find_cones(
    problem: RealProblem,
    structure: Structure,
    listed: list[tuple[int, int]],
    box: Callable[[], Box],
) -> Cones:
    """Those of the candidates that the proof accepts. Its `box` is slow, and seldom needed."""
    found, failures = [], 0
    if not (len(structure.inequalities) or np.isfinite([structure.lower, structure.upper]).any()):
        return Cones()
    for form, sign in listed:
        check_time()
        for rows, weights in _decompositions(problem.terms, form, sign):
            # A cone of two flat sides says nothing that an equality of them does not.
            trivial = len(weights) < 2 + problem.equality[form]
            if trivial or (signed := _signed_axis(rows[[0]].toarray()[0], structure)) is None:
                continue
            rows = scale_rows(np.append(signed[0], np.ones(len(weights) - 1)), rows)
            with suppress(CertificateError):
                cone_margin(problem, box(), form, sign, rows, weights, float_row(signed[1], 0))
                found.append(((form, sign, len(weights) - 1), rows, weights, signed[1]))
                break
        else:
            if (failures := failures + 1) > _MOST_FAILURES + len(found):
                break
    if not found:
        return Cones()
    sources, *parts = zip(*found, strict=True)
    rows, supports = (sp.vstack(own, format="csr") for own in parts[::2])
    return Cones(np.array(sources), rows, np.concatenate(parts[1]), supports)


def _decompositions(terms: Terms, form: int, sign: int) -> Iterator[tuple[Matrix, Array]]:
    """Rows and weights of squares that add up to a form, with the one negative square first."""
    own = terms.weights[[form]]
    left, right, weights = terms.left[own.indices], terms.right[own.indices], sign * own.data
    written = (row_lengths(sp.csr_array(left != right)) == 0) & (weights != 0)
    unknowns = len(np.union1d(left.indices, right.indices))
    # The written squares are exact, but for a tall matrix they are more than are needed.
    ways = [written, 0 * written] if written.any() else [written]
    for kept in (own > 0 for own in (ways[::-1] if written.sum() > unknowns else ways)):
        half = left[~kept].T @ scale_rows(weights[~kept] / 2, right[~kept])
        rest = sp.csr_array(half + half.T)
        used = np.union1d(rest.indices, [rest.shape[0] - 1])
        if len(used) > _MOST_UNKNOWNS or (weights[kept] < 0).sum() > 1:
            continue
        rows, more = _squares(rest[used][:, used].toarray())
        every = np.append(weights[kept], more - _SLACK * np.abs(more))
        if (every < 0).sum() == 1:
            placed = sp.csr_array(rows) @ sp.eye_array(rest.shape[0], format="csr")[used]
            order = np.argsort(every > 0, kind="stable")
            yield sp.vstack([left[kept], placed], format="csr")[order], np.abs(every[order])


def _squares(matrix: Array) -> tuple[Array, Array]:
    """A form in `[x, 1]` as weighted squares. Bareiss' elimination keeps short numbers exact."""
    rows, weights, sizes = [], [], np.abs(matrix.diagonal())
    scale = previous = 1.0
    while True:
        matrix[np.abs(scale * matrix) <= _NOISE * np.outer(sizes, sizes) ** 0.5] = 0
        if (
            not (shares := matrix.diagonal()[:-1] / np.where(sizes, sizes, 1.0)[:-1]).max(initial=0)
            > 0
        ):
            break
        pivot = (row := matrix[shares.argmax()])[shares.argmax()]
        rows.append(row)
        weights.append(scale / pivot)
        sizes = sizes + weights[-1] * row**2
        matrix = (pivot * matrix - np.outer(row, row)) / previous
        unit = 2.0 ** np.frexp(np.abs(matrix).max())[1]
        matrix, scale, previous = matrix / unit, scale * previous / pivot * unit, pivot
    matrix = scale * matrix
    live, constant = np.flatnonzero(matrix[:-1, :-1].any(axis=1)), matrix[-1, -1]
    units = np.abs(matrix[np.ix_(live, live)]).max(axis=1, initial=0) ** 0.5
    values, vectors = np.linalg.eigh(matrix[np.ix_(live, live)] / np.outer(units, units))
    for value, vector in zip(values, vectors.T, strict=True):
        if abs(value) > _NOISE:
            row = np.zeros(len(matrix))
            row[live], row[-1] = vector * units, vector @ (matrix[live, -1] / units) / value
            constant, sizes[-1] = (
                constant - value * row[-1] ** 2,
                sizes[-1] + abs(value) * row[-1] ** 2,
            )
            rows.append(row / (largest := np.abs(row[:-1]).max()))
            weights.append(value * largest**2)
    if not -_ALMOST * sizes[-1] <= constant <= _NOISE * sizes[-1]:
        rows.append(np.eye(len(matrix))[-1])
        weights.append(constant)
    return np.reshape(rows, (-1, len(matrix))), np.array(weights)


def _signed_axis(axis: Array, structure: Structure) -> tuple[float, Matrix] | None:
    """The sign with which an axis is not negative, and the constraints that help to show it."""
    held, linear = np.flatnonzero(axis[:-1]), structure.linear
    if not len(held):
        return None
    others = abs(linear[structure.inequalities]) @ np.append(axis[:-1] == 0, 0.0)
    inside = structure.inequalities[others == 0]
    table = linear[inside][:, np.append(held, len(axis) - 1)].toarray()
    for supported, sign in ((s, t) for s in range(1 + bool(len(inside))) for t in (1.0, -1.0)):
        own, shares = sign * axis[np.append(held, -1)], np.zeros(len(inside))
        if supported:
            shares = scipy.optimize.nnls(-table[:, :-1].T, own[:-1])[0]
            shares = np.array([float(f"{share:.12g}") for share in shares])
        rest = own + shares @ table
        rest[np.abs(rest) <= _NOISE * np.abs(own)] = 0
        ends = np.where(rest[:-1] > 0, structure.lower[held], structure.upper[held])
        terms = rest * np.append(np.where(rest[:-1], ends, 0), 1)
        if np.isfinite(terms).all() and terms.sum() >= -_SLACK * np.abs(terms).sum():
            places = np.zeros(np.count_nonzero(shares), int), inside[shares > 0]
            return sign, sp.csr_array((shares[shares > 0], places), (1, linear.shape[0]))
    return None
