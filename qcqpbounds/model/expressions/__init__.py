"""Expressions in the unknowns, written as in NumPy, and their translation to matrices."""
