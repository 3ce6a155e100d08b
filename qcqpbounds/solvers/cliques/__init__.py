"""An interior-point method on the cliques of a sparse problem whose graph is nearly a tree."""
