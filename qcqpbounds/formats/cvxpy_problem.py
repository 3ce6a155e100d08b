"""Problems written in cvxpy, restated with our own expressions."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.arrays import dense
from ..model.errors import InputError
from ..model.expressions import operations
from ..model.expressions.contraction import total
from ..model.expressions.expression import Expression
from ..model.expressions.modulus import Modulus
from ..model.expressions.operands import as_expression, assembled
from ..model.problem import Problem
from ..model.quadratic import Maximize, Minimize, Objective

_MOST_QUOTED = 60  # characters of a refused expression
_KNOWN_ATTRIBUTES = """boolean bounds complex diag hermitian imag integer neg nonneg nonpos pos
    sparsity symmetric"""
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
        self._goal = sense(_quadratic(source.objective.expr, known))
        for position, constraint in enumerate(source.constraints):
            name = getattr(constraint, "label", None) or str(position)
            name = f"{name} ({position})" if name in self._rules else name
            self._rules[name] = _comparison(constraint, known)
        self._rules |= implied

    def objective(self) -> Objective:
        """The objective."""
        return self._goal

    def constraints(self) -> dict[str, Any]:
        """The constraints, and those that the variables' attributes imply."""
        return self._rules

    def _declare(self, name: str, leaf: Any) -> Expression:
        given = {
            key
            for key, value in leaf.attributes.items()
            if value is not None and value is not False
        }
        for key in sorted(given - set(_KNOWN_ATTRIBUTES.split())):
            raise InputError(f"the variable {name} is {key}, which no quadratic constraint can say")
        if "integer" in given and leaf.attributes["integer"] is not True:
            raise InputError(f"the variable {name} is integer only in part: make it two variables")
        if leaf.is_complex():
            return self.variable(name, leaf.shape, complex)
        lower, upper = leaf.attributes.get("bounds") or (None, None)
        lower, upper = _limit(lower, -np.inf), _limit(upper, np.inf)
        return self.variable(
            name,
            leaf.shape,
            lower=np.maximum(lower, 0) if given & {"nonneg", "pos"} else lower,
            upper=np.minimum(upper, 0) if given & {"nonpos", "neg"} else upper,
            binary=leaf.attributes["boolean"] is True,
            integer="integer" in given,
        )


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
        difference = x - np.swapaxes(x, -1, -2).conj()  # type: ignore
        rules["symmetric"] = (
            difference[..., *np.triu_indices(x.shape[-1], not leaf.is_complex())] == 0
        )
    if attributes["diag"]:
        rules["diag"] = x[~np.eye(len(x), dtype=bool)] == 0
    if getattr(leaf, "sparse_idx", None) is not None:
        absent = np.ones(x.shape, bool)
        absent[tuple(leaf.sparse_idx)] = False
        rules["sparsity"] = x[absent] == 0
    if not isinstance(attributes["boolean"], bool):
        bits = x.ravel()[np.ravel_multi_index(attributes["boolean"], x.shape)]
        rules["boolean"] = bits * (bits - 1) == 0
    return rules


def _comparison(constraint: Any, known: dict[int, Any]) -> Any:
    kind = type(constraint).__name__
    if kind not in ("Equality", "Inequality", "Zero", "NonPos", "NonNeg"):
        raise InputError(f"the {kind} constraint {_quoted(constraint)} is not quadratic")
    sides = [*(_translated(side, known) for side in constraint.args), 0][:2]
    compare = operations.equal if kind in ("Equality", "Zero") else operations.less_equal
    try:
        return compare(*(sides[::-1] if kind == "NonNeg" else sides))
    except InputError as error:
        raise _refusal(constraint, known, error) from None


def _quadratic(node: Any, known: dict[int, Any]) -> Expression:
    own = _translated(node, known)
    try:
        return as_expression(own)
    except InputError as error:
        raise InputError(f"the atom {type(node).__name__} in {_quoted(node)}: {error}") from None


def _translated(node: Any, known: dict[int, Any]) -> Any:
    """An expression, a modulus, or the numbers of a constant."""
    if id(node) in known:
        return known[id(node)]
    if node.is_constant():
        return _value(node)
    kinds = [kind.__name__ for kind in type(node).__mro__]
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
        raise _refusal(node, known, error) from None
    known[id(node)] = own = own if isinstance(own, Modulus) else own.reshape(node.shape)
    return own


def _refusal(node: Any, known: dict[int, Any], error: InputError) -> InputError:
    """The error under the name of the atom at fault, which for a modulus is further down."""
    fault = node
    while moduli := [part for part in fault.args if isinstance(known.get(id(part)), Modulus)]:
        fault = moduli[0]
    kind = "atom" if hasattr(fault, "numeric") else "constraint"
    return InputError(f"the {kind} {type(fault).__name__} in {_quoted(node)}: {error}")


def _value(node: Any) -> Any:
    if not node.is_constant():
        raise InputError(f"{_quoted(node)} must be a constant")
    if node.size == 0:
        return np.zeros(node.shape)
    if (value := node.value) is None:
        unset = [parameter.name() for parameter in node.parameters() if parameter.value is None]
        raise InputError(f"the parameter {', '.join(unset)} has no value")
    return value


def _quoted(node: Any) -> str:
    text = " ".join(str(node).split())
    return text if len(text) <= _MOST_QUOTED else f"{text[:_MOST_QUOTED]}..."


def _moved(node: Any, *parts: Any) -> Any:
    if len(parts) == 1 and isinstance(parts[0], Modulus):
        return Modulus(_moved(node, parts[0].squared))
    return assembled(parts, lambda places: dense(node.numeric(places)).round().astype(int))


def _norm(node: Any, x: Any) -> Any:
    if node.p != 2:
        raise InputError(f"the norm of order {node.p} is not quadratic")
    return np.linalg.norm(x, axis=node.axis, keepdims=node.keepdims)


def _squares_over(node: Any, x: Any, divisor: Any) -> Any:
    squares = total(abs(x) ** 2, getattr(node, "axis", None))
    return operations.divide(squares, divisor)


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
    "multiply": lambda node, a, b: operations.multiply(
        *(dense(v) if sp.issparse(v) else v for v in (a, b))
    ),
    "quad_over_lin": _squares_over,
    "real": lambda node, x: np.real(x),
}
_ATOMS |= {"power": _ATOMS["Power"], "trace": _ATOMS["Trace"]}  # their names before cvxpy 1.8
