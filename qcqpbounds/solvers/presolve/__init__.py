"""Rewrites a relaxation into one that the solvers can solve, and maps their answers back."""
