"""What a problem is: unknowns, an objective and constraints. Data only."""
