"""NumPy's functions, applied to expressions."""

import inspect
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import unmasked
from ..errors import InputError
from . import operations
from .atoms import extreme
from .contraction import einsum, matmul, tensordot, total
from .expression import Expression, check_order
from .modulus import Modulus
from .operands import as_expression, assembled, values_of
from .operators import Operators

_UFUNCS = {
    getattr(np, name): getattr(operations, name)
    for name in [
        "absolute",
        "add",
        "conjugate",
        "divide",
        "equal",
        "greater",
        "greater_equal",
        "less",
        "less_equal",
        "matmul",
        "maximum",
        "minimum",
        "multiply",
        "negative",
        "not_equal",
        "positive",
        "power",
        "square",
        "subtract",
    ]
}
_ALIASES = {np.fabs: np.absolute, np.fmax: np.maximum, np.fmin: np.minimum}
# These only move the entries of their first argument, or fill in zeros. Each has the further
# arguments that it may be given, in their order.
_MOVING: dict[Any, str] = {
    np.array_split: "indices_or_sections axis",
    np.atleast_1d: "",
    np.atleast_2d: "",
    np.broadcast_to: "shape",
    np.copy: "",
    np.delete: "obj axis",
    np.diag: "k",
    np.diagflat: "k",
    np.diagonal: "offset axis1 axis2",
    np.expand_dims: "axis",
    np.flip: "axis",
    np.fliplr: "",
    np.flipud: "",
    np.hsplit: "indices_or_sections",
    np.linalg.diagonal: "offset",
    np.linalg.matrix_transpose: "",
    np.matrix_transpose: "",
    np.moveaxis: "source destination",
    np.ravel: "order",
    np.repeat: "repeats axis",
    np.reshape: "shape order newshape",
    np.roll: "shift axis",
    np.rot90: "k axes",
    np.split: "indices_or_sections axis",
    np.squeeze: "axis",
    np.swapaxes: "axis1 axis2",
    np.take: "indices axis out mode",
    np.take_along_axis: "indices axis",
    np.tile: "reps",
    np.transpose: "axes",
    np.tril: "k",
    np.triu: "k",
    np.unstack: "axis",
    np.vsplit: "indices_or_sections",
}
# These do the same with a list of arrays.
_JOINING: dict[Any, str] = {
    np.column_stack: "",
    np.concatenate: "axis",
    np.dstack: "",
    np.hstack: "",
    np.stack: "axis",
    np.vstack: "",
}


def call_ufunc(ufunc: Any, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    """The ufunc's result, or an error that names it."""
    name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
    _refuse_sparse(name, inputs)
    if "out" in options:
        raise InputError("an array of numbers cannot hold an expression: write a = a + x, not +=")
    if ufunc is np.vecdot and method == "__call__":
        return _checked(_vecdot, name, inputs, options)
    function = _UFUNCS.get(_ALIASES.get(ufunc, ufunc))
    if function is None or method not in ("__call__", "outer"):
        raise _refusal(name)
    if options:
        raise InputError(f"np.{name} of an expression takes no argument {next(iter(options))!r}")
    if method == "outer":
        first, second = map(as_expression, inputs)
        inputs = first[(..., *[None] * second.ndim)], second
    return function(*inputs)


def call_function(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """The function's result, or an error that names it."""
    name = f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
    _refuse_sparse(name, [*arguments, *options.values()])
    if function in _FUNCTIONS:
        return _checked(_FUNCTIONS[function], name, arguments, options)
    if (allowed := (_MOVING | _JOINING).get(function)) is None or not arguments:
        raise _refusal(name)
    first, *rest = arguments
    if len(rest) > len(keys := allowed.split()):
        raise InputError(f"np.{name} of an expression takes at most {len(keys) + 1} arguments")
    for key, value in (dict(zip(keys, rest, strict=False)) | options).items():
        if key not in keys or isinstance(value, Operators) or (key == "out" and value is not None):
            raise InputError(f"np.{name} of an expression cannot take this argument {key!r}")
        if key == "order":
            check_order(value)
    if function in _JOINING:
        return assembled(list(first), lambda places: function(places, *rest, **options))
    return assembled([first], lambda places: function(places[0], *rest, **options))


def _refuse_sparse(name: str, operands: Any) -> None:
    for operand in operands:
        if sp.issparse(operand):
            raise InputError(
                f"np.{name} takes a sparse array for a single number: use an operator such as @, "
                "or .toarray()"
            )
        if isinstance(operand, list | tuple):
            _refuse_sparse(name, operand)


def _checked(function: Callable[..., Any], name: str, arguments: Any, options: Any) -> Any:
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"np.{name} of an expression: {error}") from None
    return function(*arguments, **options)


def _refusal(name: str) -> InputError:
    return InputError(
        f"np.{name} cannot be applied to an expression. Only sums, products, norms, extremes and "
        "rearrangements can. To make an array of expressions, use np.stack"
    )


def _numbers(operand: Any, what: str) -> Any:
    if (values := values_of(as_expression(operand))) is None:
        raise InputError(f"{what} must not depend on the unknowns")
    return values


def _mean(array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    sums = total(array, axis, keepdims=keepdims)
    return sums / (as_expression(array).size / sums.size)


def _average(array: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(array, axis)
    array, weights = as_expression(array), _numbers(weights, "the weights of np.average")
    if weights.shape != array.dimensions and (weights.ndim != 1 or np.ndim(axis) or axis is None):
        raise InputError("the weights of np.average need the array's shape, or one axis's length")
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


def _norm(array: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    moduli = operations.absolute(array)
    of_vectors = len(moduli.dimensions) == 1 if axis is None else np.size(axis) == 1
    if of_vectors and ord in (1, np.inf):
        return (total if ord == 1 else partial(_extreme, 1))(moduli, axis, keepdims=keepdims)
    if ord not in (None, 2 if of_vectors else "fro"):
        raise InputError(
            f"the norm of order {ord} cannot be stated; those of order 1, 2 and inf of vectors "
            "can, and Frobenius' of matrices"
        )
    return Modulus(total(moduli * moduli, axis, keepdims=keepdims))


def _extreme(sign: int, array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    if isinstance(array, Modulus):
        return array.extreme(sign, axis, keepdims=keepdims)
    return extreme(sign, array, axis, keepdims=keepdims)


def _clip(array: Any, a_min: Any, a_max: Any) -> Any:
    array = array if a_min is None else operations.maximum(array, a_min)
    return array if a_max is None else operations.minimum(array, a_max)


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


def _stacked_trace(array: Any, *, offset: int = 0) -> Any:
    return _trace(array, offset, -2, -1)


def _trace(array: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return total(np.diagonal(array, offset, axis1, axis2), -1)


def _where(condition: Any, first: Any, second: Any) -> Any:
    what = "the condition of np.where"
    if not isinstance(condition, np.ndarray | np.bool_ | list | bool):
        raise InputError(f"{what} must not depend on the unknowns")
    if (condition := unmasked(condition, what)).dtype == object:
        raise InputError(f"{what} must not depend on the unknowns")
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
    values = _numbers(constant_values, "the values that np.pad adds")
    if np.iscomplexobj(values) and array.entries.is_real():
        raise InputError("np.pad of a real array would drop the imaginary parts that it is given")
    return padded + np.pad(
        np.zeros(array.dimensions, values.dtype), pad_width, constant_values=values
    )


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


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.append: lambda a, b, axis=None: assembled([a, b], lambda p: np.append(p[0], p[1], axis)),
    np.average: _average,
    np.block: _block,
    np.clip: _clip,
    **dict.fromkeys((np.max, np.amax), partial(_extreme, 1)),
    **dict.fromkeys((np.min, np.amin), partial(_extreme, -1)),
    np.convolve: _convolve,
    np.cross: _cross,
    np.cumsum: _cumsum,
    np.diff: _diff,
    np.dot: _dot,
    np.einsum: einsum,
    np.fft.fft: partial(_transformed, np.fft.fft),
    np.fft.ifft: partial(_transformed, np.fft.ifft),
    np.imag: lambda array: as_expression(array).imag,
    np.inner: _inner,
    np.kron: _kron,
    np.linalg.cross: _cross,
    np.linalg.outer: _outer,
    np.linalg.tensordot: tensordot,
    np.linalg.trace: _stacked_trace,
    np.linalg.matmul: matmul,
    np.mean: _mean,
    np.linalg.multi_dot: lambda arrays: reduce(_dot, arrays),
    np.ndim: lambda array: len(array.dimensions),
    np.linalg.norm: _norm,
    np.ones_like: lambda array: np.ones(array.dimensions),
    np.outer: _outer,
    np.pad: _pad,
    np.real: lambda array: as_expression(array).real,
    np.shape: lambda array: array.dimensions,
    np.size: lambda array, axis=None: np.size(np.empty(array.dimensions, bool), axis),
    np.linalg.solve: _solve,
    np.sum: total,
    np.tensordot: tensordot,
    np.trace: _trace,
    np.var: _variance,
    np.vdot: _vdot,
    np.linalg.vecdot: _vecdot,
    np.where: _where,
    np.zeros_like: lambda array: np.zeros(array.dimensions),
}
