"""Seeded LP and MPS files, whole or damaged, read by us and by HiGHS.

`python tests/against_highs.py 2000` runs the first 2,000 seeds.
"""

import re
import sys
import tempfile
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sp
from seeds import run_seeds

from qcqpbounds import InputError, read_problem

NUMBERS = ["0", "1", "-1", "2.5", "-3.25", "7", "1e1", "-.5", "4.", "+2"]
LIMITS = [*NUMBERS, "1", "0", "1e30", "-1e30"]
JUNK = [*"+-*^[]/:<>=,\\$", "\n", " ", "x0", "c0", "2", "1e", "free", "inf", "End", "RHS", "MI"]


def lp_file(random):
    def total():
        terms = [f"{float(random.choice(NUMBERS)):+g} {name}" for name in random.permutation(names)]
        return random.choice([" ", "\n  "]).join(terms)

    def limit():
        name, (a, b) = random.choice(names), sorted(random.choice(LIMITS, 2), key=float)
        forms = [f"{name} <= {b}", f"{name} >= {a}", f"{a} <= {name}", f"{b} >= {name}"]
        forms += [f"{a} <= {name} <= {b}", f"{name} = {a}", f"{name} free", f"-inf <= {name}"]
        return random.choice(forms)

    names = [f"x{n}" for n in range(random.integers(2, 5))]
    goal = total() + random.choice(["", " + 3", " + [ 2 x0 ^2 - 3 x0 * x1 + x1 * x1 ] / 2"])
    rows = [
        f" c{n}: {total()} {random.choice(['<=', '>=', '='])} {random.choice(NUMBERS)}"
        for n in range(random.integers(1, 4))
    ]
    parts = [["Bounds", *(f" {limit()}" for _ in range(random.integers(6)))]]
    parts += [[kind, f" {random.choice(names)}"] for kind in ("Generals", "Binaries")]
    ends = [line for n in random.permutation(3)[: random.integers(1, 4)] for line in parts[n]]
    sense = random.choice(["Minimize", "Maximize"])
    return "\n".join([sense, f" obj: {goal}", "Subject To", *rows, *ends, "End\n"])


def mps_file(random):
    names, rows = [f"x{n}" for n in range(random.integers(2, 5))], ["c0", "c1"]
    lines = ["NAME test", *["OBJSENSE", "    MAX"] * int(random.integers(2))]
    lines += ["ROWS", " N obj", *(f" {random.choice([*'LGE'])} {row}" for row in rows), "COLUMNS"]
    for name in names:
        entries = [f" {name} {row} {random.choice(NUMBERS[1:])}" for row in ["obj", *rows]]
        marked = [" m 'MARKER' 'INTORG'", *entries, " m 'MARKER' 'INTEND'"]
        lines += marked if random.random() < 0.5 else entries
    for section, allowed in (("RHS", ["obj", *rows]), ("RANGES", rows)):
        chosen = [row for row in allowed if random.random() < 0.6]
        lines += [section, *(f" set {row} {random.choice(NUMBERS)}" for row in chosen)]
    lines.append("BOUNDS")
    for _ in range(random.integers(6)):
        kind = random.choice(["LO", "UP", "LO", "UP", "FX", "LI", "UI", "FR", "MI", "PL", "BV"])
        value = "" if kind in ("FR", "MI", "PL", "BV") else random.choice(LIMITS)
        lines.append(f" {kind} b {random.choice(names)} {value}")
    triangle = [" x0 x0 2", " x0 x1 -3", " x1 x1 1"]
    lines += [[], ["QUADOBJ", *triangle], ["QMATRIX", *triangle, " x1 x0 -3"]][random.integers(3)]
    return "\n".join([*lines, "ENDATA\n"])


def damaged(text, random):
    """The text with one word or line dropped, doubled, moved or replaced."""
    parts = re.findall(r"\S+|\s+", text) if random.random() < 0.6 else text.splitlines(True)
    here, there = random.integers(len(parts), size=2)
    ways = [
        "",
        parts[here] * 2,
        parts[there],
        random.choice(JUNK),
        parts[here] + random.choice(JUNK),
    ]
    parts[here] = random.choice(ways)
    return "".join(parts)


def seen_by_highs(path, text, point):
    """The sense, the limits, and the values of the objective and the rows, or None."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        return None
    lp, hessian = highs.getLp(), highs.getModel().hessian_
    x = np.array([point(name) for name in lp.col_names_])
    seen = {"sense": [int(lp.sense_)], "objective": [lp.col_cost_ @ x + lp.offset_]}
    if hessian.dim_:
        lower = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), (len(x),) * 2)
        seen["objective"][0] += x @ lower @ x - lower.diagonal() @ x**2 / 2
    kinds = lp.integrality_ or [0] * len(x)
    binaries = " ".join(re.findall(r"^Binaries\s+((?: ?x\d\s+)*)", text, re.MULTILINE)).split()
    for name, low, high, kind in zip(
        lp.col_names_, lp.col_lower_, lp.col_upper_, kinds, strict=True
    ):
        if name in binaries:  # HiGHS lets a binary variable keep wider limits
            low, high = max(low, 0), min(high, 1)
        seen[name] = [np.ceil(low), np.floor(high), 1] if int(kind) else [low, high, 0]
    entries = lp.a_matrix_
    values = (
        sp.csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, len(x))) @ x
    )
    sides = [*(lp.row_lower_ - values), *(values - lp.row_upper_)]
    return seen | {"rows": sorted(filter(np.isfinite, sides))}


def seen_by_us(problem, point):
    variables = problem.layout.variables
    x, sides = np.array([point(name) for name in variables]), []
    seen = {"sense": [problem.goal.sign], "objective": [problem.goal.function(x)]}
    seen |= {name: [*own.lower, *own.upper, own.integer] for name, own in variables.items()}
    for name, row in problem.named.items():
        if not name.startswith("limits."):
            # HiGHS drops a constant on the left of a row, which Gurobi reads as we do.
            excess = row.sign * (row.function(x) - row.function.constant - row.value)
            sides += [excess, -excess] if row.relation == "==" else [excess]
    return seen | {"rows": sorted(sides)}


def judge(seed):
    """What became of one file, with a fault in capitals."""
    random, suffix = np.random.default_rng(seed), ("lp", "mps")[seed % 2]
    text = (lp_file, mps_file)[seed % 2](random)
    text = damaged(text, random) if seed % 4 > 1 else text

    def point(name):
        return np.random.default_rng(list(name.encode())).normal()

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"drawn.{suffix}")).write_text(text)
        try:
            ours = seen_by_us(read_problem(path), point)
        except InputError as error:
            return f"refused: {error}"
        if (theirs := seen_by_highs(path, text, point)) is None:
            return "refused by HiGHS alone"
    for key in ours | theirs:
        a, b = ours.get(key, ()), theirs.get(key, ())
        if len(a) != len(b) or not np.allclose(a, b, 1e-12, 1e-12):
            return f"DIFFERENT: {key} is {a} and not {b} in\n{text}"
    return "same"


if __name__ == "__main__":
    run_seeds(judge, sys.argv[1], ("same", "refused"))
