"""From a problem's data to its dual."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, dense, scale_rows
from ...model.projectors import Projectors
from ...model.quadratic import Constraint, Quadratic
from ...model.statement import Statement
from ...numerics.algebra import for_products, probes
from ..presolve.presolved import Presolved
from .dual import Cones, Dual
from .pencil import Pencil
from .rank_one import RankOneTerms
from .thin_forms import ThinForms

# When all forms together have few different entries, a term for each is the cheapest storage.
_SHARED_ENTRIES, _CHEAP_ENTRIES = 2, 300  # for each form; in all
_IDLE_WEIGHT = 1e-2  # shared among the inequalities that cannot help to make a start definite
_DOUBT = 1e-4  # in a second guess, the weight that is left to constraints that may not help
# A hinted start lies close to its cones' edges too, and at full weight they double the steps.
_HINTED_CONE_WEIGHT = 1 / 12
_ROUNDING_NOISE = 4e-16


@dataclass(frozen=True)
class Lifted:
    """A problem's dual, with what its structure says of the multipliers."""

    dual: Dual
    guesses: list[Array]  # likely to be strictly feasible
    sums: list[Array]  # each joins all regions of a family into one
    near: Array | None = None  # likely to be close to the optimum, but perhaps not feasible

    def mapped(self, dual: Dual, carry: Callable[[Array], Array]) -> "Lifted":
        """Another form of the dual, to which `carry` takes multipliers."""
        sums = [own for own in map(carry, self.sums) if own.any()]
        near = None if self.near is None else carry(self.near)
        return Lifted(dual, list(map(carry, self.guesses)), sums, near)


def lift(statement: Statement) -> Lifted:
    """The dual of a problem."""
    builder = _Builder(statement)
    first = 0
    for constraint in statement.named.values():
        if isinstance(constraint, Constraint):
            builder.add_quadratic(first, constraint)
            first += 1
        else:
            first += builder.add_family(first, constraint)
    return builder.finish()


def lift_presolved(presolved: Presolved) -> Dual:
    """The dual of a presolved relaxation."""
    forms = presolved.forms
    count, order = forms.coefficients.shape[0], forms.order  # the level takes the objective's place
    thin, explicit = ThinForms(count, order), {}
    thin.add(count - 1, Quadratic(constant=-1.0).homogeneous(order - 1))
    entries = sp.coo_array(forms.coefficients[1:])
    lengths = np.bincount(entries.row, minlength=count - 1)
    few = lengths <= thin.most_entries
    if len(np.unique(entries.col)) <= max(_SHARED_ENTRIES * count, _CHEAP_ENTRIES):
        few[:] = True
    own, places = few[entries.row], entries.col[few[entries.row]]
    thin.add_entries(entries.row[own], forms.rows[places], forms.columns[places], entries.data[own])
    for index in np.flatnonzero(~few).tolist():
        matrix = forms.matrix(index + 1)
        if not thin.add(index, sp.coo_array(matrix)):
            explicit[index] = for_products(matrix)
    pencil = Pencil(forms.matrix(0), count, float, joined(thin.terms()), explicit)
    cones = []
    for size, table in {1: presolved.limits, **presolved.cones}.items():
        if table.shape[0]:
            operator = sp.hstack([table[:, 1:], sp.csr_array((table.shape[0], 1))], format="csr")
            cones.append(Cones(operator, size, dense(table[:, [0]]).ravel()))
    return Dual([pencil], cones)


class _Builder:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.real = statement, statement.dtype is float
        self.order, self.count = statement.size + 1, statement.constraint_count() + 1
        self.thin = ThinForms(self.count, self.order)
        self.thin.add(self.count - 1, Quadratic(constant=-1.0).homogeneous(statement.size))
        self.terms: list[RankOneTerms] = []
        self.explicit: dict[int, Matrix] = {}
        self.cones: dict[tuple[int, float], list[Matrix]] = {}  # by order and weight
        self.inequalities: list[int] = []
        self.doubtful: list[int] = []
        self.sums: list[Array] = []
        # One guess for each phase that a family without a hint might need.
        self.guesses = {phase: np.zeros(self.count) for phase in (1, -1, 1j, -1j)}

    def add_quadratic(self, index: int, constraint: Constraint) -> None:
        form = self._form(constraint.function.homogeneous(self.order - 1, constraint.value))
        sign = constraint.sign
        if not (sp.issparse(form) and self.thin.add(index, sign * form)):
            self.explicit[index] = sign * (sp.csr_array(form) if sp.issparse(form) else form)
        diagonal = form.diagonal()[:-1].real
        weight = 0.0
        if diagonal.any() and diagonal.min() * diagonal.max() >= 0:
            weight = sign / diagonal[np.argmax(np.abs(diagonal))]
            if sp.issparse(form) and not _could_be_semidefinite(form, diagonal):
                self.doubtful.append(index)
        if constraint.relation != "==":
            self.inequalities.append(index)
            if weight <= 0:  # it cannot help, but its multiplier must start above zero
                self.doubtful.append(index)
                weight = _IDLE_WEIGHT / self.count / (np.abs(form.data).max() or 1.0)
        for guess in self.guesses.values():
            guess[index] = weight

    def add_family(self, first: int, family: Projectors) -> int:
        basis, pairs = family.basis(self.real), np.array(family.pairs())
        regions, entries = family.weights.shape
        count = regions * len(basis)
        if count == 0:
            return 0
        # RankOneTerms run over entries, then pairs, so that one region's terms lie together.
        per_pair = sp.csr_array(basis[:, pairs[:, 0], pairs[:, 1]])
        own = sp.kron(family.weights, per_pair, format="csr")
        placed = sp.eye_array(self.count, count, k=-first, format="csr")
        rows = [(np.arange(entries)[:, None] + entries * side).ravel() for side in pairs.T]
        left, right = (
            _stack([s.homogeneous() for s in side]) for side in (family.left, family.right)
        )
        terms = RankOneTerms(left, right, rows[0], rows[1], sp.csr_array(placed @ own))
        self.terms.append(
            _without_vanishing(_in_real_terms(terms) if self.real else terms, self.real)
        )

        for indices, matrices in family.cones(basis):
            operator = np.zeros((matrices[0].size, len(basis)), complex)
            operator[:, indices] = matrices.reshape(len(indices), -1).T
            each = sp.kron(sp.eye_array(regions), sp.csr_array(operator), format="csr")
            weight = 1.0 if family.hint is None else _HINTED_CONE_WEIGHT
            self.cones.setdefault((len(matrices[0]), weight), []).append(each @ placed.T)
        traces = np.trace(basis, axis1=1, axis2=2)
        for element in range(len(basis)) if len(basis) <= 8 else np.flatnonzero(traces):
            self.sums.append(np.zeros(self.count))
            self.sums[-1][first + element : first + count : len(basis)] = 1
        for phase, guess in self.guesses.items():
            multiplier = phase if family.hint is None else family.hint
            guess[first : first + count] = np.tile((multiplier * traces.conj()).real, regions)
        return int(count)

    def finish(self) -> Lifted:
        goal = self.statement.goal
        constant = goal.sign * self._form(goal.function.homogeneous(self.order - 1))
        constant = sp.csr_array(constant) if sp.issparse(constant) else constant
        terms = joined([*self.terms, *self.thin.terms()])
        terms = replace(terms, weights=terms.weights.astype(self.statement.dtype))
        present = sum(
            abs(matrix).sum(axis=0)
            for matrix in (constant, terms.left, terms.right, *self.explicit.values())
        )
        if not np.all(present):  # an unknown that appears nowhere can be held at zero for free
            constant = constant + sp.diags_array(np.where(present, 0.0, 1.0))
        pencil = Pencil(constant, self.count, self.statement.dtype, terms, self.explicit)
        if self.inequalities:
            identity = sp.eye_array(self.count, format="csr", dtype=complex)
            self.cones.setdefault((1, 1.0), []).append(identity[self.inequalities])
        cones = [
            Cones(sp.vstack(parts, format="csr"), order, None, weight)
            for (order, weight), parts in self.cones.items()
        ]
        trust = np.ones(self.count)
        trust[self.doubtful] = _DOUBT
        guesses = [guess * share for share in (1, trust) for guess in self.guesses.values()]
        distinct = {guess.tobytes(): guess for guess in guesses}
        return Lifted(Dual([pencil], cones), list(distinct.values()), self.sums)

    def _form(self, form: Matrix) -> Matrix:
        return form.real if self.real and np.iscomplexobj(form) else form


def _could_be_semidefinite(form: Matrix, diagonal: Array) -> bool:
    """Whether no entry of a COO matrix's quadratic part outweighs the two on its diagonal."""
    sizes = np.append(np.abs(diagonal), 0)
    inside = np.maximum(form.row, form.col) < len(diagonal)
    return bool((np.abs(form.data) ** 2 <= 1.001 * sizes[form.row] * sizes[form.col])[inside].all())


def _stack(parts: list[Matrix]) -> Matrix:
    """The rows of all parts, dense if the dense parts hold most of them."""
    dense_rows = sum(part.shape[0] for part in parts if not sp.issparse(part))
    if 2 * dense_rows > sum(part.shape[0] for part in parts):
        return np.vstack([dense(part) for part in parts])
    return sp.vstack([sp.csr_array(part) for part in parts], format="csr")


def joined(parts: list[RankOneTerms]) -> RankOneTerms:
    """The sums of the parts' forms."""
    left_starts = np.cumsum([0] + [part.left.shape[0] for part in parts])
    right_starts = np.cumsum([0] + [part.right.shape[0] for part in parts])
    return RankOneTerms(
        _stack([part.left for part in parts]),
        _stack([part.right for part in parts]),
        np.concatenate([part.left_rows + left_starts[i] for i, part in enumerate(parts)]),
        np.concatenate([part.right_rows + right_starts[i] for i, part in enumerate(parts)]),
        sp.hstack([part.weights for part in parts], format="csr"),
    )


def _in_real_terms(terms: RankOneTerms) -> RankOneTerms:
    """The same forms of real unknowns, with complex maps split into their two parts."""

    def split(matrix: Matrix) -> list[tuple[Matrix, complex]]:
        return [(matrix.real, 1), (matrix.imag, 1j)] if np.iscomplexobj(matrix) else [(matrix, 1)]

    parts = []
    for left, left_unit in split(terms.left):
        for right, right_unit in split(terms.right):
            weights = sp.csr_array(
                (terms.weights * (left_unit.conjugate() * right_unit)).real, copy=True
            )
            weights.eliminate_zeros()
            parts.append(RankOneTerms(left, right, terms.left_rows, terms.right_rows, weights))
    return joined(parts)


def _without_vanishing(terms: RankOneTerms, real: bool) -> RankOneTerms:
    """Drop forms whose terms cancel, like `Im(xᴴx)`: their noise would steer the solver."""
    points = probes(terms.left.shape[1], float if real else complex)
    noise = _ROUNDING_NOISE * terms.absolute().measure_vectors(np.abs(points))
    kept = (np.abs(terms.measure_vectors(points)) > noise).any(axis=1)
    return replace(terms, weights=scale_rows(kept.astype(float), terms.weights))
