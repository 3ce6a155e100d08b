"""Every reduction that a plan can name. Each takes the form that those before it leave."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..model.errors import TooLargeError
from ..model.statement import Statement
from ..numerics.memory import require_memory
from ..proof.record import Derivation
from .attempt import Goal
from .cliques.program import Program
from .cliques.tree import CliqueTree
from .history import Multipliers
from .lagrangian.dual import Solution
from .lagrangian.lifting import Warm, lift, lift_presolved
from .lagrangian.separation import Separation, separate
from .lagrangian.splitting import find_blocks, split
from .lagrangian.symmetry import by_symmetry
from .presolve.coordinates import Coordinates
from .presolve.implied import derivations
from .presolve.planes import EqualityProducts
from .presolve.presolved import Presolved, presolve
from .presolve.recession import flat_problem, ray_problem
from .presolve.sizing import MOST_INSPECTED_ENTRIES
from .relaxation import Context, NeedlessError, Reduction, Relaxation, mapping
from .tightening import add_cuts, add_fixed_cuts, narrow_limits, tabulate


def _sparse_form(given: Relaxation, context: Context) -> Relaxation:
    form = context.subject.sparse_form
    assert form is not None
    back = form.back
    return given.to(
        form.statement, start=given.start, solution=lambda own: Solution([back @ own.factors[0]])
    )


def _uncrossed(given: Relaxation, context: Context) -> Relaxation:
    fewer = context.subject.uncrossed
    assert fewer is not None
    note = f"{fewer.statement.constraint_count():,} constraints are left"
    return given.to(fewer.statement, note, multipliers=mapping(fewer.embedding.dot), whole=False)


def _as_it_stands(given: Relaxation, context: Context) -> Relaxation:
    """Only a well scaled problem, whose every unknown has a square, is worth a try as it is."""
    if context.subject.entries <= MOST_INSPECTED_ENTRIES:
        forms = context.subject.forms
        squares = forms.quadratic & (forms.rows == forms.columns)
        if np.count_nonzero(squares) < forms.order - 1:
            raise NeedlessError("some unknown has no square")
        signs = forms.coefficients[context.subject.real.equality].sign()
        count, others = abs(signs) @ (1.0 * squares), abs(signs) @ (1.0 * ~forms.quadratic)
        if ((count > 0) & (np.abs(signs @ (1.0 * squares)) == count) & (others == 0)).any():
            raise NeedlessError("an equality may set a square to zero, and so leave no interior")
        if not context.subject.coordinates.needless:
            raise NeedlessError("the unknowns need shifting or scaling")
    return given.to(given.form, start=given.start, persistent=False)


def _lifted(given: Relaxation, context: Context) -> Relaxation:
    start = given.start
    if isinstance(given.form, Statement):
        lifted = replace(lift(given.form), near=None if start is None else start.y)
        if not context.request.symmetry:
            return given.to(lifted)
        own = given.form is context.subject.statement or not given.setting.whole
        symmetric = by_symmetry(lifted, context.subject.mirrors if own else given.form.symmetries())
        if symmetric is None:
            return given.to(lifted)
        return given.to(
            symmetric.lifted,
            f"mirrors leave {symmetric.lifted.dual.count - 1:,} constraints",
            multipliers=mapping(symmetric.expand.dot),
            solution=symmetric.solution,
            mirrors=symmetric.mirrors,
        )
    lifted = lift_presolved(given.form)
    if start is not None and start.factor is not None:
        y, factor, slacks = given.form.restricted(start.y, start.factor)
        y = np.append(y, 0.0)
        stacks = [slacks[:, None, None] if c.order == 1 else 0 * c.at(y) for c in lifted.dual.cones]
        lifted = replace(lifted, warm=Warm(y, [factor @ factor.T, *stacks], start.gap))
    return given.to(lifted)


def _parts(given: Relaxation, context: Context) -> Relaxation:
    if (found := separate(given.form)) is None:
        return given
    return given.to(found, f"{len(found.parts)} independent problems")


def _blocks(given: Relaxation, context: Context) -> Relaxation:
    if isinstance(given.form, Separation):
        return given
    dual = given.form.dual
    if len(blocks := find_blocks(dual, stacking=True)) == len(dual.pencils):
        return given
    pieces, count = split(dual, blocks), sum(own.rows.size // own.rows.shape[-1] for own in blocks)
    return given.to(
        pieces.carried(given.form),
        f"{count:,} blocks of up to {max(own.rows.shape[-1] for own in blocks):,} rows",
        multipliers=mapping(lambda y: y[: dual.count]),
        solution=pieces.solution,
    )


def _cliques(given: Relaxation, context: Context) -> Relaxation:
    forms, cones = given.form.forms, given.form.cones.values()
    if any(np.iscomplexobj(own) and own.imag.count_nonzero() for own in cones):
        raise TooLargeError("the cliques method takes no inequalities between complex sources")
    used = np.unique(forms.coefficients.indices)
    if (tree := CliqueTree.of(forms.order, forms.rows[used], forms.columns[used])) is None:
        raise TooLargeError('the problem\'s graph is too far from a tree for the "cliques" method')
    require_memory(tree.memory(), "the cliques method", "Use fewer unknowns.")
    note = f"{len(tree.cliques):,} of up to {max(map(len, tree.members()))} rows"
    return given.to(Program(given.form, tree), note)


def _spheres(given: Relaxation, context: Context) -> Relaxation:
    return given.to(context.subject.spheres, solution=context.in_own_terms)


def _derived(level: int, given: Relaxation, context: Context) -> Relaxation:
    """The first or the second set of derived constraints."""
    found = list(derivations(context.subject.structure))
    if level >= len(found):
        raise NeedlessError("there are no such products")
    return given.to(given.form, f"{found[level].count:,} products", derivation=found[level])


def _cones(given: Relaxation, context: Context) -> Relaxation:
    subject, own = context.subject, given.setting.derivation
    own = replace(own, limit_forms=subject.structure.limit_forms, cones=subject.cones)
    return given.to(given.form, f"{len(own.cones.sources):,} are convex cones", derivation=own)


def _as_before(given: Relaxation, context: Context) -> Relaxation:
    """The constraints of the last solve."""
    return given.to(given.form, derivation=context.findings.last.setting.derivation)


def _recentred(given: Relaxation, context: Context) -> Relaxation:
    """Coordinates that magnify the last solution, or plain ones if there is none."""
    last = context.findings.last
    if (before := last.setting.coordinates) is None or last.refusal is not None:
        raise NeedlessError("there is no solution to magnify")
    if last.factor is not None:
        return given.to(
            given.form, coordinates=before.around(context.subject.in_real_terms(last.factor))
        )
    if before.needless:
        raise NeedlessError("there is no solution to magnify")
    return given.to(given.form, coordinates=Coordinates.plain(len(before.centre) + 1))


def _without_objective(given: Relaxation, context: Context) -> Relaxation:
    return given.to(given.form, with_objective=False)


def _recession(goal: Goal, given: Relaxation, context: Context) -> Relaxation:
    problem, scale = (
        context.subject.with_derived(given.setting.derivation),
        context.subject.coordinates.scale,
    )
    own = (ray_problem if goal is Goal.RAY else flat_problem)(problem, scale)
    return given.to(own, derivation=Derivation(), coordinates=Coordinates.plain(own.order))


def _presolved(given: Relaxation, context: Context) -> Relaxation:
    subject, setting = context.subject, given.setting
    derivation, coordinates = setting.derivation, setting.coordinates or subject.coordinates
    problem = subject.with_derived(derivation) if given.form is subject.statement else given.form
    products = EqualityProducts.of(derivation, len(problem.inequality))
    small: Presolved = presolve(problem, coordinates, setting.with_objective, products)
    count, start = small.forms.coefficients.shape[0] - 1, given.start

    def multipliers(own: Multipliers) -> Multipliers:
        y, filled = small.certificate(own.y[:count], derivation, own.with_objective)
        return Multipliers(y, own.with_objective, filled)

    def solution(own: Solution) -> Solution:
        return context.in_own_terms(Solution([small.factor(own.factors[0], own.stacks)]))

    return given.to(
        small,
        f"{small.forms.order - 1:,} unknowns and {count:,} multipliers are left",
        start=start,
        multipliers=multipliers,
        solution=solution,
        coordinates=coordinates,
    )


REDUCTIONS: dict[str, Reduction] = {
    # These leave a statement.
    "sparse form": _sparse_form,
    "no cross constraints": _uncrossed,
    "as it stands": _as_it_stands,
    "products of limits": partial(_derived, 0),
    "all products": partial(_derived, 1),
    "cones": _cones,
    "fixed cuts": add_fixed_cuts,
    "narrower limits": narrow_limits,
    "cuts": add_cuts,
    "as before": _as_before,
    "recentre": _recentred,
    "no objective": _without_objective,
    # These turn it into a form of their own.
    "rays": partial(_recession, Goal.RAY),
    "free directions": partial(_recession, Goal.FREEDOM),
    "presolve": _presolved,
    "cliques": _cliques,
    "spheres": _spheres,
    "table of products": tabulate,
    # These make a dual of matrix pencils, by symmetry where there is any, and take it apart.
    "pencils": _lifted,
    "parts": _parts,
    "blocks": _blocks,
}
