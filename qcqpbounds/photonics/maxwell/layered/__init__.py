"""Flat layers and a period along y, as sums of plane waves."""
