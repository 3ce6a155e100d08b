"""Sweeps, where they run, and saving and loading."""
