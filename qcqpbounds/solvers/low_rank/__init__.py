"""A low-rank primal method, for unknowns that lie on spheres or in balls."""
