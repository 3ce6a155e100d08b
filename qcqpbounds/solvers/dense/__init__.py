"""The primal-dual interior-point method on dense matrices."""
