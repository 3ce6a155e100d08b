"""Saved results, designs and sweeps, and their formats."""
