"""Any problem's data as plain arrays, so that checking its certificate runs none of its code."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..formats.problem_file.settings_tree import Tree
from ..model.affine import Affine
from ..model.arrays import Array, Matrix
from ..model.physics import Equations, Physics
from ..model.projectors import Projectors
from ..model.quadratic import Constraint, Maximize, Minimize, Quadratic, Written
from ..model.rows import Entries, Rows
from ..model.statement import Block, Statement
from ..model.variables import Layout, Variable

_POOLS = ("int64", "float64", "complex128")
_MOST_SINGLE_ENTRIES = 1e7
_PHYSICS_ARRAYS = ("bands", "fields", "starts", "sets", "nodes", "regions")


class Pools:
    """Many arrays laid end to end, one pool for each type. A tree refers to them by place."""

    def __init__(self) -> None:
        self._parts: dict[str, list[Array]] = {name: [np.zeros(0, name)] for name in _POOLS}
        self._sizes = dict.fromkeys(_POOLS, 0)

    def add(self, data: Matrix) -> Any:
        """Store None, a dense array or a sparse one, and return its reference."""
        if data is None:
            return None
        if sp.issparse(data):
            parts = (data.data, data.indices, data.indptr)
            return {"csr": [self.add(part) for part in parts], "shape": list(map(int, data.shape))}
        array = np.asarray(data)
        pool = _POOLS["ifc".index(array.dtype.kind)]
        self._parts[pool].append(array.ravel())
        self._sizes[pool] += array.size
        return {"pool": pool, "start": self._sizes[pool] - array.size, "shape": list(array.shape)}

    def arrays(self) -> dict[str, Array]:
        """The pools."""
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}

    def digest(self) -> str:
        """The SHA-256 of all that is stored."""
        total = hashlib.sha256()
        for array in self.arrays().values():
            total.update(array.data)
        return total.hexdigest()


def fetch(reference: Any, pools: Mapping[str, Array]) -> Matrix:
    """The array that `Pools.add` stored."""
    if reference is None:
        return None
    if "csr" in reference:
        matrix = sp.csr_array(
            tuple(fetch(part, pools) for part in reference["csr"]), tuple(reference["shape"])
        )
        matrix.check_format(full_check=True)
        return matrix
    start, shape = reference["start"], reference["shape"]
    return pools[reference["pool"]][start : start + int(np.prod(shape))].reshape(shape)


def pack_statement(statement: Statement, pools: Pools, written: bool = True) -> Tree:
    """A tree that describes the statement, with its arrays in `pools`.

    Without the `written` products it only tells one problem from another.
    """

    def quadratic(function: Quadratic) -> Tree:
        own = function.written if written else None
        return {
            **({"written": [pools.add(part) for part in vars(own).values()]} if own else {}),
            "matrix": pools.add(function.matrix),
            "linear": pools.add(function.linear),
            "constant": function.constant,
        }

    def constraint(item: Constraint | Projectors) -> Tree:
        if isinstance(item, Constraint):
            return {"function": quadratic(item.function), "value": item.value}
        left, right = (
            [[pools.add(m.matrix), pools.add(m.offset)] for m in side]
            for side in (item.left, item.right)
        )
        shaped = item.multiplier_shape != item.weights.shape[:1] and len(left) == 1
        return {
            **({"shape": list(item.multiplier_shape)} if shaped else {}),
            **({} if item.slacks is None else {"slacks": pools.add(item.slacks)}),
            "left": left,
            "right": right,
            "regions": pools.add(item.weights),
            "cross": item.cross,
            "part": item.part,
        }

    # Earlier formats held each row on its own, and a digest of such a problem stays as it was.
    singly = not written and statement.size * len(statement.names) <= _MOST_SINGLE_ENTRIES
    tree = {
        "size": statement.size,
        "complex": statement.dtype is complex,
        "sense": statement.goal.sense,
        "objective": quadratic(statement.goal.function),
        "constraints": [
            _pack_rows(item, pools, written)
            if isinstance(item, Rows)
            else {"name": item.name, "relation": item.relation, **constraint(item)}
            for item in (statement.singles() if singly else statement.blocks)
        ],
    }
    # A key is written only where it says something, so that earlier digests stay as they were.
    if statement.is_composite:
        tree["root"] = statement.is_root
        tree["denominator"] = statement.denominator and quadratic(statement.denominator)
    if statement.alternatives:
        tree["alternatives"] = list(map(quadratic, statement.alternatives))
    if not statement.layout.is_plain():
        tree["layout"] = _pack_layout(statement.layout, pools)
    return tree


def unpack_statement(tree: Tree, pools: Mapping[str, Array]) -> Statement:
    """The inverse of `pack_statement`."""

    def quadratic(node: Tree) -> Quadratic:
        function = Quadratic(
            fetch(node["matrix"], pools), fetch(node["linear"], pools), node["constant"]
        )
        if "written" in node:
            function.written = Written(*(fetch(part, pools) for part in node["written"]))
        return function

    def constraint(node: Tree) -> Block:
        if "names" in node:
            return _unpack_rows(node, tree["size"], pools)
        if "function" in node:
            return Constraint(
                quadratic(node["function"]), node["relation"], node["value"], name=node["name"]
            )
        left, right = (
            [Affine(fetch(m, pools), fetch(o, pools)) for m, o in node[side]]
            for side in ("left", "right")
        )
        options = {key: node[key] for key in ("cross", "part", "relation", "name")}
        family = Projectors(left, right, fetch(node["regions"], pools), **options)
        family.region_shape = tuple(node.get("shape", family.region_shape))
        family.slacks = fetch(node.get("slacks"), pools)
        return family

    objective = {"min": Minimize, "max": Maximize}[tree["sense"]](quadratic(tree["objective"]))
    constraints = [constraint(node) for node in tree["constraints"]]
    layout = _unpack_layout(tree["layout"], pools) if "layout" in tree else None
    dtype = complex if tree["complex"] else float
    statement = Statement(tree["size"], dtype, objective, constraints, layout)
    statement.is_root, below = bool(tree.get("root")), tree.get("denominator")
    statement.denominator = None if below is None else quadratic(below)
    statement.alternatives = tuple(map(quadratic, tree.get("alternatives", ())))
    return statement


def pack_physics(physics: Physics, pools: Pools) -> Tree:
    """What a proof needs of it."""
    each = [[pools.add(part) for part in vars(own).values()] for own in physics.equations]
    arrays = {name: pools.add(getattr(physics, name)) for name in _PHYSICS_ARRAYS}
    return {"equations": each, "grey": physics.grey, **arrays}


def unpack_physics(tree: Tree, pools: Mapping[str, Array]) -> Physics:
    """The inverse of `pack_physics`."""
    each = [Equations(*(fetch(part, pools) for part in own)) for own in tree["equations"]]
    arrays = {name: fetch(tree[name], pools) for name in _PHYSICS_ARRAYS}
    return Physics(each, grey=bool(tree["grey"]), **arrays)


def _pack_rows(rows: Rows, pools: Pools, written: bool) -> Tree:
    own = rows.written if written else None
    return {
        "names": list(rows.names),
        "relations": rows.relations.tolist(),
        "values": pools.add(rows.values),
        "entries": [pools.add(part) for part in vars(rows.entries).values()],
        "with_linear": pools.add(rows.with_linear.astype(int)),
        "written": own and [pools.add(part) for part in vars(own).values()],
    }


def _unpack_rows(tree: Tree, size: int, pools: Mapping[str, Array]) -> Rows:
    own, names = Entries(*(fetch(part, pools) for part in tree["entries"])), tree["names"]
    written = tree["written"] and Written(*(fetch(part, pools) for part in tree["written"]))
    values, with_linear = (fetch(tree[key], pools) for key in ("values", "with_linear"))
    rows = Rows(size, names, np.array(tree["relations"]), values, own, with_linear > 0, written)
    rows.check()
    return rows


def _pack_layout(layout: Layout, pools: Pools) -> Tree:
    def variable(own: Variable) -> Tree:
        tree: Tree = {"name": own.name, "shape": list(own.shape), "complex": own.dtype is complex}
        if own.hidden:
            tree["hidden"] = True
        if own.integer:  # other limits are among the constraints, and are not needed again
            tree["integer"] = [pools.add(own.lower), pools.add(own.upper)]
        return tree

    tree = {"split": layout.split, "variables": [*map(variable, layout.variables.values())]}
    return tree if layout.origin is None else tree | {"origin": pools.add(layout.origin)}


def _unpack_layout(tree: Tree, pools: Mapping[str, Array]) -> Layout:
    def variable(node: Tree) -> Variable:
        lower, upper = (fetch(limit, pools) for limit in node.get("integer", (None, None)))
        dtype = complex if node["complex"] else float
        return Variable(
            node["name"],
            tuple(node["shape"]),
            dtype,
            "integer" in node,
            lower,
            upper,
            "hidden" in node,
        )

    origin = fetch(tree.get("origin"), pools)
    return Layout(map(variable, tree["variables"]), split=tree["split"], origin=origin)
