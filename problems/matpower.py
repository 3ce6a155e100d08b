"""Optimal power flow in an alternating-current grid, from a case file of MATPOWER."""

import re
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from qcqpbounds import InputError, Minimize, Problem

EXAMPLE = Path(__file__).with_name("data") / "ring.m"


def read_case(path):
    """The base power, and the tables of buses, generators, lines and costs."""
    data = Path(path).read_bytes()
    text = re.sub(r"%[^\r\n]*", "", data.decode("utf-16" if b"\0" in data else "utf-8", "replace"))
    if not (base := re.search(r"mpc\.baseMVA\s*=\s*([\d.eE+]+)", text)):
        raise InputError(f"{path} is not a MATPOWER case: it has no mpc.baseMVA")
    if re.search(r"mpc\.(dcline|\w+\s*\()", text):
        raise InputError(f"{path} has direct-current lines, or code that changes its tables")
    tables = []
    for name in ("bus", "gen", "branch", "gencost"):
        if not (found := re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.DOTALL)):
            raise InputError(f"{path} has no whole table mpc.{name}")
        rows = re.split(r"[;\r\n]", found[1].replace(",", " "))
        tables.append(np.array([row.split() for row in rows if row.strip()], float))
    return float(base[1]), *tables


class Matpower(Problem):
    """The cheapest generation. Limits on the difference of a line's angles are left out."""

    def __init__(self, case=EXAMPLE, thermal=True):
        super().__init__()
        base, bus, gen, line, cost = read_case(case)
        if len(cost) != len(gen) or (cost[:, 0] != 2).any() or (cost[:, 3] > 3).any():
            raise InputError("each generator needs one cost, a polynomial of degree two at most")
        bus = bus[bus[:, 1] != 4]  # isolated
        running = (gen[:, 7] > 0) & np.isin(gen[:, 0], bus[:, 0])
        gen, cost = gen[running], cost[running]
        line = line[(line[:, 10] > 0) & np.isin(line[:, :2], bus[:, 0]).all(axis=1)]
        place, each = (
            {number: n for n, number in enumerate(bus[:, 0])},
            sp.eye_array(len(bus), format="csr"),
        )
        sites, start, end = (each[[place[n] for n in own]] for own in (gen[:, 0], *line[:, :2].T))

        series, shunt = 1 / (line[:, 2] + 1j * line[:, 3]), 0.5j * line[:, 4]
        tap = np.where(line[:, 8], line[:, 8], 1) * np.exp(1j * np.radians(line[:, 9]))
        leaving = (
            start * ((series + shunt) / abs(tap) ** 2)[:, None]
            - end * (series / tap.conj())[:, None]
        )
        entering = end * (series + shunt)[:, None] - start * (series / tap)[:, None]
        admittance = (
            start.T @ leaving + end.T @ entering + sp.diags_array(bus[:, 4:6] @ [1, 1j] / base)
        )

        v = self.variable("voltage", len(bus), complex)
        p = self.variable("active", len(gen), lower=gen[:, 9] / base, upper=gen[:, 8] / base)
        q = self.variable("reactive", len(gen), lower=gen[:, 4] / base, upper=gen[:, 3] / base)
        prices = np.array([np.pad(own[4 : 4 + int(own[3])], (3 - int(own[3]), 0)) for own in cost])
        self.cost = prices[:, 0] @ (base * p) ** 2 + prices[:, 1] @ (base * p) + prices[:, 2].sum()
        loads = bus[:, 2:4] @ [1, 1j] / base
        self.rules = {
            "balance": v * (admittance @ v).conj() + loads == sites.T @ (p + 1j * q),
            "voltage": [abs(v) >= bus[:, 12], abs(v) <= bus[:, 11]],
        }
        rated = np.flatnonzero(line[:, 5] > 0)
        for name, ends, currents in (("sent", start, leaving), ("received", end, entering)):
            if thermal and len(rated):
                flow = self.variable(name, len(rated), complex)
                power = (ends[rated] @ v) * (sp.csr_array(currents)[rated] @ v).conj()
                self.rules[name] = [flow == power, abs(flow) <= line[rated, 5] / base]

    def objective(self):
        return Minimize(self.cost)

    def constraints(self):
        return self.rules
