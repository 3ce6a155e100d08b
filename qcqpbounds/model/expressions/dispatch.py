"""NumPy's functions, applied to expressions."""

import inspect
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..errors import InputError
from . import operations
from .contraction import einsum, matmul, tensordot, total
from .expression import Expression
from .modulus import Modulus
from .operands import as_expression, assembled, values_of

_UFUNCS = """absolute add conjugate divide equal greater greater_equal less less_equal matmul
    multiply negative not_equal positive power square subtract"""
# These only move the entries of their first argument, or fill in zeros.
_MOVING = """array_split atleast_1d atleast_2d broadcast_to copy delete diag diagflat diagonal
    expand_dims flip fliplr flipud hsplit matrix_transpose moveaxis ravel repeat reshape roll rot90
    split squeeze swapaxes take take_along_axis tile transpose tril triu unstack vsplit"""
_JOINING = "column_stack concatenate dstack hstack stack vstack"


def call_ufunc(ufunc: Any, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    """The ufunc's result, or an error that names it."""
    name = {"fabs": "absolute"}.get(ufunc.__name__, ufunc.__name__)
    if "out" in options:
        raise InputError("an array of numbers cannot hold an expression: write a = a + x, not +=")
    if name == "vecdot":
        return _checked(_vecdot, name, inputs, options)
    if name not in _UFUNCS.split() or method not in ("__call__", "outer") or options:
        raise _refusal(name if method == "__call__" else f"{name}.{method}")
    if method == "outer":
        first, second = map(as_expression, inputs)
        inputs = first[(..., *[None] * second.ndim)], second
    return getattr(operations, name)(*inputs)


def call_function(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """The function's result, or an error that names it."""
    name = function.__name__
    if name in _MOVING.split() and arguments:
        return assembled(arguments[:1], lambda p: function(p[0], *arguments[1:], **options))
    if name in _JOINING.split() and arguments:
        return assembled(list(arguments[0]), lambda p: function(p, *arguments[1:], **options))
    if name not in _FUNCTIONS:
        raise _refusal(f"{function.__module__}.{name}".removeprefix("numpy."))
    return _checked(_FUNCTIONS[name], name, arguments, options)


def _checked(function: Callable[..., Any], name: str, arguments: Any, options: Any) -> Any:
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"np.{name} of an expression: {error}") from None
    return function(*arguments, **options)


def _refusal(name: str) -> InputError:
    return InputError(
        f"np.{name} cannot be applied to an expression. Only sums, products, squared norms and "
        "rearrangements keep it quadratic. To make an array of expressions, use np.stack"
    )


def _mean(array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    sums = total(array, axis, keepdims=keepdims)
    return sums / (as_expression(array).size / sums.size)


def _average(array: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(array, axis)
    array, weights = as_expression(array), np.asarray(weights)
    if weights.shape != array.dimensions:
        return tensordot(array, weights, (axis, 0)) / weights.sum()
    return total(array * weights, axis) / weights.sum(axis)


def _variance(array: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    squares = total(abs(array - _mean(array, axis, keepdims=True)) ** 2, axis)
    return squares / (array.size / squares.size - ddof)


def _cumsum(array: Expression, axis: int | None = None) -> Any:
    array, axis = (array.ravel(), 0) if axis is None else (array, axis)
    return np.moveaxis(tensordot(np.tri(array.dimensions[axis]), array, (1, axis)), 0, axis)  # type: ignore


def _diff(array: Any, n: int = 1, axis: int = -1) -> Any:
    for _ in range(n):
        array = np.delete(array, 0, axis) - np.delete(array, -1, axis)
    return array


def _norm(array: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Modulus:
    moduli = operations.absolute(array)
    of_vectors = len(moduli.dimensions) == 1 if axis is None else np.size(axis) == 1
    if ord not in (None, 2 if of_vectors else "fro"):
        raise InputError(f"the norm of order {ord} is not quadratic; only the Euclidean one is")
    return Modulus(total(moduli.squared, axis, keepdims=keepdims))


def _dot(first: Any, second: Any) -> Any:
    ranks = [side.ndim if hasattr(side, "ndim") else np.ndim(side) for side in (first, second)]
    if not all(ranks):
        return operations.multiply(first, second)
    return matmul(first, second) if ranks[1] <= 2 else tensordot(first, second, (-1, -2))


def _vdot(first: Any, second: Any) -> Any:
    return matmul(as_expression(first).ravel().conj(), as_expression(second).ravel())


def _vecdot(first: Any, second: Any, *, axis: int = -1) -> Any:
    a, b = (np.moveaxis(as_expression(side), axis, -1) for side in (first, second))  # type: ignore
    return total(a.conj() * b, -1)


def _inner(first: Any, second: Any) -> Any:
    a, b = as_expression(first), as_expression(second)
    return tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else a * b


def _outer(first: Any, second: Any) -> Any:
    return as_expression(first).ravel()[:, None] * as_expression(second).ravel()


def _kron(first: Any, second: Any) -> Any:
    a, b = as_expression(first), as_expression(second)
    left = a.rearranged(lambda p: np.kron(p, np.ones(b.dimensions, int)))
    return left * b.rearranged(lambda p: np.kron(np.ones(a.dimensions, int), p))


def _cross(first: Any, second: Any) -> Any:
    a, b = as_expression(first), as_expression(second)
    if a.dimensions[-1:] != (3,) or b.dimensions[-1:] != (3,):
        raise InputError("np.cross of expressions needs vectors of three entries")
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def _trace(array: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return total(np.diagonal(array, offset, axis1, axis2), -1)


def _where(condition: Any, first: Any, second: Any) -> Any:
    if not isinstance(condition, np.ndarray | np.bool_ | list | bool):
        raise InputError("the condition of np.where must not depend on the unknowns")
    return assembled([first, second], lambda p: np.where(condition, *p))


def _block(arrays: Any) -> Any:
    def leaves(item: Any) -> list[Any]:
        return [leaf for part in item for leaf in leaves(part)] if type(item) is list else [item]

    def nested(item: Any, places: Any) -> Any:
        return [nested(part, places) for part in item] if type(item) is list else next(places)

    return assembled(leaves(arrays), lambda p: np.block(nested(arrays, iter(p))))


def _pad(array: Any, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0) -> Any:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        raise _refusal(f"pad with mode={mode!r}")
    padded = assembled([array], lambda p: np.pad(p[0], pad_width, mode))
    if mode != "constant":
        return padded
    zeros = np.zeros(array.dimensions, np.result_type(float, np.asarray(constant_values)))
    return padded + np.pad(zeros, pad_width, constant_values=constant_values)


def _transformed(
    transform: Any, array: Any, n: Any = None, axis: int = -1, norm: Any = None
) -> Any:
    matrix = transform(np.eye(array.dimensions[axis]), n, 0, norm)
    return np.moveaxis(tensordot(matrix, array, (1, axis)), 0, axis)  # type: ignore


def _solve(matrix: Any, array: Any) -> Any:
    if (values := values_of(as_expression(matrix))) is None:
        raise InputError("the inverse of a variable matrix is not quadratic")
    return matmul(np.linalg.inv(values), array)


def _convolve(first: Any, second: Any, mode: Any = "full") -> Any:
    a, b = as_expression(first), as_expression(second)
    a, b = (b, a) if values_of(a) is None else (a, b)
    if (kernel := values_of(a)) is None:
        raise _refusal("convolve(x, x)")
    return np.transpose([np.convolve(kernel, unit, mode) for unit in np.eye(b.size)]) @ b


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "append": lambda a, b, axis=None: assembled([a, b], lambda p: np.append(p[0], p[1], axis)),
    "average": _average,
    "block": _block,
    "convolve": _convolve,
    "cross": _cross,
    "cumsum": _cumsum,
    "diff": _diff,
    "dot": _dot,
    "einsum": einsum,
    "fft": partial(_transformed, np.fft.fft),
    "ifft": partial(_transformed, np.fft.ifft),
    "imag": lambda array: as_expression(array).imag,
    "inner": _inner,
    "kron": _kron,
    "matmul": matmul,
    "mean": _mean,
    "multi_dot": lambda arrays: reduce(matmul, arrays),
    "ndim": lambda array: len(array.dimensions),
    "norm": _norm,
    "ones_like": lambda array: np.ones(array.dimensions),
    "outer": _outer,
    "pad": _pad,
    "real": lambda array: as_expression(array).real,
    "shape": lambda array: array.dimensions,
    "size": lambda array, axis=None: np.size(np.empty(array.dimensions, bool), axis),
    "solve": _solve,
    "sum": total,
    "tensordot": tensordot,
    "trace": _trace,
    "var": _variance,
    "vdot": _vdot,
    "vecdot": _vecdot,
    "where": _where,
    "zeros_like": lambda array: np.zeros(array.dimensions),
}
