"""The poses of a robot that best fit its measurements, from a g2o file in 2D or 3D."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from qcqpbounds import InputError, Minimize, Problem

EXAMPLE = Path(__file__).with_name("data") / "loop.g2o"
NUMBERS = {"EDGE_SE2": 11, "EDGE_SE3:QUAT": 30}  # on each line of these kinds


def read_edges(path):
    """A row for each measurement: two poses, a move, a turn, and half an information matrix."""
    data = Path(path).read_bytes()
    text = data.decode("utf-16" if b"\0" in data else "utf-8-sig", "replace")
    lines = [line.split("#")[0].split() for line in text.splitlines()]
    edges = [words for words in lines if words and not words[0].startswith(("VERTEX", "FIX"))]
    kinds = {(words[0], len(words) - 1) for words in edges}
    if len(kinds) != 1 or not kinds <= NUMBERS.items():
        raise InputError(f"{path} must hold whole edges of one kind, {' or '.join(NUMBERS)}")
    return np.array([words[1:] for words in edges], float)


class PoseGraph(Problem):
    """The chordal misfit, with the weights of SE-Sync. No pose has to be held in place."""

    def __init__(self, graph=EXAMPLE):
        super().__init__()
        edges = read_edges(graph)
        names, ends = np.unique(edges[:, :2], return_inverse=True)
        (i, j), size = ends.reshape(-1, 2).T, 2 if edges.shape[1] == 11 else 3
        upper = np.triu_indices(3 * size - 3)
        information = np.zeros((len(edges), 3 * size - 3, 3 * size - 3))
        information[:, *upper] = information[:, *upper[::-1]] = edges[:, -len(upper[0]) :]
        spread = [
            np.linalg.inv(information[:, own, own]).trace(0, 1, 2)
            for own in (slice(size), slice(size, None))
        ]
        if size == 2:  # complex numbers stand for places and headings
            turn, place = (self.variable(name, len(names), complex) for name in ("turn", "place"))
            turned = 2 * abs(turn[j] - turn[i] * np.exp(1j * edges[:, 4])) ** 2 / spread[1]
            moved = abs(place[j] - place[i] - turn[i] * (edges[:, 2:4] @ [1, 1j])) ** 2
            self.rules = [abs(turn) == 1]
        else:
            turn, place = (
                self.variable("turn", (len(names), 3, 3)),
                self.variable("place", (len(names), 3)),
            )
            measured = Rotation.from_quat(edges[:, 5:9]).as_matrix()
            turned = 1.5 * ((turn[j] - turn[i] @ measured) ** 2).sum(axis=(1, 2)) / spread[1]
            moved = ((place[j] - place[i] - (turn[i] @ edges[:, 2:5, None])[..., 0]) ** 2).sum(
                axis=1
            )
            rows, columns = np.triu_indices(3)
            self.rules = [
                (turn[:, :, rows] * turn[:, :, columns]).sum(axis=1) == (rows == columns) * 1.0
            ]
        self.misfit = np.sum(turned + size * moved / spread[0])

    def objective(self):
        return Minimize(self.misfit)

    def constraints(self):
        return self.rules
