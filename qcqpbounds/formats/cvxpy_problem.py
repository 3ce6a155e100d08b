"""Problems written in cvxpy, restated with our own expressions."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.arrays import Array, dense
from ..model.errors import InputError
from ..model.expressions import operations
from ..model.expressions.contraction import total
from ..model.expressions.expression import Expression
from ..model.expressions.modulus import Modulus
from ..model.expressions.operands import as_expression, assembled
from ..model.expressions.ratio import Ratio
from ..model.problem import Problem
from ..model.quadratic import Maximize, Minimize, Objective

_MOST_QUOTED = 60  # characters of a refused expression
_KNOWN_ATTRIBUTES = """boolean bounds complex diag hermitian imag integer neg nonneg nonpos pos
    sparsity symmetric"""
_REAL_ATTRIBUTES = "boolean bounds integer neg nonneg nonpos pos"
_LIMIT_NAMES = ("binary", "fixed", "lower", "upper")
# These atoms only move entries or fill in zeros, which their own `numeric` does for us.
_MOVING = """Concatenate Hstack Promote Vstack Wrap broadcast_to diag_mat diag_vec index reshape
    special_index transpose upper_tri"""


def from_cvxpy(problem: Any) -> Problem:
    """The `Problem` that a cvxpy problem states. It must be quadratic, but need not be convex.

    Variables keep their names, and parameters are read at their present values. A constraint is
    named by its label, or else by its position.
    """
    import cvxpy

    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"from_cvxpy takes a cvxpy.Problem, not {type(problem).__name__}")
    if not problem.variables():
        raise InputError("the cvxpy problem has no variables")
    return CvxpyProblem(problem)


class CvxpyProblem(Problem):
    """A problem that was written in cvxpy."""

    def __init__(self, source: Any) -> None:
        super().__init__()
        self._rules: dict[str, Any] = {}
        known: dict[int, Any] = {}
        implied: dict[str, Any] = {}
        names: set[str] = set()
        for leaf in source.variables():
            name = f"{leaf.name()} ({leaf.id})" if leaf.name() in names else leaf.name()
            known[id(leaf)] = own = self._declare(name, leaf)
            implied |= {f"{name}.{key}": rule for key, rule in _structure(own, leaf).items()}
            names.add(name)
        sense = Maximize if source.objective.NAME == "maximize" else Minimize
        self._goal = sense(_translated(source.objective.expr, known))
        labels = [getattr(own, "label", None) for own in source.constraints]
        # The user's labels are placed first, so that none of our own names can displace one.
        taken = {f"{name}.{kind}" for name in names for kind in _LIMIT_NAMES}
        reserved = taken | {label for label in labels if label}
        for position, (label, constraint) in enumerate(
            zip(labels, source.constraints, strict=True)
        ):
            name = (
                label
                if label and label not in taken
                else _free(label or str(position), reserved, position)
            )
            taken.add(name)
            reserved.add(name)
            self._rules[name] = _comparison(constraint, known)
        for key, rule in implied.items():
            reserved.add(name := _free(key, reserved, len(self._rules)))
            self._rules[name] = rule

    def objective(self) -> Objective:
        """The objective."""
        return self._goal

    def constraints(self) -> dict[str, Any]:
        """The constraints, and those that the variables' attributes imply."""
        return self._rules

    def _declare(self, name: str, leaf: Any) -> Expression:
        attributes = leaf.attributes
        given = {key for key, value in attributes.items() if _is_set(value)}
        for key in sorted(given - set(_KNOWN_ATTRIBUTES.split())):
            raise InputError(f"the variable {name} is {key}, which no quadratic constraint can say")
        boolean, integer = (_chosen_entries(leaf, key) for key in ("boolean", "integer"))
        if integer.any() and not (integer | boolean).all():
            raise InputError(f"the variable {name} is integer only in part: make it two variables")
        if leaf.is_complex():
            for key in sorted(given & set(_REAL_ATTRIBUTES.split())):
                raise InputError(f"the variable {name} is complex, so it cannot also be {key}")
            return self.variable(name, leaf.shape, complex)
        bounds = attributes.get("bounds")
        lower, upper = (None, None) if bounds is None else bounds
        lower, upper = _limit(lower, -np.inf), _limit(upper, np.inf)
        lower = np.maximum(lower, 0) if given & {"nonneg", "pos"} else lower
        upper = np.minimum(upper, 0) if given & {"nonpos", "neg"} else upper
        whole = bool((integer | boolean).all())
        if whole:
            lower, upper = (
                np.where(boolean, np.maximum(lower, 0), lower),
                np.where(boolean, np.minimum(upper, 1), upper),
            )
        if (_absent_entries(leaf) & ((lower > 0) | (upper < 0))).any():
            raise InputError(
                f"the bounds of the variable {name} exclude 0 where its pattern holds it at 0"
            )
        return self.variable(name, leaf.shape, lower=lower, upper=upper, integer=whole)


def _free(name: str, taken: set[str], position: int) -> str:
    while name in taken:
        name = f"{name} ({position})"
    return name


def _is_set(value: Any) -> bool:
    """Whether an attribute is switched on, or lists anything."""
    return value is not None and bool(len(value) if hasattr(value, "__len__") else value)


def _chosen_entries(leaf: Any, key: str) -> Array:
    """Which entries are `"boolean"` or `"integer"`: all, none, or those at given indices."""
    value = leaf.attributes[key]
    if not (_is_set(value) and hasattr(value, "__len__")):
        return np.full(leaf.shape, _is_set(value))
    chosen = np.zeros(leaf.shape or (1,), bool)
    try:
        chosen.flat[np.ravel_multi_index(value, chosen.shape)] = True
    except (TypeError, ValueError):
        raise InputError(
            f"{key} of the variable {leaf.name()} must be True, or a list of indices for each axis"
        ) from None
    return chosen.reshape(leaf.shape)


def _absent_entries(leaf: Any) -> Array:
    """Which entries a diagonal or sparse pattern holds at zero."""
    absent = np.zeros(leaf.shape, bool)
    if getattr(leaf, "sparse_idx", None) is not None:
        absent[...] = True
        absent[tuple(leaf.sparse_idx)] = False
    return absent | ~np.eye(leaf.shape[-1], dtype=bool) if leaf.attributes["diag"] else absent


def _limit(limit: Any, default: float) -> Any:
    if hasattr(limit, "is_constant"):
        limit = _value(limit)
    return default if limit is None else dense(limit)


def _structure(x: Expression, leaf: Any) -> dict[str, Any]:
    """The constraints that a variable's attributes imply, apart from its limits."""
    attributes, rules = leaf.attributes, {}
    if attributes["imag"]:
        rules["imag"] = x.real == 0
    if attributes["symmetric"] or attributes["hermitian"]:
        mirrored: Any = np.swapaxes(x, -1, -2)  # type: ignore[call-overload]
        conjugated = bool(attributes["hermitian"])
        difference = x - (mirrored.conj() if conjugated else mirrored)
        rules["symmetric"] = difference[..., *np.triu_indices(x.shape[-1], not conjugated)] == 0
    if (absent := _absent_entries(leaf)).any():
        rules["diag" if attributes["diag"] else "sparsity"] = x[absent] == 0
    boolean = _chosen_entries(leaf, "boolean")
    if boolean.any() and not (boolean | _chosen_entries(leaf, "integer")).all():
        rules["boolean"] = x[boolean] * (x[boolean] - 1) == 0
    return rules


def _comparison(constraint: Any, known: dict[int, Any]) -> Any:
    kind = type(constraint).__name__
    if kind == "SOC":
        limits, vectors = (as_expression(_translated(side, known)) for side in constraint.args)
        axis = constraint.axis if vectors.ndim > 1 else None
        return np.linalg.norm(vectors, axis=axis) <= limits  # type: ignore[call-overload]
    if kind not in ("Equality", "Inequality", "Zero", "NonPos", "NonNeg"):
        raise InputError(f"the {kind} constraint {_quoted(constraint)} is not quadratic")
    sides = [*(_translated(side, known) for side in constraint.args), 0][:2]
    compare = operations.equal if kind in ("Equality", "Zero") else operations.less_equal
    try:
        return compare(*(sides[::-1] if kind == "NonNeg" else sides))
    except InputError as error:
        raise _refusal(constraint, error) from None


def _translated(node: Any, known: dict[int, Any]) -> Any:
    """An expression, a modulus, a ratio, or the numbers of a constant."""
    if id(node) in known:
        return known[id(node)]
    if node.is_constant():
        return _value(node)
    # Only cvxpy's own classes are known by name. A user's subclass may compute something else.
    kinds = [kind.__name__ for kind in type(node).__mro__]
    if not type(node).__module__.startswith("cvxpy."):
        raise InputError(f"the atom {kinds[0]} in {_quoted(node)} is not one of cvxpy's own")
    rule = (
        _moved
        if set(kinds) & set(_MOVING.split())
        else next(filter(None, map(_ATOMS.get, kinds)), None)
    )
    if rule is None:
        raise InputError(f"the atom {kinds[0]} in {_quoted(node)} is not quadratic")
    arguments = [_translated(argument, known) for argument in node.args]
    try:
        own = rule(node, *arguments)
    except InputError as error:
        raise _refusal(node, error) from None
    known[id(node)] = own = own if isinstance(own, Modulus | Ratio) else own.reshape(node.shape)
    return own


def _refusal(node: Any, error: InputError) -> InputError:
    kind = "atom" if hasattr(node, "numeric") else "constraint"
    return InputError(f"the {kind} {type(node).__name__} in {_quoted(node)}: {error}")


def _value(node: Any) -> Any:
    if not node.is_constant():
        raise InputError(f"{_quoted(node)} must be a constant")
    if node.size == 0:
        return np.zeros(node.shape)
    if (value := node.value) is None:
        unset = [parameter.name() for parameter in node.parameters() if parameter.value is None]
        raise InputError(f"the parameter {', '.join(unset)} has no value")
    if isinstance(value, np.matrix | sp.spmatrix):
        return sp.csr_array(value) if sp.issparse(value) else np.asarray(value)
    return value


def _quoted(node: Any) -> str:
    text = " ".join(str(node).split())
    return text if len(text) <= _MOST_QUOTED else f"{text[:_MOST_QUOTED]}..."


def _moved(node: Any, *parts: Any) -> Any:
    if len(parts) == 1 and isinstance(parts[0], Modulus):
        places = dense(node.numeric([parts[0].squared.places() + 1])).round().astype(int)
        if places.all() and parts[0].dimensions:
            return parts[0][np.unravel_index(places.reshape(node.shape) - 1, parts[0].dimensions)]
    return assembled(parts, lambda places: dense(node.numeric(places)).round().astype(int))


def _norm(node: Any, x: Any) -> Any:
    if node.p != 2:
        raise InputError(f"the norm of order {node.p} is not quadratic")
    return np.linalg.norm(x, axis=node.axis, keepdims=node.keepdims)


def _squares_over(node: Any, x: Any, divisor: Any) -> Any:
    squares = total(abs(x) ** 2, getattr(node, "axis", None))
    return as_expression(operations.divide(squares, divisor))


def _form(node: Any, x: Any, matrix: Any) -> Any:
    x = as_expression(x).ravel()
    return (x.conj() @ operations.matmul(matrix, x)).real


def _inverse_form(node: Any, x: Any, matrix: Any) -> Any:
    if isinstance(matrix, Expression):
        raise InputError("the inverse of a variable matrix is not quadratic")
    return np.vdot(x, np.linalg.inv(dense(matrix)) @ x).real


def _convolved(node: Any, *parts: Any) -> Any:
    return np.convolve(*(as_expression(part).ravel() for part in parts))  # type: ignore


_ATOMS: dict[str, Any] = {
    "AddExpression": lambda node, *terms: reduce(operations.add, terms),
    "DivExpression": lambda node, a, b: operations.divide(a, b),
    "MatrixFrac": _inverse_form,
    "MulExpression": lambda node, a, b: operations.matmul(a, b),
    "NegExpression": lambda node, x: -x,
    "Pnorm": _norm,
    "Power": lambda node, x: x ** _value(node.p),
    "QuadForm": _form,
    "Sum": lambda node, x: np.sum(x, node.axis, keepdims=node.keepdims),
    "Trace": lambda node, x: np.trace(x, 0, -2, -1),
    "abs": lambda node, x: abs(x),
    "conj": lambda node, x: np.conj(x),
    "conv": _convolved,
    "convolve": _convolved,
    "cumsum": lambda node, x: np.cumsum(as_expression(x), node.axis),  # type: ignore
    "imag": lambda node, x: np.imag(x),
    "kron": lambda node, a, b: np.kron(as_expression(a), as_expression(b)),  # type: ignore
    "max": lambda node, x: np.max(x, node.axis, keepdims=node.keepdims),
    "maximum": lambda node, *parts: reduce(operations.maximum, parts),
    "min": lambda node, x: np.min(x, node.axis, keepdims=node.keepdims),
    "minimum": lambda node, *parts: reduce(operations.minimum, parts),
    "norm1": lambda node, x: total(abs(x), node.axis, keepdims=node.keepdims),
    "norm_inf": lambda node, x: np.max(abs(x), node.axis, keepdims=node.keepdims),
    "multiply": lambda node, a, b: operations.multiply(
        *(dense(v) if sp.issparse(v) else v for v in (a, b))
    ),
    "quad_over_lin": _squares_over,
    "real": lambda node, x: np.real(x),
}
_ATOMS |= {"power": _ATOMS["Power"], "trace": _ATOMS["Trace"]}  # their names before cvxpy 1.8
