"""A problem's data, asked for once and checked for consistency."""

import copy
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .affine import Affine, variable_entries
from .arrays import Array, Matrix
from .errors import InputError
from .expressions.modulus import Modulus
from .expressions.polynomials import Polynomials
from .expressions.ratio import Ratio
from .expressions.relation import COMPLEX_ADVICE, Relation
from .limits import limit_constraints
from .physics import Physics, is_power
from .problem import Problem, layout_of
from .projectors import Projectors
from .quadratic import Constraint, Minimize, Objective, Quadratic, weighted_sum
from .rows import Rows
from .symmetry import Mirror
from .translation.batches import Batch, batched, unbatched
from .translation.collecting import (
    Drawn,
    as_relation,
    check_size,
    checked_constraint,
    flattened,
    own_entries,
)
from .translation.forms import Translator, needs_splitting
from .translation.hidden import Hidden
from .translation.origin import find_origin, moved_linear
from .variables import Layout

Block: TypeAlias = Rows | Constraint | Projectors


class Statement(Problem):
    """A problem given as data. Its constraints are in `blocks`, and each has a unique name.

    It holds no expressions. `layout` relates its unknowns to the variables that were declared.
    `source` is a shallow copy of the problem that was stated, as it was then.
    """

    source: Problem | None = None
    denominator: Quadratic | None = None
    is_root = False
    alternatives: tuple[Quadratic, ...] = ()
    """The objective is the `goal` over any `denominator`, or the best of it and the
    `alternatives`. With `is_root` it is the root of that."""
    physics: Physics | None = None
    """What the constraints named "power" follow from, if the points of interest are structures."""
    is_semidefinite = False
    """Whether it stands for its relaxation, as an SDPA file does, so that points matter little."""

    def __init__(
        self,
        size: int,
        dtype: type,
        objective: Objective,
        constraints: Sequence[Block],
        layout: Layout | None = None,
        mirrors: Callable[[], Sequence[Mirror]] = tuple,
    ) -> None:
        super().__init__(size, dtype)
        check_size(objective.function.size, size, "the objective")
        self.goal, self.find_mirrors = objective, mirrors
        self.layout = layout or Layout.plain(self.size, self.dtype)
        self.blocks: list[Block] = []
        named = (_with_name(item, position, size) for position, item in enumerate(constraints))
        for gathered, items in itertools.groupby(named, _is_sparse_scalar):
            run: list[Any] = list(items)
            self.blocks += [Rows.of(size, run, [own.name for own in run])] if gathered else run
        self.names = [name for block in self.blocks for name in names_of(block)]
        if len(set(self.names)) < len(self.names):
            repeated = next(name for name, count in Counter(self.names).items() if count > 1)
            raise InputError(f"two constraints are named {repeated!r}")

    @cached_property
    def named(self) -> dict[str, Constraint | Projectors]:
        """Each constraint as an object of its own, which for many rows is slow and large."""
        return dict(zip(self.names, self.singles(), strict=True))

    def singles(self) -> Iterator[Constraint | Projectors]:
        """The same objects, one at a time."""
        for block in self.blocks:
            yield from map(block.single, range(len(block))) if isinstance(block, Rows) else [block]

    def symmetries(self) -> Sequence[Mirror]:
        """The mirrors of the problem that was stated, in these unknowns."""
        mirrors, origin = () if self.layout.hidden else self.find_mirrors(), self.layout.origin
        if origin is not None:  # a wrong one is kept, for the solver to name its fault
            mirrors = [m for m in mirrors if m.size != origin.size or (m(origin) == origin).all()]
        return [mirror.split(self.layout) for mirror in mirrors] if self.layout.split else mirrors

    def objective(self) -> Objective:
        """The objective as given."""
        own: Any = self.goal.function
        if self.alternatives:
            best = np.min if self.goal.sign > 0 else np.max
            own = best(np.stack([f.as_expression() for f in self.functions]))  # type: ignore[misc]
            own = Modulus(own) if self.is_root else own
        elif self.denominator is not None and self.is_root:
            own = Modulus(own.as_expression()) / Modulus(self.denominator.as_expression())
        elif self.is_composite:
            own = Modulus(own.as_expression()) if self.is_root else own / self.denominator
        return type(self.goal)(own) if self.is_composite else self.goal

    @property
    def is_composite(self) -> bool:
        """Whether the objective is more than the `goal`."""
        return self.is_root or len(self.functions) > 1

    @property
    def functions(self) -> list[Quadratic]:
        """Those that the objective is made of."""
        return [self.goal.function, *filter(None, [self.denominator]), *self.alternatives]

    def value_at(self, x: Array, goal: float) -> float:
        """The objective at a point where the goal's function has this value."""
        value = goal if self.denominator is None else goal / (self.denominator(x) or np.nan)
        value = min([value, *(f(x) for f in self.alternatives)], key=self.goal.sign.__mul__)
        return float(max(value, 0.0) ** 0.5 if self.is_root else value)

    def part(self, weights: Array) -> "Statement":
        """The problem of minimising the objective's `functions` and 1, under weights."""
        return self.minimising(weighted_sum(self.functions, weights, self.size))

    def minimising(self, function: Quadratic) -> "Statement":
        """The same constraints under another objective."""
        other = copy.copy(self)
        other.goal, other.source = Minimize(function), None
        other.denominator, other.alternatives, other.is_root = None, (), False
        return other

    def substituted(self, matrix: Matrix, physics: Physics, added: Sequence[Block]) -> "Statement":
        """The problem in more unknowns `y`, where `x = matrix @ y`, with other physics."""

        def function(own: Quadratic) -> Quadratic:
            back, square = matrix.T.conj(), own.matrix
            square = None if square is None else back @ (back @ square).T.conj()
            return Quadratic(
                square, None if own.linear is None else back @ own.linear, own.constant
            )

        blocks: list[Block] = [*physics.families(size := matrix.shape[1])]
        for own in self.singles():
            if isinstance(own, Constraint):
                blocks.append(
                    Constraint(function(own.function), own.relation, own.value, name=own.name)
                )
            elif not is_power(own.name):
                blocks.append(own := copy.copy(own))
                own.size, (own.left, own.right) = (
                    size,
                    (
                        tuple(
                            Affine.kept_sparse(side.matrix @ matrix, side.offset) for side in sides
                        )
                        for sides in (own.left, own.right)
                    ),
                )
        goal = type(self.goal)(function(self.goal.function))
        other = Statement(size, complex, goal, [*blocks, *added])
        other.denominator = None if self.denominator is None else function(self.denominator)
        other.alternatives = tuple(map(function, self.alternatives))
        other.is_root, other.physics = self.is_root, physics
        return other

    def constraints(self) -> list[Constraint | Projectors]:
        """The constraints as given."""
        return list(self.named.values())

    def families(self) -> list[Projectors]:
        """The blocks that are families."""
        return [block for block in self.blocks if isinstance(block, Projectors)]

    def constraint_count(self) -> int:
        """The number of real constraints."""
        return self.spans[-1].stop if self.blocks else 0

    @cached_property
    def spans(self) -> list[slice]:
        """Where each block lies among the real constraints."""
        counts = [
            own.weights.shape[0] * len(own.basis(self.dtype is float))
            if isinstance(own, Projectors)
            else len(names_of(own))
            for own in self.blocks
        ]
        ends = list(itertools.accumulate(counts, initial=0))
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    def name_of(self, number: int) -> str:
        """The name that goes with one of the real constraints."""
        pairs = zip(self.blocks, self.spans, strict=True)
        block, span = next(pair for pair in pairs if number < pair[1].stop)
        return names_of(block)[number - span.start if isinstance(block, Rows) else 0]

    def name_multipliers(self, y: Array) -> dict[str, Any]:
        """The multipliers of the real constraints, in order, put into a certificate's shapes."""
        named: dict[str, Any] = {}
        for block, span in zip(self.blocks, self.spans, strict=True):
            if not isinstance(block, Projectors):
                named.update(zip(names_of(block), y[span].tolist(), strict=True))
                continue
            basis = block.basis(self.dtype is float)
            own = y[span].reshape(block.weights.shape[0], len(basis))
            values = np.einsum("rq,qab->rab", own, basis).reshape(block.multiplier_shape)
            named[str(block.name)] = (values if basis.imag.any() else values.real.copy())[()]
        return named

    def real_multipliers(self, named: Mapping[str, Any]) -> Array:
        """The reverse of `name_multipliers`."""
        parts = [np.zeros(0)]
        for block in self.blocks:
            values = np.array([named[name] for name in names_of(block)])
            if not isinstance(block, Projectors):
                parts.append(values.real.ravel())
            elif len(basis := block.basis(self.dtype is float)):
                flat = basis.reshape(len(basis), -1)
                overlaps = values.reshape(-1, flat.shape[1]) @ flat.T.conj()
                parts.append((overlaps.real / np.abs(flat).sum(axis=1)).ravel())
        return np.concatenate(parts)


def names_of(block: Block) -> Sequence[str]:
    """The names of the constraints in one of a statement's blocks."""
    return block.names if isinstance(block, Rows) else [str(block.name)]


def _with_name(item: Block, position: int, size: int) -> Block:
    if not isinstance(item, Rows):
        if not isinstance(item.name, str):
            item = copy.copy(item)
            item.name = str(position if item.name is None else item.name)
        check_size(item.size, size, f"constraint {item.name!r}")
    return item


def _is_sparse_scalar(item: Block) -> bool:
    if not isinstance(item, Constraint):
        return False
    function, written = item.function, item.function.written
    parts = [function.matrix, *([written.left, written.right] if written else [])]
    return not any(isinstance(part, np.ndarray) for part in parts)


def state(problem: Problem) -> Statement:
    """The problem's data."""
    if isinstance(problem, Statement):
        return problem
    if not isinstance(problem, Problem):
        if type(problem).__module__.startswith("cvxpy"):
            raise InputError("this is a cvxpy object: pass from_cvxpy(problem)")
        raise InputError(f"expected an instance of a Problem subclass, not {problem!r}")
    own = getattr(problem, "as_statement", None)
    statement: Statement = own() if own else stated_with(problem, problem.objective)
    statement.source = copy.copy(problem)
    return statement


def stated_with(problem: Problem, goal: Callable[[], Objective]) -> Statement:
    """The data of a problem's constraints, under an objective that is asked for after them."""
    layout, owner = layout_of(problem), type(problem).__name__
    if not (size := layout.size):
        raise InputError(
            f"{owner} has no unknowns: in its __init__, give super().__init__ their number, "
            "or declare them with self.variable"
        )
    if (constraints := problem.constraints()) is None:
        raise InputError("constraints() must return a list")
    items, objective = list(flattened(constraints, _drawn(problem))), goal()
    if layout.size != size:
        raise InputError(f"{owner} must declare all its variables in __init__")
    for name, own in layout.variables.items():
        if own.lower is not None and own.upper is not None:
            entries = variable_entries(layout, layout.starts[name], own.shape)
            items += limit_constraints(entries, own.lower, own.upper, own.integer, f"{name}.")
    return translated(layout, objective, items, problem.symmetries)


def _drawn(problem: Problem) -> Drawn:
    """What the problem's iterators gave when it was last stated, since they give it only once."""
    earlier = vars(problem).get("_drawn_constraints", Drawn())
    drawn = vars(problem)["_drawn_constraints"] = Drawn(earlier)
    return drawn


def translated(
    layout: Layout,
    objective: Objective,
    items: Sequence[Any],
    mirrors: Callable[[], Sequence[Mirror]] = tuple,
) -> Statement:
    """The statement of an objective and constraints that may hold expressions."""
    if not isinstance(objective, Objective):
        raise InputError("objective() must return Minimize(...) or Maximize(...)")
    checked = [checked_constraint(item, position, layout) for position, item in enumerate(items)]
    checked = batched([item for item in checked if item is not None], declared := layout)
    sides, is_root = sides_of(objective.function)
    goals = [
        own_entries(own, layout, "the objective") for own in sides if not isinstance(own, Quadratic)
    ]
    if any(own.unknowns.atoms for own in _functions(goals, checked)):
        goals = [own_entries(own, layout, "the objective") for own in sides]
        layout, goals, checked = _without_atoms(layout, goals, objective.sign, checked)
    split, origin = (
        needs_splitting(layout, _functions(goals, checked)),
        _origin(layout, goals, checked),
    )
    if split or origin is not None:
        batches, checked = any(isinstance(own, Batch) for own in checked), unbatched(checked)
        origin = _origin(layout, goals, checked) if batches else origin
    if (restated := split or origin is not None or layout.hidden) and not goals:
        goals = [own_entries(objective.function, declared, "the objective")]
    translator = Translator(Layout(layout.variables.values(), split=split, origin=origin))
    translator.layout.definitions = layout.definitions
    if not all(goal.is_real(layout) for goal in goals):
        raise InputError(f"the objective is complex. {COMPLEX_ADVICE}")
    functions = list(map(translator.quadratic, goals)) or [objective.function]
    constraints: list[Block] = []
    for position, item in enumerate(checked):
        if restated and isinstance(item, Constraint):
            item = checked_constraint(as_relation(item), position, declared)
        if isinstance(item, Relation):
            constraints.append(translator.constraint(item))
        elif isinstance(item, Batch):
            constraints.append(item.rows(layout.size))
        else:
            constraints.append(translator.family(item) if restated else item)
    dtype, objective = (
        float if translator.real else complex,
        type(objective)(functions[0]) if goals else objective,
    )
    statement = Statement(
        translator.size, dtype, objective, constraints, translator.layout, mirrors
    )
    statement.denominator, statement.is_root = functions[1] if functions[1:] else None, is_root
    return statement


def sides_of(function: Any) -> tuple[list[Any], bool]:
    """An objective's numerator and any denominator, and whether it is the root of their ratio."""
    sides: list[Any] = (
        [function.above, function.below] if isinstance(function, Ratio) else [function]
    )
    is_root = all(isinstance(own, Modulus) for own in sides)
    return [own.squared for own in sides] if is_root else sides, is_root


def _functions(goals: list[Polynomials], constraints: Sequence[Any]) -> list[Polynomials]:
    return [*goals, *(own.excess for own in constraints if isinstance(own, Relation))]


def _without_atoms(
    layout: Layout, goals: list[Polynomials], sign: float, constraints: Sequence[Any]
) -> tuple[Layout, list[Polynomials], list[Any]]:
    """The same problem with a hidden unknown for each value of an atom."""
    hidden, placed = Hidden(layout, _functions(goals, constraints)), []
    goals = list(map(hidden.placed, goals))
    for goal in goals:
        hidden.note(goal, sign * (len(goals) == 1))  # a denominator's sign is not known yet
    for own in constraints:
        if isinstance(own, Relation) and own.excess.unknowns.atoms:
            own = replace(own, function=hidden.placed(own.excess))
            hidden.note(own.excess, own.relation == "<=")
        placed.append(own)
    return hidden.layout, goals, [*placed, *hidden.constraints()]


def _origin(layout: Layout, goals: list[Polynomials], constraints: Sequence[Any]) -> Array | None:
    """Where to measure the unknowns from. A family that is given as such has to move exactly."""
    functions = [(own.excess, own.relation) for own in constraints if isinstance(own, Relation)]
    functions += [pair for own in constraints if isinstance(own, Batch) for pair in own.functions()]
    if (origin := find_origin(layout, functions + [(goal, "goal") for goal in goals])) is None:
        return None
    families = (own for own in constraints if isinstance(own, Projectors))
    sides = (side.entries.linear for own in families for side in (*own.left, *own.right))
    return None if any(moved_linear(side, origin)[1].any() for side in sides) else origin
