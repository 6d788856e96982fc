"""The points of one lattice, in the order that turns the sums for all candidates into correlations."""
