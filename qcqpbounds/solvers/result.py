"""What the solvers return."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from ..model.arrays import Array
from ..model.problem import Problem
from ..model.statement import state
from ..model.tables import html_table
from ..proof.certificate import CertificateError, certify

# Another machine rounds a rebuilt problem differently, which moves the last digits of a bound.
_REBUILT_RELATIVE, _REBUILT_ABSOLUTE = 1e-6, 1e-12


@dataclass(frozen=True)
class Progress:
    """One step of dual ascent.

    `dual_value` is the best so far, and becomes a bound once it passes the certificate's check.
    `certified` is the last that has.
    """

    iteration: int
    dual_value: float | None
    gap: float
    seconds: float
    certified: float | None = None


@dataclass(frozen=True)
class Verification:
    """The outcome of rechecking a result; true if it passed. `bound` is the recomputed one."""

    certified: bool
    bound: float | None
    message: str

    def __bool__(self) -> bool:
        return self.certified


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A bound and its certificate.

    Attributes:
        value: the bound if `certified`. Otherwise None, or a conic solver's unproven estimate.
        status: `"optimal"`, `"stopped"`, `"infeasible"` or `"no_bound"`.
        gap: how much tighter the best bound from these constraints can be, relative to `value`.
        multipliers: the certificate, by the names of the constraints.
        interrupted: whether Ctrl-C ended the run.
        factor: columns `F` with `F Fᴴ` close to the relaxation's `[x, 1][x, 1]ᴴ`. The first column
            is the mean and ends in 1; the others end in 0. It is not saved.
    """

    problem: Problem
    value: float | None
    sense: str
    certified: bool
    status: str
    gap: float
    message: str
    method: str
    unknowns: int
    constraints: int
    iterations: int
    seconds: float
    multipliers: dict[str, Any] = field(default_factory=dict)
    mirrors: int = 0
    interrupted: bool = False
    factor: Array | None = None

    def verify(self, problem: Problem | None = None) -> Verification:
        """Recheck the value from the multipliers and the problem alone, without solving."""
        statement = state(self.problem if problem is None else problem)
        if not self.multipliers and (statement.named or self.value is None):
            return Verification(False, None, "the result holds no certificate")
        if statement.goal.sense != self.sense:
            return Verification(False, None, "the result and the problem differ in their sense")
        try:
            if self.status == "infeasible":
                if certify(statement, self.multipliers, with_objective=False) <= 0:
                    raise CertificateError("the multipliers do not prove infeasibility")
                return Verification(True, None, "the multipliers prove that no point is feasible")
            proven = certify(statement, self.multipliers)
        except CertificateError as error:
            return Verification(False, None, str(error))
        allowed = _REBUILT_RELATIVE * abs(proven)
        allowed += _REBUILT_ABSOLUTE * abs(statement.goal.function.constant)
        if self.value is None or not abs(self.value - proven) <= allowed:
            message = f"the multipliers prove {proven:.10g}, but the result says {self.value}"
            return Verification(False, None, message)
        return Verification(True, proven, "the multipliers pass the definiteness check")

    def summary(self) -> dict[str, Any]:
        """The scalar fields, ready for JSON. `bound` is None unless it is certified."""
        names = (
            "sense certified status unknowns constraints iterations seconds method mirrors message"
        )
        return {
            "bound": self.value if self.certified else None,
            "gap": self.gap if math.isfinite(self.gap) else None,
            **{name: getattr(self, name) for name in names.split()},
        }

    def __repr__(self) -> str:
        if self.value is None:
            return f"Result({self.status}: {self.message})"
        side = "lower" if self.sense == "min" else "upper"
        what = f"certified {side} bound" if self.certified else "uncertified estimate"
        run = f"{self.status}, gap {self.gap:.1e}, {self.seconds:.2f} s"
        return f"Result({what} {self.value:.7g}, {run})"

    def _repr_html_(self) -> str:
        return html_table(self.summary().items())
