"""Discretisations of Maxwell's equations: the lattice, and the volume integral equation."""
