"""A centre and a scale for each unknown, so that the solvers see numbers of about one."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...numerics.balancing import Sizes, balance, least_squares
from ...proof.terms import Terms
from .forms import Forms, expand

_FAR = 16.0  # scales from the origin, beyond which a shift pays
_SETTLED = 1e-3  # scales, by which a centre need not move
_RESOLVED = 1e-8  # of a centre; the square of a smaller distance is lost beside its own
_UNEVEN = 300.0  # the ratio of scales beyond which rescaling pays
_SHIFTED_NOISE = 1e-13  # what rounding in the user's data leaves of a term that a shift cancels
_OBJECTIVE_WEIGHT = 0.03  # the constraints say where the unknowns lie; it only fills the blanks
_SAMPLED_ENTRIES = 30_000  # of the products of two different unknowns, which are the most numerous
_LEAST_SPREAD, _KEPT_OF_MOVE = 1e-2, 0.03  # of the old scale and of the move, in a new scale


@dataclass(frozen=True)
class Coordinates:
    """`ξ = centre + scale * u`, less the constant. Scales are powers of two, so they are exact."""

    centre: Array
    scale: Array

    @classmethod
    def plain(cls, order: int) -> "Coordinates":
        """The unknowns as they are."""
        return cls(np.zeros(order - 1), np.ones(order - 1))

    @property
    def needless(self) -> bool:
        """Whether the unknowns are about as good as they are."""
        scales = np.append(self.scale, 1)
        return not self.centre.any() and bool(scales.max() <= _UNEVEN * scales.min())

    def basis(self) -> Matrix:
        """The matrix that takes `[u, 1]` to `ξ`."""
        size, shifted = len(self.scale), np.flatnonzero(self.centre)
        each = np.arange(size + 1)
        places = np.append(each, shifted), np.append(each, np.full(len(shifted), size))
        return sp.csr_array((np.concatenate([self.scale, [1], self.centre[shifted]]), places))

    def applied(self, terms: Terms, forms: Forms | None) -> Forms:
        """The terms in the new unknowns. If nothing shifts, their plain `forms` are only scaled."""
        if forms is None or self.centre.any():
            return expand(terms, self.basis())
        return forms.scaled(np.append(self.scale, 1))

    def within(self, lower: Array, upper: Array, narrowed: Array) -> "Coordinates":
        """Coordinates that magnify the `narrowed` ranges, where those are small."""
        small = narrowed & (upper - lower < _FAR * self.scale)
        widths = np.maximum(upper - lower, _LEAST_SPREAD**2 * self.scale)
        return _rounded(
            np.where(small, (lower + upper) / 2, self.centre), np.where(small, widths, self.scale)
        )

    def around(self, factor: Array) -> "Coordinates":
        """Coordinates that magnify a relaxed solution: a factor in `ξ`, with its mean first."""
        mean, spread = factor[:-1, 0], np.linalg.norm(factor[:-1, 1:], axis=1)
        sizes = [spread, _LEAST_SPREAD * self.scale, _KEPT_OF_MOVE * np.abs(mean - self.centre)]
        return _rounded(mean, np.max(sizes, axis=0))


def find_coordinates(terms: Terms, forms: Forms) -> Coordinates:
    """Coordinates judged from the data alone. `forms` are the terms multiplied out."""
    unshifted = shifted = _rounded(np.zeros(forms.order - 1), likely_scales(forms))
    for _ in range(2):  # the second round mends what the first one's poor scales spoilt
        move = _stationary_point(shifted.applied(terms, forms))
        if (largest := np.abs(move).max(initial=0)) < _SETTLED:
            break
        move[np.abs(move) < _RESOLVED * max(largest, 1)] = 0  # or the noise would set the scale
        moved = Coordinates(shifted.centre + shifted.scale * move, shifted.scale)
        scale = moved.scale * likely_scales(expand(terms, moved.basis(), _SHIFTED_NOISE))
        shifted = _rounded(moved.centre, scale)
        if not (np.abs(shifted.centre) > _FAR * shifted.scale).any():
            return unshifted
    return shifted


def _rounded(centre: Array, scale: Array) -> Coordinates:
    """A coarse centre leaves honest small terms, where an exact one would leave rounding noise."""
    scale = np.maximum(np.nan_to_num(scale, nan=1.0), _RESOLVED * np.abs(centre))
    scale = np.exp2(np.round(np.log2(np.clip(scale, 1e-60, 1e60))))
    return Coordinates(np.round(centre / scale * 4) * scale / 4, scale)


def likely_scales(forms: Forms) -> Array:
    """The sizes of the unknowns at which the terms of each form are most alike."""
    entries = sp.coo_array(forms.coefficients)
    form, first, second = entries.row, forms.rows[entries.col], forms.columns[entries.col]
    constant = (form == 0) & (first == forms.order - 1)  # says nothing of where the unknowns lie
    mixed = (first != second) & (second < forms.order - 1)
    share = _SAMPLED_ENTRIES / max(mixed.sum(), 1)
    kept = ~constant & (~mixed | (np.random.default_rng(0).random(len(form)) < share))
    form, first, second = form[kept], first[kept], second[kept]
    # A form counts by the unknowns that it holds, and not by its entries.
    held = np.bincount(np.unique(form.astype(np.int64) * forms.order + first) // forms.order)
    weights = np.sqrt(held[form] / np.bincount(form)[form])
    weights[form == 0] *= _OBJECTIVE_WEIGHT
    sizes = Sizes(form, first, second, np.abs(entries.data[kept]), weights)
    return balance([sizes], forms.order)[:-1]


def _stationary_point(forms: Forms) -> Array:
    """Where the gradients of the quadratic forms, and the linear forms, come closest to zero."""
    size, entries = forms.order - 1, sp.coo_array(forms.coefficients)
    form, first, second = entries.row, forms.rows[entries.col], forms.columns[entries.col]
    if not ((first < size) & (second == size)).any():
        return np.zeros(size)
    keys = np.tile(form.astype(np.int64), 2) * forms.order + np.append(first, second)
    owners, row = np.unique(keys, return_inverse=True)
    gradients = sp.csr_array(
        (np.tile(entries.data, 2), (row, np.append(second, first))), (len(owners), forms.order)
    )[owners % forms.order < size]
    weights = np.where(owners[owners % forms.order < size] < forms.order, _OBJECTIVE_WEIGHT, 1.0)
    curved = np.bincount(form, second < size, entries.shape[0]) > 0
    linear = sp.csr_array(
        (entries.data[second == size], (form[second == size], first[second == size])),
        (entries.shape[0], forms.order),
    )
    straight = np.flatnonzero(~curved[1:]) + 1
    system = sp.vstack([gradients, linear[straight]], format="csr")
    point = _closest(system, np.append(weights, np.ones(len(straight))))
    # An unknown that enters only linearly then settles where its constraints are about active.
    free = np.ones(size, bool)
    free[first[second < size]] = free[second[second < size]] = False
    if free.any():
        z = np.append(point, 1)
        values = forms.coefficients @ (z[forms.rows] * z[forms.columns])
        system = sp.hstack([linear[:, np.flatnonzero(free)], values[:, None]], format="csr")[1:]
        point[free] += _closest(system, np.ones(system.shape[0]))
    return point if np.isfinite(point).all() else np.zeros(size)


def _closest(planes: Matrix, weights: Array) -> Array:
    """The point with the least weighted squared distances from the planes `planes @ [x, 1] = 0`."""
    normals = planes[:, :-1]
    lengths = np.sqrt(normals.multiply(normals).sum(axis=1))
    weights = weights / np.where(lengths > 0, lengths, np.inf)
    offsets = planes[:, [-1]].toarray().ravel()
    return least_squares(sp.csr_array(sp.diags_array(weights) @ normals), -weights * offsets)
