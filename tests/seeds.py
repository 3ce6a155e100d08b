"""Runs a seeded campaign from the command line. A verdict in capitals is a fault."""

import sys
from collections import Counter


def is_fault(verdict):
    return verdict[:2].isupper()


def run_seeds(judge, seeds, usual=()):
    """Judge the seeds `"N"` or `"FIRST:END"`, print the unusual verdicts, and fail on a fault."""
    counts = Counter()
    for seed in range(*map(int, seeds.split(":"))):
        try:
            verdict = judge(seed)
        except Exception as error:
            verdict = f"CRASH: {error!r}"
        counts[verdict.partition(":")[0]] += 1
        if verdict.partition(":")[0] not in usual:
            print(seed, verdict, flush=True)
    print(dict(counts))
    sys.exit(any(map(is_fault, counts)))
