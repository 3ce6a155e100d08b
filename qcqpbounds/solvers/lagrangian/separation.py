"""Duals that are several problems side by side, which share neither unknowns nor multipliers."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...model.arrays import Array, Matrix
from .dual import Cones, Dual, Engine, Iterate, Solution
from .lifting import Lifted
from .pencil import Pencil
from .splitting import Split, find_blocks, split

_MOST_PARTS = 400  # more are so small that one solve of them all is faster
_IDLE_GAP = 0.1  # of the parts' mean gap, below which a part waits for the others


@dataclass(frozen=True)
class Part:
    """One problem, with the places of its multipliers and its pencils in the split dual."""

    lifted: Lifted
    multipliers: Array
    pencils: Array


@dataclass(frozen=True)
class Separation:
    """A dual's problems."""

    parts: list[Part]
    split: Split


def separate(lifted: Lifted) -> Separation | None:
    """The problems that a dual holds, if they are several and each has one block with a level."""
    blocks = find_blocks(lifted.dual, stacking=False)
    if sum(block.lifted for block in blocks) == 1 or len(blocks) > _MOST_PARTS:
        return None
    pieces = split(lifted.dual, blocks)
    dual, levels = pieces.dual, pieces.dual.levels
    members = [cone.members() for cone in dual.cones]
    uses = sp.vstack([*map(_used, dual.pencils), *members], format="csr")
    labels = connected_components(sp.block_array([[None, uses], [uses.T, None]]), directed=False)[1]
    starts = np.cumsum([len(dual.pencils), *(own.shape[0] for own in members)])
    of_pencils, *of_cones, of_multipliers = np.split(labels, starts)
    own_labels = of_pencils[:levels]
    if len(set(own_labels)) < levels or not np.isin(labels[: starts[-1]], own_labels).all():
        return None
    parts = []
    for label in own_labels:
        # A part's level is the last of its multipliers, as it is of all.
        own, numbers = np.flatnonzero(of_multipliers == label), np.flatnonzero(of_pencils == label)
        cones = [
            _some_cones(cone, np.flatnonzero(among == label), own)
            for cone, among in zip(dual.cones, of_cones, strict=True)
            if (among == label).any()
        ]
        small = Dual([_some_forms(dual.pencils[number], own) for number in numbers], cones)
        places = sp.eye_array(dual.count, lifted.dual.count, format="csr")[own]
        parts.append(Part(lifted.mapped(small, places.dot), own, numbers))
    return Separation(parts, pieces)


def _used(pencil: Pencil) -> Matrix:
    return sp.csr_array(abs(pencil.terms.weights).sum(axis=1)[None] > 0, dtype=float)


def _some_forms(pencil: Pencil, own: Array) -> Pencil:
    return replace(pencil, terms=replace(pencil.terms, weights=pencil.terms.weights[own]))


def _some_cones(cone: Cones, numbers: Array, own: Array) -> Cones:
    rows = (cone.order**2 * numbers[:, None] + np.arange(cone.order**2)).ravel()
    constant = None if cone.constant is None else cone.constant[rows]
    return Cones(sp.csr_array(cone.operator[rows][:, own]), cone.order, constant, cone.weight)


class SideBySide:
    """In each step, all parts move but those that are already much closer than the others."""

    def __init__(self, whole: Separation, make: Callable[[Lifted], Engine]) -> None:
        self._parts, self._split = whole.parts, whole.split
        self._engines = [make(part.lifted) for part in whole.parts]

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        best: list[Iterate | None] = [None] * len(self._parts)
        ceilings = np.full(len(best), np.inf)  # the least primal objective of each part
        with ExitStack() as stack:
            running = {
                n: stack.enter_context(closing(e.__iter__())) for n, e in enumerate(self._engines)
            }
            while running:
                gaps = ceilings - [-np.inf if own is None else own.value for own in best]
                gaps = np.where(gaps >= 0, gaps, np.inf)
                least, ends_stage = _IDLE_GAP * np.mean(gaps[list(running)]), False
                for number in [n for n in running if gaps[n] >= least]:
                    try:
                        new = next(running[number])
                    except StopIteration:
                        del running[number]
                        continue
                    if new is not None and np.isfinite(new.value):
                        if (old := best[number]) is None or new.value >= old.value:
                            best[number] = old = new
                        primals = ceilings[number], new.value + new.duality_gap
                        ceilings[number] = min([np.inf, *(p for p in primals if p >= old.value)])
                        ends_stage |= new.ends_stage
                yield self._joined([own for own in best if own is not None], ceilings, ends_stage)

    def _joined(self, best: list[Iterate], ceilings: Array, ends_stage: bool) -> Iterate | None:
        if len(best) < len(self._parts):
            return None
        y = np.zeros(self._split.dual.count)
        for part, own in zip(self._parts, best, strict=True):
            y[part.multipliers] = own.y
        value, scale = sum(own.value for own in best), sum(own.scale for own in best)
        gap = max(float(ceilings.sum()) - value, 0.0)
        return Iterate(y[: self._split.whole.count], value, gap, scale, ends_stage)

    def solution(self) -> Solution | None:
        """The parts' primal matrices together."""
        factors: dict[int, Array] = {}
        for part, engine in zip(self._parts, self._engines, strict=True):
            if (own := engine.solution()) is None:
                return None
            factors.update(zip(part.pencils.tolist(), own.factors, strict=True))
        return self._split.solution(Solution([factors[number] for number in sorted(factors)]))
