"""Dual ascent, certificates and the cvxpy relaxation. No physics."""
