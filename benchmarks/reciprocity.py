"""What `tighten` gains on photonic problems, and what it costs, on one thread. Prints a table."""

import os
import time
from pathlib import Path

from measure import measure

from qcqpbounds import bound, read_problem
from qcqpbounds.model.digits import safe_digits

PROBLEMS = Path(__file__).parents[1] / "problems"
PIXELS = {"resolution": 12, "bound.fill": "binary"}
CASES = {
    "the README's cloak": ("cloak", PIXELS),
    "a metal object": ("cloak", PIXELS | {"object.chi": "-4+1j", "bandwidth": 0}),
    "a thin cloak": ("cloak", PIXELS | {"object.radius": 0.5, "bandwidth": 0}),
    "the mode converter": ("converter", {}),
}


def solve(case, tighten):
    """The best of three times to state and bound it."""
    (name, changes), times = CASES[case], []
    for _ in range(3):
        start = time.perf_counter()
        result = bound(
            read_problem(PROBLEMS / f"{name}.toml", changes), tighten=tighten, check=False
        )
        times.append(time.perf_counter() - start)
    assert result.verify()
    return {"bound": safe_digits(result.value, result.sense, 4), "solve": min(times)}


if __name__ == "__main__":
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    print("| problem | plain | tightened | time, beside the plain solve |\n" + "|---" * 4 + "|")
    for case in CASES:
        plain, tight = (measure("reciprocity.solve", case, own) for own in (False, True))
        ratio = tight["solve"] / plain["solve"]
        print(f"| {case} | {plain['bound']} | {tight['bound']} | {ratio:.1f} |")
