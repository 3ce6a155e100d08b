"""Waveguide ports in two dimensions, on a lattice with an absorbing rim."""
