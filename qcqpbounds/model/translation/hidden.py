"""Atoms as hidden unknowns, with the quadratic constraints that hold each to its value.

An unknown that the problem only pushes down needs no constraint from above, and the reverse.
Leaving one out could only loosen a bound, and a point is judged with the true values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..affine import variable_entries
from ..arrays import Array
from ..expressions.expression import Expression, General
from ..expressions.linear import added
from ..expressions.polynomials import Atom, Polynomials, Unknowns
from ..expressions.relation import Relation
from ..variables import Layout, Variable

_DOWN, _UP = 0, 1


class Hidden:
    """`layout` has the unknowns of the atoms in some functions, after the declared ones."""

    def __init__(self, layout: Layout, functions: Sequence[Polynomials]) -> None:
        self.layout = Layout(layout.variables.values())
        self._starts: dict[Atom, int] = {}
        waiting = [atom for own in functions for atom in own.unknowns.atoms][::-1]
        while waiting:  # inner atoms come first
            inner = [own for own in waiting[-1].arguments.unknowns.atoms if own not in self._starts]
            if inner:
                waiting += inner[::-1]
            elif (atom := waiting.pop()) not in self._starts:
                self._starts[atom] = self.layout.size
                self._declared(replace(atom, arguments=self.placed(atom.arguments)))
        self._pushed = np.zeros((2, self.layout.size), bool)

    def placed(self, function: Polynomials) -> Polynomials:
        """A function of atoms, as one of the layout's unknowns."""
        unknowns = Unknowns(self.layout.size, self.layout)
        return replace(function.placed(unknowns, self._starts), unknowns=unknowns)

    def note(self, function: Polynomials, sign: float) -> None:
        """Take in a placed function that should be low (1), high (-1), or neither (0)."""
        size = self._pushed.shape[1]
        factors = [(side, 0.0) for term in function.products for side in (term.left, term.right)]
        for linear, own in [(function.linear, sign), *factors]:
            if linear.parts():
                entries = sp.coo_array(added(linear.matrix, linear.conjugate))
                kept = (entries.data != 0) & (entries.col < size)
                slopes = own * entries.data.real[kept]
                self._pushed[_DOWN, entries.col[kept][slopes >= 0]] = True
                self._pushed[_UP, entries.col[kept][slopes <= 0]] = True

    def constraints(self) -> Iterator[Relation]:
        """Those of all atoms, once the problem's own functions have been noted."""
        declared = list(zip(self._starts.values(), self.layout.definitions.items(), strict=True))
        for start, (name, atom) in reversed(declared):
            values = variable_entries(self.layout, start, (len(atom),))
            down, up = self._pushed[:, start : start + len(atom)]
            arguments = General(atom.arguments, (len(atom), atom.width))
            rules = list(self._rules(atom.kind, values, arguments, down | up, up))
            for number, rule in enumerate(rules):
                self.note(rule.excess, rule.relation == "<=")
                yield rule.named(f"{name}.{number}")

    def _rules(
        self, kind: str, t: Any, arguments: Any, used: Array, up: Array
    ) -> Iterator[Relation]:
        if kind != "max":
            yield t >= 0
        if kind == "root":
            if (used & ~up).any():
                yield (arguments[:, 0] - t * t)[used & ~up] <= 0
            if up.any():
                yield (arguments[:, 0] - t * t)[up] == 0
            return
        listed = np.concatenate([arguments, -arguments], axis=1) if kind == "abs" else arguments
        if (used & ~up).any():
            yield (t[:, None] - listed)[used & ~up] >= 0
        if not up.any():
            return
        t, own = t[up], arguments[up]
        if own.entries.compact().products:  # an unknown must stand for each quadratic
            own, quadratics = self._declared(Atom("max", own.entries)).reshape(own.shape), own
            yield own == quadratics
        own = np.concatenate([own, -own], axis=1) if kind == "abs" else own
        while (half := own.shape[1] // 2) > 0:
            pair: Any = np.stack([own[:, :half], own[:, half : 2 * half]], axis=2)
            last = own.shape[1] == 2
            best = (
                t[:, None]
                if last
                else self._declared(Atom("max", pair.entries, 2)).reshape(-1, half)
            )
            yield best[..., None] >= pair
            yield (best - pair[..., 0]) * (best - pair[..., 1]) == 0
            if kind == "max":  # it is implied, but limits can be read from it
                yield best * best <= (pair * pair).sum(axis=2)
            own = np.concatenate([best, own[:, 2 * half :]], axis=1)

    def _declared(self, atom: Atom) -> Expression:
        start, name = self.layout.size, f"{atom.kind} ({len(self.layout.definitions) + 1})"
        self.layout.add(Variable(name, (len(atom),), hidden=True))
        self.layout.definitions[name] = atom
        return variable_entries(self.layout, start, (len(atom),))
