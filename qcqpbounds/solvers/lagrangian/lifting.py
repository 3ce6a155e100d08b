"""From a problem's data to its dual."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, scale_rows, unit_rows
from ...model.projectors import Projectors
from ...model.quadratic import Constraint
from ...model.rows import Entries, Rows
from ...model.statement import Statement
from ...numerics.algebra import probes
from ..presolve.presolved import Presolved
from .dual import Cones, Dual
from .entry_terms import entry_terms, matrix_terms
from .pencil import Pencil
from .rank_one import RankOneTerms, joined, stacked_rows

_IDLE_WEIGHT = 1e-2  # shared among the inequalities that cannot help to make a start definite
_DOUBT = 1e-4  # in a second guess, the weight that is left to constraints that may not help
# A hinted start lies close to its cones' edges too, and at full weight they double the steps.
_HINTED_CONE_WEIGHT = 1 / 12
_ROUNDING_NOISE, _FAINT = 4e-16, 1e-12


@dataclass(frozen=True)
class Warm:
    """The solution of a like problem, and the duality gap at which to start from it.

    `primals` has a matrix for each pencil, and then a stack for each of the cones.
    """

    y: Array
    primals: list[Array]
    gap: float


@dataclass(frozen=True)
class Lifted:
    """A problem's dual, with what is known of its multipliers.

    Attributes:
        guesses: likely to be strictly feasible. A dual that has None is well scaled instead.
        sums: each joins all regions of a family into one.
        idle: ones on the inequalities whose hint is zero, since they cannot help to make a start.
        near: likely to be close to the optimum, but perhaps not feasible.
    """

    dual: Dual
    guesses: list[Array] | None
    sums: list[Array]
    near: Array | None = None
    warm: Warm | None = None
    idle: Array | None = None

    def mapped(self, dual: Dual, carry: Callable[[Array], Array]) -> "Lifted":
        """Another form of the dual, to which `carry` takes multipliers."""
        sums = [own for own in map(carry, self.sums) if own.any()]
        near, idle = (None if own is None else carry(own) for own in (self.near, self.idle))
        return Lifted(dual, self.guesses and list(map(carry, self.guesses)), sums, near, None, idle)


def lift(statement: Statement) -> Lifted:
    """The dual of a problem."""
    builder = _Builder(statement)
    for block, span in zip(statement.blocks, statement.spans, strict=True):
        if isinstance(block, Projectors):
            builder.add_family(span.start, block)
        elif isinstance(block, Constraint) and isinstance(block.function.matrix, np.ndarray):
            builder.add_matrix(span.start, block)
        else:
            rows = block if isinstance(block, Rows) else Rows.of(statement.size, [block], [""])
            builder.add_rows(span.start, rows)
    return builder.finish()


def lift_presolved(presolved: Presolved) -> Lifted:
    """The dual of a presolved relaxation."""
    forms = presolved.forms
    count, order = forms.coefficients.shape[0], forms.order  # the level takes the objective's place
    own = forms.entries()
    own = replace(own, owners=own.owners - 1).where(own.owners > 0)
    pencil = Pencil(
        forms.matrix(0), entry_terms(_with_level([own], count, order), count, order), float
    )
    cones = []
    for size, table in {1: presolved.limits, **presolved.cones}.items():
        if table.shape[0]:
            operator = table[:, 1:]
            operator.resize(table.shape)
            cones.append(Cones(operator, size, table @ np.eye(1, count)[0]))
    return Lifted(Dual([pencil], cones), None, [])


def _with_level(parts: list[Entries], count: int, order: int) -> Entries:
    level = Entries(*(np.array([own]) for own in (count - 1, order - 1, order - 1, -1.0)))
    return Entries(
        *map(np.concatenate, zip(*(vars(own).values() for own in (*parts, level)), strict=True))
    )


class _Builder:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.real = statement, statement.dtype is float
        self.order, self.count = statement.size + 1, statement.constraint_count() + 1
        self.terms: list[RankOneTerms] = []
        self.entries: list[Entries] = []
        self.matrices: dict[int, Array] = {}
        self.cones: dict[tuple[int, float], list[Matrix]] = {}  # by order and weight
        self.inequality, self.doubtful = np.zeros((2, self.count), bool)
        self.sums: list[Array] = []
        self.idle = np.zeros(self.count)
        # One guess for each phase that a family without a hint might need.
        self.guesses = {phase: np.zeros(self.count) for phase in (1, -1, 1j, -1j)}

    def add_matrix(self, index: int, constraint: Constraint) -> None:
        form = constraint.function.homogeneous(self.order - 1, constraint.value)
        self.matrices[index] = form = constraint.sign * self._form(form)
        diagonal, limited = form.diagonal()[:-1].real, constraint.relation != "=="
        own = np.array([[diagonal.min(), diagonal.max(), np.abs(form).max()]]).T
        self._guess(slice(index, index + 1), np.array([limited]), *own)

    def add_rows(self, first: int, rows: Rows) -> None:
        own, count, last = rows.entries, len(rows), self.order - 1
        own = own.where(np.minimum(own.rows, own.columns) < last)
        owners, ends = np.append(own.owners, np.arange(count)), np.full(count, last)
        data = rows.signs[owners] * self._form(np.append(own.data, rows.constants() - rows.values))
        i, j = np.append(own.rows, ends), np.append(own.columns, ends)
        self.entries.append(Entries(owners + first, i, j, data))
        inside, (least, most, largest) = np.maximum(i, j) < last, np.zeros((3, count))
        squares = inside & (i == j)
        np.minimum.at(least, owners[squares], data[squares].real)
        np.maximum.at(most, owners[squares], data[squares].real)
        np.maximum.at(largest, owners, np.abs(data))
        # A form is not semidefinite if an entry outweighs the two on its diagonal.
        diagonal = sp.csr_array(
            (np.abs(data[squares]), (owners[squares], i[squares])), (count, last)
        )
        if (mixed := inside & (i != j)).any():
            sizes = diagonal[owners[mixed], i[mixed]] * diagonal[owners[mixed], j[mixed]]
            self.doubtful[first + owners[mixed][np.abs(data[mixed]) ** 2 > 1.001 * sizes]] = True
        self._guess(slice(first, first + count), rows.relations != "==", least, most, largest)

    def _guess(
        self, span: slice, limited: Array, least: Array, most: Array, largest: Array
    ) -> None:
        """Weigh scalar constraints by the extremes of their diagonals and their largest entries."""
        extreme = np.where(least * most < 0, 0.0, np.where(most > 0, most, least))
        weights = np.divide(1, extreme, out=np.zeros(len(limited)), where=extreme != 0)
        idle = limited & (weights <= 0)  # it cannot help, but its multiplier must start above zero
        weights[idle] = _IDLE_WEIGHT / self.count / np.where(largest > 0, largest, 1.0)[idle]
        self.inequality[span] = limited
        self.doubtful[span] |= idle
        for guess in self.guesses.values():
            guess[span] = weights

    def add_family(self, first: int, family: Projectors) -> None:
        basis, pairs = family.basis(self.real), np.array(family.pairs())
        regions, entries = family.weights.shape
        count = regions * len(basis)
        if count == 0:
            return
        # RankOneTerms run over entries, then pairs, so that one region's terms lie together.
        per_pair = sp.csr_array(basis[:, pairs[:, 0], pairs[:, 1]])
        own = sp.kron(family.weights, per_pair, format="csr")
        placed = sp.eye_array(self.count, count, k=-first, format="csr")
        rows = [(np.arange(entries)[:, None] + entries * side).ravel() for side in pairs.T]
        left, right = (
            stacked_rows([s.homogeneous() for s in side]) for side in (family.left, family.right)
        )
        terms = RankOneTerms(left, right, rows[0], rows[1], sp.csr_array(placed @ own))
        self.terms.append(
            _without_vanishing(_in_real_terms(terms) if self.real else terms, self.real)
        )

        for indices, matrices in family.cones(basis):
            operator = np.zeros((matrices[0].size, len(basis)), complex)
            operator[:, indices] = matrices.reshape(len(indices), -1).T
            operator = operator if operator.imag.any() else operator.real
            each = sp.kron(sp.eye_array(regions), sp.csr_array(operator), format="csr")
            weight = _HINTED_CONE_WEIGHT if family.hint else 1.0
            self.cones.setdefault((len(matrices[0]), weight), []).append(each @ placed.T)
        traces = np.trace(basis, axis1=1, axis2=2)
        for element in range(len(basis)) if len(basis) <= 8 else np.flatnonzero(traces):
            self.sums.append(np.zeros(self.count))
            self.sums[-1][first + element : first + count : len(basis)] = 1
        if is_idle := family.hint == 0 and family.relation == "<=":
            self.idle[first : first + count] = np.tile(traces.real, regions)
        for phase, guess in self.guesses.items():
            multiplier = phase if family.hint is None else family.hint + _FAINT * is_idle
            guess[first : first + count] = np.tile((multiplier * traces.conj()).real, regions)

    def finish(self) -> Lifted:
        goal, count, order = self.statement.goal, self.count, self.order
        constant = goal.sign * self._form(goal.function.homogeneous(order - 1))
        constant = sp.csr_array(constant) if sp.issparse(constant) else constant
        parts = [*self.terms, entry_terms(_with_level(self.entries, count, order), count, order)]
        terms = joined(parts + ([matrix_terms(self.matrices, count)] if self.matrices else []))
        terms = replace(terms, weights=terms.weights.astype(self.statement.dtype))
        sides = [constant, terms.right, *(part.left for part in parts)]
        if not np.all(present := sum(abs(matrix).sum(axis=0) for matrix in sides)):
            # An unknown that appears nowhere can be held at zero for free.
            constant = constant + sp.diags_array(np.where(present, 0.0, 1.0))
        pencil = Pencil(constant, terms, self.statement.dtype)
        if self.inequality.any():
            own = unit_rows(np.flatnonzero(self.inequality), count)
            self.cones.setdefault((1, 1.0), []).append(own)
        cones = [
            Cones(sp.vstack(parts, format="csr"), order, None, weight)
            for (order, weight), parts in self.cones.items()
        ]
        trust = np.ones(self.count)
        trust[self.doubtful] = _DOUBT
        guesses = [guess * share for share in (1, trust) for guess in self.guesses.values()]
        distinct = {guess.tobytes(): guess for guess in guesses}
        idle = self.idle if self.idle.any() else None
        return Lifted(Dual([pencil], cones), list(distinct.values()), self.sums, idle=idle)

    def _form(self, form: Matrix) -> Matrix:
        return form.real if self.real and np.iscomplexobj(form) else form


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
