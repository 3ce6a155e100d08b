"""The relaxation in the form that conic solvers take."""
