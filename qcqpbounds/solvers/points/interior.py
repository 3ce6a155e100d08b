"""Ipopt, as CasADi ships it, for local optima of large sparse problems."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix, owners_of, scale_rows
from ...numerics.clock import check_time, interrupts_deferred, time_left
from ..presolve.forms import Forms

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-7,
    "max_iter": 150,
    "mu_init": 1e-3,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,
    "bound_relax_factor": 0.0,
}
_WIDTH = 1e-8  # that equalities are given where they outnumber the unknowns, which Ipopt refuses


class Ipopt:
    """Minimises the first form, while the others are zero where `equal`, and else not positive.

    Every derivative is a fixed sparse map of the point or the multipliers, so no Python runs.
    """

    def __init__(self, forms: Forms, equal: Array) -> None:
        import casadi

        self._equal, size, own = equal, forms.order - 1, forms.coefficients
        self.entries, self._seconds = own.nnz, 0.0
        x, nothing = casadi.MX.sym("x", size), casadi.MX.sym("p", 0)
        weight, y = casadi.MX.sym("weight"), casadi.MX.sym("y", len(equal))
        z = casadi.vertcat(x, 1)

        def mapped(matrix: Matrix, vector: Any) -> Any:
            return casadi.mtimes(casadi.DM(sp.csc_matrix(matrix)), vector)

        def placed(rows: Array, columns: Array, shape: tuple[int, int], values: Any) -> Any:
            """A sparse matrix, from entries that are sorted by their columns."""
            pointers = np.searchsorted(columns, np.arange(shape[1] + 1)).tolist()
            return casadi.MX(
                casadi.Sparsity(*shape, pointers, rows.tolist()), casadi.densify(values)
            )

        values = casadi.densify(mapped(own, z[forms.rows.tolist()] * z[forms.columns.tolist()]))
        first, second, count = forms.rows[own.indices], forms.columns[own.indices], own.shape[0]
        keys = np.append(first, second) * count + np.tile(owners_of(own), 2)
        places, place = np.unique(keys, return_inverse=True)
        slopes = sp.csr_array(
            (np.tile(own.data, 2), (place, np.append(second, first))), (len(places), size + 1)
        )
        (unknown, form), parts = np.divmod(places, count), []
        for chosen, first_form, forms_count in ((form == 0, 0, 1), (form > 0, 1, count - 1)):
            at = np.flatnonzero(chosen & (unknown < size))
            parts.append(
                placed(
                    form[at] - first_form, unknown[at], (forms_count, size), mapped(slopes[at], z)
                )
            )
        at = np.flatnonzero(forms.quadratic)
        at = at[np.lexsort((forms.rows[at], forms.columns[at]))]
        bends = scale_rows(1.0 + (forms.rows == forms.columns)[at], sp.csr_array(own.T)[at])
        hessian = placed(
            forms.rows[at],
            forms.columns[at],
            (size, size),
            mapped(bends, casadi.vertcat(weight, y)),
        )
        self._problem = {"x": x, "f": values[0], "g": values[1:]}
        self._options: dict[str, Any] = {
            "grad_f": casadi.Function(
                "gradient", [x, nothing], [values[0], casadi.densify(parts[0].T)]
            ),
            "jac_g": casadi.Function("jacobian", [x, nothing], [values[1:], parts[1]]),
            "hess_lag": casadi.Function("hessian", [x, nothing, weight, y], [hessian]),
            **dict.fromkeys(
                ("print_time", "show_eval_warnings", "calc_lam_p", "inputs_check"), False
            ),
            "no_nlp_grad": True,
        }

    def solve(self, start: Array, lower: Array, upper: Array) -> tuple[Array, int]:
        """The point at which it stops, and the steps that it took."""
        import casadi

        check_time()
        if not self._seconds or time_left() < self._seconds:
            self._seconds = min(0.8 * max(time_left(), 1e-3), 1e6)
            ipopt: Any = _OPTIONS | {"max_wall_time": self._seconds}
            self._solver = casadi.nlpsol(
                "local", "ipopt", self._problem, self._options | {"ipopt": ipopt}
            )
        width = _WIDTH * (self._equal.sum() > (lower < upper).sum()) * self._equal
        with interrupts_deferred():  # CasADi would take Ctrl-C for a failed solve
            found = self._solver(
                x0=start,
                lbx=lower,
                ubx=upper,
                lbg=np.where(self._equal, -width, -np.inf),
                ubg=width,
            )
        return found["x"].full().ravel(), int(self._solver.stats().get("iter_count", 1))
