"""Subspace methods on sparse factorisations."""
