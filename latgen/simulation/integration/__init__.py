"""Integration by randomly shifted lattice rules.

Start at `estimate.integrate`, which calls on the other files in this order:

1. `tolerance` plans the sequence of lattices, if the user has asked for an accuracy.
2. `means` adds up the results under each shift, and gives the mean and its standard error.
3. `tails` sees the same results as they arrive, and measures whether a few of them carry the estimate.
4. `tolerance` decides after each lattice whether to stop.
5. `diagnostics` words the warnings about the final interval, and `budget` the one about its cost.
"""
