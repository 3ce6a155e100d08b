"""Feasible points from a relaxed solution."""
