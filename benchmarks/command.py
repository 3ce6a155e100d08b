"""The command `bound`, as a function whose imports are done."""

import scipy.optimize  # noqa: F401

from qcqpbounds.cli import bounding


def bound(path, settings=(), time_limit=None):
    return bounding.bound(path, list(settings), None, time_limit, None, True).data
