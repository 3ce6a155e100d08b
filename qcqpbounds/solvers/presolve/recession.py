"""Problems about the directions in which a relaxation's primal matrix can grow without limit.

Only quadratic parts matter along such a ray, and its length is limited to one.
"""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, scale_rows
from ...proof.terms import RealProblem, Terms, stacked
from .forms import expand


def ray_problem(problem: RealProblem, scale: Array) -> RealProblem:
    """Its optimum is negative if the objective falls without limit along a ray."""
    terms = _quadratic_parts(problem, scale)
    ball = _squared_length(problem.order, 1.0, -1.0)
    return RealProblem(terms, problem.inequality, problem.cones).extended(ball, np.array([True]))


def flat_problem(problem: RealProblem, scale: Array) -> RealProblem:
    """Its solution moves every unknown that can move on a ray where the objective does not rise."""
    rays = ray_problem(problem, scale)
    cones = [(forms + 1, matrices) for forms, matrices in rays.cones]
    terms = stacked([_squared_length(problem.order, -1.0, 0.0), rays.terms])
    return RealProblem(terms, np.append([False, True], rays.inequality[1:]), cones)


def _quadratic_parts(problem: RealProblem, scale: Array) -> Terms:
    forms = expand(problem.terms, sp.diags_array(np.append(scale, 0), format="csr"))
    identity = sp.eye_array(problem.order, format="csr")
    sizes = np.ones(len(problem.inequality))
    sizes[0] = forms.sizes()[0]
    weights = scale_rows(1 / sizes, forms.coefficients)
    return Terms(identity[forms.rows], identity[forms.columns], weights)


def _squared_length(order: int, weight: float, constant: float) -> Terms:
    identity = sp.eye_array(order, format="csr")
    return Terms(
        identity, identity, sp.csr_array([np.append(np.full(order - 1, weight), constant)])
    )
