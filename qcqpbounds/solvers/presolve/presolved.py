"""The presolve itself, and the way back from its multipliers and its primal matrix."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...model.arrays import Array, Matrix, scale_rows, unit_rows
from ...numerics.balancing import least_squares
from ...proof.record import Derivation
from ...proof.terms import RealProblem, Terms
from .coordinates import Coordinates
from .elimination import redundant, solutions
from .face import Face, find_face, null_directions
from .forms import Forms, expand
from .planes import EqualityProducts, Plane


class NoMultipliersError(Exception):
    """No multipliers keep the Lagrangian bounded below. `shown` is false if that is in doubt."""

    def __init__(self, shown: bool) -> None:
        super().__init__("no multipliers keep the Lagrangian bounded below")
        self.shown = shown


@dataclass(frozen=True)
class Presolved:
    """Maximise the least value of `Σ [1, w][i] * form i`, subject to `limits @ [1, w] >= 0`.

    Attributes:
        forms: the objective and one form for each entry of `w`, in the unknowns that are left.
        cones: by their order, the entries of further matrices that must stay semidefinite.
        slacks: the entries of the limits and of the cones, in the multipliers of `whole`.
        multipliers: takes `[1, w]` to the weight of the objective and the problem's multipliers.
        free: the problem's form behind each entry of `[1, w]`.
        limited: the problem's form behind each row of `limits`.
        whole: the problem's forms in all the new unknowns, each divided by its entry of `sizes`.
        basis: takes the new unknowns to `ξ`.
        plane: where linear equalities hold, if they were taken out.
    """

    forms: Forms
    limits: Matrix
    cones: dict[int, Matrix]
    slacks: list[Matrix]
    multipliers: Matrix
    free: Array
    limited: Array
    whole: Forms
    sizes: Array
    face: Face
    basis: Matrix
    plane: Plane | None

    def certificate(
        self, w: Array, derivation: Derivation, with_objective: bool
    ) -> tuple[Array, Derivation]:
        """The multipliers of the stated constraints, and the derivation with its own filled in."""
        y, flat = self.multipliers @ np.append(1, w), self.face.flat
        if self.plane is not None:
            y, flat = (
                self.plane.completed(np.append(with_objective, y[1:])),
                flat & ~self.plane.pinned,
            )
        y, pivots = y[1:], np.flatnonzero(flat)
        stated = len(y) - derivation.count
        derivation = replace(derivation, multipliers=y[stated:])
        if len(pivots):
            derivation = replace(derivation, flat=sp.csr_array(self.basis.T)[pivots], pivots=pivots)
        return y[:stated], derivation

    def restricted(self, y: Array, factor: Array) -> tuple[Array, Array, Array]:
        """The presolved multipliers, factor and slacks that go with the problem's own."""
        own = splu(sp.csc_array(self.basis)).solve(factor)
        slacks = -self.whole.values(own)[self.limited]
        return (y * self.sizes)[self.free[1:]], own[~self.face.flat], slacks

    def factor(self, own: Array, stacks: list[Array]) -> Array:
        """A factor of the primal matrix in `ξ`, from the presolved one and those of `slacks`."""
        whole, flat = self.whole, self.face.flat
        factor = np.zeros((whole.order, own.shape[1]))
        factor[~flat] = own / own[-1, 0]
        if flat.any():
            # The unknowns that dropped out take the values that make the constraints hold.
            excess = whole.values(factor)
            for operator, stack in zip(self.slacks, stacks, strict=False):
                excess += (operator.T.conj() @ stack.ravel()).real
            rows = np.flatnonzero(~self.face.zero)[1:]
            places = flat[whole.rows] | flat[whole.columns]
            values = least_squares(whole.coefficients[rows][:, places], -excess[rows])
            first, second = whole.rows[places], whole.columns[places]
            linear = second == whole.order - 1
            factor[first[linear], 0] = values[linear]
        if self.plane is not None:
            factor = self.plane.substitution @ factor
        return np.asarray(self.basis @ factor)


def presolve(
    problem: RealProblem,
    coordinates: Coordinates,
    with_objective: bool = True,
    products: EqualityProducts | None = None,
) -> Presolved:
    """The relaxation, shifted and scaled, with what keeps it from being definite taken out.

    Without the objective, a positive optimum means that no point is feasible.
    """
    terms, basis, count = problem.terms, coordinates.basis(), len(problem.inequality)
    if not with_objective:
        weights = scale_rows(np.append(0.0, np.ones(count - 1)), terms.weights)
        weights.eliminate_zeros()
        terms = replace(terms, weights=weights)
    plane = None if products is None else Plane(terms, basis, products)
    if plane is None:
        basis, forms = _along_null_directions(terms, coordinates)
    else:
        forms = plane.forms
    sizes = forms.sizes()
    for numbers, _ in problem.cones:  # a form with no terms takes the unit of its cone
        present = np.diff(forms.coefficients.indptr) > 0
        for _ in range(int(np.log2(len(numbers))) + 2 if not present[numbers].all() else 0):
            largest = (sizes * present)[numbers].max(axis=1, keepdims=True) + 0 * numbers
            empty = ~present[numbers] & (largest > 0)
            sizes[numbers[empty]], present[numbers[empty]] = largest[empty], True
    if (varying := np.abs(forms.coefficients[[0]][:, forms.rows < forms.order - 1].data)).size:
        sizes[0] = varying.max()
    whole = forms.mixed(sp.diags_array(1 / sizes))
    face = find_face(
        whole, problem.inequality, redundant(whole, problem.inequality, problem.equality)
    )
    if face.zero[0]:
        raise NoMultipliersError(face.reliable)
    if plane is not None and plane.substitution[plane.pinned][:, face.flat].nnz:
        # The proof needs flat directions to be exact, and those within the plane are not.
        return presolve(problem, coordinates, with_objective)
    # A null direction must not move an unknown that has dropped out on its own.
    entries = sp.coo_array(basis)
    kept = (entries.row == entries.col) | ~(face.flat[entries.row] & face.flat[entries.col])
    basis = sp.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), basis.shape)

    # The objective keeps its own size, so that the dual value needs no conversion.
    tied, free = solutions(face.equations(whole), face.zero)
    tied = sp.csr_array(tied @ sp.diags_array(np.append(sizes[0], np.ones(tied.shape[1] - 1))))
    multipliers = scale_rows(1 / sizes, tied)
    limited = np.flatnonzero(problem.inequality & ~face.zero)
    parts: dict[int, list[Matrix]] = {1: [unit_rows(limited, count)]} if len(limited) else {}
    for numbers, matrices in problem.cones:
        each = sp.kron(sp.eye_array(len(numbers)), matrices.reshape(len(matrices), -1).T)
        scales = sizes[numbers].max(axis=1, keepdims=True) / sizes[numbers]
        own = each @ unit_rows(numbers.ravel(), count, scales.ravel())
        parts.setdefault(matrices.shape[1], []).append(own)
    slacks = {order: sp.vstack(own, format="csr") for order, own in parts.items()}
    return Presolved(
        whole.on(~face.flat).mixed(tied.T),
        tied[limited],
        {order: own @ tied for order, own in slacks.items() if order > 1},
        list(slacks.values()),
        multipliers,
        free,
        limited,
        whole,
        sizes,
        face,
        basis,
        plane,
    )


def _along_null_directions(terms: Terms, coordinates: Coordinates) -> tuple[Matrix, Forms]:
    """A basis in which each null direction is an unknown of its own, and the forms in it."""
    basis = coordinates.basis()
    forms = expand(terms, basis)
    directions, pivots = null_directions(forms, terms, coordinates.scale)
    if not len(pivots):
        return basis, forms
    replaced = sp.eye_array(forms.order, format="csr")[pivots]
    basis = sp.csr_array(basis + (directions.T - basis[:, pivots]) @ replaced)
    return basis, expand(terms, basis)
