"""The greatest or the least of several quadratics, as the list of those quadratics."""

from dataclasses import replace

import numpy as np

from ..arrays import dense
from ..errors import InputError
from ..expressions.linear import Linear, added
from ..expressions.polynomials import Polynomials, Unknowns

_MOST_CASES = 1000
_TOO_GENERAL = (
    "this must be a quadratic, or the greatest of several, or the least of several: "
    "square any norm, and do not mix max with min"
)


def cases(entry: Polynomials) -> tuple[list[Polynomials], int]:
    """Functions without atoms, and whether the entry is their greatest (1) or their least (-1)."""
    own, entry = entry.unknowns, entry.compact()
    if not own.atoms:
        return [entry], 0

    def cut(linear: Linear) -> Linear:
        return linear.changed(lambda part: part[:, : own.count], linear.offset)

    factors = (side for term in entry.products for side in (term.left, term.right))
    if any(abs(part[:, own.count :]).sum() for side in factors for part in side.parts()):
        raise InputError(_TOO_GENERAL)
    terms = (replace(t, left=cut(t.left), right=cut(t.right)) for t in entry.products)
    found = [Polynomials(cut(entry.linear), tuple(terms), Unknowns(own.count, own.layout))]
    slopes, sides = added(entry.linear.matrix, entry.linear.conjugate), {0}
    slopes = np.zeros(0) if slopes is None else dense(slopes)[0]
    for atom, start in own.starts.items():
        for number in np.flatnonzero(slopes[start : start + len(atom)]):
            slope = slopes[start + number]
            options: list[Polynomials] = []
            for column in range(atom.width):
                argument = atom.arguments.take(np.array([number * atom.width + column]))
                for turn in (1, -1) if atom.kind == "abs" else (1,):
                    inner, side = cases(argument.scaled(np.array([turn * slope])))
                    options, sides = options + inner, sides | {side, int(np.sign(slope.real))}
            found = [first + second for first in found for second in options]
            if atom.kind == "root" or {1, -1} <= sides or len(found) > _MOST_CASES:
                raise InputError(_TOO_GENERAL)
    return found, sum(sides)
