"""Figures of results, designs and sweeps."""
