"""The scale of each unknown, in which the local solvers measure their steps."""

import numpy as np
import scipy.sparse as sp

from ...model.arrays import Array, Matrix
from ...proof.terms import stacked
from ..presolve.coordinates import likely_scales
from ..presolve.forms import expand
from .domains import Domains
from .functions import Constraints, Cost

# A range is the scale, up to the first of these multiples of what the functions suggest.
# Beyond the second, as with 1e20 for no limit, it says nothing.
_WIDEST_SCALE, _MEANINGLESS_RANGE = 1e3, 1e6
_UNLIKELY = 1e3  # the factor by which a size is then off from what the data suggest


def typical_moves(cost: Cost, constraints: Constraints, domains: Domains, sizes: Array) -> Array:
    """Each unknown's range, or else a move that doubles a function's terms at these sizes."""
    if constraints.can_expand and len(constraints):
        # A weak relaxation may put an unknown at zero, or spread it without limit.
        likely = likely_scales(expand(stacked([cost.terms(), constraints.terms])))
        sizes = np.where(
            (sizes < likely / _UNLIKELY) | (sizes > likely * _UNLIKELY**2), likely, sizes
        )
    absolute, own = constraints.absolute, Cost(abs(cost.matrix), np.abs(cost.linear), 0.0)
    rates = _rates(absolute(sizes), absolute.jacobian(sizes), absolute.curvatures)
    # The cost is asked second, because its terms may vanish at the relaxation's solution.
    fallback = _rates(np.array([own(sizes)]), [own.gradient(sizes)], [own.matrix.diagonal()])
    rates = np.where(rates > 0, rates, fallback)
    moves = np.maximum(sizes, np.where(rates > 0, 1 / rates, 1.0))
    widths = domains.upper - domains.lower
    ranged = (widths > 0) & (widths < _MEANINGLESS_RANGE * moves)
    return np.where(ranged, np.minimum(widths, _WIDEST_SCALE * moves), moves)


def _rates(terms: Array, slopes: Matrix, curvatures: Matrix) -> Array:
    """How fast each unknown changes the function that it changes fastest, relative to its terms."""
    if not terms.size:
        return np.zeros(slopes.shape[1])
    relative = sp.diags_array(np.where(terms > 0, 1 / terms, 0.0))
    rates = relative @ sp.csr_array(slopes) + (relative @ sp.csr_array(curvatures)).sqrt()
    return np.asarray(rates.max(axis=0).toarray().ravel())
