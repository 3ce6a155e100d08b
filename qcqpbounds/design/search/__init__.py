"""The search for designs: gradients over grey fills, then flips of binary ones."""
