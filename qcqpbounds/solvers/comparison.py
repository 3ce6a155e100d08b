"""Dual ascent beside the conic solvers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from ..model.digits import safe_digits
from ..model.problem import Problem
from ..model.tables import html_table, text_table
from .ascent import bound
from .result import Result
from .sdp import check_solver, solve_conic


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
        """The solvers that stopped short, or whose search for a bound failed."""
        return [name for name, result in self.results.items() if not _decided(result)]

    @property
    def agree(self) -> bool:
        """Whether at least two solvers reached an answer, and none contradicts another."""
        converged = set(self.results) - set(self.unconverged)
        return len(converged) > 1 and not self.disagreements

    @property
    def verdict(self) -> str:
        """The outcome in a sentence or two."""
        if pairs := self.disagreements:
            return "They disagree: " + ", ".join(f"{a} and {b}" for a, b in pairs) + "."
        converged = [name for name in self.results if name not in self.unconverged]
        if not self.agree:
            parts = ["Undecided."]
        elif self[converged[0]].value is not None:
            parts = [f"{', '.join(converged)} agree to {self.tolerance:g}."]
        else:
            what = (
                "the relaxation is unbounded"
                if self[converged[0]].unbounded
                else "no point is feasible"
            )
            parts = [f"There is no value to compare: {', '.join(converged)} show that {what}."]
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
            shown = "-" if value is None else f"{value:.8g}"
            if certified:
                shown = safe_digits(value, self[name].sense, 8)
            rows.append(
                [
                    name,
                    shown,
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

    Further options go to `bound`. With `tighten`, every solver gets the cuts that it found.
    Raises TooLargeError at once if a solver has no room.
    """
    names = [name.lower() for name in ([solvers] if isinstance(solvers, str) else solvers)]
    for name in names:
        check_solver(problem, name)
    results = {"dual": bound(problem, tolerance=tolerance, time_limit=time_limit, **bound_options)}
    tighten = bool(bound_options.get("tighten"))
    cuts = results["dual"].derivation if tighten else None
    for name in names:
        if any(result.interrupted for result in results.values()):
            break
        results[name] = solve_conic(
            problem, name.upper(), tolerance, time_limit, cuts, results["dual"].statement, tighten
        )
    return Comparison(results, tolerance)


def _difference(result: Result, reference: Result) -> float | None:
    if result.value is None or reference.value is None:
        return None
    return (result.value - reference.value) / (max(abs(result.value), abs(reference.value)) or 1.0)


def _decided(result: Result) -> bool:
    return result.status in ("optimal", "infeasible") or result.unbounded


def _conflict(a: Result, b: Result, tolerance: float) -> bool:
    if not _decided(a):
        a, b = b, a
    if not _decided(a):
        return False
    if a.value is None or b.value is None:
        return a.status != b.status if _decided(b) else a.unbounded and b.certified
    allowed = tolerance * max(abs(a.value), abs(b.value))
    allowed += sum(result.gap for result in (a, b) if result.gap_is_absolute)
    tighter = (b.value - a.value) * (1 if a.sense == "min" else -1)
    # Even from a run that stopped short, a certified bound refutes a lesser "optimum".
    return abs(tighter) > allowed if _decided(b) else b.certified and tighter > allowed
