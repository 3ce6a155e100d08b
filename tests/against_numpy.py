"""Seeded calls of every accepted function, made on expressions and on the numbers they stand for.

The arguments come from NumPy's own signatures, so they include those that we do not handle.
`python tests/against_numpy.py 100000` runs the first 100,000 seeds.
"""

import inspect
import operator
import sys
import warnings

import numpy as np
import scipy.sparse as sp
from declared import Declared
from seeds import run_seeds

from qcqpbounds import Expression
from qcqpbounds.model.expressions import dispatch
from qcqpbounds.model.expressions.modulus import Modulus
from qcqpbounds.model.expressions.operators import Operators
from qcqpbounds.model.expressions.ratio import Ratio

SHAPES = [(), (3,), (3,), (3, 3), (3, 3), (2, 3), (3, 1), (2, 3, 3)]
AXES = [0, 1, -1, -2, None, (0, 1), (1, 0), (-1,)]
WHOLE, FLAGS = [0, 1, 2, -1], [True, False, np.True_, 0]
CHOICES = {
    "axis axis1 axis2 axisa axisb axisc source destination": AXES,
    "axes": [*AXES, (2, 0, 1), ([0], [1]), 2],
    "k offset n ddof correction": WHOLE,
    "keepdims subok copy returned optimize": FLAGS,
    "shape newshape": [-1, (3, 3), (1, -1), (3, 2), (2, 3, 3)],
    "obj indices indices_or_sections shift repeats reps": [*WHOLE, 3, 5, [0, 2], [1, 0, 2], [[1]]],
    "pad_width": [1, 4, (0, 2), ((1, 0), (0, 1))],
    "order": [*"CFKA"],
    "mode": [
        "constant",
        "edge",
        "wrap",
        "reflect",
        "symmetric",
        "mean",
        "empty",
        "clip",
        "raise",
        "full",
        "same",
        "valid",
    ],
    "ord": [None, 2, 1, "fro", "nuc", np.inf],
    "norm": [None, "ortho", "forward"],
    "dtype": [None, float, int, complex, bool],
    "initial mean prepend append constant_values": [2.0, 1j],
    "weights": [[1, 2, 3], np.arange(1, 10).reshape(3, 3), np.ma.array([1, 2, 3], mask=[0, 1, 0])],
    "where condition": [
        [True, False, True],
        np.eye(3, dtype=bool),
        np.ma.array([1, 0, 1], mask=[1, 0, 0]),
    ],
    "out": [None],
    "casting": ["unsafe"],
    "device like": [None],
}
CHOICES = {name: values for names, values in CHOICES.items() for name in names.split()}
SUBSCRIPTS = [
    "ii",
    "i,i",
    "ij,j",
    "ij,jk->ki",
    "...i,...i",
    "...ij,j->...i",
    "i,j",
    "ij->j",
    "ii->i",
    "ji",
    "ij,ij->",
    ",i",
]
OPERATORS = [getattr(operator, name) for name in ["add", "sub", "mul", "truediv", "matmul", "pow"]]
METHODS = [
    getattr(np.ndarray, name)
    for name in dir(Expression)
    if name[0] != "_" and callable(getattr(np.ndarray, name, None))
]
FUNCTIONS = [*dispatch._UFUNCS, *dispatch._MOVING, *dispatch._JOINING, *dispatch._FUNCTIONS]
FUNCTIONS += [np.vecdot, np.fabs, np.multiply.outer, np.add.reduce, *METHODS, *OPERATORS * 4]
LISTED = ("arrays", "tup")
CONSTANTS = [np.array] * 3 + [
    np.ndarray.tolist,
    np.matrix,
    sp.csr_array,
    sp.coo_matrix,
    np.ma.array,
]
CONSTANTS += [
    lambda a: a.astype(object),
    lambda a: np.ma.masked_greater(a.real, 0),
    np.asfortranarray,
]
CONSTANTS += [lambda a: a.real > 0, lambda a: (9 * a.real).astype(np.int8), lambda a: 2]
ENDINGS = [lambda a: a] * 2 + [np.real, np.imag, np.conj, lambda a: a.imag, lambda a: abs(a) ** 2]


class Operands:
    """Pairs of an operand with unknowns in it, and the same with their values."""

    def __init__(self, random):
        self.random, dtype = random, (float, complex)[random.integers(2)]
        self.x = Declared(lambda variable: (variable("x", 18, dtype), [])).goal
        self.point = self.numbers((18,), dtype is complex)

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def numbers(self, shape, is_complex):
        return np.asarray(self.random.normal(size=(*shape, 2)) @ [1, 1j if is_complex else 0])

    def draw(self, unknown):
        shape = self.pick(SHAPES)
        numbers = self.numbers(shape, self.random.random() < 0.3)
        if not (unknown or self.random.random() < 0.3):
            constant = self.pick(CONSTANTS)(numbers)
            return constant, numbers if is_objects(constant) else constant
        places = self.random.integers(18, size=shape)
        form = self.pick([lambda v: v[places]] * 2 + [lambda v: (numbers * v[places] + 1).T])
        holder = self.pick([lambda a: a] * 5 + [list, np.array, lambda a: np.array(list(a))])
        return holder(form(self.x)), holder(form(self.point))

    def arguments(self, function):
        """The positional pairs, and the keywords."""
        if function is np.einsum:
            spec = self.pick(SUBSCRIPTS)
            return [(spec, spec), *(self.draw(True) for _ in spec.split(","))], {}
        if isinstance(function, np.ufunc) or function in OPERATORS:
            count, unknown = getattr(function, "nin", 2), self.random.integers(2)
            key = self.pick(["axis", "where", "dtype", *[None] * 9])
            pairs = [self.draw(n == unknown % count) for n in range(count)]
            return pairs, {key: self.pick(CHOICES[key])} if key else {}
        pairs, options, in_order = [], {}, self.random.random() < 0.5
        for name, own in inspect.signature(function).parameters.items():
            optional = own.default is not own.empty and name not in ("x", "y")
            if own.kind is own.VAR_KEYWORD or (optional and self.random.random() < 0.55):
                in_order = False
            elif name in LISTED:
                pairs.append([*map(list, zip(self.draw(True), self.draw(False), strict=True))])
            elif name not in CHOICES:
                pairs.append(self.draw(not pairs and self.random.random() < 0.8))
            elif own.kind is not own.KEYWORD_ONLY and (in_order or not optional):
                pairs.append([self.pick(CHOICES[name])] * 2)
            else:
                options[name] = self.pick(CHOICES[name])
        return pairs, options


def is_objects(array):
    return isinstance(array, np.ndarray) and array.dtype == object


def evaluated(result, point):
    if isinstance(result, Modulus) and result.squared.size:
        assert np.allclose(result(point), result.as_expression()(point), atol=1e-7)
    if isinstance(result, Expression | Modulus | Ratio):
        return result(point)
    if is_objects(result):
        return evaluated(np.ma.filled(result, 0).tolist(), point)
    return (
        [evaluated(part, point) for part in result] if isinstance(result, list | tuple) else result
    )


def same(found, wanted):
    if isinstance(wanted, list | tuple):
        return len(found) == len(wanted) and all(map(same, found, wanted))
    found, wanted = (a.toarray() if sp.issparse(a) else np.ma.filled(a, 0) for a in (found, wanted))
    if found.size == wanted.size == 0:
        return True
    return found.shape == wanted.shape and np.allclose(found + 0j, wanted.astype(complex), 1e-8)


def leaves(item):
    if is_objects(item):
        return leaves(np.ma.getdata(item).tolist())
    return [a for part in item for a in leaves(part)] if isinstance(item, list | tuple) else [item]


def never_reaches_us(arguments, found):
    """Whether NumPy did something odd to an array of objects, with no expression asked."""
    if not any(isinstance(leaf, Operators) for leaf in leaves(arguments)):
        return True
    if (is_objects(found) or isinstance(found, list)) and any(
        isinstance(leaf, complex | None) for leaf in leaves(found)
    ):
        return True
    return not any(isinstance(own, Expression) for own in arguments) and any(
        sp.issparse(leaf) or np.ma.isMaskedArray(leaf) or (isinstance(leaf, str) and leaf in "KA")
        for leaf in leaves(arguments)
    )


def judge(seed):
    """What became of one call, with a fault in capitals."""
    operands, function = Operands(np.random.default_rng(seed)), FUNCTIONS[seed % len(FUNCTIONS)]
    name, ending = function.__name__, operands.pick(ENDINGS)
    compares = "equal" in name or name in ("less", "greater")

    def call(side):
        first, *rest = (pair[side] for pair in pairs)
        if function in METHODS:
            return getattr(first, name)(*rest, **options)
        return function(first, *rest, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            pairs, options = operands.arguments(function)
            stacks = function in (np.stack, np.dstack)
            if stacks and any(isinstance(own, np.matrix) for own in pairs[0][1]):
                return "meaningless"  # NumPy corrupts its memory on it
            wanted = call(1) if compares else ending(call(1))
        except Exception:
            return "meaningless"
        try:
            found = call(0)
            if never_reaches_us([*(pair[0] for pair in pairs), *options.values()], found):
                return "left to NumPy"
            found = found if compares else ending(found)
        except Exception:
            return "refused"
        if compares:
            return compared(found, wanted, operands.point, name)
        if same(evaluated(found, operands.point), wanted):
            return "same"
    return f"DIFFERENT: {name} of {[type(pair[0]).__name__ for pair in pairs]} with {options}"


def compared(found, wanted, point, name):
    if not hasattr(found, "excess"):
        return "same" if same(found, wanted) else f"DIFFERENT: {name} gave {found!r}"
    excess = found.excess(point[:, None]).reshape(np.shape(wanted))
    holds = abs(excess) < 1e-12 if name == "equal" else excess.real <= 1e-12
    return "same" if (holds == wanted).all() else f"DIFFERENT: {name} holds elsewhere"


if __name__ == "__main__":
    run_seeds(judge, sys.argv[1], ("same", "refused", "meaningless", "left to NumPy"))
