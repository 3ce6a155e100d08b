"""The QCQP of a photonic problem, in either of two choices of unknowns.

Dense: the polarisation `t` of the design region. Sparse: the field `G t` that it radiates there.
The constraints are the same in both, and so are their multipliers.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..design.response import Response, Wave
from ..model.affine import Affine
from ..model.arrays import Array, Matrix, scale_rows
from ..model.projectors import Projectors
from ..model.quadratic import Quadratic
from .mirrors import SceneMirror
from .power import Power


class Formulation:
    """Each source's total field and polarisation, as affine maps of that source's unknowns."""

    def __init__(self, power: Power, sparse: bool, mirrors: Sequence[SceneMirror] = ()) -> None:
        self.power, maxwell = power, power.maxwell
        self.count = count = maxwell.scene.design_count
        if sparse:
            source, spread = maxwell.inverse_green()
        else:
            source, spread = sp.eye_array(count, format="csr"), maxwell.green()
        self.bare, fields, _ = power.solve(0.0)
        for mirror in mirrors:  # rounding would otherwise couple the even and odd blocks
            every, design = mirror.pixels, mirror.pixels[:count]
            source = (source + source[design][:, design]) / 2
            spread = (spread + spread[every][:, design]) / 2
            fields = (fields + fields[every][:, mirror.sources]) / 2
        self.source: Matrix = source
        self.spread: Matrix = spread
        self.fields: Array = fields

    def objective(self) -> Quadratic:
        """The power as a function of all sources' unknowns."""
        background = self.power.maxwell.background
        inclusion = sp.eye_array(len(background), self.count, format="csr")
        induced = scale_rows(background, self.spread) + inclusion @ self.source
        terms = [
            self.power.terms(
                number, Affine(self.spread, field), Affine(induced, background * field)
            )
            for number, field in enumerate(self.fields.T)
        ]
        matrix = sp.block_diag([sp.csr_array(matrix) for matrix, _ in terms], format="csr")
        return Quadratic(matrix, np.concatenate([linear for _, linear in terms]), self.bare)

    def constraints(self, labels: Array, cross: bool, grey: bool) -> Projectors:
        """Each pixel is empty, or obeys `t = chi E`: `conj(t / chi - E) t = 0`.

        A fill `ρ` makes that product `chi ρ (ρ - 1) |E|²`: over `chi`, real and not positive.
        """
        maxwell, sources = self.power.maxwell, self.fields.shape[1]
        mismatch = self.source / maxwell.chi - self.spread[: self.count]
        divisor = maxwell.chi if grey else 1.0
        left = [
            Affine(_place(mismatch, number, sources), -field[: self.count])
            for number, field in enumerate(self.fields.T)
        ]
        right = [Affine(_place(self.source / divisor, n, sources)) for n in range(sources)]
        # Power conservation: at complex frequency it is `(1 / chi - G) / k` that is dissipative.
        passive = -1j * maxwell.k * divisor
        relation = "<=" if grey else "=="
        return Projectors(
            left, right, labels, cross=cross, relation=relation, hint=passive, name="power"
        )

    def implied_fill(self, factor: Array) -> Array:
        """The fill that best explains a relaxed solution, from `Result.factor`."""
        overlap, intensity = np.zeros(self.count, complex), np.zeros(self.count)
        for number, field in enumerate(self.fields.T):
            own = factor[number * self.count : (number + 1) * self.count]
            total = self.spread[: self.count] @ own + np.outer(field[: self.count], factor[-1])
            overlap += np.sum(total.conj() * (self.source @ own), axis=1)
            intensity += np.sum(np.abs(total) ** 2, axis=1)
        ratio = (overlap / self.power.maxwell.chi).real / np.maximum(intensity, 1e-300)
        return np.asarray(np.clip(ratio, 0, 1))


def flip_response(power: Power) -> Response:
    """The power as a function of the polarisation."""
    form = Formulation(power, sparse=False)
    chi = power.maxwell.chi * sp.eye_array(form.count, format="csr")
    wave = Wave(form.spread[: form.count], chi, form.fields[: form.count].T)
    return Response([wave], np.arange(form.count), form.objective())


def _place(matrix: Matrix, number: int, sources: int) -> Matrix:
    """The matrix, acting on one source's share of all unknowns."""
    selector = np.eye(1, sources, number)
    return (
        sp.kron(selector, matrix, format="csr")
        if sp.issparse(matrix)
        else np.kron(selector, matrix)
    )
