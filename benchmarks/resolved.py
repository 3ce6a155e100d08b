"""The resolved model's speed and memory, each case in a process of its own.

python benchmarks/resolved.py [--quick] [disk] [large] [sphere] [design]
"""

import sys

from measure import measure

from qcqpbounds import bound, inverse_design
from qcqpbounds.photonics import Body, Cloaking, Disk, Sphere

OBJECT, CLOAK = 4 + 1e-3j, 5 + 1e-3j
SILICON_WIRE = 0.506335  # its exact extinction


def disk(resolution, model, bandwidth):
    bodies = {"object": Body(Disk(0.25), OBJECT), "design": Body(Disk(0.75), CLOAK)}
    return Cloaking(resolution=resolution, model=model, bandwidth=bandwidth, **bodies)


def wire(resolution, radius):
    return Cloaking(
        resolution=resolution,
        wavelength="1550 nm",
        model="resolved",
        constraints="global",
        object=Body(Disk(150), index=3.476),
        design=Body(Disk(radius), index=1.444 + 1e-4j),
    )


def sphere(resolution, radius):
    bodies = {"object": Body(Sphere(0.25), OBJECT), "design": Body(Sphere(radius), CLOAK)}
    return Cloaking(resolution=resolution, bandwidth=1e-3, **bodies)


def solve(name, arguments, design):
    problem = globals()[name](*arguments)
    outcome = inverse_design(problem, time_limit=design) if design else bound(problem, check=False)
    result = outcome.bound if design else outcome
    return {
        "cells": len(problem.positions),
        "bare": problem.bare,
        "bound": result.value,
        "status": result.status,
        "mirrors": result.mirrors,
        "steps": result.iterations,
        **({"binary": outcome.binary_value} if design else {}),
    }


def case(name, *arguments, design=None):
    row = measure("resolved.solve", name, arguments, design)
    print(
        f"{name}{arguments}:", ", ".join(f"{key} {value}" for key, value in row.items()), flush=True
    )
    return row


def main(names, quick):
    if "disk" in names:
        ours, lattice = case("disk", 12, "resolved", 1e-3), case("disk", 20, "lattice", 1e-3)
        print(f"resolved at 12 px / lattice at 20 px: {ours['seconds'] / lattice['seconds']:.2f}")
    if "large" in names:
        for arguments in [(70, 600)] if quick else [(152, 600), (16, 5500)]:
            print(f"error of bare: {case('wire', *arguments)['bare'] / SILICON_WIRE - 1:+.2%}")
    if "sphere" in names:
        ours = case("sphere", *((6, 0.45) if quick else (10, 0.58)))
        lattice = case("disk", 16 if quick else 40, "lattice", 0)
        print(f"sphere / lattice: {ours['seconds'] / lattice['seconds']:.2f}")
    if "design" in names:
        case("sphere", *((6, 0.45) if quick else (10, 0.58)), design=30 if quick else 900)


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--quick"]
    main(chosen or ["disk", "large", "sphere"], "--quick" in sys.argv)
