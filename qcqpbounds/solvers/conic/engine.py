"""A conic solver as an engine. Each of its steps is a whole solve, in better coordinates."""

import functools
import time
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.arrays import Array, dense
from ..lagrangian.dual import Iterate, Solution
from ..presolve.presolved import Presolved
from .coordinates import ConicProgram

_PASSES = 8
_ACCURACY, _SCS_ACCURACY, _SCS_ITERATIONS = 1e-8, 1e-5, 5000
# Solvers end a little outside the cone, so they are asked to stay so many accuracies inside it.
_MARGIN, _SCS_MARGIN = 30, 5
_CAP = 1e3  # on a level that would otherwise grow without limit, beside the objective's terms
_INFEASIBLE_PRIMAL = 1e-3  # a residual from which the primal matrices measure no gap


@dataclass(frozen=True)
class _Pass:
    status: str
    w: Array | None = None
    primals: list[Array] | None = None
    duality_gap: float = np.inf


@functools.cache
def installed_solvers() -> list[str]:
    """The names of cvxpy's solvers that take semidefinite cones."""
    import cvxpy
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    def takes_matrices(name: str) -> bool:
        cones = getattr(SOLVER_MAP_CONIC.get(name), "SUPPORTED_CONSTRAINTS", ())
        return any("PSD" in cone.__name__ for cone in cones)

    return [name for name in cvxpy.installed_solvers() if takes_matrices(name)]


class ConicSolve:
    """`iterations` counts the solver's own, and the start."""

    def __init__(self, presolved: Presolved, solver: str, deadline: float) -> None:
        self.solver, self.deadline, self.iterations = solver, deadline, 1
        self._first = ConicProgram.equilibrated(presolved)
        self._primals: list[Array] = []

    def __iter__(self) -> Generator[Iterate | None, None, None]:
        program, accuracy = self._first, _SCS_ACCURACY if self.solver == "SCS" else _ACCURACY
        for _ in range(_PASSES):
            solved = self._solve(program, accuracy)
            if capped := solved.status.startswith("unbounded"):
                solved = self._solve(program, accuracy, capped=True)
            if solved.w is None or solved.primals is None:
                yield None
                return
            if program is self._first and not capped:
                self._primals = solved.primals
            y = program.multipliers(solved.w)
            gap, scale = (np.inf, 0.0) if capped else (solved.duality_gap, program.unit)
            yield Iterate(y, float(y[-1]), gap, scale, feasible=False)
            if capped:
                return
            program, previous = program.magnified(solved.w, solved.primals), program
            if program is previous:  # too large to magnify, so the solver has to work harder
                if self.solver != "SCS" or solved.status != "optimal":
                    return
                accuracy /= 10

    def solution(self) -> Solution | None:
        """The first solve's primal matrix."""
        if not (primals := self._primals):
            return None
        return Solution([self._first.primal_factor(primals)], [self._first.primal_slacks(primals)])

    def _solve(self, program: ConicProgram, accuracy: float, capped: bool = False) -> _Pass:
        import cvxpy as cp

        margin = accuracy * (_SCS_MARGIN if self.solver == "SCS" else _MARGIN)
        w, constraints = cp.Variable(program.directions.shape[1]), []
        for slack in program.slacks:
            value = slack.constant + cp.reshape(slack.columns @ w, slack.constant.shape, order="C")
            inside = margin if value.ndim == 1 else margin * np.eye(value.shape[0])
            constraints.append(value >= inside if value.ndim == 1 else value >> inside)
        gain = dense(program.directions[-1:]).ravel()
        size = float(np.linalg.norm(gain))
        level = gain / size @ w
        conic = cp.Problem(cp.Maximize(level), constraints + [level <= _CAP] * capped)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # inaccuracy is measured below, not warned of
                data, chain, inverse = conic.get_problem_data(self.solver, solver_opts={})
                raw = chain.solve_via_data(conic, data, solver_opts=self._options(accuracy))
                # SCS catches Ctrl-C itself, and cvxpy takes that for a failure.
                if self.solver == "SCS" and "interrupt" in raw["info"]["status"].lower():
                    raise KeyboardInterrupt
                conic.unpack_results(raw, chain, inverse)
        except (cp.SolverError, ValueError):
            return _Pass("failed")
        except BaseException as error:
            if type(error).__name__ == "PanicException":  # Clarabel's way of failing in Rust
                return _Pass("failed")
            raise
        self.iterations += conic.solver_stats.num_iters or 0
        primals = [constraint.dual_value for constraint in constraints]
        if w.value is None or primals[0] is None or not np.isfinite(w.value).all():
            return _Pass(conic.status)
        # The solver's word is not taken for the gap: it is measured from the primal matrices.
        pairs = list(zip(program.slacks, primals, strict=True))
        residual = np.linalg.norm(gain / size + sum(s.columns.T @ x.ravel() for s, x in pairs))
        gap = sum(abs(np.sum(slack.at(w.value) * primal)) for slack, primal in pairs)
        gap += residual * (1 + np.linalg.norm(w.value)) if residual < _INFEASIBLE_PRIMAL else np.inf
        return _Pass(conic.status, w.value, primals, size * gap)

    def _options(self, accuracy: float) -> dict[str, Any]:
        options: dict[str, Any] = {}
        if self.solver == "SCS":
            options = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": _SCS_ITERATIONS}
        if self.solver == "CLARABEL":  # at its defaults it can fail on the first step of dense data
            options = {"equilibrate_enable": False, "static_regularization_constant": 1e-7}
        if np.isfinite(self.deadline) and self.solver in ("SCS", "CLARABEL"):
            seconds = max(self.deadline - time.perf_counter(), 0.01)
            options["time_limit_secs" if self.solver == "SCS" else "time_limit"] = seconds
        return options
