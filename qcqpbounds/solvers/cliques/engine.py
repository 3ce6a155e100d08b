"""Mehrotra's predictor and corrector on the cliques, in Nesterov and Todd's scaling.

The primal matrix is consistent between cliques throughout, and the Lagrangian is only in the limit
the sum of their slacks. So a sparse factorisation of the Lagrangian itself gives each dual value.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...numerics.algebra import step_to_boundary
from ...numerics.clock import check_time
from ..lagrangian.dual import Iterate, Solution, residual_price
from .newton import NewtonMatrix, refined
from .polish import polished
from .program import Program, Stack

_MOST_STEPS, _STALLED_STEP, _STALLED_STEPS = 150, 0.02, 5
_PROGRESS = 0.95  # by which a measured gap must fall for a step not to count as stalled
_CLOSE, _LEAST_GAP = 1e-5, 1e-16  # beside the objective, and its terms; then rounding may rule
_WIDE = 0.1  # a relative gap that rounding does not explain
_STARTS = ((300.0, 10.0), (1e5, 1e4))  # the sizes of the primal matrices and of their partners
_CAUTIOUS_FRACTION, _BOLD_FRACTION = 0.8, 0.98  # of the way to the boundary
_CENTRING_FEASIBLE, _CENTRING_INFEASIBLE, _TRUSTED_PREDICTION = 0.02, 0.1, 1 / 30
_VANISHING = 0.05  # as in the dense method
_LOSSES = (3e-6, 3e-5, 3e-4, 3e-3, 3e-2)  # of the objective, for a move `inwards`
_BLENDS = (0.01, 0.03, 0.1, 0.3)  # of the way back to definite multipliers


class _Point(NamedTuple):
    """The unknowns; all entries of the blocks, which tend to `G u + h`; and of their partners."""

    u: Array
    blocks: Array
    partners: Array


class _Scaling:
    """A stack's blocks and their partners, which both become the diagonal `values`."""

    def __init__(self, stack: Stack, point: _Point) -> None:
        first, second = (np.linalg.cholesky(stack.of(own)) for own in point[1:])
        left, self.values, _ = np.linalg.svd(second.mT @ first)
        self.stack, self._root = stack, (second @ left / np.sqrt(self.values[:, None])).mT
        self.matrix = self._root.mT @ self._root

    def of_blocks(self, entries: Array) -> Array:
        return np.asarray(self._root @ self.stack.of(entries) @ self._root.mT)

    def to_partners(self, matrices: Array) -> Array:
        own = self._root.mT @ matrices @ self._root
        return np.ravel(own + own.mT) / 2

    def target(self, mu: float, product: Array | float = 0.0) -> Array:
        """What the changes of both should add up to, given the product that a prediction had."""
        values = self.values[:, :, None]
        return np.asarray(
            (mu / values - values) * np.eye(values.shape[1]) - product / (values + values.mT)
        )

    def longest_steps(self, *changes: Array) -> list[float]:
        """Those of the primal and of the dual side, from the changes of blocks and partners."""
        sizes = self.values[:, :, None] ** -0.5
        steps = [
            step_to_boundary(np.linalg.eigvalsh(sizes * own * sizes.mT).min()) for own in changes
        ]
        return steps[::-1] if self.stack.cliques is None else steps


class CliqueAscent:
    """It starts again from a bolder point if it stalls far from the optimum."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._best: _Point | None = None
        self._definite: tuple[float, Array] | None = None  # the best that needed no blend

    def solution(self) -> Solution | None:
        """The primal matrix with the least gap."""
        if (point := self._best) is None:
            return None
        program = self._program
        matrices: dict[int, Array] = {}
        for stack in program.stacks:
            if stack.cliques is not None:
                matrices.update(zip(stack.cliques.tolist(), stack.of(point.blocks), strict=True))
        factor = program.tree.completed([matrices[n] for n in range(len(matrices))])
        return Solution(
            [factor], [own.of(point.partners) for own in program.stacks if own.cliques is None]
        )

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        program, least, newton = self._program, np.inf, NewtonMatrix(self._program)
        for primal, dual in _STARTS:
            u, stalled = np.zeros(len(program.signs)), 0
            u[: program.entries] = primal * np.equal(*program.places)[:-1]
            blocks = np.where(program.of_cliques, program.at(u), dual * program.identity)
            point = _Point(
                u, blocks, primal * dual * program.identity / np.where(blocks, blocks, 1)
            )
            for _ in range(_MOST_STEPS):
                residual = program.residual(point.u, point.partners)
                iterate, before = self._iterate(point, residual), least
                if iterate is not None and iterate.duality_gap <= least:
                    least, self._best = iterate.duality_gap, point
                yield iterate
                try:
                    point, step = self._step(newton, point, residual, iterate is not None)
                except np.linalg.LinAlgError:
                    break
                gap, objective = (
                    point.blocks @ point.partners,
                    program.objective(point.u, point.partners),
                )
                close = (
                    min(least / program.unit / 100, _CLOSE * abs(objective))
                    if least < np.inf
                    else 0
                )
                rounding = gap < max(close, _LEAST_GAP)
                stalled = (
                    stalled + 1
                    if step < _STALLED_STEP or (rounding and not least < _PROGRESS * before)
                    else 0
                )
                if stalled >= (2 if rounding else _STALLED_STEPS):
                    break
            if (own := self.solution()) and (
                found := polished(program, own.factors[0], point.u[program.entries :])
            ) is not None:
                exact = point._replace(u=found, blocks=program.at(found))
                iterate = self._iterate(exact, program.residual(found, point.partners))
                if iterate is not None and iterate.duality_gap < least:
                    least, self._best = iterate.duality_gap, exact
                    yield iterate
            if least < _WIDE * program.unit * abs(program.objective(point.u, point.partners)):
                return

    def _step(
        self, newton: NewtonMatrix, point: _Point, residual: Array, feasible: bool
    ) -> tuple[_Point, float]:
        program = self._program
        scalings = [_Scaling(stack, point) for stack in program.stacks]
        factors, scales = newton.factorised([own.matrix for own in scalings])
        missing = program.at(point.u) - point.blocks

        def solve(vector: Array) -> Array:
            return factors.solve(vector / scales)

        def apply(du: Array) -> Array:
            """A step, its scaled change of the blocks, its pull on their partners, its image."""
            change = program.blocks @ du
            scaled = [own.of_blocks(change) for own in scalings]
            pull = np.concatenate(
                [own.to_partners(n) for own, n in zip(scalings, scaled, strict=True)]
            )
            image = program.coupling @ du + program.signs * (program.blocks.T @ pull)
            return np.concatenate([du, *map(np.ravel, scaled), pull, scales * image])

        def moved(targets: list[Array], fraction: float) -> tuple[_Point, float, list[Array]]:
            check_time()
            parts = [
                (s, own, s.of_blocks(missing)) for s, own in zip(scalings, targets, strict=True)
            ]
            pulls = np.concatenate([s.to_partners(own - known) for s, own, known in parts])
            wanted = scales * (program.signs * (program.blocks.T @ pulls) - residual)
            found = refined(solve, apply, wanted) if fraction < 1 else apply(solve(wanted))
            du, scaled, pull, _ = np.split(found, len(wanted) + len(pulls) * np.arange(3))
            change, partners = program.blocks @ du + missing, pulls - pull
            changes = [
                (s, first := known + s.stack.of(scaled), own - first) for s, own, known in parts
            ]
            longest = np.min([s.longest_steps(a, b) for s, a, b in changes], axis=0)
            primal, dual = np.minimum(fraction * longest, 1)
            own = _Point(
                point.u + np.where(program.signs > 0, primal, dual) * du,
                point.blocks + np.where(program.of_cliques, primal, dual) * change,
                point.partners + np.where(program.of_cliques, dual, primal) * partners,
            )
            return own, min(primal, dual), [a @ b + b @ a for _, a, b in changes]

        predicted, step, products = moved([own.target(0.0) for own in scalings], 1.0)
        gap = point.blocks @ point.partners
        centring = max(predicted.blocks @ predicted.partners / gap, 0) ** max(2.0, 3 * step**2)
        centring = np.clip(centring, _CENTRING_FEASIBLE if feasible else _CENTRING_INFEASIBLE, 1)
        mu, trust = centring * gap / program.identity.sum(), min(step / _TRUSTED_PREDICTION, 1) ** 2
        targets = [s.target(mu, trust * own) for s, own in zip(scalings, products, strict=True)]
        return moved(targets, _CAUTIOUS_FRACTION + (_BOLD_FRACTION - _CAUTIOUS_FRACTION) * step)[:2]

    def _definite_near(self, w: Array, objective: float, gap: float) -> tuple[Array, float]:
        """Rounding leaves the last steps just outside the definite set, so they are moved back."""
        program, value, moves = self._program, self._program.dual_value(w), []
        if value > (-np.inf if self._definite is None else self._definite[0]):
            self._definite = value, w
            return w, value
        if gap < abs(objective) and (
            cost := abs(program.inwards @ program.slopes[program.entries :])
        ):
            moves += [share * abs(objective) / cost * program.inwards for share in _LOSSES]
        if self._definite is not None:
            moves += [share * (self._definite[1] - w) for share in _BLENDS]
        values = [value, *(program.dual_value(w + move) for move in moves)]
        return w + [0, *moves][int(np.argmax(values))], max(values)

    def _iterate(self, point: _Point, residual: Array) -> Iterate | None:
        program, (rows, columns) = self._program, self._program.places
        x, objective = (
            np.append(point.u[: program.entries], 1),
            program.objective(point.u, point.partners),
        )
        w, value = self._definite_near(
            point.u[program.entries :], objective, float(point.blocks @ point.partners)
        )
        if value == -np.inf:
            return None
        cones, residual = ~program.of_cliques, residual[program.entries :]
        sizes = np.maximum(np.sqrt(np.abs(x[rows == columns])), _VANISHING)
        sizes, slacks = sizes[rows] * sizes[columns], np.abs(point.partners)
        terms = abs(program.forms) @ sizes
        terms += (abs(program.blocks).T @ np.maximum(slacks, _VANISHING**2))[program.entries :]
        scale = np.abs(program.goal) @ sizes + np.abs(program.offsets[cones]) @ slacks[cones]
        gap = max(program.objective(point.u, point.partners) + w @ residual - value, 0)
        gap += residual_price(w, residual, terms, scale, value)
        unit = program.unit
        return Iterate(unit * w, unit * value, float(unit * gap), float(unit * scale))
