"""Lattices that reconstruct an index set."""
