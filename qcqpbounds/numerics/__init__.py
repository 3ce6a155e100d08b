"""Products, factorisations and memory. Nothing here knows what a solver does with them."""
