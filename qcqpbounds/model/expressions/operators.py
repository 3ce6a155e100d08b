"""Python's and NumPy's operators, for everything that can stand in an expression."""

import copy
from typing import Any, NoReturn

from ..errors import InputError

NO_COMPLEX_OBJECTS = (
    "an ndarray cannot hold complex expressions, since its .real and .imag would be wrong. Join "
    "expressions with np.stack and not np.array, and write F @ x and not F.dot(x)"
)


def keeping_refusals(method: Any) -> Any:
    """The operator, safe in `ndarray.dot`, whose loop over objects goes on after an error.

    Python then drops the pending error at the first attribute that it has not cached.
    """

    def kept(self: Any, *others: Any) -> Any:
        try:
            tuple(*())  # a call into C turns a pending error into the cause of a SystemError
            return method(self, *others)
        except (InputError, SystemError) as error:
            refusal = error.__cause__ if isinstance(error, SystemError) else error
            _ = self.__mul__, self.__rmul__  # cached, for the loop's next turn
            if refusal is error or not isinstance(refusal, InputError):
                raise
            raise refusal from None

    return kept


def _operator(name: str, swap: bool = False) -> Any:
    @keeping_refusals
    def method(self: Any, *others: Any) -> Any:
        from . import operations  # which needs the subclasses of `Operators`

        if others and isinstance(others[0], str | None):
            return NotImplemented
        function = getattr(operations, name)
        result = function(*others, self) if swap else function(self, *others)
        held = any(getattr(operand, "in_object_array", False) for operand in (self, *others))
        if held and hasattr(result, "in_object_array") and not getattr(result, "dimensions", ()):
            general = hasattr(result, "scalar") and result.scalar is None
            if general and not result.entries.is_real():
                raise InputError(NO_COMPLEX_OBJECTS)
            result = copy.copy(result)
            result.in_object_array = True
        return result

    return method


class Operators:
    """Arithmetic gives expressions, and comparisons give constraints."""

    __add__, __radd__ = _operator("add"), _operator("add", swap=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", swap=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", swap=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", swap=True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", swap=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", swap=True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __le__, __ge__ = _operator("less_equal"), _operator("greater_equal")
    __lt__, __gt__ = _operator("less"), _operator("greater")
    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise InputError("an expression is neither true nor false until the unknowns have values")

    def __float__(self) -> NoReturn:
        raise InputError(
            "an expression is not a number, so it cannot go into a function of numbers or an "
            "array of floats. Join expressions with np.stack or np.concatenate"
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from .dispatch import call_ufunc

        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        from .dispatch import call_function

        return call_function(function, arguments, options)
