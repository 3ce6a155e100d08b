"""Seeded problems with decimal data, judged by enumeration in exact decimals.

Each constraint holds with equality at some point, as `0.1 x <= 0.3` does at 3. In floats that point
is often just outside, and it must still count. `python tests/campaign_of_decimals.py 1000` runs
the first 1,000 seeds.
"""

import itertools
import re
import sys
import warnings

import numpy as np
from declared import Declared
from seeds import run_seeds

from qcqpbounds import Minimize, bound

KINDS = ("integer", "binary", "product", "sign", "pinned", "touching")


def with_one_point(random, size, touching):
    """Real unknowns, which a plane holds at a corner of their limits or at one point of a ball."""
    point, normal = random.integers(-30, 30, size), random.integers(1, 30, size)
    point *= random.random(size) < 0.7
    matrix, cost = random.integers(-5, 6, (size, size)), random.integers(-9, 10, size)
    upper, equal = random.choice([None, 5, 1000]), random.random() < 0.3

    def write(variable):
        if touching:
            x, centre = variable("x", size), (point + normal) / 10
            rules = [np.sum((x - centre) ** 2) <= normal @ normal / 100]
        else:
            x, rules = variable("x", size, lower=point / 10, upper=upper), []
        left, right = (normal / 10) @ x, normal @ point / 100
        return Minimize(x @ matrix @ x + cost @ x), [
            *rules,
            left == right if equal else left <= right,
        ]

    return Declared(write), point @ matrix @ point / 100 + cost @ point / 10


def draw(seed):
    """A problem, and its optimum. Rows are drawn in whole numbers, and stated in decimals."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    size = int(random.integers(1, 4) + (kind != "integer"))
    if kind in ("pinned", "touching"):
        return with_one_point(random, size, kind == "touching")
    values = {"integer": range(8), "sign": (-1, 1)}.get(kind, (0, 1))
    points = np.array(list(itertools.product(values, repeat=size)))
    chosen, rows = points[random.integers(len(points))], []
    for _ in range(random.integers(1, 4)):
        curved = random.integers(0, 9, (size, size)) * (random.random() < 0.25)
        row = random.integers(1, 30, size) * random.choice([1, 1, -1, 0], size)
        row[0] += not row.any()
        left = np.sum(points @ curved * points, axis=1) + points @ row
        right, equal = chosen @ curved @ chosen + chosen @ row, random.random() < 0.4
        points = points[left == right if equal else left <= right]
        rows.append((curved, row, right, equal, 10 ** int(random.integers(1, 4))))
    matrix = random.integers(-5, 6, (size, size)) * (random.random() < 0.7)
    cost = random.integers(-9, 10, size) - 20 * np.sign(rows[0][1])

    def write(variable):
        if kind == "integer":
            x, rules = variable("x", size, integer=True, lower=0, upper=7), []
        elif kind == "binary":
            x, rules = variable("x", size, integer=True, lower=0, upper=1), []
        else:
            x = variable("x", size)
            rules = [x * x == (1 if kind == "sign" else x)]
        for curved, row, right, equal, unit in rows:
            left = (row / unit) @ x + (x @ (curved / unit) @ x if curved.any() else 0)
            rules.append(left == right / unit if equal else left <= right / unit)
        return Minimize(x @ matrix @ x + cost @ x), rules

    return Declared(write), np.min(np.sum(points @ matrix * points, axis=1) + points @ cost)


def judge(seed):
    problem, optimum = draw(seed)
    for tighten in (False, True):
        way = "tightened" if tighten else "plain"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = bound(problem, tighten=tighten)
        if result.status == "infeasible":
            return f"FALSELY INFEASIBLE, {way}"
        if not result.certified:
            return f"no bound, {way}"
        # Where a ball touches a plane, one rounding moves the optimum by its square root.
        # A plain bound is about the stored numbers, and must then say so.
        said = re.search(r"moved the optimum by about (\S+):", result.message)
        stated = float(said[1]) if said else result.gap if result.gap_is_absolute else 0.0
        if result.value > optimum + stated * (not result.summary()["derived"]) + 1e-9 * (
            1 + abs(optimum)
        ):
            return f"WRONG BOUND, {way}"
        if not result.verify():
            return f"UNVERIFIED, {way}"
    return "closed" if optimum - result.value < 1e-3 * (1 + abs(optimum)) else "open"


if __name__ == "__main__":
    run_seeds(judge, sys.argv[1], ("closed", "open"))
