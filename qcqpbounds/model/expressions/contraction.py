"""Sums of products: `@`, `einsum` and their kin."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, as_matrix
from ..errors import InputError
from .expression import Expression, General
from .operands import as_expression, described, values_of

Labels = Sequence[Hashable]


def contract(
    a: Expression, first: Labels, b: Expression, second: Labels, kept: Labels
) -> Expression:
    """The product of two arrays with labelled axes, summed over the labels that are not `kept`."""
    lengths: dict[Hashable, int] = {}
    for operand, labels in ((a, first), (b, second)):
        if len(labels) != operand.ndim:
            raise InputError(f"{described(operand)} does not have {len(labels)} axes")
        for label, length in zip(labels, operand.dimensions, strict=True):
            if lengths.setdefault(label, length) != length:
                raise InputError(f"cannot apply {described(a)} to {described(b)}: lengths differ")
    grids = dict(zip(lengths, np.indices(tuple(lengths.values()), sparse=True), strict=True))
    shape = tuple(lengths[label] for label in kept)
    results = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    left, right, rows = (
        np.broadcast_to(places[tuple(grids[k] for k in labels)], tuple(lengths.values())).ravel()
        for places, labels in ((a.places(), first), (b.places(), second), (results, kept))
    )
    for constant, own, other, columns in ((a, left, b, right), (b, right, a, left)):
        if (values := values_of(constant)) is not None:
            terms = values.ravel()[own], (rows, columns)
            operator = sp.csr_array(terms, (results.size, other.size))
            return General(other.entries.mapped(operator), shape)
    sums = sp.csr_array(
        (np.ones(rows.size), (rows, np.arange(rows.size))), (results.size, rows.size)
    )
    return General(a.entries.times(b.entries, left, right, sums), shape)


def matmul(first: Any, second: Any) -> Expression:
    """`first @ second`."""
    first, second = map(_numbers_or_expression, (first, second))
    if _is_operator(first, second):
        return _applied(first, second)
    if _is_operator(second, first):
        return _applied(second.T, first.T).T
    a, b = as_expression(first), as_expression(second)
    if not a.ndim or not b.ndim:
        raise InputError("@ needs arrays on both sides; multiply by a scalar with *")
    stacks = np.broadcast_shapes(a.dimensions[:-2], b.dimensions[:-2])
    a, b = (
        (side.rearranged(lambda p: np.broadcast_to(p, stacks + p.shape[-2:])) for side in (a, b))
        if min(a.ndim, b.ndim) > 1
        else (a, b)
    )
    own = [[*range(side.ndim - 2), label][: side.ndim - 1] for side, label in ((a, "i"), (b, "j"))]
    kept = list(dict.fromkeys([*range(len(stacks)), *own[0], *own[1]]))
    return contract(a, [*own[0], "k"], b, [*own[1][:-1], "k", *own[1][-1:]], kept)


def _numbers_or_expression(operand: Any) -> Any:
    if sp.issparse(operand):
        return sp.csr_array(operand) if isinstance(operand, sp.spmatrix) else operand
    if type(operand) is np.ndarray and operand.dtype != object:
        return operand
    values = values_of(expression := as_expression(operand))
    return expression if values is None else values


def _is_operator(matrix: Any, other: Any) -> bool:
    """Whether a constant matrix can act on the expression without being taken apart."""
    fits = not isinstance(matrix, Expression) and matrix.ndim == 2 and 0 not in matrix.shape
    return fits and isinstance(other, Expression) and other.ndim in (1, 2)


def _applied(matrix: Matrix, operand: Expression) -> Expression:
    operator = as_matrix(matrix, "the matrix applied to an expression")
    rows, columns = operator.shape
    if columns != operand.dimensions[0]:
        raise InputError(f"cannot apply a matrix of shape {operator.shape} to {described(operand)}")
    if operand.ndim == 2:
        operator = sp.kron(operator, sp.eye_array(operand.dimensions[1]), format="csr")
    return General(operand.entries.mapped(operator), (rows, *operand.dimensions[1:]))


def tensordot(first: Any, second: Any, axes: Any = 2) -> Expression:
    """As `np.tensordot`."""
    a, b = as_expression(first), as_expression(second)
    own, others = (range(-axes, 0), range(axes)) if np.ndim(axes) == 0 else axes
    left, right = list(range(a.ndim)), list(range(a.ndim, a.ndim + b.ndim))
    for i, j in zip(np.atleast_1d(own), np.atleast_1d(others), strict=True):
        right[j] = left[i]
    return contract(a, left, b, right, [k for k in left + right if (k in left) != (k in right)])


def einsum(subscripts: str, *operands: Any, optimize: Any = None) -> Expression:
    """As `np.einsum`, from left to right."""
    if not isinstance(subscripts, str) or "." in subscripts:
        raise InputError("np.einsum of expressions needs a letter for each axis, with no ellipsis")
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    terms = inputs.split(",")
    if not arrow:
        output = "".join(sorted(k for k in "".join(terms) if inputs.count(k) == 1))
    if len(terms) != len(operands) or not set(output) <= set(inputs):
        raise InputError(f"the subscripts {subscripts!r} do not fit {len(operands)} operands")
    total, labels = as_expression(1.0), ""
    for number, (term, operand) in enumerate(zip(terms, operands, strict=True), 1):
        needed = output + "".join(terms[number:])
        kept = "".join(k for k in dict.fromkeys(needed) if k in labels + term)
        total, labels = contract(total, labels, as_expression(operand), term, kept), kept
    return total


def total(array: Any, axis: Any = None, *, keepdims: bool = False) -> Expression:
    """As `np.sum`."""
    array = as_expression(array)
    kept: Array = np.zeros(array.dimensions, bool).any(axis, keepdims=True)  # type: ignore
    rows = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), array.dimensions).ravel()
    terms = np.ones(array.size), (rows, np.arange(array.size))
    sums = array.entries.mapped(sp.csr_array(terms, (kept.size, array.size)))
    return General(sums, kept.shape if keepdims else kept.squeeze(axis).shape)
