"""Certified bounds on quadratically constrained quadratic programs."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `--help` and `--version` start without NumPy or the solvers.
_HOMES = {
    "model.affine": ["Affine"],
    "model.errors": ["InputError", "TooLargeError"],
    "model.expressions.expression": ["Expression"],
    "model.problem": ["Problem"],
    "model.projectors": ["Projectors"],
    "model.quadratic": ["Constraint", "Maximize", "Minimize", "Quadratic"],
    "model.symmetry": ["Mirror"],
    "solvers.ascent": ["bound"],
    "solvers.comparison": ["Comparison", "compare"],
    "solvers.result": ["Progress", "Result", "Verification"],
    "solvers.points.rounding": ["Candidate", "round_relaxation"],
    "solvers.sdp": ["bound_sdp"],
    "design.optimise": ["inverse_design"],
    "design.outcome": ["Design", "DesignProgress"],
    "formats.cvxpy_problem": ["from_cvxpy"],
    "formats.inputs": ["read_problem"],
    "studies.saved": ["load", "save"],
    "formats.materials": ["read_material"],
    "formats.sdpa_writer": ["write_sdpa"],
    "storage.sweep_table": ["Sweep", "SweepPoint"],
    "studies.sweeps": ["sweep"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

logging.getLogger(__name__).addHandler(logging.NullHandler())

if TYPE_CHECKING:
    from .design.optimise import inverse_design as inverse_design
    from .design.outcome import Design as Design
    from .design.outcome import DesignProgress as DesignProgress
    from .formats.cvxpy_problem import from_cvxpy as from_cvxpy
    from .formats.inputs import read_problem as read_problem
    from .formats.materials import read_material as read_material
    from .formats.sdpa_writer import write_sdpa as write_sdpa
    from .model.affine import Affine as Affine
    from .model.errors import InputError as InputError
    from .model.errors import TooLargeError as TooLargeError
    from .model.expressions.expression import Expression as Expression
    from .model.problem import Problem as Problem
    from .model.projectors import Projectors as Projectors
    from .model.quadratic import Constraint as Constraint
    from .model.quadratic import Maximize as Maximize
    from .model.quadratic import Minimize as Minimize
    from .model.quadratic import Quadratic as Quadratic
    from .model.symmetry import Mirror as Mirror
    from .solvers.ascent import bound as bound
    from .solvers.comparison import Comparison as Comparison
    from .solvers.comparison import compare as compare
    from .solvers.points.rounding import Candidate as Candidate
    from .solvers.points.rounding import round_relaxation as round_relaxation
    from .solvers.result import Progress as Progress
    from .solvers.result import Result as Result
    from .solvers.result import Verification as Verification
    from .solvers.sdp import bound_sdp as bound_sdp
    from .storage.sweep_table import Sweep as Sweep
    from .storage.sweep_table import SweepPoint as SweepPoint
    from .studies.saved import load as load
    from .studies.saved import save as save
    from .studies.sweeps import sweep as sweep
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOME_OF[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
