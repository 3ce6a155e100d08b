"""The bound that multipliers prove. It shares nothing with the solvers but the model."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, Matrix, as_array, unit_rows
from ..model.errors import InputError
from ..model.exact import two_sum
from ..model.projectors import Projectors
from ..model.quadratic import Constraint, Quadratic
from ..model.rows import Rows
from ..model.statement import Statement
from .cancellation import cancelling, equations
from .definiteness import UNIT_ROUNDOFF, operations
from .derivation import Deriver
from .errors import CertificateError
from .lagrangian import Product, least_value
from .record import Derivation, Narrowing
from .terms import real_problem

__all__ = ["CertificateError", "Prover", "certify"]


def certify(
    statement: Statement,
    multipliers: Mapping[str, Any],
    with_objective: bool = True,
    derivation: Derivation | None = None,
    refine: bool = True,
) -> float:
    """The bound that the multipliers prove. Raises CertificateError if they prove none.

    Without the objective, a positive answer proves that no point is feasible.
    """
    return Prover(statement).certify(multipliers, with_objective, derivation, refine)


class Prover:
    """Certifies many multipliers of one problem, and keeps the work that they share."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self._derivers: dict[tuple[bytes, Narrowing], Deriver] = {}

    def deriver(self, derivation: Derivation) -> Deriver:
        """What derives constraints, with the limits that this record gives."""
        forms, narrowing = derivation.limit_forms, derivation.narrowing
        if (key := (np.asarray(forms).tobytes(), narrowing)) not in self._derivers:
            own = real_problem(self.statement), self.statement.layout.whole_unknowns()
            self._derivers[key] = Deriver(*own, forms, narrowing)
        return self._derivers[key]

    def certify(
        self,
        multipliers: Mapping[str, Any],
        with_objective: bool = True,
        derivation: Derivation | None = None,
        refine: bool = True,
    ) -> float:
        """As the function `certify`."""
        statement, goal = self.statement, self.statement.goal
        if statement.is_composite and with_objective:
            raise CertificateError(
                "a bound on a ratio or a root needs the parts of its certificate"
            )
        if multipliers.keys() != set(statement.names):
            raise CertificateError("the multipliers are not named after this problem's constraints")
        scalars = [(goal.sign * with_objective, goal.function, 0.0)]
        forms: list[tuple[Any, Matrix]] = []
        products: list[Product] = []
        summands = 0
        for block in statement.blocks:
            if isinstance(block, Projectors):
                values = _numbers(multipliers[str(block.name)], f"the multiplier of {block.name!r}")
                products += _family_products(str(block.name), block, values)
            elif isinstance(block, Constraint):
                weight = _signed([str(block.name)], np.array([block.relation]), multipliers)[0]
                scalars.append((weight, block.function, block.value))
            else:
                weights = _signed(block.names, block.relations, multipliers)
                forms, summands = [*forms, _row_forms(block, weights)], summands + len(block) - 1
                if own := block.written:
                    products.append(Product(own.left, own.right, own.weights, weights))
        if derivation is None:
            forms[:0] = [form for own in scalars for form in _scalar_forms(*own, statement.size)]
            products += [
                Product(own.left, own.right, sp.csr_array(own.weights[None]), np.array([weight]))
                for weight, function, _ in scalars
                if (own := function.written)
            ]
            within = None if with_objective else 0.0
            least = least_value(forms, products, statement.dtype, refine, summands, within)
        else:
            y = np.append(float(with_objective), statement.real_multipliers(multipliers))
            least = self._least_with(derivation, y)
            for cutoff in self.deriver(derivation).cutoff.tolist():
                if not with_objective:
                    raise CertificateError("a cutoff leaves out points that may be feasible")
                least = min(least, cutoff)
        return goal.sign * least if with_objective else least

    def _least_with(self, derivation: Derivation, y: Array) -> float:
        """The least value of a Lagrangian that has derived constraints or flat directions."""
        deriver = self.deriver(derivation)
        problem = deriver.extended(derivation)
        derived = _numbers(derivation.multipliers, "a derived constraint's multiplier")
        if derived.shape != (derivation.count,) or np.iscomplexobj(derived):
            raise CertificateError("each derived constraint needs one real multiplier")
        y, terms, kept = np.append(y, derived), problem.terms, np.ones(problem.order, bool)
        if derivation.flat is not None:
            _check_pivots(derivation.flat, derivation.pivots, problem.order)
            # Any point slides along the flat directions to one where the pivots are zero.
            kept[derivation.pivots] = False
            system = list(equations(terms, derivation.flat).values())
            adjustable = ~problem.inequality & (np.arange(len(y)) > 0)  # cones are checked below
            exact = cancelling(system, y, problem.inequality, adjustable)
            if any(value < 0 and problem.inequality[form] for form, value in exact.items()):
                raise CertificateError("an exact multiplier of an inequality is negative")
            # This is one more rounding of each term, which `operations` has room for.
            y = y.astype(np.longdouble)
            y[list(exact)] = [_extended(value) for value in exact.values()]
        if (y[problem.inequality] < 0).any():
            raise CertificateError("the multiplier of an inequality is negative")
        for forms, matrices in problem.cones:
            own = y[forms].astype(float)
            size = np.linalg.norm(np.tensordot(np.abs(own), np.abs(matrices), 1), axis=(1, 2))
            # Under a plain "<=" no entry is a sum, and so none is rounded.
            summands = int(np.count_nonzero(matrices.real, axis=0).max()) - 1
            roundoffs = 2 * operations(len(matrices)) * size if summands else 0
            _check_semidefinite(np.tensordot(own, matrices, 1), "family or cone", roundoffs)
        products = [Product(terms.left[:, kept], terms.right[:, kept], terms.weights, y)]
        if np.size(derivation.factors):
            if derivation.flat is not None:
                raise CertificateError("products of listed factors cannot go with flat directions")
            rows, matrix = deriver.coupled(
                derivation.factors, _numbers(derivation.coupling, "a coupling")
            )
            each = unit_rows(np.arange(len(matrix)), len(matrix))
            products.append(Product(rows, rows, each, -np.ones(len(matrix)), matrix))
        nothing = Quadratic().homogeneous(int(kept.sum()) - 1)
        # From a new origin, the terms that the user wrote no longer show their size.
        widths = np.nan_to_num(np.abs(deriver.box.upper - deriver.box.lower), posinf=0)[kept]
        within = widths * (self.statement.layout.origin is not None)
        wary = derivation.wary or not y[0]
        return least_value([(0.0, nothing)], products, float, wary_within=within if wary else None)


def _numbers(data: Any, what: str) -> Array:
    try:
        return as_array(data, what)
    except InputError as error:
        raise CertificateError(str(error)) from None


def _extended(value: Fraction) -> Any:
    if abs(value) > np.finfo(float).max:
        raise CertificateError("the Lagrangian overflows")
    return np.longdouble(head := float(value)) + float(value - Fraction(head))


def _check_pivots(flat: Matrix, pivots: Array, order: int) -> None:
    pivots = np.asarray(pivots)
    if not (
        sp.issparse(flat)
        and flat.dtype == float
        and np.isfinite(flat.data).all()
        and pivots.dtype.kind in "iu"
        and pivots.ndim == 1
        and flat.shape == (len(pivots), order)
        and ((pivots >= 0) & (pivots < order - 1)).all()
        and flat[:, pivots].diagonal().all()
        and flat[:, np.append(pivots, order - 1)].count_nonzero() == len(pivots)
    ):
        raise CertificateError("the flat directions do not each have an unknown of their own")


def _signed(names: Sequence[str], relations: Array, multipliers: Mapping[str, Any]) -> Array:
    """The multipliers of scalar constraints, as weights of their functions."""
    given = [multipliers[name] for name in names]
    if not (all(isinstance(own, float) for own in given) and np.isfinite(given).all()):
        for name, own in zip(names, given, strict=True):
            if (value := _numbers(own, f"the multiplier of {name!r}")).ndim or value.imag:
                raise CertificateError(f"the multiplier of {name!r} must be one real number")
    values = np.real(given).astype(float)
    for number in np.flatnonzero((relations != "==") & (values < 0)).tolist():
        raise CertificateError(f"the multiplier of the inequality {names[number]!r} is negative")
    return np.where(relations == ">=", -values, values)


def _row_forms(rows: Rows, weights: Array) -> tuple[Array, Matrix]:
    """The rows less their values, entry by entry with a weight each. Written ones are left out."""
    own, last = rows.entries, rows.size
    own = own.where(~rows.is_written[own.owners] & (np.minimum(own.rows, own.columns) < last))
    corners = np.concatenate(two_sum(rows.constants() * ~rows.is_written, -rows.values))
    ends = np.full(len(corners), last)
    places = np.append(own.rows, ends), np.append(own.columns, ends)
    form = sp.coo_array((np.append(own.data, corners), places), (last + 1, last + 1))
    return np.concatenate([weights[own.owners], weights, weights]), form


def _scalar_forms(
    weight: float, function: Quadratic, limit: float, size: int
) -> Iterator[tuple[float, Matrix]]:
    """A function less a limit, as weighted matrices. Its written products are left out."""
    function = Quadratic() if function.written else function
    yield weight, function.homogeneous(size, limit)
    # What the subtraction of the constraint's value lost to rounding is itself a float.
    if np.isfinite(lost := two_sum(function.constant, -limit)[1]) and lost:
        yield weight, Quadratic(constant=lost).homogeneous(size)


def _check_semidefinite(stack: Array, what: str, roundoffs: Any = 0, coupled: bool = True) -> None:
    """`roundoffs` bounds the error with which each matrix plus its adjoint was computed."""
    spectra = np.linalg.eigvalsh(stack + stack.conj().transpose(0, 2, 1))
    # LAPACK's eigenvalues are right to a few roundoffs of the largest; diagonal ones are exact.
    margin = UNIT_ROUNDOFF * (32 * (stack.shape[1] - 1) * coupled * spectra[:, -1] + roundoffs)
    if not (spectra[:, 0] >= margin).all():
        raise CertificateError(f"the multipliers of the inequality {what} are not positive")


def _family_products(name: str, family: Projectors, values: Array) -> Iterator[Product]:
    if values.shape != family.multiplier_shape:
        raise CertificateError(f"the multipliers of {name!r} need shape {family.multiplier_shape}")
    sources = len(family.left)
    values = values.reshape(-1, sources, sources)
    if {"both": np.zeros(0), "real": values.imag, "imag": values.real}[family.part].any():
        raise CertificateError(f"{name!r} has a multiplier on a part that it does not constrain")
    if not family.cross and (values * (1 - np.eye(sources))).any():
        raise CertificateError(f"{name!r} has multipliers on cross constraints that it lacks")
    if family.slacks is not None:
        for slack in family.slacks:
            sizes = np.linalg.norm(np.abs(slack.T) @ np.abs(values), axis=(1, 2))
            _check_semidefinite(
                slack.T.conj() @ values, repr(name), 2 * operations(sources) * sizes
            )
    elif family.relation == "<=":
        _check_semidefinite(values, repr(name), coupled=family.cross)
    lefts, rights = ([side.homogeneous() for side in own] for own in (family.left, family.right))
    for a, b in family.pairs():
        if a == b or values[:, a, b].any():
            yield Product(lefts[a], rights[b], family.weights, values[:, a, b])
