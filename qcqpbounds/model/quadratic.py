"""Quadratic functions, and the objectives and constraints made of one."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from .affine import Affine
from .arrays import (
    Array,
    Matrix,
    as_matrix,
    as_real,
    as_vector,
    check_choice,
    dense,
    owners_of,
    unit_rows,
)
from .errors import InputError
from .exact import two_product
from .expressions.expression import Expression, General
from .expressions.linear import stack_rows
from .expressions.modulus import Modulus
from .expressions.operands import as_expression
from .expressions.operators import Operators
from .expressions.polynomials import ROUNDING_ASYMMETRY
from .expressions.ratio import Ratio
from .expressions.relation import COMPLEX_ADVICE, Relation


@dataclass(frozen=True, eq=False)
class Written:
    """The function `Re Σ weights * conj(left @ z) * (right @ z)` of `z = [x, 1]`.

    For several functions, `weights` is a sparse matrix with a row for each.
    """

    left: Matrix
    right: Matrix
    weights: Matrix


class Quadratic(Operators):
    """The real function `xᴴ matrix x + Re(linearᴴ x) + constant`.

    `matrix` is Hermitian, and dense or sparse. Any of the three terms may be left out.
    It can be added, scaled and compared like any real scalar expression.
    """

    written: Written | None = None
    """The products that this function is the rounded expansion of. It is not public.

    Solvers may use the expansion, but proofs and points are about the products.
    """

    def __init__(self, matrix: Matrix = None, linear: Any = None, constant: float = 0.0) -> None:
        self.matrix = None if matrix is None else _hermitian(matrix)
        self.linear = None if linear is None else as_vector(linear, "the linear term")
        self.constant = as_real(constant, "the constant term")
        sizes = [term.shape[0] for term in (self.matrix, self.linear) if term is not None]
        if len(set(sizes)) > 1:
            raise InputError(f"the matrix has {sizes[0]} rows, but the linear term has {sizes[1]}")
        self.size: int | None = sizes[0] if sizes else None

    def homogeneous(self, size: int, less: float = 0.0) -> Matrix:
        """The Hermitian matrix whose form in `[x, 1]` is this function minus `less`."""
        if not isinstance(self.matrix, np.ndarray):
            rows, columns, values = self.entries(size, less)
            return sp.coo_array((values, (rows, columns)), shape=(size + 1, size + 1))
        half = np.zeros(size) if self.linear is None else self.linear / 2
        return np.block([[self.matrix, half[:, None]], [half.conj(), self.constant - less]])

    def entries(self, size: int, less: float = 0.0) -> tuple[Array, Array, Array]:
        """The rows, columns and values of that matrix. It is not public."""
        parts = [(np.array([size]), np.array([size]), np.array([self.constant - less]))]
        if self.linear is not None:
            used = np.flatnonzero(self.linear)
            last, half = np.full(used.size, size), self.linear[used] / 2
            parts[:0] = [(used, last, half), (last, used, half.conj())]
        if isinstance(self.matrix, np.ndarray):
            rows, columns = np.nonzero(self.matrix)
            parts.append((rows, columns, self.matrix[rows, columns]))
        elif self.matrix is not None:
            parts.append((owners_of(self.matrix), self.matrix.indices, self.matrix.data))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return rows, columns, values

    def __call__(self, x: Array) -> float:
        """The function's value at `x`."""
        value = self.constant
        if self.matrix is not None:
            value += np.vdot(x, self.matrix @ x).real
        if self.linear is not None:
            value += np.vdot(self.linear, x).real
        return float(value)

    def as_expression(self) -> Expression:
        """The same function, as a scalar expression."""
        total = as_expression(self.constant)
        if self.linear is not None:
            total += Affine(self.linear.conj()[None, :])[0]
        if self.matrix is not None:
            total += Affine(sp.eye_array(self.size)).conj() @ Affine(self.matrix)
        return total.real

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Quadratic(of {self.size or 'no'} unknowns)"


def weighted_sum(functions: Sequence[Quadratic], weights: Array, size: int) -> Quadratic:
    """Functions times their weights, plus the last weight. Its written products are exact."""
    one, parts = unit_rows(np.array([size]), size + 1), []
    total: Matrix = weights[-1] * (one.T @ one)
    for function, weight in zip(functions, weights[:-1], strict=True):
        if weight:
            matrix = function.homogeneous(size)
            total, matrix = (
                total + weight * matrix,
                sp.csr_array(matrix) if sp.issparse(matrix) else matrix,
            )
            own = function.written or Written(
                sp.eye_array(size + 1, format="csr"), matrix, np.ones(size + 1)
            )
            for turn, part in ((1, own.weights.real), (1j, own.weights.imag)):
                parts += [
                    (own.left, own.right, turn * w)
                    for w in two_product(weight + 0 * part, part)
                    if w.any()
                ]
    lefts, rights, factors = zip(*parts, (one, one, weights[-1:]), strict=True)
    total, lengths = sp.csr_array(total) if sp.issparse(total) else total, list(map(len, factors))
    own_sum = Quadratic(
        total[:size, :size], 2 * dense(total[:size, size:]).ravel(), total[size, size].real
    )
    own_sum.written = Written(
        stack_rows(lefts, lengths), stack_rows(rights, lengths), np.concatenate(factors)
    )
    return own_sum


def _hermitian(data: Matrix) -> Matrix:
    matrix = as_matrix(data, "the matrix of a quadratic")
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix of a quadratic must be square, not {matrix.shape}")
    real_and_sparse = sp.issparse(matrix) and matrix.dtype == float
    if real_and_sparse and np.array_equal(owners_of(matrix), matrix.indices):  # it is diagonal
        return matrix
    adjoint = matrix.T.conj()
    difference = matrix - adjoint
    asymmetry = np.abs(difference.data if sp.issparse(matrix) else difference).max(initial=0)
    if asymmetry == 0:
        return matrix
    if asymmetry > ROUNDING_ASYMMETRY * abs(matrix).max():
        raise InputError(
            f"the matrix of a quadratic is not Hermitian: it differs from its adjoint by "
            f"{asymmetry:.3g}. Pass (M + M.conj().T) / 2 for the real part of xᴴMx"
        )
    return as_matrix((matrix + adjoint) / 2, "the matrix of a quadratic")


@dataclass(frozen=True, init=False)
class Objective:
    """A real scalar function and the direction in which to push it.

    In a `Statement`, `function` is a `Quadratic`. Until then it may be an expression, a norm, or a
    ratio of two.
    """

    function: Quadratic
    sense: ClassVar[str]
    sign: ClassVar[float]

    def __init__(self, function: Quadratic | Expression | float) -> None:
        own: Any = function
        if isinstance(own, Ratio):
            for side in (own.above, own.below):
                _real_scalar(side, type(self).__name__)
        elif not (isinstance(own, Modulus) and own.squared.size == 1):
            own = _real_scalar(own, type(self).__name__)
        object.__setattr__(self, "function", own)


class Minimize(Objective):
    """Minimise `function`. The bound is a lower one."""

    sense, sign = "min", 1.0


class Maximize(Objective):
    """Maximise `function`. The bound is an upper one."""

    sense, sign = "max", -1.0


class Constraint:
    """`function(x) relation value`, where the relation is `"=="`, `"<="` or `">="`.

    In a `Statement`, `function` is a `Quadratic`. Until then it may be a scalar expression.
    """

    def __init__(
        self,
        function: Quadratic | Expression,
        relation: str = "==",
        value: float = 0.0,
        *,
        name: str | None = None,
    ) -> None:
        self.function: Quadratic = _real_scalar(function, "Constraint")
        check_choice(relation, ("==", "<=", ">="), "the relation of a constraint")
        self.relation, self.name = relation, name
        self.value = as_real(value, "the value of a constraint")
        self.size = function.size if isinstance(function, Quadratic) else None
        self.sign = -1.0 if relation == ">=" else 1.0

    def __repr__(self) -> str:
        return f"Constraint({self.function} {self.relation} {self.value:g}, name={self.name!r})"


def _real_scalar(function: Any, owner: str) -> Any:
    if isinstance(function, Quadratic):
        return function
    if isinstance(function, Relation):
        raise InputError(
            f"{owner} takes a function, not a comparison. A comparison is a constraint already: "
            "return it from constraints(), and name it with .named(...)"
        )
    objects = isinstance(function, np.ndarray) and function.dtype == object
    if not (objects or isinstance(function, Operators | numbers.Real)):
        found = type(function).__name__
        raise InputError(f"{owner} takes a Quadratic or a scalar expression, not {found}")
    expression = as_expression(function)
    if expression.size != 1:
        raise InputError(
            f"{owner} takes one number, but the expression has shape {expression.dimensions}. "
            + ("Compare it, as in x <= 1" if owner == "Constraint" else "Add it up with .sum()")
        )
    if expression.scalar:
        return General.of_scalar(expression.scalar)
    expression = General(expression.entries.compact(), ())
    if not expression.entries.is_real():
        raise InputError(f"{owner} takes a real value, but this one is complex. {COMPLEX_ADVICE}")
    return expression
