"""Seeded small problems with integers, norms, extremes, cones and ratios, judged on a grid.

The same spelling is given expressions and numbers. No feasible point of the grid may pass a bound,
plain or tightened. `python tests/campaign_of_atoms.py 1000` runs the first 1,000 seeds.
"""

import itertools
import sys
import warnings

import numpy as np
from declared import Declared
from seeds import run_seeds

from qcqpbounds import Maximize, Minimize, bound

SLACK = 1e-9


def terms(random, size):
    """Functions of a vector. Their short coefficients put the grid's points on their corners."""
    A, b = random.integers(-4, 5, (3, size)) / 2, random.integers(-4, 5, 3) / 2
    Q, c = random.normal(size=(size, size)), random.normal(size=size)
    return [
        lambda x: x @ Q @ x + c @ x,
        lambda x: x @ Q @ x + c @ x,
        lambda x: A[0] @ x,
        lambda x: x[0] * x[1],
        lambda x: np.linalg.norm(A @ x - b),
        lambda x: np.linalg.norm(x - c),
        lambda x: np.linalg.norm(A @ x - b, 1),
        lambda x: np.max(A @ x + b),
        lambda x: np.minimum(x @ Q @ x, c @ x),
        lambda x: abs(x @ Q @ x - 1),
        lambda x: np.maximum(x, 0) @ c,
        lambda x: np.sum((x[1:] - c[1:]) ** 2) - (x[0] + 3) ** 2,
        lambda x: -(x[0] + 3) * (x[1] + 4),
        lambda x: np.max(np.linalg.norm(A - x, axis=1)),
    ]


def draw(seed):
    random = np.random.default_rng(seed)
    size, whole = random.integers(2, 5), random.random() < 0.5
    lower = random.integers(-3, 1, size)
    upper = lower + random.integers(1, 5, size)
    axes = [
        np.arange(a, b + 0.1, 1 if whole else 0.5 * (1 + size // 4))
        for a, b in zip(lower, upper, strict=True)
    ]
    grid = np.array(list(itertools.product(*axes)), float)
    first, second, *limited = (
        random.choice(terms(random, size)) for _ in range(random.integers(2, 5))
    )
    weight, shape, chosen = random.normal(), random.integers(4), random.choice(grid)
    goals = [
        first,
        lambda x: first(x) + weight * second(x),
        lambda x: first(x) / (1 + (x - 1) @ (x - 1)),
    ]
    sides = [
        (own, random.choice([1, 1, -1]), own(chosen), random.choice([1e-6, 0.25]))
        for own in limited
    ]

    def excesses(x):
        return [sign * (own(x) - value) - room for own, sign, value, room in sides]

    sense, goal = random.choice([Minimize, Maximize]), goals[shape % 3]

    def write(variable):
        x = variable("x", size, lower=lower, upper=upper, integer=whole)
        return sense(goal(x)), [own <= 0 for own in excesses(x)]

    best = min(sense.sign * goal(x) for x in grid if max(excesses(x), default=0) <= 0)
    return Declared(write), goal, excesses, best


def judge(seed):
    """How a plain and a tightened bound ended, or what is wrong in capitals."""
    (problem, goal, excesses, best), values, points = draw(seed), [], []
    for tighten in (False, True):
        result = bound(problem, tighten=tighten, time_limit=20)
        if result.status == "infeasible":
            return "FALSELY INFEASIBLE"
        if not result.certified:
            return "no bound"
        sign = 1 if result.sense == "min" else -1
        if not result.verify():
            return "UNVERIFIED"
        if sign * result.value > best + SLACK * (1 + abs(best)):
            return f"WRONG BOUND: {result.value} passes {sign * best}"
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # of a point that passes its bound
            point = result.point
        if point and not (
            np.isclose(point.value, goal(point.x)) and max(excesses(point.x), default=0) < 1e-5
        ):
            return "FALSE POINT"
        values.append(sign * result.value)
        points.append(sign * point.value if point else np.inf)
    if values[1] < values[0] - 1e-3 * (1 + abs(best)) or points[1] > points[0] + 1e-3 * (
        1 + abs(best)
    ):
        return f"LOST: bounds {values}, points {points}"
    return (
        "no point"
        if points[1] == np.inf
        else "closed"
        if points[1] - values[1] < 0.01 * (1 + abs(best))
        else "open"
    )


if __name__ == "__main__":
    run_seeds(judge, sys.argv[1], ("closed", "open"))
