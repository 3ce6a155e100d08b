"""The five-point lattice, for out-of-plane fields."""
