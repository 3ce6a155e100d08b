"""Inverse design of photonic problems."""
