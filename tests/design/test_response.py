"""The search's algebra on random responses of the most general kind, against plain solves."""

import numpy as np
import pytest
import scipy.sparse as sp

from qcqpbounds import Quadratic
from qcqpbounds.design.response import Response, Wave
from qcqpbounds.design.search.flips import FlipModel, FlipState

CELLS = np.array([3, 0, 1, 0, 2, 2, 4, 2, 1, 5, 3])  # of one, two and three unknowns, in no order


def random_response(seed, symmetric):
    random, size = np.random.default_rng(seed), len(CELLS)

    def draw(*shape):
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    def matrix():
        values = draw(size, size)
        return values + values.T if symmetric else values

    waves = [
        Wave(
            0.05 * matrix(), sp.csr_array(matrix() * (CELLS[:, None] == CELLS)), draw(sources, size)
        )
        for sources in (2, 1)
    ]
    rows = draw(4, 3 * size)  # they couple all sources and both waves
    objective = Quadratic(rows.conj().T * [1, -2, 3, 1] @ rows, draw(3 * size), 0.7)
    return Response(waves, CELLS, objective)


def solved(response, fill):
    parts = []
    for wave in response.waves:
        chi = fill[CELLS, None] * wave.chi.toarray()
        parts += [
            np.linalg.solve(np.eye(len(chi)) - chi @ wave.green, chi @ e) for e in wave.fields
        ]
    return response.objective(np.concatenate(parts))


@pytest.mark.parametrize("symmetric", [True, False])
def test_prices_are_exact(symmetric):
    response, random = random_response(0, symmetric), np.random.default_rng(1)
    state = FlipState(FlipModel(response, -1), random.random(6) < 0.5)
    for cell in random.integers(0, 6, 21):
        state.flip(cell)
    flipped = [-solved(response, state.fill ^ one) for one in np.eye(6, dtype=bool)]
    assert state.cost + state.prices == pytest.approx(flipped, rel=1e-8)


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_gradient_matches_finite_differences(symmetric):
    response, fill = random_response(2, symmetric), np.array([0.1, 0, 0.9, 0.4, 0, 1])
    differences = [
        (solved(response, fill + step) - solved(response, fill - step)) / 2e-6
        for step in 1e-6 * np.eye(6)
    ]
    value, gradient = response.gradient(fill)
    assert value == pytest.approx(solved(response, fill), rel=1e-10)
    assert gradient == pytest.approx(differences, rel=1e-5)
