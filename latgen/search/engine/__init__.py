"""The terms of S and e^2 for any weights, over a lattice that fits in memory. Start at `terms.py`."""
