"""Dual ascent beside the conic solvers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from ..model.problem import Problem
from ..model.tables import html_table, text_table
from .ascent import bound
from .result import Result
from .sdp import bound_sdp, check_solver

_ZERO = 1e-8  # values this close to zero, from runs that say they reached it, are equal


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each solver's result by name, with `"dual"` first."""

    results: Mapping[str, Result]
    tolerance: float

    def __getitem__(self, name: str) -> Result:
        return self.results[name]

    @property
    def disagreements(self) -> list[tuple[str, str]]:
        """The pairs of solvers that cannot both be right."""
        pairs = combinations(self.results, 2)
        return [(a, b) for a, b in pairs if _conflict(self[a], self[b], self.tolerance)]

    @property
    def unconverged(self) -> list[str]:
        """The solvers that stopped short, whose values decide nothing."""
        return [n for n, result in self.results.items() if result.status == "stopped"]

    @property
    def agree(self) -> bool:
        """Whether at least two solvers converged, and none contradicts another."""
        converged = set(self.results) - set(self.unconverged)
        return len(converged) > 1 and not self.disagreements

    @property
    def verdict(self) -> str:
        """The outcome in a sentence or two."""
        if pairs := self.disagreements:
            return "They disagree: " + ", ".join(f"{a} and {b}" for a, b in pairs) + "."
        converged = [name for name in self.results if name not in self.unconverged]
        parts = [
            f"{', '.join(converged)} agree to {self.tolerance:g}." if self.agree else "Undecided."
        ]
        parts += [f"{name} did not converge." for name in self.unconverged]
        return " ".join(parts)

    def summary(self) -> dict[str, Any]:
        """The comparison, ready for JSON."""
        entries: dict[str, Any] = {"agree": self.agree, "verdict": self.verdict}
        for name, result in self.results.items():
            entries[name] = {
                "value": result.value,
                "certified": result.certified,
                "status": result.status,
                "seconds": result.seconds,
                "difference": _difference(result, self["dual"]),
            }
        return entries

    def _rows(self) -> list[list[str]]:
        rows, entries = (
            [["solver", "value", "certified", "status", "seconds", "difference"]],
            self.summary(),
        )
        for name in self.results:
            value, certified, status, seconds, difference = entries[name].values()
            rows.append(
                [
                    name,
                    "-" if value is None else f"{value:.8g}",
                    "yes" if certified else "no",
                    status,
                    f"{seconds:.2f}",
                    "-" if difference is None or name == "dual" else f"{difference:.1e}",
                ]
            )
        return rows

    def __repr__(self) -> str:
        return f"{text_table(self._rows())}\n{self.verdict}"

    def _repr_html_(self) -> str:
        return html_table(self._rows()) + html_table([[self.verdict]])


def compare(
    problem: Problem,
    solvers: Sequence[str] = ("clarabel", "scs"),
    *,
    tolerance: float = 1e-4,
    time_limit: float | None = None,
    **bound_options: Any,
) -> Comparison:
    """Solve by dual ascent and by the relaxation under each solver, with `time_limit` for each.

    Further options go to `bound`. Raises TooLargeError at once if a solver has no room.
    """
    names = [name.lower() for name in ([solvers] if isinstance(solvers, str) else solvers)]
    for name in names:
        check_solver(problem, name)
    results = {"dual": bound(problem, tolerance=tolerance, time_limit=time_limit, **bound_options)}
    for name in names:
        results[name] = bound_sdp(problem, name, tolerance=tolerance, time_limit=time_limit)
    return Comparison(results, tolerance)


def _difference(result: Result, reference: Result) -> float | None:
    if result.value is None or reference.value is None:
        return None
    return (result.value - reference.value) / (max(abs(result.value), abs(reference.value)) or 1.0)


def _conflict(a: Result, b: Result, tolerance: float) -> bool:
    if a.status == "stopped":
        a, b = b, a
    if a.status == "stopped":
        return False
    difference = _difference(b, a)
    if a.value is None or b.value is None or difference is None:
        if b.status == "stopped":
            return a.status == "no_bound" and b.certified
        return a.status != b.status
    if max(abs(a.value), abs(b.value)) < _ZERO and max(a.gap, b.gap) < _ZERO:
        return False
    if b.status == "optimal":
        return abs(difference) > tolerance
    # A certified bound beyond another solver's claimed optimum refutes that claim.
    return b.certified and difference * (1 if a.sense == "min" else -1) > tolerance
