"""A presolved relaxation as a saddle problem with many small semidefinite blocks.

Its unknowns are `u = [x, w]`: the primal matrix's entries `x` within the cliques, and the
multipliers `w`. It minimises over `x` and maximises over `w` the function `b·u + u·(J u) / 2`,
while the blocks `G u + h` stay semidefinite. Each block is a clique, or a cone of multipliers.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, owners_of, unit_rows
from ...proof.definiteness import positive_lu
from ..presolve.presolved import Presolved
from .tree import CliqueTree


@dataclass(frozen=True)
class Stack:
    """Blocks of one order, whose entries lie at `span` of all. `cliques` is None for cones."""

    order: int
    span: slice
    cliques: Array | None

    def of(self, entries: Array) -> Array:
        """Its matrices."""
        return entries[self.span].reshape(-1, self.order, self.order)


class Program:
    """The objective is divided by `unit`, and so are the multipliers."""

    def __init__(self, presolved: Presolved, tree: CliqueTree) -> None:
        forms, members, self.tree = presolved.forms, tree.members(), tree
        order, sizes, keys = forms.order, np.array([len(own) for own in members]), []
        self.stacks: list[Stack] = []
        for size in np.unique(sizes).tolist():
            own = np.array([members[n] for n in np.flatnonzero(sizes == size)], np.int64)
            first, second = own[:, :, None], own[:, None, :]
            keys.append((np.minimum(first, second) * order + np.maximum(first, second)).ravel())
            self._add(size, len(keys[-1]), np.flatnonzero(sizes == size))
        places, place = np.unique(np.concatenate(keys), return_inverse=True)
        self.entries, self.places = len(places) - 1, np.divmod(places, order)  # the last is the 1
        own = forms.coefficients
        columns = np.searchsorted(
            places, (forms.rows.astype(np.int64) * order + forms.columns)[own.indices]
        )
        table = sp.csr_array((own.data, (owners_of(own), columns)), (own.shape[0], len(places)))
        goal, self.forms = table[[0]].toarray()[0], table[1:]
        tables = {
            n: own for n, own in {1: presolved.limits, **presolved.cones}.items() if own.shape[0]
        }
        for size, own in tables.items():
            self._add(size, own.shape[0], None)
        chosen, cones = (
            unit_rows(place, len(places)),
            sp.vstack([presolved.limits[:0], *tables.values()], format="csr").real,
        )
        self.unit = float(np.abs(np.append(goal[:-1], cones[:, [0]].data)).max(initial=0)) or 1.0
        self.goal = goal / self.unit
        self.blocks = sp.block_diag([chosen[:, :-1], cones[:, 1:]], format="csr")
        self.offsets = np.append(place == self.entries, cones[:, [0]].toarray() / self.unit)
        self.slopes = np.append(self.goal[:-1], self.forms[:, [-1]].toarray())
        coupling = self.forms[:, :-1]
        self.coupling = sp.block_array([[None, coupling.T], [coupling, None]], format="csr")
        self.signs = np.where(np.arange(len(self.slopes)) < self.entries, 1.0, -1.0)
        self.entry_of = place
        self.of_cliques = np.arange(len(self.offsets)) < len(place)
        # Equalities such as `|z|² = 1`, under these multipliers, add to the Lagrangian's diagonal.
        squares = coupling @ (1.0 * np.equal(*self.places)[:-1])
        self.inwards = (
            np.sign(squares) * (np.abs(squares) == abs(coupling).sum(axis=1)) * (not tables)
        )
        self.identity = np.concatenate(
            [(0 * s.of(self.offsets) + np.eye(s.order)).ravel() for s in self.stacks]
        )

    def at(self, u: Array) -> Array:
        """All entries of the blocks."""
        return np.asarray(self.blocks @ u + self.offsets)

    def residual(self, u: Array, partners: Array) -> Array:
        """How far the cliques' partners are from the Lagrangian, and `x` from the constraints."""
        return np.asarray(self.slopes + self.coupling @ u - self.signs * (self.blocks.T @ partners))

    def objective(self, u: Array, partners: Array) -> float:
        """That of the primal problem."""
        slacks = (self.offsets * ~self.of_cliques) @ partners
        return float(self.goal[:-1] @ u[: self.entries] + self.goal[-1] + slacks)

    def lagrangian(self, w: Array) -> Matrix:
        """Its sparse matrix."""
        half = sp.csr_array(((self.goal + w @ self.forms) / 2, self.places))
        return half + half.T

    def dual_value(self, w: Array) -> float:
        """The least value of the Lagrangian, or minus infinity unless all is definite."""
        blocks = self.at(np.pad(w, (self.entries, 0)))
        if any(
            np.linalg.eigvalsh(s.of(blocks)).min() < 0 for s in self.stacks if s.cliques is None
        ):
            return -np.inf
        whole = self.lagrangian(w)
        if not len(linear := whole[:-1, [-1]].toarray().ravel()):
            return float(whole[-1, -1])
        factors = positive_lu(whole[:-1, :-1])
        return -np.inf if factors is None else float(whole[-1, -1] - linear @ factors.solve(linear))

    def _add(self, order: int, entries: int, cliques: Array | None) -> None:
        first = self.stacks[-1].span.stop if self.stacks else 0
        self.stacks.append(Stack(order, slice(first, first + entries), cliques))
