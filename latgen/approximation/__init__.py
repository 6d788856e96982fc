"""Approximating a function from its values at the lattice points."""
