"""Maxwell's equations on the five-point lattice."""
