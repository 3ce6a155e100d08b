"""What the solvers return."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from ..model.arrays import Array
from ..model.digits import safe_digits
from ..model.problem import Problem
from ..model.statement import Statement, state
from ..model.tables import html_table
from ..numerics.algebra import numerics
from ..proof.certificate import CertificateError, Prover
from ..proof.combination import Part, certify_parts
from ..proof.reciprocity import Reciprocity, extended
from ..proof.record import Derivation
from .points.rounding import Candidate, best_point, point_values

# Another machine rounds a rebuilt problem differently, which moves the last digits of a bound.
_REBUILT_RELATIVE, _REBUILT_ABSOLUTE = 1e-6, 1e-12


@dataclass(frozen=True, repr=False)
class Progress:
    """One step of dual ascent.

    `dual_value` is the best so far, and becomes a bound once it passes the certificate's check.
    `certified` is the best that has. `sense` is `"min"` or `"max"`.
    """

    iteration: int
    dual_value: float | None
    gap: float
    seconds: float
    certified: float | None = None
    sense: str = "min"

    def __repr__(self) -> str:
        value = "seeking definite multipliers"
        if self.dual_value is not None:
            value = f"dual value {self.dual_value:.7g}"
        bound = "no bound yet"
        if self.certified is not None:
            bound = f"bound {safe_digits(self.certified, self.sense, 7)}"
        gap = f"gap {self.gap:.1e}" if math.isfinite(self.gap) else "gap not yet measured"
        return f"step {self.iteration}: {value}, {bound}, {gap}, {self.seconds:.1f} s"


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
        derivation: the rest of the certificate, if it needs more than the multipliers. It records
            how each constraint that the solver added follows from the stated ones.
        gap_is_absolute: whether `gap` is a plain difference, as the optimum is zero to rounding.
        unbounded: with `"no_bound"`, whether the relaxation was shown to be unbounded. If not,
            the search failed, and a bound may still exist.
        bound_error: for a photonic problem, the share by which a real structure is estimated to be
            able to pass the bound. It is None if that is unknown, or was not checked.
        warnings: why a photonic bound should not be trusted of the real device, with remedies.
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
    derivation: Derivation | None = None
    gap_is_absolute: bool = False
    unbounded: bool = False
    bound_error: float | None = None
    warnings: tuple[str, ...] = ()
    stated: Statement | None = None
    parts: tuple[Part, ...] = ()
    by_phase: bool = False
    """The certificates behind a bound that takes several, of which the first has this result's
    multipliers and derivation; and whether they enclose an amplitude. They are not public."""
    reciprocity: Reciprocity | None = None
    """The sources that the certificate adds to a design problem. It is not public."""
    known_point: Array | None = None
    """A feasible point in the statement's unknowns that the solve came by. It is not public."""

    @property
    def statement(self) -> Statement:
        """The problem's data as it was bounded, whatever became of it since. It is not public."""
        if self.stated is None:
            vars(self)["stated"] = state(self.problem)
        assert self.stated is not None
        return self.stated

    @property
    def point(self) -> Candidate | None:
        """The best feasible point that rounding finds, or None. It is searched for on first use."""
        return best_point(self)

    @property
    def values(self) -> dict[str, Any]:
        """Each variable's value at `point`, by name."""
        return point_values(self)

    def verify(self, problem: Problem | None = None) -> Verification:
        """Recheck the value from the multipliers and the problem alone, without solving."""
        statement = self.statement if problem is None else state(problem)
        if not self.multipliers and (statement.names or self.value is None):
            return Verification(False, None, "the result holds no certificate")
        if statement.goal.sense != self.sense:
            return Verification(False, None, "the result and the problem differ in their sense")
        try:
            statement = extended(statement, self.reciprocity) if self.reciprocity else statement
        except CertificateError as error:
            return Verification(False, None, str(error))
        prover = Prover(statement)

        def certify(**options: bool) -> float:
            with numerics(statement.size):  # as in the solve, since other threads round otherwise
                if self.parts and (statement.is_composite or self.by_phase):
                    first = replace(
                        self.parts[0], multipliers=self.multipliers, derivation=self.derivation
                    )
                    return certify_parts(statement, [first, *self.parts[1:]], self.by_phase)
                return prover.certify(self.multipliers, derivation=self.derivation, **options)

        def matches(proven: float) -> bool:
            allowed = _REBUILT_RELATIVE * abs(proven)
            allowed += _REBUILT_ABSOLUTE * abs(statement.goal.function.constant)
            return self.value is not None and abs(self.value - proven) <= allowed

        try:
            if self.status == "infeasible":
                if certify(with_objective=False) <= 0:
                    raise CertificateError("the multipliers do not prove infeasibility")
                return Verification(True, None, "the multipliers prove that no point is feasible")
            # Results of format 1 hold the value from before the check's second, finer look.
            if not matches(proven := certify()) and not matches(certify(refine=False)):
                raise CertificateError(
                    f"the multipliers prove {safe_digits(proven, self.sense, 10)}, "
                    f"but the result says {self.value}"
                )
        except CertificateError as error:
            return Verification(False, None, str(error))
        return Verification(True, proven, "the multipliers pass the definiteness check")

    def summary(self) -> dict[str, Any]:
        """The scalar fields, ready for JSON. `bound` is None unless it is certified."""
        names = "sense certified status unknowns constraints iterations seconds method mirrors"
        return {
            "bound": self.value if self.certified else None,
            "gap": self.gap if math.isfinite(self.gap) else None,
            **{name: getattr(self, name) for name in names.split()},
            "derived": 0 if self.derivation is None else self.derivation.total,
            "gap_is_absolute": self.gap_is_absolute,
            "unbounded": self.unbounded,
            "message": self.message,
            "bound_error": self.bound_error,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        if self.value is None:
            return f"Result({self.status}: {self.message})"
        what = f"uncertified estimate {self.value:.7g}"
        if self.certified:
            side = "lower" if self.sense == "min" else "upper"
            what = f"certified {side} bound {safe_digits(self.value, self.sense, 7)}"
        gap = f"{'absolute ' * self.gap_is_absolute}gap {self.gap:.1e}"
        doubt = "; see its warnings" * bool(self.warnings)
        return f"Result({what}, {self.status}, {gap}, {self.seconds:.2f} s{doubt})"

    def _repr_html_(self) -> str:
        shown = self.summary()
        if shown["bound"] is not None:
            shown["bound"] = safe_digits(shown["bound"], self.sense, 7)
        return html_table(shown.items())
