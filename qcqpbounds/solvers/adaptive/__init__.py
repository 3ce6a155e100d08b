"""An interior-point method for many constraints on sparse data, with a thin primal matrix."""
